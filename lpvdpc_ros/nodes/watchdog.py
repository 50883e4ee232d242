"""Notice that the measurements have stopped."""

import math
import time
from typing import Any

from lpvdpc_ros.runtime.records import SECOND


class Watchdog:
    """Expires after `seconds` without `feed`. Before the first, it does not run.

    Under simulated time, /clock must have advanced as far, so that a paused simulation does not
    count. If no /clock has come, the wall clock decides alone. `seconds` may be infinite.
    """

    def __init__(self, node: Any, seconds: float, sim_time: bool) -> None:
        self.seconds = seconds
        self._clock = node.get_clock() if sim_time else None
        self._fed_by_clock = 0
        self.expiry = math.inf  # by time.monotonic

    def feed(self) -> None:
        self.expiry = time.monotonic() + self.seconds
        if self._clock is not None:
            self._fed_by_clock = self._clock.now().nanoseconds

    def rest(self) -> None:
        self.expiry = math.inf

    def expired(self, now: float) -> bool:
        if now < self.expiry:
            return False
        if self._clock is None or not (clock := self._clock.now().nanoseconds):
            return True
        if abs(clock - self._fed_by_clock) >= self.seconds * SECOND:
            return True
        self.expiry = now + self.seconds / 10
        return False
