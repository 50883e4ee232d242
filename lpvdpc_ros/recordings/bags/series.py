"""Follow signals through the messages of a bag."""

from __future__ import annotations

import array
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.sizes import MAX_MAGNITUDE
from lpvdpc_ros.recordings.bags.publishers import Form, TwoSources, find_two_sources
from lpvdpc_ros.recordings.bags.reader import Bag, Message
from lpvdpc_ros.recordings.grid.stamps import advance
from lpvdpc_ros.recordings.messages import stamp
from lpvdpc_ros.recordings.signals import Signal


class Track:
    """One number's values, with the bag time, the stamp and the form of each one's message.

    No stamp is -1. `order` is each message's place among all that were read with it.
    """

    COLUMNS = 5

    def __init__(self, name: str) -> None:
        self.name = name
        self.forms: dict[Form, int] = {}
        self._columns: list[array.array[Any]] = [array.array(code) for code in "dqqqq"]

    def append(self, value: float, message: Message, form: Form) -> None:
        header = stamp(message.content)
        number = self.forms.setdefault(form, len(self.forms))
        row = (value, message.time, -1 if header is None else header, message.order, number)
        for column, entry in zip(self._columns, row):
            column.append(entry)

    def drop(self, rows: Array) -> None:
        self._columns = [
            array.array(column.typecode, np.delete(column, rows).tobytes())
            for column in self._columns
        ]

    def two_sources(self) -> TwoSources | None:
        """Look for a second publisher. The result's `idle` marks the track's known values."""
        known = np.isfinite(self.values)
        stamps = self.stamps[known]
        in_order = len(stamps) and advance(stamps) and (np.diff(stamps) >= 0).all()
        ticks = stamps if in_order else np.maximum.accumulate(self.received[known])
        numbers = np.asarray(self._columns[4])[known]
        seconds = (ticks - ticks[:1]) * 1e-9
        return find_two_sources(seconds, self.values[known], numbers, list(self.forms))

    @property
    def values(self) -> Array:
        return np.asarray(self._columns[0])

    @property
    def received(self) -> Array:
        return np.asarray(self._columns[1])

    @property
    def stamps(self) -> Array:
        return np.asarray(self._columns[2])

    @property
    def order(self) -> Array:
        return np.asarray(self._columns[3])


class SignalTrack(Track):
    """The track of a signal, in the messages that carry it."""

    def __init__(self, signal: Signal) -> None:
        super().__init__(str(signal))
        self.signal = signal
        self.why_missing = "its topic has no messages"
        self.joints: dict[tuple[str, ...], None] = {}  # what its indices stood for, in order
        self._is_indexed = bool(re.search(r"\[\s*\+?\d+\s*\]", signal.field))

    def add(self, message: Message, form: Form) -> None:
        """Take the signal from a message, unless it is about other joints."""
        content = message.content
        value = self.signal.read(content)
        if not abs(value) <= MAX_MAGNITUDE:
            if not self.forms:
                self.why_missing = self.signal.why_missing(content)
            if not self.signal.carried_by(content):
                return
            value = math.nan
        if self._is_indexed and (joints := self.signal.indexed_names(content)):
            self.joints[joints] = None
        self.append(value, message, form)


def read_tracks(bag: Bag, texts: Sequence[str]) -> list[SignalTrack]:
    """Read some signals in one pass. One that never has a value is refused."""
    tracks = [SignalTrack(Signal(text)) for text in texts]
    by_topic: dict[str, list[SignalTrack]] = {}
    for track in tracks:
        by_topic.setdefault(bag.find(track.signal.topic), []).append(track)
    for message in bag.read(by_topic):
        form = Form.of(message)
        for track in by_topic[message.topic.name]:
            track.add(message, form)
    for track in tracks:
        if not np.isfinite(track.values).any():
            count = bag.counts[bag.find(track.signal.topic)]
            raise DpcError(
                f"{track.signal} has no value in {count} message(s): {track.why_missing}. "
                "Choose another signal."
            )
    return tracks
