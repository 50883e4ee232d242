"""Every way of stopping ends in the safe command, and stays there. Real processes."""

import math

import pytest

from lpvdpc_ros.runtime.safety.delivery import COPIES
from support.lock_step import LockStep

pytestmark = pytest.mark.ros

UNHEARD = {"signals.y": ["in:data"], "signals.u": ["out:data"], "excitation.amplitude": [1.0]}


def told_its_input(graph, **changes):
    """A node that is told the input sends nothing while its window fills.

    Its safe commands can then be counted, where else they would look like those before the stop.
    """
    applied = {"signals.applied": [f"{graph.namespace}/joint_states:effort[disc]"]}
    return graph.robot_parameters(**applied, **changes)


def stays_stopped(graph, commands):
    graph.until(lambda: commands[-3:] == [[0.0]] * 3, "the safe command")
    graph.until(lambda: graph.state() == "inactive")
    count = len(commands)
    graph.wait(0.3)
    return len(commands) == count


def test_deactivation_and_silence_stop_it_until_it_is_activated_again(graph):
    from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

    graph.robot()
    commands, statuses = graph.commands(), graph.statuses()
    diagnostics = graph.listen(DiagnosticArray, "diagnostics", lambda array: array.status[0])
    controller = graph.run("controller", graph.robot_parameters(**{"safety.timeout": 40}))
    graph.settles(statuses, [0.5])
    values = {entry.key: entry.value for entry in graph.more(diagnostics, 2)[-1].values}
    assert values["state"] == "controlling" and int(values["missed_deadlines"]) >= 0
    assert 0 < float(values["step_time"]) <= float(values["step_time_max"])
    assert float(values["prediction_error_0"]) < 0.01
    for end in ("min", "max"):
        assert float(values[f"scheduling_{end}_0"]) == pytest.approx(2 * math.sin(0.5), abs=0.01)

    assert graph.transition("deactivate")
    assert stays_stopped(graph, commands)
    assert graph.transition("activate")
    graph.until(lambda: commands[-1][0] > 0.5)

    graph.fault("silence")
    graph.logged(controller, "Measurements stopped")
    graph.more(commands, 4)  # The safe command, again and again.
    graph.fault("none")
    graph.until(lambda: not graph.hears(commands, 1.0), "the repeats to end")
    assert stays_stopped(graph, commands)
    graph.until(lambda: diagnostics[-1].level == DiagnosticStatus.ERROR)
    assert "position[disc]" in diagnostics[-1].message
    assert graph.transition("activate")
    graph.settles(statuses, [0.5])


def test_late_solves_stop_it_at_the_set_number(graph):
    statuses = graph.statuses()
    changes = {"safety.deadline": 1e-6, "safety.max_failures": 3}
    controller, commands = graph.driven(told_its_input(graph, **changes))
    graph.logged(controller, "3 solves in a row failed or were late")
    graph.until(lambda: len(commands) >= 2 + COPIES, "two late ticks, and the safe command")
    assert stays_stopped(graph, commands)
    solved = [each.status for each in statuses if each.status not in ("filling", "missed")]
    assert solved == ["late", "late", "stopped"]


def test_failed_solves_follow_the_last_plan_and_then_stop_it(graph):
    from lpvdpc_ros.msg import Command, Prediction

    plans = graph.listen(Prediction, "prediction")
    commands = graph.listen(Command, "command", lambda message: list(message.u))
    plant = LockStep(graph, **{"scheduling.map": ["sqrt(y0 + 5)"], "safety.max_failures": 4})
    plant.run(8)
    graph.until(lambda: plans and plans[-1].header.stamp.sec == 7)
    answers = [plant.step(y=[-9.0]) for _ in range(4)]  # The map has no value there.
    assert [answer.status for answer in answers] == ["failed"] * 3 + ["stopped"]
    assert [answer.u[0] for answer in answers[:3]] == pytest.approx(plans[-1].u[1:4])
    assert stays_stopped(graph, commands)
    assert plant.step().status == "stopped"


@pytest.mark.parametrize("mishap", ["1 / 0", "time.sleep(600)"])
def test_an_exception_or_a_solve_that_hangs_ends_in_the_safe_command(graph, mishap):
    graph.robot()
    commands = graph.commands()
    parameters = graph.robot_parameters(**{"safety.deadline": 10, "safety.timeout": 50})
    broken = (
        "import itertools, time\n"
        "from lpvdpc_ros.dpc import Controller\n"
        "step, calls = Controller.step, itertools.count()\n"
        f"Controller.step = lambda *a, **k: step(*a, **k) if next(calls) < 40 else {mishap}"
    )
    controller = graph.run("controller", parameters, prelude=broken)
    graph.more(commands, 20)
    graph.until(lambda: commands[-3:] == [[0.0]] * 3, "the safe command")
    if mishap == "1 / 0":
        graph.logged(controller, "ZeroDivisionError")
        assert stays_stopped(graph, commands)
    controller.popen.kill()
    assert commands[-4][0] > 0.1


def test_a_driver_that_is_too_slow_gets_a_clear_error(graph):
    controller, commands = graph.driven(told_its_input(graph), "--rate", "20")
    graph.logged(controller, "The driver is too slow")
    assert "20 Hz" in controller.log and "50 Hz or faster" in controller.log
    assert stays_stopped(graph, commands)
    assert commands == [[0.0]] * COPIES


def test_the_graph_cannot_make_a_node_import_code_or_write_a_file(graph):
    from lifecycle_msgs.msg import State

    graph.run("plant_simulator")
    graph.run("data_collector", {"dictionary": str(graph.folder / "a.npz"), "dt": 0.02, **UNHEARD})
    for node, name in (
        ("plant_simulator", "plant"),
        ("plant_simulator", "out"),
        ("data_collector", "dictionary"),
    ):
        assert not graph.set({name: str(graph.folder / "b.py")}, node).successful

    parameters = graph.robot_parameters(**{"signals.y": ["odd:id"], "autostart": False})
    controller = graph.run("controller", parameters)
    assert not graph.set({"signals.types": ["odd:lifecycle_msgs/msg/State"]}).successful
    assert not graph.set({"use_sim_time": True}).successful
    graph.node.create_publisher(State, "odd", 1)
    assert graph.transition("configure")
    assert graph.ended(controller) == 2 and "Name the type yourself" in controller.log
