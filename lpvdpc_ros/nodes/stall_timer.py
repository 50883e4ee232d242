"""Notice a solve that does not come back, from a thread that it cannot block."""

import math
import threading
import time
from collections.abc import Callable


class StallTimer:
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
