import json
import re
import shlex
from pathlib import Path

import pytest
import yaml
from PIL import Image

from lpvdpc_ros.cli.main import main
from lpvdpc_ros.dpc.schema import describe
from lpvdpc_ros.plants import PLANTS
from lpvdpc_ros.plants.robot.options import RobotOptions

PAGE = (Path(__file__).parents[2] / "docs/simulation.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


@pytest.mark.parametrize("command", blocks("sh"), ids=lambda command: command.split()[-1])
def test_the_commands_run_and_reach_their_reference(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("spring.py").write_text(*blocks("python"))
    Path("spring.yaml").write_text(blocks("yaml")[-1])
    _, *words = shlex.split(command)
    assert main([*words, "--no-ros"]) == 0
    out = Path(words[-1])
    assert abs(json.loads((out / "summary.json").read_text())["final_error"][0]) < 0.15
    if "--animate" in words:
        with Image.open(out / "run.gif") as gif:
            assert gif.n_frames > 50
        listed = re.findall(r"^\| `(\w+\.\w+|bag)/?` \| (?!`)", PAGE, re.MULTILINE)
        left = {path.name for path in out.iterdir()}
        assert set(listed) == left | {"recording.png", "tuned.yaml"}


def test_the_table_of_options_is_current():
    rows = re.findall(r"^\| `([\w.]+)` \| (`.*?`) \| (\S+) \| .* \|$", PAGE, re.MULTILINE)
    listed = {
        (plant, option): yaml.safe_load(default)
        for option, plants, default in rows
        for plant in re.findall(r"\w+", plants)
    }
    assert listed == {
        (plant, spec.name): spec.default
        for plant, kind in PLANTS.items()
        for spec in describe(kind.Options)
    }


def test_the_table_of_a_models_options_is_current():
    rows = re.findall(r"^\| `(\w+)` \| `([^|]*)` \| [^|]* \|$", PAGE.split("## A robot")[1], re.M)
    specs = {spec.name: spec for spec in describe(RobotOptions)}
    listed = {name: specs[name].coerce(yaml.safe_load(default)) for name, default in rows}
    assert listed == {name: spec.default for name, spec in specs.items()}
