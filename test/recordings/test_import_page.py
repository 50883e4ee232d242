"""The examples of docs/import.md run, and give what the page says."""

import re
import shlex
from pathlib import Path

import numpy as np

from lpvdpc_ros.cli.main import main
from lpvdpc_ros.dpc import Dictionary
from support.recordings import command, joint_state, write_bag

PAGE = (Path(__file__).parents[2] / "docs/import.md").read_text("utf-8")


def test_two_bags_join_end_to_end(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    t, (u, y) = 0.025 * np.arange(200), np.random.default_rng(0).normal(size=(2, 200))
    for name, rows in (("monday", range(100)), ("tuesday", range(100, 200))):
        messages = [(t[k], "/joint_states", joint_state(t[k], {"disc": y[k]})) for k in rows]
        write_bag(Path(name), messages + [(t[k], "/commands", command(u[k])) for k in rows])
    assert main(shlex.split(re.findall(r"^lpvdpc (.*)", PAGE, re.MULTILINE)[0])) == 0
    assert Dictionary.load("both.npz").starts == (0, 100)
