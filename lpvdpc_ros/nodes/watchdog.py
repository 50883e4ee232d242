"""Notice that the measurements have stopped, or that a solve does not come back."""

import math
import threading
import time
from collections.abc import Callable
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


class StallGuard:
    """Calls `rescue` from a thread of its own, if the work between `enter` and `leave` drags on."""

    def __init__(self, rescue: Callable[[], None]) -> None:
        self.seconds = math.inf
        self._rescue = rescue
        self._lock = threading.Lock()
        self._entered = math.inf
        self._rescued = False
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self._thread.join()

    def enter(self) -> None:
        self._entered = time.monotonic()

    def leave(self) -> bool:
        """Tell whether the rescue came first. From here on it cannot come."""
        with self._lock:
            rescued, self._rescued, self._entered = self._rescued, False, math.inf
        return rescued

    def _watch(self) -> None:
        while not self._closed.wait(min(max(self.seconds / 2, 0.02), 0.1)):
            with self._lock:
                if time.monotonic() - self._entered > self.seconds:
                    self._rescued, self._entered = True, math.inf
                    self._rescue()
