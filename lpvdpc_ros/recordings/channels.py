"""What every format yields: named channels, each with the clock that the file has for it."""

from __future__ import annotations

import enum
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.recordings.request import Wanted

Place = Callable[[int], str]  # a row's place in the file, such as "line 12"


class Kind(enum.Enum):
    """How much a clock's ticks say about the time of a row."""

    TIME = enum.auto()  # the column that the user named, or one with a time's usual name
    LIKELY = enum.auto()  # a rising column whose name or unit suggests a time
    RAMP = enum.auto()  # a column that only rises as steadily as a time would
    COUNT = enum.auto()  # the numbers of the rows
    ARRIVAL = enum.auto()  # when a serial monitor got the row, which may be in a burst
    EVEN = enum.auto()  # made up for rows that are evenly spaced
    MESSAGES = enum.auto()  # when a bag got each message

    @property
    def is_time(self) -> bool:
        """Whether a column of this kind is a time rather than a signal."""
        return self in (Kind.TIME, Kind.LIKELY)


@dataclass(frozen=True, eq=False)
class Clock:
    """When the rows were recorded, as the file has it. Without `ticks`, it does not say."""

    place: Place
    label: str = ""
    ticks: Array | None = None
    kind: Kind = Kind.TIME
    unit: str = ""  # of the ticks, if the file gives one
    zero: float = 0.0  # the seconds at tick 0, kept apart so that the ticks keep their digits
    step: float | None = None  # the seconds between rows, if the file states them
    step_name: str = ""


@dataclass(frozen=True, eq=False)
class Channel:
    """One signal's value in each row of its clock, with NaN where it has none."""

    role: str
    name: str
    label: str  # where it was found
    values: Array
    clock: Clock
    unit: str = ""
    stamps: Array | None = None  # the header stamps of messages, in nanoseconds
    applied: bool = False  # each value is the input that was applied up to its time
    rehearsal: bool = False  # it is from a dictionary with that mark


class Source(Protocol):
    """An open file or bag."""

    def has(self, text: str) -> bool:
        """Tell whether it holds a signal of this name."""

    def read(self, signals: Sequence[Wanted]) -> list[Channel]:
        """Return these signals in order, or say which one is missing. A matrix gives several."""

    def read_all(self) -> Iterator[Channel]:
        """Yield every signal under the name that `read` takes."""
