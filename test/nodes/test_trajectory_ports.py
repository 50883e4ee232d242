"""The trajectories' topic and action on a real node. The goals' logic is in test/runtime."""

import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from lpvdpc_ros.runtime.config import config_folder
from lpvdpc_ros.runtime.control.trajectories.waypoints import MAX_POINTS, most_bytes
from support.arm import DT, JOINTS, POSE
from support.arm_driver import ArmDriver
from support.trajectories import for_rclpy, smooth, trajectory

pytestmark = pytest.mark.ros

GOAL = [0.8, 1.2, 0.9]
HOLD = {"safety.mode": "hold", "limits.y_max": 1.5}


def write_statuses(path, recorded):
    """Write a bag of the bytes that were on the wire, as `ros2 bag record` does."""
    store = get_typestore(Stores.ROS2_JAZZY)
    for name in ("Sample", "Status"):
        text = (config_folder().parent / f"msg/{name}.msg").read_text(encoding="utf-8")
        store.register(get_types_from_msg(text, f"lpvdpc_ros/msg/{name}"))
    with Writer(path, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        topic = writer.add_connection("/status", "lpvdpc_ros/msg/Status", typestore=store)
        for arrival, data in recorded:
            writer.write(topic, arrival, data)


def test_the_topic_moves_the_arm_by_the_nodes_clock_and_the_run_replays_from_its_bag(graph):
    from rclpy.time import Time
    from rosgraph_msgs.msg import Clock
    from trajectory_msgs.msg import JointTrajectory

    from lpvdpc_ros.msg import Status

    driver, recorded = ArmDriver(graph, "position"), []
    # The node's clock is far from the driver's stamps. On it, no tick is late or missed.
    clock = graph.node.create_publisher(Clock, "clock", 1)

    def now():
        return DT * len(driver.poses)

    graph.node.create_timer(DT, lambda: clock.publish(Clock(clock=Time(seconds=now()).to_msg())))
    graph.node.create_subscription(
        Status, "status", lambda data: recorded.append((time.time_ns(), data)), 1000, raw=True
    )
    statuses = graph.statuses()
    parameters = driver.parameters(autostart=False, use_sim_time=True, **HOLD)
    controller = graph.run("controller", parameters)
    publisher = graph.publisher(JointTrajectory, "controller/joint_trajectory")

    def send(*points, names=JOINTS, stamp=0.0):
        publisher.publish(for_rclpy(trajectory(names, *points, stamp=stamp)))

    send((1.0, GOAL))
    graph.logged(controller, "A trajectory is rejected. The controller is not configured.")
    assert graph.transition("configure") and graph.transition("activate")
    graph.logged(controller, "Controlling")
    send(*smooth(POSE[::-1], GOAL[::-1], 1.0), names=JOINTS[::-1], stamp=now() + 0.2)
    send((1.0, [1.6]), names=["elbow"])
    graph.logged(controller, "rejected. Point 0 takes elbow beyond limits.y_max")
    send((1.0, np.zeros(most_bytes(len(JOINTS)) // 8)))
    graph.logged(controller, "the limit of 10,000 points")
    driver.reaches(GOAL)
    send((20.0, POSE))
    graph.until(lambda: statuses[-1].sample.y[0] > GOAL[0] + 0.002)
    send()
    graph.until(lambda: len(statuses[-1].sample.reference) == 3)
    assert statuses[-1].sample.reference == pytest.approx(driver.arm.q, abs=0.005)
    assert graph.transition("deactivate") and driver.arm.q[0] < 1.0

    write_statuses(graph.folder / "bag", recorded)
    replay = [sys.executable, "-m", "lpvdpc_ros", "replay", graph.folder / "bag"]
    replay += [graph.folder / "controller0.yaml", "--tolerance", "1e-9"]
    result = subprocess.run(replay, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0 and "match at all" in result.stdout, result.stdout + result.stderr


@pytest.mark.parametrize("joints", [1, 16])
def test_the_longest_trajectory_is_within_the_limit_of_bytes(joints):
    from rclpy.serialization import serialize_message

    message = for_rclpy(trajectory(["j" * 200] * joints, (1.0, *np.zeros((3, joints)))))
    message.points[0].effort = [0.0] * joints
    message.points *= MAX_POINTS
    assert 0.8 < len(serialize_message(message)) / most_bytes(joints) <= 1


class Client:
    """A real action client, which sends goals as MoveIt does."""

    def __init__(self, graph):
        from control_msgs.action import FollowJointTrajectory
        from rclpy.action import ActionClient

        self._graph, self._kind, self.feedback = graph, FollowJointTrajectory, []
        self._client = ActionClient(graph.node, self._kind, "controller/follow_joint_trajectory")
        graph.until(self._client.server_is_ready, "the action")

    def send(self, *points, names=JOINTS, **fields):
        goal = self._kind.Goal(trajectory=for_rclpy(trajectory(names, *points)), **fields)
        sent = self._client.send_goal_async(goal, lambda each: self.feedback.append(each.feedback))
        handle = self.wait(sent)
        handle.outcome = handle.get_result_async() if handle.accepted else None
        return handle

    def under_way(self):
        """Return the handle of a slow goal, once it is being followed."""
        handle = self.send((60.0, POSE))
        self._graph.more(self.feedback, 2)
        return handle

    def end(self, handle):
        reply = self.wait(handle.outcome)
        return reply.status, reply.result.error_code, reply.result.error_string

    def wait(self, future):
        self._graph.until(future.done, "the action's reply")
        return future.result()


def test_a_real_client_gets_feedback_and_every_kind_of_result(graph):
    pytest.importorskip("control_msgs.action", reason="control_msgs is not installed")
    from action_msgs.msg import GoalStatus
    from control_msgs.msg import JointTolerance

    succeeded, aborted = GoalStatus.STATUS_SUCCEEDED, GoalStatus.STATUS_ABORTED
    driver = ArmDriver(graph, "position")
    controller = graph.run("controller", driver.parameters(**HOLD))
    client = Client(graph)
    graph.logged(controller, "Controlling")

    move = client.send(*smooth(POSE[::-1], GOAL[::-1], 1.0), names=JOINTS[::-1])
    assert not client.send((1.0, [0.0]), names=["knee"]).accepted
    graph.logged(controller, "A goal is rejected. joint_names has 'knee'")
    assert client.end(move) == (succeeded, 0, "")
    assert driver.arm.q == pytest.approx(GOAL, abs=0.01)
    last = client.feedback[-1]
    assert last.joint_names == list(JOINTS[::-1]) and last.desired.positions[0] > POSE[2]
    assert list(last.error.positions) == list(
        np.subtract(last.desired.positions, last.actual.positions)
    )

    first, second = client.under_way(), client.under_way()
    assert client.end(first) == (aborted, -1, "Another trajectory has replaced it.")
    assert client.wait(second.cancel_goal_async()).goals_canceling
    assert client.end(second)[:2] == (GoalStatus.STATUS_CANCELED, 0)
    third = client.under_way()
    assert graph.set({"reference": GOAL}).successful
    assert client.end(third) == (aborted, -1, "A reference has replaced it.")

    tight = [JointTolerance(name="base", position=1e-12)]
    assert client.end(client.send((1.0, POSE), path_tolerance=tight))[:2] == (aborted, -4)
    assert graph.set({"trajectory.goal_time": 0.01}).successful
    status, code, cause = client.end(client.send((0.2, GOAL), goal_tolerance=tight))
    assert (status, code) == (aborted, -5) and "position of base is off" in cause

    fourth = client.under_way()
    assert graph.transition("deactivate")
    assert client.end(fourth) == (aborted, -1, "The node was deactivated.")
    assert not client.send((1.0, POSE)).accepted
    graph.logged(controller, "A goal is rejected. The controller is not active.")
    assert graph.transition("activate")
    graph.until(lambda: controller.log.count("Controlling") > 1)
    fifth = client.under_way()
    controller.popen.send_signal(signal.SIGINT)
    assert client.end(fifth) == (aborted, -1, "The node is shutting down.")
    assert graph.ended(controller) == 0 and "Traceback" not in controller.log
