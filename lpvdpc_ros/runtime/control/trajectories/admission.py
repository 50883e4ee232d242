"""From a message to a goal, or to the cause for which it is none."""

import math
from typing import Any

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.problem.limits import ChannelLimits
from lpvdpc_ros.recordings.messages import stamp
from lpvdpc_ros.runtime.config.parameters import ControllerParameters
from lpvdpc_ros.runtime.control.trajectories.curve import Curve
from lpvdpc_ros.runtime.control.trajectories.envelope import Envelope
from lpvdpc_ros.runtime.control.trajectories.goal import Goal
from lpvdpc_ros.runtime.control.trajectories.joint_map import JointMap
from lpvdpc_ros.runtime.control.trajectories.tolerances import Tolerances
from lpvdpc_ros.runtime.control.trajectories.waypoints import read_waypoints
from lpvdpc_ros.runtime.records import SECOND

MAX_SECONDS = 86_400  # from now to a trajectory's end
_CLOCKS = "Leave header.stamp at zero, or give both nodes the same clock and use_sim_time."


class Admission:
    """What one set of parameters asks of a trajectory. It never changes, so any thread may use it.

    Args:
        near: (2, outputs), the position and the velocity that count as no error.
    """

    def __init__(
        self,
        joints: JointMap,
        parameters: ControllerParameters,
        limits: ChannelLimits,
        near: Array,
        dt: float,
    ) -> None:
        self._joints = joints
        self._tolerances = Tolerances.default(joints, parameters, near, dt)
        self.envelope = Envelope(joints, parameters, limits, near[0], dt)

    def of_trajectory(self, message: Any, state: Array, now: int, judged: bool = False) -> Goal:
        """Check a `JointTrajectory`, given `Follower.state` and the node's clock."""
        joints = self._joints.find(message.joint_names, "joint_names")
        points = read_waypoints(message)
        start = stamp(message) or 0
        time = (now - start) / SECOND if start else 0.0
        left = points.times[-1] - time
        if left < 0:
            raise DpcError(f"It ended {-left:.3g} s ago, by the controller's clock. {_CLOCKS}")
        if left > MAX_SECONDS:
            cure = f" {_CLOCKS}" if start else ""
            raise DpcError(f"It ends in {left:,.0f} s, and the limit is {MAX_SECONDS:,}.{cure}")

        passed = int(np.searchsorted(points.times, time))
        apart = state[0, self._joints.outputs[joints]] - points.values[max(passed - 1, 0), 0]
        turns = np.where(self._joints.wraps[joints], math.tau * np.round(apart / math.tau), 0.0)
        points.values[:, 0] += turns
        curve = Curve(points)
        self.envelope.check(curve, joints, time, state)
        # A lone point on the topic is usually one of a stream, which a lagging robot must not lose.
        if judged or len(points.times) > 1:
            self.envelope.check_start(curve, joints, time, state[0])
        return Goal(curve, joints, start, turns, self._tolerances.only_for(joints), judged)

    def of_request(self, request: Any, state: Array, now: int) -> Goal:
        """Check the goal of a `FollowJointTrajectory` likewise."""
        if request.multi_dof_trajectory.points:
            raise DpcError("It has a multi_dof_trajectory. Only single joints can be followed.")
        if request.component_path_tolerance or request.component_goal_tolerance:
            raise DpcError("It has component tolerances, which single joints do not take.")
        goal = self.of_trajectory(request.trajectory, state, now, judged=True)
        goal.tolerances = goal.tolerances.overridden(request, self._joints)
        return goal
