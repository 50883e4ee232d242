"""The examples of docs/logs.md and docs/replay.md run, and give what the pages say."""

import json
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from lpvdpc_ros.cli.main import main
from lpvdpc_ros.plants import make_plant
from lpvdpc_ros.runtime import config, processes
from lpvdpc_ros.study.loop import record
from support.recordings import SHARED, needs_shared_data

DOCS = Path(__file__).parents[2] / "docs"
OWN_PLANT, REPLAY = ((DOCS / f"{name}.md").read_text("utf-8") for name in ("logs", "replay"))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)


def run(lines):
    for line in lines:
        if line.startswith("lpvdpc "):
            assert main(shlex.split(line)[1:]) == 0, line
        else:
            subprocess.run(["sh", "-c", line], check=True, timeout=60)


def test_from_a_table_to_a_parameter_file():
    data = record(make_plant("disc_measured"), 2000, 3.0, 0)
    t, u, y = data.dt * np.arange(len(data)), data.u[:, 0], data.y[:, 0]
    np.savetxt("run.csv", np.column_stack([t, u, y]), delimiter=",", header="time,voltage,angle")
    Path("robot.yaml").write_text(blocks(OWN_PLANT, "yaml")[0])
    run(blocks(OWN_PLANT, "sh")[0].splitlines())
    terms = config.controller_settings(config.load("tuned.yaml")["controller"]).scheduling.terms
    assert any(term.startswith("tanh(dy0 /") for term in terms)
    assert any("y0" in term and "dy0" not in term for term in terms)


@needs_shared_data
def test_the_figures_of_the_measured_disc(capsys):
    Path("measured.csv").symlink_to(SHARED / "disc" / "measured.csv")
    *preparation, check = blocks(OWN_PLANT, "sh")[1].splitlines()
    run(preparation)
    capsys.readouterr()
    run([f"{check} --json"])
    errors = json.loads(capsys.readouterr().out)["held_out"]
    (first,), *_, (last,) = errors["by_step"]
    assert f"lag 3 | {first:.4f} | {last:.3f} | {errors['free_run'][0]:.3f} |" in OWN_PLANT


@pytest.mark.ros
def test_a_replay_from_the_shell_and_from_a_users_test(tmp_path):
    # Both commands set signal handlers, so they get processes of their own.
    lines = blocks(REPLAY, "sh")[0].splitlines()
    sim, replay = ([sys.executable, "-m", "lpvdpc_ros", *shlex.split(line)[1:]] for line in lines)
    subprocess.run([*sim, "--no-ros"], check=True, timeout=120)
    Path("test_mine.py").write_text(blocks(REPLAY, "python")[0])
    from_the_shell = processes.start(replay)
    try:
        runpy.run_path(str(tmp_path / "test_mine.py"))["test_the_commands_are_unchanged"](tmp_path)
        assert from_the_shell.wait(120) == 0
    finally:
        processes.stop(from_the_shell)
    assert (tmp_path / "replay.png").exists()
