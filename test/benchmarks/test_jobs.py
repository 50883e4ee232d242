"""The jobs' benchmark, and what it does without other people's files."""

import re
import subprocess

import numpy as np
import pytest
import yaml

from benchmarks import arms, outside, tuned
from benchmarks.jobs import ArmAtRatedSpeed, Crane, DeadTime, MobileBase, Room, compare
from benchmarks.jobs.compare import Attempt, baseline_attempt, cell
from benchmarks.jobs.dead_time import respond
from lpvdpc_ros.dpc import Dictionary


def test_a_job_is_checked_done_and_set_beside_its_baseline(capsys, monkeypatch):
    def tune(data, stated, folder):
        """Write a good file at once. The real search takes too long for this suite."""
        found = {"delay": 30, "lag": 1, "horizon": 10, "noise.order": 1, "offset_free": True}
        found |= {"predictor": "recursive", "terminal.kind": "none", "offset_gain": 0.02}
        found |= {"weights.y": [4.0], "weights.du": [0.1], "weights.u": [1e-4]}
        data.save(folder / tuned.DATA)
        sections = {"controller": {"ros__parameters": stated | found}}
        (folder / tuned.TUNED).write_text(yaml.safe_dump(sections))
        return subprocess.CompletedProcess([], 0)

    monkeypatch.setattr(tuned, "tune", tune)
    monkeypatch.setenv("COLUMNS", "200")
    assert compare.main([DeadTime]) == 0
    row = next(line for line in capsys.readouterr().out.splitlines() if DeadTime.title in line)
    ours, baseline, theirs = (each.strip() for each in re.split("[│|]", row)[3:6])
    assert baseline.startswith("Smith predictor") and ours != theirs
    assert 0 < float(ours) < 4 and 0 < float(theirs) < 4  # % of the step


@pytest.mark.parametrize(("kind", "at_most"), [(MobileBase, 0.002), (Room, 1.3), (Crane, 5.8)])
def test_a_baseline_does_its_job(kind, at_most):
    if kind is Crane:
        pytest.importorskip("mujoco", reason="MuJoCo is an optional extra.")
    figures, faults = baseline_attempt(kind(), 0)
    assert figures[kind.headline.key] <= at_most and not faults


def test_a_refusal_without_the_request_for_a_dither_fails_the_benchmark(capsys):
    class OneSine(DeadTime):
        may_refuse = True

        def record(self, seed):
            u = np.sin(0.2 * np.arange(300))
            return Dictionary(u, respond(u), dt=0.1)

    assert compare.main([OneSine]) == 1
    assert "OneSine, seed 0: tune wrote nothing" in capsys.readouterr().out


@pytest.mark.parametrize("swing", [0.021, np.nan])
def test_a_figure_beyond_its_bound_is_named(swing):
    assert DeadTime().beyond_bounds({"swing": swing}) == [f"swing is {swing}, beyond 0.02"]


def test_a_seed_without_a_controller_counts_as_the_worst():
    good, poor, none = (Attempt(each, []) for each in ({"error": 0.001}, {"error": 0.2}, {}))
    assert cell(MobileBase(), [good, none, poor]) == "200"
    assert cell(MobileBase(), [good, none, none]) == "no controller"


@pytest.mark.parametrize("named", [False, True])
def test_what_needs_a_missing_model_is_skipped_with_its_source(
    named, tmp_path, capsys, monkeypatch
):
    pytest.importorskip("mujoco", reason="MuJoCo is an optional extra.")
    monkeypatch.setenv("LPVDPC_DATA", str(tmp_path) if named else "")
    assert compare.main([ArmAtRatedSpeed]) == arms.main(["ur5e"], [0]) == 0
    where = str(tmp_path) if named else "a folder that LPVDPC_DATA names"
    reason = f"is skipped. It needs robots/ur5e/ur5e.xml in {where}. Get it from MuJoCo Menagerie"
    assert capsys.readouterr().out.count(reason) == 2


def test_a_file_comes_from_the_named_folder(tmp_path, monkeypatch):
    (tmp_path / "disc").mkdir()
    (tmp_path / "disc/measured.csv").touch()
    monkeypatch.chdir(tmp_path.parent)
    monkeypatch.setenv("LPVDPC_DATA", tmp_path.name)
    assert outside.data_file("disc/measured.csv") == tmp_path / "disc/measured.csv"


def test_a_missing_package_is_named_with_its_command():
    with pytest.raises(outside.Missing, match="pip install no_such_package"):
        outside.package_folder("no_such_package")
