"""The setpoint of `explore`: it follows a random path, and keeps the outputs within a band."""

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.problem.limits import Region
from lpvdpc_ros.runtime.collection.wander import wander

# Time constants, in beats.
_SMOOTHING = 8  # of the path's corners
_CATCH_UP = 75  # with which a steady error, such as an arm's sag, is made up
_BRAKING = 15  # with which an output may approach the band's edge
_FORGETTING = 500  # of the extra distance that is kept after an output has left the band
_CORNER_SHARE = 0.9  # of the way from the start to a slanted limit


def beat(dt: float) -> float:
    """Return the samples in a beat: one, or as many as last 0.02 s."""
    return max(1.0, 0.02 / dt)


class Setpoint:
    """A soft feedback leaves the outputs far from their setpoint, so this one watches them.

    Args:
        band: (2, n_y), the lowest and the highest value for each output.
        top_speed: per second.
        lead: how far the setpoint may leave the band, to pull an output to its edge.
        region: the output limits. Those that involve several outputs cut corners off the band.
    """

    def __init__(
        self,
        start: Array,
        band: Array,
        top_speed: Array,
        dt: float,
        lead: Array,
        region: Region,
        seed: int,
    ) -> None:
        self.position, self.speed = start, np.zeros(len(start))
        self._start, self._band, self._lead = start, band, lead
        self._dt, self._beat, self._stride = dt, beat(dt), top_speed * dt
        self._path = wander(start, band[0], band[1], self._stride, _SMOOTHING * self._beat, seed)
        self._on_path = start
        self._back_off = np.zeros(len(start))
        slanted = np.count_nonzero(region.rows, axis=1) > 1
        self._corners = region.rows[slanted]
        self._corner_room = _CORNER_SHARE * (region.upper[slanted] - self._corners @ start)

    def move(self, y: Array, bounds: tuple[Array, Array] | None = None) -> None:
        """Go on by one sample, given the measured output. `bounds` hold the first few back."""
        before, path = self._on_path, self._short_of_corners(next(self._path))
        self._on_path = path
        step = path - before + (before - y) / (_CATCH_UP * self._beat)

        # From a start outside the band, the path is already on its way in.
        low, high = np.minimum(self._band[0], path), np.maximum(self._band[1], path)
        outside = np.minimum(2 * np.abs(y - np.clip(y, low, high)), (high - low) / 4)
        self._back_off = np.maximum(outside, self._back_off * (1 - 1 / (_FORGETTING * self._beat)))
        braking = _BRAKING * self._beat
        step = np.clip(
            step, (low + self._back_off - y) / braking, (high - self._back_off - y) / braking
        )

        wanted = np.clip(self.position + step, low - self._lead, high + self._lead)
        if bounds is not None:
            wanted[: len(bounds[0])] = np.clip(wanted[: len(bounds[0])], *bounds)
        step = np.clip(wanted - self.position, -self._stride, self._stride)
        self.position, self.speed = self.position + step, step / self._dt

    def _short_of_corners(self, point: Array) -> Array:
        """Shorten the way from the start to a point, until the slanted limits allow it."""
        way = point - self._start
        needed = self._corners @ way / np.maximum(self._corner_room, 1e-12)
        return self._start + way / float(needed.max(initial=1.0))
