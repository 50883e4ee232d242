"""The limits in `lpvdpc sim`: its summary, its plot, its collector and a model's ratings."""

import json
import math

import numpy as np
import pytest

from lpvdpc_ros.cli import run_plot
from lpvdpc_ros.cli.main import main
from lpvdpc_ros.cli.report import Run
from lpvdpc_ros.dpc import Dictionary, DpcError, Settings
from lpvdpc_ros.plants import make_plant
from lpvdpc_ros.replay.unknown_past import UnknownPast
from lpvdpc_ros.runtime import config
from lpvdpc_ros.runtime.collection.collection import Collection
from lpvdpc_ros.runtime.config.parameters import parse_node
from lpvdpc_ros.runtime.simulation import local_loop, wiring
from lpvdpc_ros.runtime.simulation.robot_defaults import tuning_defaults
from support.models import joint, rod, urdf, written

NEW = ["limits.speed_max:=[0.5]", "limits.y_margin:=[0.1]", "limits.slack_weight:=10.0"]


def test_the_summary_and_the_plot_show_limits_and_no_untracked_reference(
    tmp_path, capsys, monkeypatch
):
    figures = []
    monkeypatch.setattr(run_plot, "write_figure", lambda figure, *_, **__: figures.append(figure))
    own = ["untracked:=[1]", "limits.y_min:=[0.2, -2.0]", "limits.speed_max:=[0.5, .inf]"]
    options = [f"-p=controller:{text}" for text in (*own, "limits.slack_weight:=10.0")]
    assert main(["sim", "arm", "--no-ros", "-p=steps:=40", f"--out={tmp_path}", *options]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    y, text = Run.read(tmp_path / "run.csv").y, capsys.readouterr().out
    speeds = np.abs(np.diff(y, axis=0)).max(axis=0) / summary["dt"]
    assert summary["worst_excess"] == pytest.approx([0.2 - y[:, 0].min(), 0.0])
    assert summary["top_speed"] == pytest.approx(speeds) and summary["speed_max"] == [0.5, None]
    assert summary["final_error"] == [pytest.approx(y[-1, 0] - 0.4), None]
    assert summary["rms_error"][1] is None
    assert f"shoulder angle passed by {0.2 - y[:, 0].min():.3g}\n" in text
    assert f"({speeds[0] / 0.5:.0%} of its limit), elbow angle {speeds[1]:.3g}\n" in text
    first, second = (
        {line.get_label(): line.get_ydata()[0] for line in panel.lines}
        for panel in figures[-1].axes[:2]
    )
    assert (first["reference"], first["limits"], second["limits"]) == (0.4, 0.2, -2.0)
    assert "reference" not in second


def test_only_rated_joints_get_a_speed_limit(tmp_path):
    def defaults(*rated):
        joints = joint("hip", "base", "thigh"), joint("knee", "thigh", "shin")
        joints = [j if has else j.replace(' velocity="3"', "") for j, has in zip(joints, rated)]
        return tuning_defaults(
            make_plant(written(tmp_path, urdf(rod("thigh"), rod("shin"), *joints)))
        )

    assert defaults(True, False) == {"limits.speed_max": [3.0, math.inf]}
    assert defaults(False, False) == tuning_defaults(make_plant("arm")) == {}


def test_the_states_beyond_the_outputs_get_no_speed_limit_and_no_margin(tmp_path):
    own = [f"controller:{text}" for text in (*NEW, "scheme:=ss")]
    controller = wiring.prepare("disc_io", own, tmp_path).nodes["controller"]
    assert controller["limits.speed_max"] == [0.5, math.inf]
    assert controller["limits.y_margin"] == [0.1, 0.0]


def test_the_new_limits_leave_a_plain_recording_as_it_is(tmp_path):
    recordings = []
    for own in ([], [f"controller:{text}" for text in NEW]):
        assert not local_loop.collect(wiring.prepare("disc_io", own, tmp_path), str, str)
        recordings.append(Dictionary.load(tmp_path / "dictionary.npz").u)
    assert np.array_equal(*recordings)


def test_exploring_a_model_keeps_to_a_stated_speed(tmp_path):
    own = [f"controller:{text}" for text in NEW]
    simulation = wiring.prepare(
        "velocity", [*own, "samples:=1500", "controller:dictionary:=''"], tmp_path
    )
    assert not local_loop.collect(simulation, str, str)
    data = Dictionary.load(tmp_path / "dictionary.npz")
    assert 0.2 < np.abs(np.diff(data.y, axis=0)).max() / data.dt < 0.5


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"limits.speed_max": [0.0]}, "speed_max .* must be positive"),
        ({"limits.speed_max": [1.0] * 3}, "speed_max has 3 entries"),
        ({"limits.y_margin": [5.0]}, "y_margin is 5 .* no room"),
        ({"limits.y_margin": [-1.0]}, "y_margin is -1"),
        ({"limits.slack_weight": 0.0}, "slack_weight is 0"),
    ],
)
def test_the_collector_refuses_bad_limits_before_it_moves(changes, cause):
    nodes = config.load("effort")
    values = config.inherited(nodes["controller"]) | nodes["data_collector"] | changes
    with pytest.raises(DpcError, match=cause):
        Collection(parse_node("data_collector", values), real_time=False)


def test_a_replay_from_mid_run_takes_limits_per_output():
    limits = {"speed_max": [1.0, 2.0], "y_margin": [0.1, 0.2]}
    past = UnknownPast.of(Settings.from_mapping({"offset_free": True, "limits": limits}))
    assert (past.allowance(np.zeros((20, 2)), np.full(20, 0.1))[:10] >= 0.1).all()
