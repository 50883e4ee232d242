"""The controller node's parameters, topics and message types, with real processes."""

import math

import numpy as np
import pytest

from lpvdpc_ros.dpc import Controller, Dictionary
from lpvdpc_ros.recordings.signals import Signal
from support.graph import robot_dictionary
from support.lock_step import LockStep

pytestmark = pytest.mark.ros


def test_the_names_of_the_interface_are_enough(graph):
    graph.robot()
    commands, statuses = graph.commands(), graph.statuses()
    wanted = ("dictionary", "signals.y", "signals.u", "reference", "scheduling.map")
    parameters = {k: v for k, v in graph.robot_parameters().items() if k in wanted}
    graph.run("controller", parameters)

    def reached():
        if statuses and statuses[-1].status == "stopped":  # The machine stalled for five samples.
            statuses.clear()
            graph.until(lambda: graph.transition("activate"))
        return len(statuses) > 20 and all(abs(s.sample.y[0] - 0.5) < 0.02 for s in statuses[-20:])

    graph.until(reached)
    assert commands[-1][0] == pytest.approx(2 * math.sin(0.5), abs=0.1)


def test_live_changes_are_all_or_none_and_cost_no_tick(graph):
    graph.robot()
    commands, statuses = graph.commands(), graph.statuses()
    graph.run("controller", graph.robot_parameters())
    graph.settles(statuses, [0.5])
    first = len(statuses)

    refused = graph.set({"reference": [0.2], "limits.u_min": [4.0]})
    assert not refused.successful and "limits.u_min is 4" in refused.reason
    assert "read-only while the node is active" in graph.set({"horizon": 30}).reason
    assert "Did you mean weights.y?" in graph.set({"weight.y": [1.0]}).reason
    assert not graph.set({"reference": [math.nan]}).successful
    assert not graph.set({"reference": [0.1, 0.2]}).successful
    assert graph.get("reference") == [0.5]
    assert list(graph.more(statuses, 5)[-1].sample.reference) == [0.5]

    assert graph.set({"reference": [-0.3], "weights.y": [400.0], "limits.u_min": [-0.8]}).successful
    graph.settles(statuses, [-0.3])
    assert min(command[0] for command in commands[first:]) == pytest.approx(-0.8)
    assert {status.status for status in statuses[first:]} <= {"optimal", "missed"}

    assert graph.transition("deactivate")
    assert not graph.set({"lag": 0}).successful
    assert graph.set({"horizon": 12, "lag": 3}).successful
    assert graph.transition("activate")
    from lpvdpc_ros.msg import Prediction

    assert graph.more(graph.listen(Prediction, "prediction"), 1)[0].horizon == 12


def test_a_reference_or_a_trajectory_comes_from_the_topic(graph):
    from std_msgs.msg import Float64MultiArray

    plant = LockStep(graph)
    plant.run(5)
    publisher = graph.publisher(Float64MultiArray, "reference")

    def tell(values):
        publisher.publish(Float64MultiArray(data=values))
        graph.wait(0.3)

    ramp = np.linspace(0.0, -0.4, 60)
    tell(ramp.tolist())
    answers = plant.run(100)
    assert list(answers[10].sample.reference) == ramp[10:30].tolist()
    assert answers[45].sample.y[0] == pytest.approx(ramp[45], abs=0.03)
    assert plant.state[0] == pytest.approx(-0.4, abs=0.01)

    tell([math.nan])
    assert list(plant.step().sample.reference) == [-0.4]
    assert "not a finite number" in plant.controller.log


def test_known_scheduling_comes_from_its_topic(graph):
    from std_msgs.msg import Float64MultiArray

    from lpvdpc_ros.msg import Prediction

    data = robot_dictionary()
    path = graph.folder / "with_p.npz"
    Dictionary(u=data.u, y=data.y, p=np.sinc(data.y / np.pi), dt=data.dt).save(path)
    plans = graph.listen(Prediction, "prediction", lambda message: list(message.p))
    known = {"dictionary": str(path), "scheduling.map": [], "scheduling.method": "known"}
    plant = LockStep(graph, **known)
    assert "held" in [plant.step(p=[1.0]) for _ in range(4)][-1].notes[0]
    ahead = np.linspace(1.0, 0.96, 30).tolist()
    graph.publisher(Float64MultiArray, "scheduling_ahead").publish(Float64MultiArray(data=ahead))
    graph.wait(0.3)
    plant.run(3)
    graph.until(lambda: plans[-1] == ahead[2:22])


def test_a_disturbance_is_forecast_by_the_service_until_its_topic_tells(graph):
    from std_msgs.msg import Float64MultiArray

    data, path = robot_dictionary(), graph.folder / "with_p.npz"
    load = np.random.default_rng(0).normal(size=(len(data), 1))
    Dictionary(u=data.u - load, y=data.y, p=load, dt=data.dt).save(path)
    scheduling = {"map": [], "measured": "adds", "method": "linear", "source": "service"}
    changes = {f"scheduling.{name}": value for name, value in scheduling.items()}
    graph.run("scheduling_predictor")
    plant = LockStep(graph, dictionary=str(path), predictor="auto", **changes)
    graph.until(lambda: plant.step(p=[0.0]).served)
    ahead = np.linspace(0.0, 0.3, 15).tolist()
    graph.publisher(Float64MultiArray, "scheduling_ahead").publish(Float64MultiArray(data=ahead))
    told = graph.until(lambda: list(plant.step(p=[0.0]).sample.scheduling_ahead))
    assert told == ahead and plant.step(p=[0.0]).status == "optimal"


@pytest.mark.parametrize(
    ("sensor", "reading", "actuator", "setting"),
    [
        ("nav_msgs/Odometry", "pose.pose.position.x", "geometry_msgs/Twist", "linear.x"),
        ("sensor_msgs/Imu", "angular_velocity.z", "geometry_msgs/TwistStamped", "twist.angular.z"),
        ("std_msgs/Float64", "data", "std_msgs/Float64", "data"),
    ],
)
def test_other_message_types_and_a_feedback_topic(graph, sensor, reading, actuator, setting):
    import importlib

    from std_msgs.msg import Float64

    def kind(name):
        package, _, name = name.partition("/")
        return getattr(importlib.import_module(f"{package}.msg"), name)

    signals = {"y": [f"in:{reading}"], "u": [f"out:{setting}"], "applied": ["felt:data"]}
    changes = {f"signals.{name}": value for name, value in signals.items()}
    graph.run("controller", graph.robot_parameters(**changes, **{"signals.unwrap": [0]}))
    statuses = graph.statuses()
    commands = graph.listen(kind(actuator), "out", Signal(f"out:{setting}").read)
    measurements, feedback = graph.publisher(kind(sensor), "in"), graph.publisher(Float64, "felt")
    message = kind(sensor)()  # Without a stamp, so that its arrival sets the pace.
    turns = iter(np.tile([0.0, 2 * math.pi, -2 * math.pi], 10_000))

    def drive():
        Signal(f"in:{reading}").write(message, 0.1 + next(turns))
        feedback.publish(Float64(data=0.2))
        measurements.publish(message)

    graph.node.create_timer(0.005, drive)
    graph.more(commands, 5)
    acted = graph.until(lambda: [each for each in statuses if each.status == "optimal"])
    graph.until(lambda: acted[-1].u[0] in commands)
    assert [0.2] in [list(status.sample.u) for status in statuses]
    assert np.ptp([status.sample.y[0] for status in statuses]) < 1e-12


def test_the_service_refuses_bad_requests_and_forecasts_as_the_controller_would(graph):
    from lpvdpc_ros.srv import PredictScheduling

    graph.run("scheduling_predictor")
    good = {"method": "gs", "expressions": ["sinc(y0)"], "horizon": 5, "n_u": 1, "n_y": 1}
    good |= {"y": [0.0, 0.5], "u": [0.0]}

    def ask(**changes):
        request = PredictScheduling.Request(**good | changes)
        return graph.call(PredictScheduling, "predict_scheduling", request)

    for changes in (
        {"expressions": ["open('x')"]},
        {"method": "guess"},
        {"horizon": 10**9},
        {"y": [math.nan, 0.0]},
        {"y": [], "u": []},
        {"n_y": 0},
    ):
        reply = ask(**changes)
        assert not reply.success and reply.message, changes
    assert ask().p[0] == pytest.approx(math.sin(0.5) / 0.5)

    data, supply = robot_dictionary(), 1 + 0.3 * np.sin(0.2 * np.arange(400))
    data = Dictionary(u=data.u, y=data.y, p=supply, dt=data.dt)
    for method in ("linear", "rls", "gp"):
        local = Controller(data, {"horizon": 5, "scheduling.method": method}).lookahead
        history = data.p[: local.history]
        own = {"expressions": [], "n_measured": 1, "fitted": local.fitted.tolist()}
        reply = ask(method=method, p=history.ravel().tolist(), **own)
        assert list(reply.p) == local(data.y[:2], data.u[:1], history).ravel().tolist()
        assert list(reply.p) == pytest.approx(supply[len(history) - 1 :][:5], abs=0.02)
