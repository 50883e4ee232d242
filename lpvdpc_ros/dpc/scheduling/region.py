"""The stated scheduling set, and the range that the data cover."""

import itertools

import numpy as np
from scipy.linalg import null_space

from ..arrays import Array
from ..errors import DpcError
from ..problem.limits import per_channel
from ..settings import Scheduling
from .bounds import DATA_MARGIN

MAX_VERTICES = 64
_TOLERANCE = 1e-6  # of the data's range


class SchedulingRegion:
    """A box or a list of vertices. What is not stated is taken from the data `p`."""

    def __init__(self, settings: Scheduling, p: Array) -> None:
        n_p = p.shape[1]
        self._data_low, self._data_high = p.min(axis=0), p.max(axis=0)
        self._range = self._data_high - self._data_low
        stated_low = per_channel("scheduling.min", settings.min, n_p, -np.inf)
        stated_high = per_channel("scheduling.max", settings.max, n_p, np.inf)
        if (stated_low > stated_high).any():
            raise DpcError(
                f"scheduling.min {settings.min} is above scheduling.max {settings.max}. Swap them."
            )
        self._low = stated_low if settings.min else np.minimum(self._data_low, stated_high)
        self._high = stated_high if settings.max else np.maximum(self._data_high, stated_low)
        self._listed: Array | None = None
        self._faces = np.vstack([np.eye(n_p), -np.eye(n_p)]) / np.tile(self._range, 2)[:, None]
        self._bounds = np.concatenate([stated_high, -stated_low]) / np.tile(self._range, 2)
        if settings.vertices:
            if (
                not n_p
                or len(settings.vertices) % n_p
                or len(settings.vertices) > MAX_VERTICES * n_p
            ):
                raise DpcError(
                    f"scheduling.vertices has {len(settings.vertices)} entries. It needs "
                    f"{n_p} for each vertex, and the limit is {MAX_VERTICES} vertices."
                )
            self._listed = np.reshape(settings.vertices, (-1, n_p))
            faces, bounds = _hull(self._listed / self._range)
            self._faces = np.vstack([self._faces, faces / self._range])
            self._bounds = np.concatenate([self._bounds, bounds])

    def vertices(self) -> Array:
        """Return the set's vertices, as (count, n_p)."""
        if self._listed is not None:
            return self._listed
        if 2 ** len(self._low) > MAX_VERTICES:
            raise DpcError(
                f"A box of {len(self._low)} scheduling signals has more than {MAX_VERTICES} "
                f"vertices, the limit. Give scheduling.vertices, or use fewer signals."
            )
        return np.array(list(itertools.product(*zip(self._low, self._high, strict=True))))

    def notes(self, p: Array) -> tuple[str, ...]:
        """Say so if a scheduling trajectory leaves the stated set."""
        if p.size and (p @ self._faces.T > self._bounds + _TOLERANCE).any():
            return ("the scheduling is outside the stated set",)
        return ()

    def outside_data(self, p: Array) -> list[int]:
        """Return the entries that leave the range of the data in some row of p."""
        if not p.size:
            return []
        margin = DATA_MARGIN * self._range
        beyond = (p < self._data_low - margin) | (p > self._data_high + margin)
        return list(beyond.any(axis=0).nonzero()[0].tolist())


def _hull(points: Array) -> tuple[Array, Array]:
    """Return the faces and bounds of the points' convex hull, which may be flat."""
    centred = points - points.mean(axis=0)
    across = null_space(centred, rcond=1e-9).T
    along = null_space(across).T if len(across) else np.eye(points.shape[1])
    faces = np.vstack([along, -along])
    if len(along) > 1:
        from scipy.spatial import ConvexHull

        faces = ConvexHull(centred @ along.T, qhull_options="QJ").equations[:, :-1] @ along
    faces = np.vstack([faces, across, -across])
    return faces, (points @ faces.T).max(axis=0)
