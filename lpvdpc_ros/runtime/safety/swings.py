"""Follow a signal from turning point to turning point."""

from collections import deque
from itertools import pairwise
from statistics import median_low

_SWINGS = 4  # one way or the other, which make an oscillation
_LASTING = 0.8  # the share of the first two's size that the last two still have


class LastSwings:
    """A turn counts once the signal has come back from it by `least`."""

    def __init__(self, least: float) -> None:
        self._least = least
        self._turns: deque[tuple[int, float]] = deque(maxlen=_SWINGS + 1)  # sample and value
        self._extremes: list[tuple[int, float]] = []  # the lowest and highest since the last turn
        self._rising: bool | None = None
        self._samples = 0

    def add(self, value: float) -> None:
        here = self._samples, value
        self._samples += 1
        low, high = self._extremes or (here, here)
        low, high = here if value < low[1] else low, here if value > high[1] else high
        if self._rising is not True and value > low[1] + self._least:
            self._turn(low, True)
            low = high = here
        elif self._rising is not False and value < high[1] - self._least:
            self._turn(high, False)
            low = high = here
        self._extremes = [low, high]

    def _turn(self, at: tuple[int, float], rising: bool) -> None:
        if self._rising is not None:  # The start of the first move is no turn.
            self._turns.append(at)
        self._rising = rising

    @property
    def keep_up(self) -> bool:
        """Whether there have been enough, up to now, and without dying down."""
        if len(self._turns) <= _SWINGS:
            return False
        sizes, recent = self._sizes(), self._samples - self._turns[-1][0] <= self.period
        return recent and sum(sizes[-2:]) >= _LASTING * sum(sizes[:2])

    @property
    def samples(self) -> int:
        """Since the first of them began."""
        return self._samples - self._turns[0][0]

    @property
    def size(self) -> float:
        return median_low(self._sizes())

    @property
    def period(self) -> float:
        """In samples."""
        return 2 * (self._turns[-1][0] - self._turns[0][0]) / _SWINGS

    def _sizes(self) -> list[float]:
        return [abs(b - a) for (_, a), (_, b) in pairwise(self._turns)]
