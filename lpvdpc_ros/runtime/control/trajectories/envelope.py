"""Hold a trajectory to the limits before anything moves."""

from collections.abc import Iterator

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.problem.limits import ChannelLimits
from lpvdpc_ros.runtime.config.parameters import ControllerParameters
from lpvdpc_ros.runtime.control.trajectories.curve import Curve
from lpvdpc_ros.runtime.control.trajectories.joint_map import JointMap

_PARTS = 8  # into which each segment is cut, to see where it swings to
_SPEED_ROUNDING = 1.01  # A planner that keeps to the same limit does so only this exactly.


class Envelope:
    """The outputs' limits, as they bear on the joints.

    Args:
        near: per output, the distance within which two values count as the same.

    Attributes:
        room: the lowest and the highest position of each joint.
    """

    def __init__(
        self, joints: JointMap, parameters: ControllerParameters, limits: ChannelLimits, near: Array
    ) -> None:
        self._joints, self._near, self._limits = joints, near, limits
        self._faces = list(_faces(parameters, limits))
        low, high = limits.y_min.copy(), limits.y_max.copy()
        if parameters.safety.mode == "hold":
            n_u = len(limits.u_min)
            low[:n_u] = np.maximum(low[:n_u], limits.u_min)
            high[:n_u] = np.minimum(high[:n_u], limits.u_max)
        self.room = low[joints.outputs], high[joints.outputs]

    def check(self, curve: Curve, moved: Array, time: float, y: Array, dt: float) -> None:
        """Refuse a curve for the joints `moved`, which would begin at `time` from the outputs y."""
        pose = y[self._joints.outputs[moved]]
        curve.lead_in(time, pose, np.zeros(len(moved)))
        self._check_places(curve, moved, time, y)
        self._check_speeds(curve, moved)
        self._check_start(curve, moved, time, pose, dt)

    def kept_from(self, positions: Array) -> bool:
        """Tell whether `limits.y_margin` keeps the plans away from these positions."""
        low, high = (bound[self._joints.outputs] for bound in self._limits.band)
        return bool(self._limits.y_margin.any() and ((positions < low) | (positions > high)).any())

    def _check_places(self, curve: Curve, moved: Array, time: float, y: Array) -> None:
        joints, ends = self._joints, curve.points.times
        starts = np.concatenate([[min(time, ends[0])], ends[:-1]])
        times = np.linspace(starts, ends, _PARTS + 1, axis=1)[:, 1:].ravel()
        values = curve.at(times)
        values[_PARTS - 1 :: _PARTS, 0] = curve.points.values[:, 0]
        positions = np.tile(y[joints.outputs], (len(times), 1))
        velocities = np.zeros_like(positions)
        positions[:, moved], velocities[:, moved] = values[:, 0], values[:, 1]
        rows = joints.rows(y, positions, velocities)
        labels = {joints.outputs[j]: joints.names[j] for j in moved}
        for j, output in zip(joints.with_speed, joints.speed_outputs):
            if j in moved:
                labels[output] = f"the velocity of {joints.names[j]}"

        for setting, face, bound in self._faces:
            involved = [label for output, label in labels.items() if face[output]]
            if not involved:
                continue
            # A plan begins at the measured pose, which may be on the limit or beyond it.
            slack = np.abs(face) @ self._near
            start = max(bound, face @ y + slack) if face @ y > bound - slack else bound
            allowed = np.full((len(ends), _PARTS), start + slack)
            allowed[:, -1] = start
            allowed[-1, -1] = bound
            excess = rows @ face - allowed.ravel()
            if (excess > 0).any():
                at_points = excess[_PARTS - 1 :: _PARTS] > 0
                k = int(at_points.argmax() if at_points.any() else excess.argmax() // _PARTS)
                row = (k + 1) * _PARTS - 1 if at_points.any() else excess.argmax()
                place = f"Point {k}" if at_points.any() else f"The way to point {k}"
                raise DpcError(
                    f"{place} takes {' and '.join(involved)} beyond {setting}, by "
                    f"{rows[row] @ face - bound:.4g}."
                )

    def _check_speeds(self, curve: Curve, moved: Array) -> None:
        times, values, _ = curve.points
        limit = self._limits.speed_max[self._joints.outputs[moved]]
        speeds = np.abs(values[:, 1])
        means = np.abs(np.diff(values[:, 0], axis=0)) / np.diff(times)[:, None]
        speeds[1:] = np.maximum(speeds[1:], means)
        if len(fast := np.argwhere(speeds > _SPEED_ROUNDING * limit)):
            k, j = fast[0]
            raise DpcError(
                f"Point {k} needs {self._joints.names[moved[j]]} to move at {speeds[k, j]:.4g} per "
                f"second, but limits.speed_max is {limit[j]:g}."
            )

    def _check_start(self, curve: Curve, moved: Array, time: float, pose: Array, dt: float) -> None:
        """A late start may lie as far ahead as the joints could have come by then."""
        outputs, first = self._joints.outputs[moved], curve.points.times[0]
        limit = self._limits.speed_max[outputs]
        way = np.abs(curve.at(np.array([max(time, first)]))[0, 0] - pose)
        if len(far := np.flatnonzero(way > limit * (abs(first - time) + dt) + self._near[outputs])):
            j = far[0]
            raise DpcError(
                f"It begins {way[j]:.4g} away from where {self._joints.names[moved[j]]} is, which "
                f"takes {way[j] / limit[j]:.3g} s at limits.speed_max. Give point 0 more time."
            )


def _faces(
    parameters: ControllerParameters, limits: ChannelLimits
) -> Iterator[tuple[str, Array, float]]:
    """Yield each limit as its name, and the face and the bound of face @ y <= bound."""
    unit = np.eye(len(limits.y_min))
    boxes = [("y_min", -1, limits.y_min), ("y_max", 1, limits.y_max)]
    if parameters.safety.mode == "hold":  # Input i is the setpoint of output i.
        boxes += [("u_min", -1, limits.u_min), ("u_max", 1, limits.u_max)]
    for name, sign, bounds in boxes:
        for i in np.flatnonzero(np.isfinite(bounds)).tolist():
            yield f"limits.{name}, {bounds[i]:g}", sign * unit[i], sign * bounds[i]
    matrix = np.reshape(parameters.limits.y_matrix, (-1, len(unit)))
    for i, bound in enumerate(parameters.limits.y_bound):
        yield f"row {i} of limits.y_matrix", matrix[i], bound
