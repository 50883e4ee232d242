"""The collector on a driver that knows nothing of it, as real processes."""

import signal

import numpy as np
import pytest

from lpvdpc_ros.dpc import Dictionary

pytestmark = pytest.mark.ros


def one_file(graph, limit=3.0, samples=150):
    """One parameter file for both nodes, as a user writes it."""
    return f"""
/**/controller:
  ros__parameters:
    dictionary: {graph.folder / "robot.npz"}
    signals:
      y: ["{graph.namespace}/joint_states:position[disc]"]
      u: ["{graph.namespace}/commands:data[0]"]
    reference: [0.5]
    offset_free: true
    weights: {{y: [100.0]}}
    limits: {{u_min: [-3.0], u_max: [3.0], du_max: [2.0], y_min: [-{limit}], y_max: [{limit}]}}
    terminal: {{kind: none}}
    scheduling: {{map: ["sinc(y0)"]}}
    safety: {{timeout: 100}}
/**/data_collector:
  ros__parameters:
    dt: 0.02
    samples: {samples}
    excitation: {{amplitude: 2.5, hold: 4}}
"""


def test_a_foreign_driver_is_recorded_and_then_controlled(graph):
    graph.robot()
    commands, statuses = graph.commands(), graph.statuses()
    (graph.folder / "robot.npz").write_text("an earlier recording")
    collector = graph.run("data_collector", one_file(graph))
    assert graph.ended(collector) == 0, collector.log
    graph.until(lambda: commands[-1] == [0.0])
    played = np.array(commands)[:-3, 0]
    assert 2.0 < np.abs(played).max() <= 2.5
    assert np.abs(np.diff(played)).max() <= 2.0 + 1e-12
    data = Dictionary.load(graph.folder / "robot.npz")
    assert len(data) >= 150 and data.dt == 0.02
    assert (graph.folder / "robot.1.npz").read_text() == "an earlier recording"

    graph.run("controller", one_file(graph))
    graph.settles(statuses, [0.5])


def test_it_stops_near_a_limit_and_keeps_the_recording(graph):
    graph.robot()
    commands = graph.commands()
    collector = graph.run("data_collector", one_file(graph, limit=0.15, samples=5000))
    assert graph.ended(collector) == 1
    assert "is near its limit" in collector.log
    graph.until(lambda: commands[-1] == [0.0])
    data = Dictionary.load(graph.folder / "robot.npz")
    assert 0 < len(data) < 5000 and np.abs(data.y).max() < 0.15


@pytest.mark.parametrize("ending", ["interrupt", "silence"])
def test_an_early_end_leaves_the_safe_command_and_the_recording(graph, ending):
    graph.robot()
    commands = graph.commands()
    collector = graph.run(
        "data_collector", one_file(graph, samples=5000), "-p", "safety.timeout:=40"
    )
    graph.more(commands, 20)
    if ending == "interrupt":
        collector.popen.send_signal(signal.SIGINT)
    else:
        graph.fault("silence")
        graph.logged(collector, "until the measurements are back")
        assert graph.more(commands, 4)[-1] == [0.0] and collector.status is None
        graph.fault("none")
    assert graph.ended(collector) == (0 if ending == "interrupt" else 1)
    graph.until(lambda: commands[-1] == [0.0])
    assert len(Dictionary.load(graph.folder / "robot.npz")) >= 10
    assert "Traceback" not in collector.log


def test_it_never_drives_together_with_the_controller(graph):
    graph.robot()
    commands, statuses = graph.commands(), graph.statuses()
    graph.run("controller", graph.robot_parameters(autostart=False))
    assert graph.transition("configure")
    text = one_file(graph, samples=5000).replace("robot.npz", "new.npz")

    first = graph.run("data_collector", text)
    graph.more(commands, 10)
    assert graph.transition("activate")
    assert graph.ended(first) == 1 and "A controller drives" in first.log
    assert len(Dictionary.load(graph.folder / "new.npz")) >= 5
    graph.settles(statuses, [0.5])

    start = len(commands)
    second = graph.run("data_collector", text)
    assert graph.ended(second) == 1 and "Nothing was recorded" in second.log
    graph.wait(0.2)
    sent = [list(status.u) for status in statuses]
    assert all(command in sent for command in commands[start:-5])
