"""What to take from a recording, and what a reader gives back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError

MAX_FILE_BYTES = 2**31  # of a table; a bag may be larger, as only the named topics are read

Warn = Callable[[str], None]


@dataclass(frozen=True)
class Request:
    """The signals to read, and what the file itself may leave open."""

    u: tuple[str, ...]
    y: tuple[str, ...]
    p: tuple[str, ...] = ()
    map: tuple[str, ...] = ()
    dt: float | None = None
    time: str | None = None  # a table's time column, or "none"; None finds it by its name
    decimal: str | None = None  # "point" or "comma"
    unwrap: tuple[str, ...] = ()
    applied: bool = False  # each input is the one that was applied up to its time

    @property
    def signals(self) -> list[tuple[str, str]]:
        """Each signal as (role, text), inputs first."""
        return [(role, text) for role in "uyp" for text in getattr(self, role)]


@dataclass(frozen=True)
class Series:
    """One channel as it was recorded: values, with NaN for gaps, at times in seconds."""

    role: str  # u, y or p
    name: str  # as the user wrote it
    source: str  # where it was found
    times: Array
    values: Array
    unit: str = ""

    def from_the_sample_before(self) -> Series:
        """Date each value back to the start of the interval that it reports on."""
        kept = np.flatnonzero(np.diff(self.times) > 0)
        if not len(kept):
            raise DpcError(f"{self.name} has a single sample. A recording needs many.")
        return replace(self, times=self.times[kept], values=self.values[kept + 1])
