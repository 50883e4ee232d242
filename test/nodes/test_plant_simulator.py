"""The simulator in real time, on its own messages and posing as a driver."""

import json
import time

import numpy as np
import pytest

from lpvdpc_ros.runtime import config
from lpvdpc_ros.runtime.simulation import wiring
from lpvdpc_ros.runtime.simulation.local_loop import simulate
from lpvdpc_ros.runtime.simulation.posing import posing_parameters
from support.models import LEG, written

pytestmark = pytest.mark.ros


def test_in_real_time_it_keeps_the_pace_and_the_disc_gets_there(graph):
    from lpvdpc_ros.msg import Sample

    data = wiring.prepare("disc_measured", ["samples:=600", "steps:=1"], graph.folder / "data")
    assert not simulate(data, print, len)
    overrides = [f"controller:dictionary:={data.out / 'dictionary.npz'}", "lock_step:=false"]
    overrides += ["steps:=80", "safety.timeout:=100", "scheduling.source:=local"]
    simulation = wiring.prepare("disc_measured", overrides, graph.folder / "out")
    text = simulation.parameter_file.read_text()
    arrivals = graph.listen(Sample, "sample", lambda _: time.monotonic())
    simulator = graph.run("plant_simulator", text)
    graph.run("controller", text)
    assert graph.ended(simulator) == 0
    assert np.median(np.diff(arrivals)) == pytest.approx(0.025, rel=0.3)
    assert json.loads((simulation.out / "summary.json").read_text())["ticks"] == 80
    run = np.genfromtxt(simulation.out / "run.csv", delimiter=",", names=True)
    assert run["y0"][-20:].mean() == pytest.approx(0.2, abs=0.05)


def test_it_poses_as_a_driver_that_applies_the_last_command_for_ever(graph):
    from rclpy.qos import qos_profile_sensor_data
    from sensor_msgs.msg import JointState
    from std_msgs.msg import Float64MultiArray

    topics = {"driver.state_topic": "states", "driver.command_topic": "commands"}
    values = config.load("hardware")["plant_simulator"]
    graph.run("plant_simulator", {**values, **topics, "driver.best_effort": True})
    states = graph.listen(JointState, "states", qos=qos_profile_sensor_data)
    publisher = graph.publisher(Float64MultiArray, "commands")
    graph.more(states, 5)
    for data in ([1.0], [float("nan")], [2.0, 2.0]):
        publisher.publish(Float64MultiArray(data=data))
    graph.until(lambda: states[-1].position[0] > 0.2)
    assert states[-1].name == ["disc"] and list(states[-1].effort) == [1.0]
    stamps = [state.header.stamp.nanosec for state in states]
    assert np.median(np.diff(stamps)) == pytest.approx(5e6, abs=10)


@pytest.mark.parametrize("trajectory", [False, True])
def test_a_model_poses_under_its_own_names_and_waits_on_its_brakes(graph, trajectory):
    pytest.importorskip("mujoco", reason="MuJoCo is an optional extra.")
    from sensor_msgs.msg import JointState
    from std_msgs.msg import Float64MultiArray
    from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint
    from visualization_msgs.msg import MarkerArray

    driver = {"rate": 100.0, "state_topic": "states", "command_topic": "commands"}
    driver |= {"joints": ["knee", "hip"], "trajectory": trajectory}
    model = {"plant": written(graph.folder, LEG), "options.interface": "position"}
    graph.run("plant_simulator", {**model, "start": [1.0, 0.0], "driver": driver})
    states, drawings = (
        graph.listen(JointState, "states"),
        graph.listen(MarkerArray, "plant/markers"),
    )
    command = Float64MultiArray(data=[-0.3, 0.6])
    if trajectory:
        point = JointTrajectoryPoint(positions=[0.6, -0.3])
        command = JointTrajectory(joint_names=["hip", "knee"], points=[point])
    publisher = graph.publisher(type(command), "commands")
    graph.more(states, 20)
    assert (states[-1].name, list(states[-1].position)) == (["hip", "knee"], [1.0, 0.0])
    publisher.publish(command)
    graph.until(lambda: np.allclose(states[-1].position, [0.6, -0.3], atol=1e-3))
    graph.more(drawings, 2)
    tip = next(each for each in drawings[-1].markers if each.ns == "links").points[-1]
    angles = np.array([0.6, 0.3])
    assert (tip.x, tip.z) == pytest.approx(
        (-np.sin(angles).mean(), -np.cos(angles).mean()), abs=0.01
    )


@pytest.mark.parametrize(
    ("template", "names", "expected"),
    [
        ("effort", ["joints"], [["shoulder", "elbow"]]),
        (
            "trajectory_effort",
            ["joints", "cmd_timeout", "constraints.goal_time", "allow_partial_joints_goal"],
            [["shoulder", "elbow"], 0.05, 0.0, False],
        ),
    ],
)
def test_the_best_effort_subscribers_node_has_its_controllers_parameters(
    graph, template, names, expected
):
    pytest.importorskip("mujoco", reason="MuJoCo is an optional extra.")
    from rcl_interfaces.srv import GetParameters
    from rclpy.parameter import parameter_value_to_python
    from rclpy.qos import ReliabilityPolicy

    values = posing_parameters(config.load(template))
    topic = graph.namespace + values["driver.command_topic"]
    graph.run(
        "plant_simulator", values | {"driver.state_topic": "states", "driver.command_topic": topic}
    )

    def subscribers():
        found = graph.node.get_subscriptions_info_by_topic(topic)
        return [each for each in found if each.node_name == "plant_simulator"]

    graph.until(subscribers)
    assert subscribers()[0].qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT
    request = GetParameters.Request(names=names)
    reply = graph.call(GetParameters, "plant_simulator/get_parameters", request)
    assert [parameter_value_to_python(value) for value in reply.values] == expected
