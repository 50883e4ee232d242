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
_ROUNDING = 1 + 1e-6


class Envelope:
    """The outputs' limits, as they bear on the joints.

    Args:
        near: per output, the distance within which two values count as the same.

    Attributes:
        room: the lowest and the highest position of each joint.
    """

    def __init__(
        self,
        joints: JointMap,
        parameters: ControllerParameters,
        limits: ChannelLimits,
        near: Array,
        dt: float,
    ) -> None:
        self._joints, self._near, self._limits, self._dt = joints, near, limits, dt
        self._faces = list(_faces(parameters, limits))
        low, high = limits.y_min.copy(), limits.y_max.copy()
        if parameters.safety.mode == "hold":
            n_u = len(limits.u_min)
            low[:n_u] = np.maximum(low[:n_u], limits.u_min)
            high[:n_u] = np.minimum(high[:n_u], limits.u_max)
        self.room = low[joints.outputs], high[joints.outputs]

    def check(self, curve: Curve, moved: Array, time: float, state: Array) -> None:
        """Refuse a curve for the joints `moved`, which would begin at `time`.

        `state` is the outputs' present position and velocity.
        """
        curve.lead_in(time, *state[:, self._joints.outputs[moved]])
        ends = curve.points.times
        # A way to the first point that is shorter than a sample is never seen.
        starts = np.concatenate([[time if ends[0] - time > self._dt else ends[0]], ends[:-1]])
        times = np.linspace(starts, ends, _PARTS + 1, axis=1)[:, 1:]
        values = curve.at(times.ravel()).reshape(*times.shape, 3, len(moved))
        values[:, -1] = curve.points.values
        self._check_places(values, moved, state[0])
        self._check_speeds(np.abs(values[1:, :, 1]).max(axis=1), moved)

    def check_start(self, curve: Curve, moved: Array, time: float, y: Array) -> None:
        """Refuse a curve whose start the joints cannot reach in time, from the outputs y.

        A late start may lie as far ahead as the joints could have come by then.
        """
        outputs, first = self._joints.outputs[moved], curve.points.times[0]
        limit = self._limits.speed_max[outputs]
        way = np.abs(curve.at(np.array([max(time, first)]))[0, 0] - y[outputs])
        reach = limit * (abs(first - time) + self._dt) + self._near[outputs]
        if len(far := np.flatnonzero(way > reach)):
            j = far[0]
            raise DpcError(
                f"It begins {way[j]:.4g} away from where {self._joints.names[moved[j]]} is, which "
                f"takes {way[j] / limit[j]:.3g} s at limits.speed_max. Give point 0 more time."
            )

    def kept_from(self, positions: Array) -> bool:
        """Tell whether `limits.y_margin` keeps the plans away from these positions."""
        low, high = (bound[self._joints.outputs] for bound in self._limits.band)
        return bool(self._limits.y_margin.any() and ((positions < low) | (positions > high)).any())

    def _check_places(self, values: Array, moved: Array, y: Array) -> None:
        """`values` is (points, parts, 3, moved joints). The last part of each is the point."""
        joints, shape = self._joints, values.shape[:2]
        state = np.zeros((*shape, 2, len(joints.names)))
        state[..., 0, :] = y[joints.outputs]
        state[..., moved] = values[:, :, :2]
        rows = joints.rows(y, state.reshape(-1, *state.shape[2:]))
        labels = {joints.outputs[j]: joints.names[j] for j in moved}
        for j, output in zip(joints.with_speed, joints.speed_outputs):
            if j in moved:
                labels[output] = f"the velocity of {joints.names[j]}"

        for setting, face, bound in self._faces:
            involved = [label for output, label in labels.items() if face[output]]
            excess = (rows @ face - bound).reshape(shape)
            if not involved or excess.max() <= 0:
                continue
            # A plan begins at the measured pose, which may be on the limit or beyond it.
            slack, now = np.abs(face) @ self._near, face @ y - bound
            allowed = np.full(len(excess), now + slack if now > -slack else 0.0)
            for place, worst, most in (
                ("Point", excess[:, -1], np.append(allowed[:-1], 0.0)),
                ("The way to point", excess.max(axis=1), allowed + slack),
            ):
                if len(beyond := np.flatnonzero(worst > most)):
                    raise DpcError(
                        f"{place} {beyond[0]} takes {' and '.join(involved)} beyond {setting}, by "
                        f"{worst[beyond[0]]:.4g}."
                    )

    def _check_speeds(self, peaks: Array, moved: Array) -> None:
        """The controller would slow a faster path down, and leave it in doing so.

        That does no harm on the way to the first point, which no one has planned.
        """
        limit = self._limits.speed_max[self._joints.outputs[moved]]
        if len(fast := np.argwhere(peaks > limit * _ROUNDING)):
            k, j = fast[0]
            raise DpcError(
                f"The way to point {k + 1} moves {self._joints.names[moved[j]]} at "
                f"{peaks[k, j]:.5g} per second, but limits.speed_max is {limit[j]:g}."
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
