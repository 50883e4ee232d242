"""Where trajectories reach the controller node: a topic, and with `control_msgs` an action.

Both are served in the executor's thread, so that a large message does not hold up a tick.
"""

import math
import re
import time
from typing import Any

from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message
from trajectory_msgs.msg import JointTrajectory

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.nodes.control_loop import ControlLoop
from lpvdpc_ros.nodes.process import NodeProcess
from lpvdpc_ros.nodes.transport.bulk import collector_paused, discard
from lpvdpc_ros.runtime.control.trajectories.follower import Follower
from lpvdpc_ros.runtime.control.trajectories.goal import Ending
from lpvdpc_ros.runtime.control.trajectories.waypoints import MAX_POINTS, most_bytes

_FILLING = 1.0  # seconds from an activation in which a trajectory waits for the first plan
_REPEAT = 5.0  # seconds before the log gives the same cause again, for a stream of messages
# A trajectory may be sent only once, and in many packets, so it must not be lost.
_RELIABLE = QoSProfile(depth=10)


class TrajectoryPorts:
    """Hands each trajectory to the `Follower` of the loop's supervisor."""

    def __init__(self, process: NodeProcess, loop: ControlLoop) -> None:
        self._process, self._loop = process, loop
        self._activated = -math.inf
        self._logged = ("", -math.inf)
        node = process.node
        node.create_subscription(
            JointTrajectory, "~/joint_trajectory", self._receive, _RELIABLE, raw=True
        )
        try:
            from lpvdpc_ros.nodes.trajectory_action import TrajectoryAction
        except ModuleNotFoundError as error:
            if error.name != "control_msgs":
                raise
            process.log.info("control_msgs is not installed, so there is no trajectory action.")
            self._action = None
        else:
            self._action = TrajectoryAction(process, self._follower)

    def activated(self) -> None:
        self._activated = time.monotonic()

    def close(self) -> None:
        """Call it once the loop has stopped."""
        if self._action is not None:
            self._action.close()

    def _follower(self) -> Follower:
        if (supervisor := self._loop.supervisor) is None:
            raise DpcError("The controller is not configured.")
        follower = supervisor.reader.follower
        follower.clock = self._now
        patience = max(0.0, self._activated + _FILLING - time.monotonic())
        if not follower.ready.wait(patience) and self._loop.running:
            raise DpcError("The controller is not controlling yet. /diagnostics says why.")
        return follower

    def _now(self) -> int:
        return int(self._process.node.get_clock().now().nanoseconds)

    def _receive(self, data: bytes) -> None:
        try:
            follower = self._follower()
            if len(data) > (most := most_bytes(len(follower.joints.names))):
                raise DpcError(
                    f"It has {len(data):,} bytes, and the limit of {MAX_POINTS:,} points allows "
                    f"{most:,}."
                )
            with collector_paused():
                self._follow(follower, deserialize_message(data, JointTrajectory))
        except DpcError as error:
            self._complain(f"A trajectory is rejected. {error}")

    def _follow(self, follower: Follower, message: Any) -> None:
        try:
            state = follower.state()
            if message.points:
                goal = follower.admission.of_trajectory(message, state, follower.clock())
                goal.on_end = self._ended
                follower.submit(goal)
            else:
                follower.hold()
        finally:
            discard(message.points)

    def _ended(self, ending: Ending, cause: str) -> None:
        if ending is Ending.OFF_PATH:
            self._process.executor.create_task(self._complain, f"A trajectory is aborted. {cause}")

    def _complain(self, text: str) -> None:
        kind, now = re.sub(r"[-\d.]+", "", text), time.monotonic()
        if kind != self._logged[0] or now > self._logged[1] + _REPEAT:
            self._logged = kind, now
            self._process.log.error(text)
