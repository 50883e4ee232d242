"""A timer for missing measurements, which stands still while a simulation does."""

import math
from collections.abc import Callable


class SilenceTimer:
    """Runs out once both the wall clock and simulated time, if there is any, have moved on.

    Attributes:
        due: the time by which to ask whether it has `expired`.
    """

    def __init__(self, sim_clock: Callable[[], float]) -> None:
        self._sim_clock = sim_clock
        self._simulated = False  # the clock has read more than 0, so from now on 0 is a time too
        self._seconds = self._sim_start = 0.0
        self.due = math.inf

    def start(self, now: float, seconds: float) -> None:
        self.due, self._seconds, self._sim_start = now + seconds, seconds, self._read()

    def cancel(self) -> None:
        self.due = math.inf

    def expired(self, now: float) -> bool:
        if now < self.due:
            return False
        clock = self._read()
        self._sim_start = min(self._sim_start, clock)  # A reset is no time that has passed.
        if self._simulated and clock - self._sim_start < self._seconds:
            self.due = now + self._seconds / 10
            return False
        return True

    def _read(self) -> float:
        clock = self._sim_clock()
        self._simulated |= clock > 0
        return clock
