"""Bounds from the data on the terms' values, and on the slopes of the terms and the map.

A term such as y0 ** 3 runs away outside the data, so its value stops growing there. One such as
tanh(dy0 / 1e-4) has a slope at rest that holds over no distance worth planning for, and that would
make the plant look stuck. So a slope is kept near the steepest one over a finite step.
"""

import numpy as np

from ..arrays import Array
from ..kernel import Bounded, Functions
from .map import Signals

_ROOM = 1.0  # of a term's range in the data: how far it may go past either end
_STEEPER = 2.5  # times the steepest finite difference in the data. Smooth terms stay below it.
_PROBES = 200  # samples, besides those where an entry is at an extreme
DATA_MARGIN = 0.01  # of the data's range: a recording rarely touches the very ends


class Bounds:
    """The bounds of some functions, whose `values` on the `data` are known.

    `clip` marks those whose values are bounded, and not only their slopes.

    Attributes:
        functions: the same functions, within the bounds.
    """

    def __init__(self, functions: Functions, data: Signals, values: Array, clip: Array) -> None:
        self._low, self._high = values.min(axis=0), values.max(axis=0)
        self._clip = clip
        room = np.where(clip, _ROOM * (self._high - self._low), np.inf)
        spaced = np.linspace(0, len(values) - 1, _PROBES).astype(int)
        rows = np.unique(np.concatenate([spaced, values.argmin(axis=0), values.argmax(axis=0)]))
        probes = Signals(*(signal[rows] for signal in data))
        low, high = self._low - room, self._high + room
        any_slope = np.full((functions.count, functions.n_u + 2 * functions.n_y), np.inf)
        clipped = Bounded(functions, low, high, any_slope)
        self._steepest = _STEEPER * _steepest_differences(clipped, probes, data.typical_steps())
        self.functions = Bounded(functions, low, high, self._steepest)

    def outside(self, values: Array) -> Array:
        """Return the clipped entries that leave the range of the data in some row of `values`."""
        margin = DATA_MARGIN * (self._high - self._low)
        beyond = (values < self._low - margin) | (values > self._high + margin)
        return np.flatnonzero(beyond.any(axis=0) & self._clip)

    def steep(self, slopes: Array) -> Array:
        """Return the entries that have a slope at its bound in some row of `slopes`."""
        at_bound = (np.abs(slopes) >= self._steepest) & (slopes != 0)
        return np.flatnonzero(at_bound.any(axis=(0, 2)))


def _steepest_differences(functions: Functions, probes: Signals, steps: Array) -> Array:
    """Return the largest |f(x + step) - f(x - step)| / 2 step, as (entries, n_u + 2 n_y).

    Where it is zero, the data say nothing of that slope, and it gets no bound.
    """
    n_u, n_y = functions.n_u, functions.n_y
    sample = np.hstack([probes.u, probes.y, probes.dy])

    def values_at(x: Array) -> Array:
        u, y, dy = np.split(x, [n_u, n_u + n_y], axis=1)
        return functions.over(y, u, dy, probes.measured)

    steepest = np.empty((functions.count, len(steps)))
    for i, shift in enumerate(np.diag(steps)):
        with np.errstate(all="ignore"):
            change = np.abs(values_at(sample + shift) - values_at(sample - shift))
        steepest[:, i] = np.where(np.isfinite(change), change, 0.0).max(axis=0) / (2 * steps[i])
    return np.where(steepest > 0, steepest, np.inf)
