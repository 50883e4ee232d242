"""Where all the joints should be from a moment on."""

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.runtime.control.trajectories.curve import Curve


class Motion:
    """Every joint brakes evenly to a stand, except those that `follow` a curve.

    Args:
        time: of `position` and `velocity`, in seconds.
        braking: the seconds that it takes, or fewer if a joint would leave its `room`.
        room: the lowest and the highest positions.

    Attributes:
        end: the time from which nothing moves.
    """

    def __init__(
        self,
        time: float,
        position: Array,
        velocity: Array,
        braking: float,
        room: tuple[Array, Array],
    ) -> None:
        self._time, self._position = time, position
        way = np.clip(position + velocity * braking / 2, *room) - position
        moving = way * velocity > 0
        self._velocity = np.where(moving, velocity, 0.0)
        self._braking = np.full(len(position), braking)
        self._braking[moving] = np.minimum(2 * way[moving] / velocity[moving], braking)
        self._curve: Curve | None = None
        self.end = time + braking

    def follow(self, curve: Curve, joints: Array) -> None:
        self._curve, self._joints = curve, joints
        self.end = max(self.end, curve.points.times[-1])

    def at(self, times: Array) -> Array:
        """Return the positions, velocities and accelerations, as (times, 3, joints)."""
        values = np.empty((len(times), 3, len(self._position)))
        if self._curve is None or len(self._joints) < len(self._position):
            done = np.minimum((times[:, None] - self._time) / self._braking, 1.0)
            values[:, 0] = self._position + self._velocity * self._braking * (done - done**2 / 2)
            values[:, 1] = self._velocity * (1 - done)
            values[:, 2] = -self._velocity / self._braking * (done < 1)
        if self._curve is not None:
            values[:, :, self._joints] = self._curve.at(times)
        return values
