"""`lpvdpc sim`, through the real nodes and without ROS."""

import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from PIL import Image
from rosbags.highlevel import AnyReader

from lpvdpc_ros.cli.main import main
from lpvdpc_ros.dpc import Dictionary
from lpvdpc_ros.runtime import processes
from lpvdpc_ros.runtime.simulation import local_loop, wiring
from support.models import PENDULUM, written
from support.outside import outside_file

ROOT = Path(__file__).parents[2]


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


def case(name):
    return table(ROOT / "test/cases" / f"{name}.csv")


def sim(out, config, *overrides, flags=()):
    options = [word for override in overrides for word in ("-p", override)]
    assert main(["sim", config, *options, "--out", str(out), *flags]) == 0
    return table(out / "run.csv")


def quick(out, config, *overrides):
    """Run the loop without ROS and without the plot."""
    simulation = wiring.prepare(config, overrides, out)
    assert not local_loop.simulate(simulation, say=print, progress=len)
    return table(out / "run.csv")


@pytest.mark.ros
@pytest.mark.parametrize(
    ("config", "overrides", "name", "column", "tolerance"),
    [
        ("disc_io", [], "disc_io_sideways", "u_gs", 1e-3),
        ("disc_io", ["plant_simulator:start:=[0]", "scheduling.method:=iterative"],
         "disc_io_upright", "u_iterative", 1e-2),
        ("disc_ss", ["controller:terminal.kind:=none"], "disc_ss_sideways", "u", 1e-3),
    ],
)  # fmt: skip
def test_the_nodes_match_the_reference_runs(tmp_path, config, overrides, name, column, tolerance):
    run = sim(tmp_path / "ros", config, *overrides)
    assert run["u0"] == pytest.approx(case(name)[column], abs=tolerance)
    summary = json.loads((tmp_path / "ros/summary.json").read_text())
    assert summary["ros"] and summary["completed"] and summary["ticks_served"] > 50
    alone = quick(tmp_path / "alone", config, *overrides)
    assert run["status"].tolist() == alone["status"].tolist()
    for column in run.dtype.names[:-2]:
        assert run[column] == pytest.approx(alone[column], rel=0, abs=1e-9), column


@pytest.mark.parametrize(
    ("overrides", "name", "column"),
    [
        (["scheduling.method:=iterative"], "disc_io_sideways", "u_iterative"),
        (["start:=[0]", "seed:=5"], "disc_io_upright", "u_gs"),
    ],
)
def test_the_other_reference_runs_are_matched_too(tmp_path, overrides, name, column):
    run = quick(tmp_path, "disc_io", *overrides)
    assert run["u0"] == pytest.approx(case(name)[column], abs=1e-3 if "gs" in column else 1e-2)


@pytest.mark.ros
@pytest.mark.parametrize("method", ["known", "gp"])
def test_an_external_signal_is_known_or_forecast_through_the_service(tmp_path, method):
    overrides = [
        f"controller:scheduling.method:={method}",
        "steps:=40",
        "options.sensor_noise:=1e-4",
    ]
    run = sim(tmp_path / "ros", "disc_supply", *overrides)
    served = json.loads((tmp_path / "ros/summary.json").read_text())["ticks_served"]
    assert served == 0 if method == "known" else served > 20
    assert np.ptp(run["p1"]) > 0.3 and run["y0"][-1] == pytest.approx(np.pi / 8, abs=0.05)
    assert run["u0"] == pytest.approx(quick(tmp_path, "disc_supply", *overrides)["u0"], abs=1e-9)


def test_one_iteration_a_tick_is_planned_in_words_and_not_converged_in_files(tmp_path, capsys):
    once = ["scheduling.method:=linearized", "scheduling.max_iterations:=1", "steps:=5"]
    assert "not_converged" in sim(tmp_path, "disc_io", *once, flags=["--no-ros"])["status"]
    said = capsys.readouterr().out
    assert "5 ticks, all planned" in said and "not_converged" not in said and "voltage" in said


def test_it_leaves_the_table_plot_summary_dictionary_bag_and_animation(tmp_path, capsys):
    run = sim(tmp_path, "disc_ss", "steps:=40", flags=["--no-ros", "--animate"])
    assert run.dtype.names == ("t", "u0", "p0", "y0", "y1", "r0", "r1", "status", "step_time")
    assert run["t"] == pytest.approx(0.02 * np.arange(40)) and set(run["status"]) == {"optimal"}
    assert np.abs(run["y1"]).max() == pytest.approx(5.0, abs=1e-4)
    assert "40 ticks, all planned" in capsys.readouterr().out
    assert Image.open(tmp_path / "run.png").width > 1000
    assert Image.open(tmp_path / "run.gif").n_frames > 20
    assert len(Dictionary.load(tmp_path / "dictionary.npz")) == 106
    with AnyReader([tmp_path / "bag"]) as bag:
        commands = [each for each in bag.connections if each.topic == "/command"]
        sent = [bag.deserialize(data, each.msgtype).u for each, _, data in bag.messages(commands)]
    assert np.concatenate(sent).tolist() == run["u0"].tolist()


@pytest.mark.parametrize(
    "override", ["scheme:=ss", "horizon:=40", "predictor:=recursive", "lag:=3", "solver:=osqp"]
)
def test_one_override_is_enough(tmp_path, override):
    run = quick(tmp_path, "disc_io", f"controller:{override}")
    assert run["y0"][-1] == pytest.approx(np.pi / 8, abs=1e-3)


def test_a_given_reference_replaces_the_schedule_and_a_given_dictionary_is_kept(tmp_path):
    quick(tmp_path, "disc_measured", "samples:=300", "steps:=1")
    before = (tmp_path / "dictionary.npz").read_bytes()
    own = f"controller:dictionary:={tmp_path / 'dictionary.npz'}"
    run = quick(tmp_path, "disc_measured", own, "controller:reference:=0.3", "steps:=5")
    assert set(run["r0"]) == {0.3} and (tmp_path / "dictionary.npz").read_bytes() == before
    with pytest.raises(ValueError, match="every 0.025 s, but the simulated plant"):
        wiring.prepare("disc_io", [own], tmp_path)


def test_the_noisy_disc_is_held(tmp_path):
    run = quick(tmp_path, "disc_noisy")
    assert np.sqrt(np.mean((run["y0"] - run["r0"])[-50:] ** 2)) < 0.1


@pytest.mark.parametrize("data", ["its own", "the real recording"])
def test_the_physical_disc_settles_at_each_reference(tmp_path, data):
    overrides = []
    if data == "the real recording":
        with np.load(outside_file("disc/measured.npz")) as real:
            Dictionary(u=real["u"][:28_000], y=real["th"][:28_000], dt=0.025).save(
                tmp_path / "real"
            )
        overrides = [f"controller:dictionary:={tmp_path / 'real'}"]
    run = quick(tmp_path, "disc_measured", *overrides)
    for reference in (0.2, 0.4, 0.6):
        settled = run["y0"][run["r0"] == reference][80:]
        assert len(settled) == 80 and np.sqrt(np.mean((settled - reference) ** 2)) < 0.015


@pytest.mark.parametrize("flags", [["--no-ros"], pytest.param([], marks=pytest.mark.ros)])
@pytest.mark.parametrize(
    ("override", "status", "cause"),
    [
        ("controller:weights.y:=[1, 2, 3]", 2, "weights.y"),
        ("excitation.amplitude:=0", 1, "never changes"),
    ],
)
def test_a_failure_has_its_exit_status_and_cause(tmp_path, capsys, flags, override, status, cause):
    assert main(["sim", "-p", override, "--out", str(tmp_path), *flags]) == status
    assert cause in capsys.readouterr().err


def pendulum(folder, **controller):
    """Write a configuration that states only a model, limits, PD gains and references."""
    written(folder, PENDULUM)
    schedule = {"times": [0.0, 3.0], "references": [0.9, -0.4]}
    limits = {"y_min": [-1.0], "y_max": [1.5]}
    plant = {"plant": "robot.urdf", "options": {"encoder_step": [0.0001]}, "start": [0.3]}
    nodes = {
        "plant_simulator": {**plant, "schedule": schedule},
        "controller": {"limits": limits, **controller},
    }
    text = yaml.dump({node: {"ros__parameters": values} for node, values in nodes.items()})
    return written(folder, text, "robot.yaml")


def test_a_model_is_explored_tuned_and_controlled_and_the_tuned_file_runs_again(tmp_path):
    config = pendulum(tmp_path, feedback={"gain": [50.0], "damping": [5.0]})
    run = sim(tmp_path / "out", config, flags=["--tune", "--no-ros", "--animate"])
    assert run["y0"][[149, 299]] == pytest.approx([0.9, -0.4], abs=0.01)
    left = {path.name for path in (tmp_path / "out").iterdir()}
    assert left >= {"recording.png", "run.png", "run.gif", "tuned.yaml"}
    tuned = yaml.safe_load((tmp_path / "out/tuned.yaml").read_text())
    assert tuned["controller"]["ros__parameters"]["limits"]["speed_max"] == [3.0]
    assert "limits.speed_max" not in wiring.load(config)["controller"]
    assert np.abs(np.diff(run["y0"])).max() / 0.02 < 1.05 * 3.0
    again = quick(tmp_path / "again", tmp_path / "out/tuned.yaml")
    assert again["u0"] == pytest.approx(run["u0"])


def test_gains_that_ring_end_it_before_tuning_with_gains_that_suit(tmp_path, capsys):
    config = pendulum(tmp_path, feedback={"gain": [50.0], "damping": [30.0]})
    assert main(["sim", config, "--tune", "--out", str(tmp_path)]) == 1
    assert re.search(r"rings.*\n.*\n +feedback:  # hip\n +gain: \[", capsys.readouterr().err)
    assert (tmp_path / "recording.png").exists() and not (tmp_path / "tuned.yaml").exists()


@pytest.mark.parametrize("step", [0.0, 0.0001])
def test_a_failed_tuning_points_to_encoders_only_if_they_are_exact(tmp_path, capsys, step):
    config = pendulum(tmp_path, feedback={"gain": [50.0], "damping": [5.0]})
    too_short = ["-p", "samples:=8", "-p", f"options.encoder_step:=[{step}]"]
    assert main(["sim", config, "--tune", "--out", str(tmp_path), *too_short]) == 1
    message = capsys.readouterr().err
    assert "found no controller" in message and ("encoder_step" in message) == (step == 0)


def test_a_model_in_the_configurations_place_is_told_where_it_goes(tmp_path, capsys):
    assert main(["sim", written(tmp_path, PENDULUM), "--tune", "--out", str(tmp_path)]) == 2
    assert "plant_simulator's plant" in capsys.readouterr().err


def test_without_rclpy_it_says_so_and_runs_the_same_loop(tmp_path):
    hidden = (
        "import sys; sys.modules['rclpy'] = None\n"
        "from lpvdpc_ros.cli.main import main; sys.exit(main())"
    )
    command = [sys.executable, "-c", hidden, "sim", "-p", "steps:=5", "--out", str(tmp_path)]
    process = processes.start(command, subprocess.PIPE)
    assert b"Running the same loop without ROS" in process.communicate(timeout=120)[0]
    assert process.returncode == 0 and len(table(tmp_path / "run.csv")) == 5


@pytest.mark.ros
def test_ctrl_c_ends_every_node_and_keeps_the_run_so_far(graph):
    out = graph.folder / "out"
    words = ["sim", "-p", "steps:=1000000", "--out", str(out)]
    process = graph.start([sys.executable, "-m", "lpvdpc_ros", *words])
    graph.until(lambda: (out / "run.csv").exists() and (out / "run.csv").stat().st_size)
    namespace = re.search(r"/lpvdpc_\w+", process.log)[0]

    def nodes():
        return [ns for _, ns in graph.node.get_node_names_and_namespaces() if ns == namespace]

    graph.until(lambda: len(nodes()) == 4)
    process.popen.send_signal(signal.SIGINT)
    assert graph.ended(process) == 130 and "Traceback" not in process.log
    graph.until(lambda: not nodes())
    summary = json.loads((out / "summary.json").read_text())
    assert not summary["completed"] and summary["ticks"] == len(table(out / "run.csv"))
