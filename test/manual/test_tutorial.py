"""The files and the quick commands of docs/tutorial.md give what the page says."""

import re
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from lpvdpc_ros.cli.main import main
from support import pages
from support.models import ARM6
from support.rehearsed import Rehearsed

pytest.importorskip("mujoco", reason="MuJoCo is an optional extra.")
PAGE = pages.read("tutorial")


@pytest.mark.ros
def test_the_file_grows_from_the_suggested_gains_to_a_rehearsal(capsys):
    shipped = Rehearsed("trajectory_effort").robot.stock
    shutil.copy(ARM6, "robot.urdf")
    described, controllers, topics = pages.blocks(PAGE, "yaml")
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
    Path("ros2_controllers.yaml").write_text(controllers, encoding="utf-8")
    rehearsed = Rehearsed(file)
    stock = rehearsed.robot.stock
    joints = ("waist", "shoulder", "elbow")
    assert stock.parameters == replace(shipped.parameters, joints=joints)
    assert f"gain: {[each.p for each in stock.gains]}" in gains
    assert f"damping: {[each.d for each in stock.gains]}" in gains
    collection, _ = rehearsed.collect()
    assert not collection.problem and f" of {collection.target}." in PAGE
