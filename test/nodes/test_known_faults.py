"""Twelve faults that other ROS controllers have had, each with real processes."""

import math
import os
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest

from lpvdpc_ros.runtime import processes
from support.lock_step import LockStep

pytestmark = pytest.mark.ros


def test_calling_the_service_from_a_tick_does_not_deadlock_and_its_restart_is_survived(graph):
    graph.robot()
    statuses = graph.statuses()
    server = graph.run("scheduling_predictor")
    changes = {"scheduling.source": "service", "scheduling.timeout": 2}
    controller = graph.run("controller", graph.robot_parameters(**changes))
    graph.until(lambda: statuses and statuses[-1].served, "a tick through the service")
    first = len(statuses)

    server.popen.send_signal(signal.SIGSTOP)  # Its replies are lost, but it stays on the graph.
    graph.logged(controller, "does not answer")
    assert not any(status.served for status in graph.more(statuses, 20)[10:])
    server.popen.kill()
    graph.more(statuses, 10)
    graph.run("scheduling_predictor")
    graph.until(lambda: statuses[-1].served, "the new server to be used")

    since = statuses[first:]
    assert {status.status for status in since} <= {"optimal", "missed"}
    assert max(status.step_time for status in since) < 1.0
    assert graph.state() == "active"
    graph.settles(statuses, [0.5])


@pytest.mark.parametrize("options", [["--rate", "1000"], ["--rate", "50", "--reliable"]])
def test_a_driver_of_either_qos_and_any_rate_is_sampled_at_the_dictionarys_pace(graph, options):
    graph.robot(*options)
    statuses = graph.statuses()
    graph.run("controller", graph.robot_parameters())
    graph.settles(statuses, [0.5])
    samples = [status.sample for status in statuses[-10:]]
    stamps = [sample.header.stamp.sec + 1e-9 * sample.header.stamp.nanosec for sample in samples]
    spacing = np.diff(stamps) / np.diff([sample.index for sample in samples])
    assert np.median(spacing) == pytest.approx(0.02, abs=1e-5)


def test_split_and_shuffled_joints_keep_their_own_limits_and_bad_fields_are_skipped(graph):
    from lpvdpc_ros.msg import Prediction

    graph.robot("--split")
    commands, statuses = graph.commands(), graph.statuses()
    plans = graph.listen(Prediction, "prediction", lambda m: np.reshape(m.u, (m.horizon, 2)))
    low, high = [-0.2, -3.0], [3.0, 0.1]
    changes = {"reference": [0.5, -0.3], "limits.u_min": low, "limits.u_max": high}
    graph.run("controller", graph.robot_parameters(joints=2, **changes))
    graph.settles(statuses, [0.5, -0.3])
    first = len(statuses)
    for fault in ("nan 9", "empty 9", "silence 9"):
        graph.fault(fault)
        graph.more(statuses, 10)
    assert np.diff([status.sample.index for status in statuses[first:]]).max() > 1
    assert {status.status for status in statuses[first:]} <= {"optimal", "missed"}
    assert np.allclose([status.sample.y for status in statuses[first:]], [0.5, -0.3], atol=0.03)

    assert graph.set({"reference": [-0.05, 0.02]}).successful
    graph.settles(statuses, [-0.05, 0.02])
    for inputs in (np.array(commands), np.concatenate(plans)):
        assert inputs[:, 0].min() == pytest.approx(-0.2) and inputs[:, 0].max() > 0.5
        assert inputs[:, 1].max() == pytest.approx(0.1) and inputs[:, 1].min() < -0.5


def test_a_joint_that_never_comes_is_named(graph):
    graph.robot()
    commands = graph.commands()
    wrong = {"signals.y": [f"{graph.namespace}/joint_states:position[disk]"]}
    controller = graph.run("controller", graph.robot_parameters(**wrong))
    graph.logged(controller, "there is no 'disk' among")
    assert "disc" in controller.log.partition("among")[2] and not commands


def test_a_clock_that_jumps_back_starts_the_window_again(graph):
    graph.robot()
    statuses = graph.statuses()
    # The window takes longer to fill than the timeout allows for silence.
    slow = {"safety.timeout": 25, "regularization.ridge": 1e-4}
    graph.run("controller", graph.robot_parameters(lag=30, horizon=40, **slow))
    graph.settles(statuses, [0.5])
    first = len(statuses)
    graph.fault("rewind")
    graph.until(lambda: any(status.status == "filling" for status in statuses[first:]))
    graph.settles(statuses, [0.5])
    filling = [list(status.u) for status in statuses[first:] if status.status == "filling"]
    assert len(filling) >= 30 and all(u == [0.0] for u in filling)


def test_loosely_typed_yaml_is_accepted(graph):
    parameters = graph.robot_parameters()
    graph.run(
        "controller",
        f"""
/**:
  ros__parameters:
    dictionary: {parameters["dictionary"]}
    reference: 0.5
    horizon: 10.0
    weights: {{y: 10, u: [1]}}
    limits: {{u_min: -3, u_max: [3], y_min: [], y_max: []}}
    terminal: {{slack_weight: 1e7}}
    scheduling: {{map: sinc(y0), vertices: [0, 0.5]}}
""",
    )
    graph.until(lambda: graph.state() == "active")
    names = ("reference", "horizon", "weights.y", "limits.y_min", "terminal.slack_weight")
    assert [graph.get(name) for name in names] == [[0.5], 10, [10.0], [], 1e7]
    assert graph.set({"weights.y": 20, "terminal.slack_weight": "1e6"}).successful


def test_a_misspelt_parameter_is_refused_with_the_nearest_name(graph):
    controller = graph.run("controller", {"limits": {"u_mxa": [3.0]}})
    assert graph.ended(controller) == 2
    assert "limits.u_mxa. Did you mean limits.u_max?" in controller.log
    assert "Traceback" not in controller.log


def test_nothing_is_lost_when_the_simulator_is_up_long_before_the_others(graph):
    from lpvdpc_ros.msg import Sample
    from lpvdpc_ros.runtime.simulation import wiring

    simulation = wiring.prepare("disc_io", ["plant_simulator:steps:=20"], graph.folder / "out")
    text = simulation.parameter_file.read_text()
    samples = graph.listen(Sample, "sample", lambda message: message.index)
    simulator = graph.run("plant_simulator", text)
    assert set(graph.more(samples, 5)) == {0}
    for node in ("data_collector", "controller", "scheduling_predictor"):
        graph.run(node, text)
    assert graph.ended(simulator) == 0
    run = np.genfromtxt(simulation.out / "run.csv", delimiter=",", names=True)
    case = np.genfromtxt(Path(__file__).parents[1] / "cases/disc_io_sideways.csv", delimiter=",")
    assert run["u0"] == pytest.approx(case[1:21, 0], abs=1e-3)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_in_the_safe_command_and_status_0(graph, number):
    graph.robot()
    commands = graph.commands()
    changes = {"safety.command": [-0.25], "limits.du_max": [0.1]}
    controller = graph.run("controller", graph.robot_parameters(**changes))
    graph.until(lambda: len(commands) > 5 and commands[-1][0] > 0.5)
    controller.popen.send_signal(number)
    assert graph.ended(controller) == 0
    graph.wait(0.1)
    assert commands[-3:] == [[-0.25]] * 3
    assert np.abs(np.diff(commands[:-3], axis=0)).max() <= 0.1 + 1e-12
    assert "Traceback" not in controller.log


def test_blas_keeps_to_one_thread_even_if_the_environment_asks_for_more(graph):
    # The node runs unchanged. Only its ending is ours, to ask from inside the loop's thread.
    program = (
        "from threadpoolctl import threadpool_info\n"
        "from lpvdpc_ros.nodes.process import run_node\n"
        "def ending():\n"
        "    print('threads', {pool['num_threads'] for pool in threadpool_info()})\n"
        "    return True\n"
        f"run_node('controller', ['--ros-args', '-r', '__ns:={graph.namespace}'], ending)"
    )
    python = processes.node_command("controller")[0]
    threads = {"OPENBLAS_NUM_THREADS": str(max(2, os.cpu_count()))}
    process = processes.start([python, "-c", program], subprocess.PIPE, threads)
    try:
        assert "threads {1}" in process.communicate(timeout=60)[0].decode()
    finally:
        process.kill()


def test_one_infeasible_program_leaves_no_nan_then_or_later(graph):
    changes = {"limits.y_min": [-0.8], "limits.y_max": [0.8], "terminal.slack_weight": math.inf}
    plant = LockStep(graph, **changes)
    plant.run(40)
    plant.state = (2.0, 10.0)  # Far outside the limits, and on its way further out.
    answers = plant.run(150)
    assert answers[0].status == "softened" and answers[-1].status == "optimal"
    assert all(abs(answer.u[0]) <= 3.0 for answer in answers)
    assert plant.state[0] == pytest.approx(0.5, abs=0.02)
