"""The message on one of a driver's command topics."""

from collections.abc import Sequence
from typing import Any

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.nodes.transport.conversions import set_time
from lpvdpc_ros.recordings.messages import fields
from lpvdpc_ros.recordings.signals import Signal
from lpvdpc_ros.runtime.records import SECOND

_TRAJECTORY_POINTS = "sequence<trajectory_msgs/JointTrajectoryPoint>"


class CommandMessage:
    """One message, which is filled anew for each command.

    A `JointTrajectory` has one point, to be reached in one sample time. Its stamp stays zero,
    which `joint_trajectory_controller` reads as "now" on its own clock.

    Attributes:
        stamped: whether the message wants the driver's time in its header.
        unset: the entries of its arrays that no signal names, and that go out as zero.
    """

    def __init__(self, kind: type, signals: Sequence[Signal], dt: float) -> None:
        self.message = message = kind()
        self.is_trajectory = trajectory = fields(message).get("points") == _TRAJECTORY_POINTS
        self.stamped = hasattr(message, "header") and not trajectory
        if trajectory:
            from trajectory_msgs.msg import JointTrajectoryPoint

            message.points = [JointTrajectoryPoint()]
            set_time(message.points[0].time_from_start, round(dt * SECOND))
        for signal in signals:
            signal.write(message, 1.0)
        if trajectory and len(message.joint_names) < _longest(message.points[0]):
            raise DpcError(
                f"A JointTrajectory goes by joint name. Write each signal like "
                f"{signals[0].topic}:points[0].positions[elbow]."
            )
        unset = (entry for signal in signals for entry in signal.zeros_beside(message))
        self.unset = list(dict.fromkeys(unset))


def _longest(point: Any) -> int:
    return max(map(len, (point.positions, point.velocities, point.accelerations, point.effort)))
