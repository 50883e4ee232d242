"""The rule that a reading must not stay the same to its last digit, where that cannot be."""

import math
from collections import deque

import numpy as np

from lpvdpc_ros.runtime.safety.wild import Track

_LATELY, _WINDOW, _MEMORY = 8, 32, 128  # readings before a standstill, which show the noise
_CHANCE = 1e-9  # that noise repeats a reading so often
_LEAST_REPEATS = 3
_LATE = 4  # samples by which a sound output may answer later than the equations say


class Repeats:
    """Follows how long one output's reading has been the same.

    Args:
        order: of the differences in which noise shows. The second see it during a move too, but
            would take an excitation for it.
        delay: the samples that a command takes to act.

    Attributes:
        count: the repeats in a row.
    """

    def __init__(self, order: int, delay: int) -> None:
        self._order, self._wait = order, _LATE + delay
        self._readings: deque[float] = deque(maxlen=_MEMORY)
        self._noise_allows = math.inf  # repeats
        self._longest = 0  # standstill that has ended by itself
        self.count = 0
        self.restart()

    def restart(self) -> None:
        """Forget what was asked of the output."""
        self._load: float | None = None  # the miss when the reading last changed
        self._resisted, self._owed = 0, 0.0

    def add(self, track: Track, miss: float | None) -> None:
        """Take a track's newest reading, and what the equations missed of it, if there are any."""
        readings = self._readings
        if readings and track.reading == readings[-1]:
            self.count += 1
        elif readings:
            self._longest = max(self._longest, 0 if self.lost_its_noise else self.count)
            self.count, self._noise_allows, self._load = 0, math.inf, miss
        if self.count == _LEAST_REPEATS:
            longest = max(self._longest, track.sizes.standstill)
            self._noise_allows = max(self._longest_by_chance(track), 3 * longest)
        readings.append(track.reading)
        missing = 0.0
        if self.count and miss is not None and self._load is not None:
            missing = min(abs(miss), abs(miss - self._load)) - track.friction
        self._resisted = self._resisted + 1 if missing > 0 else 0
        self._owed = self._owed + missing / track.gate if missing > 0 else 0.0

    @property
    def lost_its_noise(self) -> bool:
        return self.count >= self._noise_allows

    @property
    def should_have_moved(self) -> bool:
        """Whether more input has gone missing than friction takes, and for a visible move."""
        return self._resisted >= self._wait and self._owed > 1

    def _longest_by_chance(self, track: Track) -> float:
        """Noise turns the differences round at most samples, and by more than the resolution.

        So does a loop that rings, but that dies down. So the noise must have been there lately,
        and also in the data or all along. A speed or a flow may well be without noise at zero.
        """
        if len(self._readings) < _WINDOW or not track.reading:
            return math.inf
        readings = np.array(self._readings)[: 1 - _LEAST_REPEATS]
        changes = np.diff(readings, self._order)
        sizes = np.abs(changes)
        all_along = np.quantile(sizes, 0.25) if len(self._readings) == _MEMORY else 0.0
        noise = min(np.median(sizes[-_LATELY:]), 2 * max(track.sizes.noise, all_along))
        turned = (changes[1:] * changes[:-1] < 0)[-_WINDOW:]
        resolution = max(track.resolution, 1e-9 * np.abs(readings).max(), 1e-12)  # or the rounding
        if turned.mean() <= 0.5 or noise <= 2.5 * resolution:
            return math.inf
        chance = max(resolution / noise, np.mean(np.diff(readings) == 0))
        return math.log(_CHANCE) / math.log(chance) if chance < 1 else math.inf
