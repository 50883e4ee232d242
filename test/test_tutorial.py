"""The files and the quick commands of docs/tutorial.md give what the page says."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from lpvdpc_ros.cli.main import main
from lpvdpc_ros.runtime import rehearsal
from lpvdpc_ros.runtime.collection.collection import Collection
from lpvdpc_ros.runtime.config.parameters import parse_node
from support.models import ARM6

pytest.importorskip("mujoco", reason="MuJoCo is an optional extra.")
PAGE = (Path(__file__).parents[1] / "docs/tutorial.md").read_text(encoding="utf-8")


def test_the_file_grows_from_the_suggested_gains_to_a_rehearsal(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ARM6, "robot.urdf")
    described, topics = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)
    asking, ringing, _ = re.findall(r"^\$ lpvdpc (sim .*)\n([^`]*)", PAGE, re.MULTILINE)
    file = Path("robot.yaml")

    def fails_as_shown(command, shown):
        assert main(shlex.split(command)) != 0
        message = capsys.readouterr().err
        assert " ".join(message.partition("Compare")[0].split()) in " ".join(shown.split())
        return message

    file.write_text(described, encoding="utf-8")
    gains = fails_as_shown(*asking).split("\n", 1)[1]
    file.write_text(described + gains, encoding="utf-8")
    fails_as_shown(*ringing)

    file.write_text(described + gains + topics, encoding="utf-8")
    nodes = rehearsal.prepare(file, "data_collector").nodes
    assert nodes["plant_simulator"]["driver.joints"] == ["waist", "shoulder", "elbow"]
    collection = Collection(parse_node("data_collector", nodes["data_collector"]), False)
    assert f" of {collection.target}." in PAGE
