"""What joint_trajectory_controller does with a stream of single points."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.runtime.config.ros2_control_file import StockController
from lpvdpc_ros.runtime.records import SECOND, usable

_FIELDS = ("positions", "velocities", "effort")  # the rows of a state


class TrajectoryController:
    """It goes to a message's last point in a straight line, by the time that it is due.

    On the position interface it passes the way's positions on. On the others it adds its PD law to
    the point's effort or speed. It holds the pose at first, and after `cmd_timeout`.

    Args:
        joints: the names of the plant's inputs, in their order.
        period: the seconds from one `update` to the next.
    """

    def __init__(self, stock: StockController, joints: Sequence[str], period: float) -> None:
        self._parameters = parameters = stock.parameters
        self._joints, self._period = list(joints), period
        gains = [stock.gains[parameters.joints.index(joint)] for joint in joints]
        self._p, self._d, self._forward = np.transpose(
            [(each.p, each.d, each.ff_velocity_scale) for each in gains]
        )
        heeded = parameters.cmd_timeout > parameters.constraints.goal_time
        self._timeout = parameters.cmd_timeout if heeded else np.inf
        self._start = self._goal = self._commanded = np.zeros((3, len(joints)))
        self._arrived: tuple[Array, float] | None = None  # a new goal, and the seconds to it
        self._elapsed = self._duration = 0.0
        self._holding = self._running = False

    def receive(self, message: Any) -> str:
        """Take a JointTrajectory. Return why it is rejected, or nothing."""
        names = list(message.joint_names)
        if cause := self._objection(names, message.points):
            return f"A trajectory is rejected. {cause}"
        point = message.points[-1]
        goal = np.full((3, len(self._joints)), np.nan)  # for the joints that it leaves out
        for row, name in zip(goal, _FIELDS):
            row[[self._joints.index(joint) for joint in names]] = list(getattr(point, name)) or 0.0
        due = point.time_from_start
        self._arrived = (goal, due.sec + due.nanosec / SECOND)
        return ""

    def update(self, positions: Array, speeds: Array) -> Array | None:
        """Return this cycle's command for the hardware, or None while a servo needs none."""
        still = np.array([positions, 0 * speeds, 0 * speeds])
        self._elapsed += self._period
        if not self._running:
            if self._parameters.interface == "position" and self._arrived is None:
                return None
            self._running, self._commanded = True, still
            self._hold(still)
        if self._arrived is not None:
            (goal, self._duration), self._arrived = self._arrived, None
            kept = still if self._parameters.interface != "position" else self._commanded
            self._goal = np.where(np.isnan(goal), kept * [[1], [0], [0]], goal)
            self._start = np.array([positions, speeds, self._commanded[2]])
            if self._parameters.interpolate_from_desired_state:
                self._start = self._commanded
            self._elapsed, self._holding = 0.0, False
        desired = self._at(self._elapsed)
        self._commanded = ahead = self._at(self._elapsed + self._period)
        if not self._holding and self._elapsed - self._duration > self._timeout:
            self._hold(still)
        if self._parameters.interface == "position":
            return np.array(ahead[0])
        law = self._p * (desired[0] - positions) + self._d * (desired[1] - speeds)
        return np.array(law + self._forward * ahead[1] + ahead[2])

    def _hold(self, state: Array) -> None:
        self._goal, self._duration, self._holding = state, 0.0, True

    def _at(self, seconds: float) -> Array:
        if seconds >= self._duration:
            return self._goal
        return self._start + (self._goal - self._start) * seconds / self._duration

    def _objection(self, names: list[str], points: Sequence[Any]) -> str:
        parameters = self._parameters
        named, own = set(names), set(self._joints)
        enough = named == own or (parameters.allow_partial_joints_goal and named and named < own)
        if not enough or len(named) < len(names):
            return f"It is for {', '.join(names):.200}, not for {', '.join(parameters.joints)}."
        if not points:
            return "It has no points."
        positions, speeds, efforts = (list(getattr(points[-1], name)) for name in _FIELDS)
        if len(positions) != len(names) or {len(speeds), len(efforts)} - {0, len(names)}:
            return "A point needs a position for each joint, and all or none of the other values."
        if not usable(positions + speeds + efforts):
            return "A value is not finite."
        if efforts and parameters.interface != "effort":
            return "It has efforts, but the controller's command_interfaces do not."
        if any(speeds) and not parameters.allow_nonzero_velocity_at_trajectory_end:
            return "It ends on the move. Set allow_nonzero_velocity_at_trajectory_end."
        return ""
