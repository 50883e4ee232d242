"""What to take from a recording."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

MAX_FILE_BYTES = 2**31  # of a table; a bag may be larger, as only the named topics are read

Warn = Callable[[str], None]


@dataclass(frozen=True)
class Wanted:
    """One of the signals to read."""

    role: str  # u, y or p
    name: str  # as the user wrote it
    text: str  # the same without its file: a column, an array or TOPIC:FIELD


@dataclass(frozen=True)
class Request:
    """The signals to read, and what the file itself may leave open."""

    u: tuple[str, ...]
    y: tuple[str, ...]
    p: tuple[str, ...] = ()
    map: tuple[str, ...] = ()
    dt: float | None = None
    time: str | None = None  # a table's time column, or "none"; None finds it
    time_unit: str | None = None  # "s", "ms", "us" or "ns"
    decimal: str | None = None  # "point" or "comma"
    where: tuple[tuple[str, str], ...] = ()  # (column, value) of the rows to take
    unwrap: tuple[str, ...] = ()
    applied: bool = False  # each input is the one that was applied up to its time

    @property
    def signals(self) -> list[Wanted]:
        """Each signal, inputs first."""
        return [Wanted(role, text, text) for role in "uyp" for text in getattr(self, role)]

    @property
    def timeless(self) -> bool:
        """Whether the rows are to be spaced by `dt`, whatever times the file has."""
        return self.time is not None and self.time.casefold() == "none"
