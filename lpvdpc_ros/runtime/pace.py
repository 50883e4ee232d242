"""Pick the messages that are samples: those nearest to a grid with the dictionary's spacing."""

from collections import deque
from statistics import median_low

from lpvdpc_ros.runtime.records import SECOND

SLOWEST = 1.2  # the longest period of a driver, in sample times
_SAME_RATE = 0.95  # a driver with a period above this is taken to run at the control rate
_EVIDENCE = 10  # intervals, before a driver is called too slow
_MEMORY = 100  # intervals for that verdict, so that a computer's busy moment does not decide it


class Pace:
    """Numbers the due messages by their place on the grid. Times are in nanoseconds."""

    def __init__(self, dt: float) -> None:
        self._dt = dt * SECOND
        self._intervals: deque[int] = deque(maxlen=15)
        self._history: deque[int] = deque(maxlen=_MEMORY)
        self._last: int | None = None
        self._until_due = 0.0  # from the last message to the next point of the grid
        self._index = 0
        self.stuck = False  # the newest message's time did not advance

    def index_at(self, time: int) -> int | None:
        """Return the sample's index if a message of this time is due, and otherwise None."""
        dt = self._dt
        if self._last is None or time < self._last - dt:  # The start, or a clock that jumped back.
            self._intervals.clear()
            self._history.clear()
            self._last, self._until_due, self._index = time, dt, 0
            return 0
        interval = time - self._last
        self.stuck = interval <= 0
        if self.stuck:
            return None
        self._last = time
        self._intervals.append(interval)
        self._history.append(interval)
        period = min(median_low(self._intervals), dt)
        self._until_due -= interval
        if self._until_due > period / 2:
            return None
        lost = max(0, round(-self._until_due / dt))
        self._until_due += lost * dt
        if period > _SAME_RATE * dt:
            # Every message is needed, so the grid has to follow the driver's clock.
            self._until_due /= 2
        self._until_due += dt
        self._index += 1 + lost
        return self._index

    def too_slow(self) -> float | None:
        """Return the driver's period in seconds, if it is clearly too long."""
        intervals = self._history
        if len(intervals) < _EVIDENCE and (len(intervals) < 3 or min(intervals) < SECOND / 5):
            return None
        period = median_low(intervals)
        return period / SECOND if period > SLOWEST * self._dt else None
