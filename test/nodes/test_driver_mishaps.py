"""Gaps, restarts and strangers, with real nodes and a driver that has a manager's habits."""

import signal

import numpy as np
import pytest

from lpvdpc_ros.runtime.config.parameters import Signals
from support.arm import PD, POSE
from support.managed_arm import GAIN, TORQUES, ManagedArm

pytestmark = pytest.mark.ros

GOAL = [0.8, 1.2, 0.9]
FEEDBACK = {"safety.mode": "feedback", **PD}
HOLD = {"safety.mode": "hold", "limits.du_max": 0.02}
DRIVER = {"safety.mode": "driver"}
SAG = 25 / 20 / GAIN + 0.01  # the most that the trajectory controller gives under the arm's weight


def teleop(graph):
    from std_msgs.msg import Float64MultiArray

    node = graph.add_node("teleop")
    publisher = node.create_publisher(Float64MultiArray, "commands", 10)
    timer = node.create_timer(0.05, lambda: publisher.publish(Float64MultiArray(data=POSE)))
    timer.cancel()
    return timer


def test_a_gap_does_not_drop_the_arm_and_a_bystander_is_no_new_driver(graph):
    robot = ManagedArm(graph, "effort")
    parameters = robot.parameters(reference=GOAL, **FEEDBACK, **{"safety.grace": 30.0})
    controller = graph.run("controller", parameters)
    robot.reaches(GOAL)
    robot.runs(0.5)  # The commands of the move no longer count as recent.
    robot.link = False
    graph.logged(controller, "stays on until they are back")
    graph.commands()
    graph.wait(0.3)
    robot.link = True
    graph.logged(controller, "The measurements are back")
    assert "[INFO]" in next(line for line in controller.log.splitlines() if "ts are back" in line)
    robot.arm.load = np.full(3, -0.3)  # Only a PD law would stand up to it.
    assert robot.runs(1.0) == pytest.approx(np.tile(GOAL, (100, 1)), abs=0.1)
    assert graph.state() == "inactive" and graph.transition("activate")
    robot.reaches(GOAL)


@pytest.mark.parametrize(
    ("interface", "mode", "killed"), [("effort", FEEDBACK, True), ("position", HOLD, False)]
)
def test_a_stopped_node_sends_a_restarted_driver_nothing(graph, interface, mode, killed):
    robot = ManagedArm(graph, interface)
    controller = graph.run("controller", robot.parameters(reference=GOAL, **mode))
    robot.reaches(GOAL)
    robot.end(killed)
    graph.logged(controller, "Measurements stopped")
    robot.start(POSE, broadcaster=False)
    graph.wait(1.1)  # Two repeats of the safe command fall due.
    robot.broadcast()
    graph.logged(controller, "The driver has restarted")
    assert (robot.runs(0.3) == POSE).all() and not robot.messages
    assert graph.transition("activate")
    robot.reaches(GOAL)


def test_a_paused_simulation_may_be_reset(graph):
    robot = ManagedArm(graph, "effort", sim_time=True)
    parameters = robot.parameters(reference=GOAL, use_sim_time=True, **FEEDBACK)
    controller = graph.run("controller", parameters | {"safety.timeout": 20})
    robot.reaches(GOAL)
    robot.paused = True
    graph.wait(0.2)
    robot.now = 0.0
    graph.wait(1.0)
    robot.paused = False
    assert robot.runs(0.6) == pytest.approx(np.tile(GOAL, (60, 1)), abs=0.05)
    assert graph.state() == "active" and "Measurements stopped" not in controller.log


@pytest.mark.parametrize("node", ["controller", "data_collector"])
def test_joints_in_another_order_get_no_command(graph, node):
    robot = ManagedArm(graph, "position", joints=["elbow", "base", "wrist"])
    parameters = robot.parameters if node == "controller" else robot.collector_parameters
    process = graph.run(node, parameters(**HOLD))
    assert graph.ended(process) and not robot.messages
    assert "would move elbow, but it is meant for base. Write data[1]" in process.log


def test_a_foreign_sender_stops_the_controller_and_a_silent_publisher_does_not(graph):
    robot, sending = ManagedArm(graph, "position"), teleop(graph)
    controller = graph.run("controller", robot.parameters(reference=GOAL, **HOLD))
    robot.reaches(GOAL)
    sending.reset()
    graph.logged(controller, f"{graph.namespace}/teleop. End it")
    robot.reaches(POSE)
    graph.until(lambda: graph.state() == "inactive")
    count = len(robot.messages)
    assert graph.transition("activate")
    graph.until(lambda: controller.log.count("teleop. End it") == 2)
    assert all(list(message.data) == POSE for message in robot.messages[count:])


def test_a_recording_with_foreign_commands_is_no_dictionary(graph):
    robot, sending = ManagedArm(graph, "position"), teleop(graph)
    collector = graph.run("data_collector", robot.collector_parameters(**HOLD))
    graph.more(robot.messages, 20)
    sending.reset()
    assert graph.ended(collector) == 1 and "teleop. End it" in collector.log
    assert not (graph.folder / "new.npz").exists()


def test_our_own_nodes_hand_over_beside_a_silent_publisher(graph):
    robot = ManagedArm(graph, "effort")
    teleop(graph)
    first = graph.run("controller", robot.parameters(**FEEDBACK))
    graph.logged(first, "Controlling")
    assert graph.transition("deactivate")
    second = graph.run("controller", robot.parameters(reference=GOAL, **FEEDBACK))
    robot.reaches(GOAL)
    assert "is sending" not in first.log + second.log


def test_a_recorder_is_no_driver(graph):
    from std_msgs.msg import Float64MultiArray, String

    robot, recorded = ManagedArm(graph, "effort"), []
    robot.end()
    robot.broadcast()
    renamed = graph.add_node("logbook")
    renamed.create_publisher(String, "events/write_split", 1)
    for node in (graph.add_node("rosbag2_recorder"), renamed):
        node.create_subscription(Float64MultiArray, "commands", recorded.append, 10)
    controller = graph.run("controller", robot.parameters(reference=GOAL))
    graph.logged(controller, "does more than record")
    assert not recorded
    robot.start(POSE)
    graph.until(lambda: recorded and robot.messages)


@pytest.mark.parametrize("end", [signal.SIGKILL, signal.SIGINT])
def test_a_trajectory_controller_holds_the_arm_when_the_node_ends_in_a_move(graph, end):
    robot = ManagedArm(graph, "effort", joints=["wrist", "base", "elbow"], torques=TORQUES)
    parameters = robot.parameters(reference=GOAL, **DRIVER, **{"limits.speed_max": 0.5})
    controller = graph.run("controller", parameters)
    graph.until(lambda: robot.arm.q[1] > 1.05)
    controller.popen.send_signal(end)
    pose = robot.arm.q.copy()
    graph.ended(controller)
    assert np.abs(robot.runs(1.0) - pose).max() < SAG + 0.1
    assert "cannot be read" not in controller.log
    points = [message.points[0] for message in robot.messages]
    assert all(list(point.positions) in np.array(robot.poses).tolist() for point in points)
    assert points[-1].velocities[1] > 0.1 and all(point.effort[1] for point in points)
    assert not any(point.time_from_start.nanosec for point in points)


def test_a_driver_without_its_timeout_is_refused(graph):
    robot = ManagedArm(graph, "effort", torques=TORQUES | {"constraints.goal_time": 0.5})
    controller = graph.run("controller", robot.parameters(**DRIVER))
    assert graph.ended(controller) == 2 and not robot.messages
    assert "ignores its 0.1 s, because constraints.goal_time" in controller.log


def test_a_point_carries_measured_speeds_held_joints_and_no_speed_without_a_sample():
    from trajectory_msgs.msg import JointTrajectory

    from lpvdpc_ros.nodes.transport.command_message import CommandMessage
    from lpvdpc_ros.nodes.transport.torque_point import TorquePoint

    signals = Signals(
        y=["s:velocity[wrist]", "s:position[wrist]", "s:position[elbow]"],
        u=["c:points[0].effort[elbow]", "c:points[0].effort[wrist]"],
        fixed=["c:points[0].positions[base]=0.7"],
    )
    message = CommandMessage(JointTrajectory, signals.commanded, 0.02).message
    signals.fixed_fields[0].write(message)
    assert TorquePoint.fits(signals, "c") and message.joint_names == ["elbow", "wrist", "base"]
    torques, point = TorquePoint(message, signals, "c"), message.points[0]
    torques.fill(pose=[5.0, 0.2, 0.3], speed=[9.0, 4.0, 6.0])
    assert (list(point.positions), list(point.velocities)) == ([0.3, 0.2, 0.7], [6.0, 5.0, 0.0])
    assert len(point.effort) == 3
    torques.fill(pose=[5.0, 0.2, 0.3], speed=())
    assert not any(point.velocities)
