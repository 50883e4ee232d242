"""How far the joints may be from a trajectory, on the way and at its end."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.problem.limits import per_channel
from lpvdpc_ros.runtime.config.parameters import ControllerParameters
from lpvdpc_ros.runtime.control.trajectories.joint_map import JointMap
from lpvdpc_ros.runtime.control.trajectories.waypoints import seconds

QUANTITIES = ("position", "velocity", "acceleration")
_ERASED = -1.0  # In a `JointTolerance`, this means none, and 0 the default.
_HORIZONS, _LEAST_SECONDS = 10, 2.0  # of the default time to arrive in


class Tolerances(NamedTuple):
    """`path` and `goal` are (3, joints), by QUANTITIES, and infinite where there is none.

    Attributes:
        goal_time: the seconds after the last point in which the joints must arrive.
    """

    path: Array
    goal: Array
    goal_time: float

    @classmethod
    def default(
        cls, joints: JointMap, parameters: ControllerParameters, near: Array, dt: float
    ) -> "Tolerances":
        """`near` is (2, outputs): the position and velocity that count as no error."""
        stated, n_y = parameters.trajectory, near.shape[1]
        path, goal = np.full((2, len(QUANTITIES), n_y), np.inf)
        on_path = per_channel("trajectory.path_tolerance", stated.path_tolerance, n_y, 0.0)
        at_goal = per_channel("trajectory.goal_tolerance", stated.goal_tolerance, n_y, 0.0)
        path[0] = np.where(on_path, on_path, np.inf)
        goal[:2] = np.where(at_goal, at_goal, near[0]), near[1]
        settling = max(_HORIZONS * (parameters.horizon + parameters.delay) * dt, _LEAST_SECONDS)
        return cls(path[:, joints.outputs], goal[:, joints.outputs], stated.goal_time or settling)

    def only_for(self, moved: Array) -> "Tolerances":
        """Return the same for these joints, and none for the others."""
        named = np.isin(np.arange(self.path.shape[1]), moved)
        path, goal = np.where(named, [self.path, self.goal], np.inf)
        return Tolerances(path, goal, self.goal_time)

    def overridden(self, request: Any, joints: JointMap) -> "Tolerances":
        """Return these with what a `FollowJointTrajectory` goal states."""
        time = seconds(request.goal_time_tolerance)
        if time < 0 and time != _ERASED:
            raise DpcError(f"goal_time_tolerance is {time:g} s. It needs a positive time, or 0.")
        return Tolerances(
            _overridden(self.path, request.path_tolerance, "path_tolerance", joints),
            _overridden(self.goal, request.goal_tolerance, "goal_tolerance", joints),
            time if time > 0 else self.goal_time,  # Erased or not, every goal has to end.
        )


def breach(error: Array, tolerance: Array, names: Sequence[str]) -> str:
    """Name the error that is furthest beyond its tolerance, if there is one."""
    beyond = np.abs(error) > tolerance
    if not beyond.any():
        return ""
    order = int(beyond.any(axis=1).argmax())
    j = int((np.abs(error[order]) / tolerance[order]).argmax())
    return (
        f"The {QUANTITIES[order]} of {names[j]} is off by {abs(error[order, j]):.4g}, and its "
        f"tolerance is {tolerance[order, j]:.4g}."
    )


def _overridden(defaults: Array, entries: Sequence[Any], where: str, joints: JointMap) -> Array:
    tolerance = defaults.copy()
    for j, entry in zip(joints.find([entry.name for entry in entries], where), entries):
        for order, name in enumerate(QUANTITIES):
            value = getattr(entry, name)
            if not (value >= 0 or value == _ERASED):
                raise DpcError(
                    f"{where} has the {name} {value:g} for {entry.name}. It needs a positive "
                    f"number, 0 for the default, or -1 for none."
                )
            if value:
                tolerance[order, j] = math.inf if value == _ERASED else value
    return tolerance
