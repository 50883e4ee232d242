"""The examples of docs/simulation.md run, and leave the files that the page lists."""

import json
import re
from pathlib import Path

import pytest
from PIL import Image

from lpvdpc_ros.cli.main import main
from support import pages

PAGE = pages.read("simulation")


@pytest.mark.parametrize(
    "command", pages.blocks(PAGE, "sh"), ids=lambda command: command.split()[-1]
)
def test_the_commands_run_and_reach_their_reference(command):
    Path("spring.py").write_text(*pages.blocks(PAGE, "python"))
    Path("spring.yaml").write_text(pages.blocks(PAGE, "yaml")[-1])
    ((_, *words),) = pages.commands(command)
    assert main([*words, "--no-ros"]) == 0
    out = Path(words[-1])
    assert abs(json.loads((out / "summary.json").read_text())["final_error"][0]) < 0.15
    if "--animate" in words:
        with Image.open(out / "run.gif") as gif:
            assert gif.n_frames > 50
        listed = re.findall(r"^\| `(\w+\.\w+|bag)/?` \| (?!`)", PAGE, re.MULTILINE)
        left = {path.name for path in out.iterdir()}
        assert set(listed) == left | {"recording.png", "tuned.yaml"}
