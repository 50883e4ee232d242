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
from lpvdpc_ros.recordings.bags.reader import Bag
from lpvdpc_ros.recordings.messages import stamp
from lpvdpc_ros.recordings.signals import Signal


class Track:
    """One signal's values, with the bag time and the stamp of each. No stamp is -1."""

    def __init__(self, signal: Signal) -> None:
        self.signal = signal
        self.why_missing = "its topic has no messages"
        self.joints: dict[tuple[str, ...], None] = {}  # what its indices stood for, in order
        self._is_indexed = bool(re.search(r"\[\s*\+?\d+\s*\]", signal.field))
        self._values = array.array("d")
        self._received, self._stamps = array.array("q"), array.array("q")

    def add(self, time: int, message: Any) -> None:
        """Take the signal from a message, unless it is about other joints."""
        value = self.signal.read(message)
        if not abs(value) <= MAX_MAGNITUDE:
            if not self._values:
                self.why_missing = self.signal.why_missing(message)
            if not self.signal.carried_by(message):
                return
            value = math.nan
        if self._is_indexed and (joints := self.signal.indexed_names(message)):
            self.joints[joints] = None
        header = stamp(message)
        self._values.append(value)
        self._received.append(time)
        self._stamps.append(-1 if header is None else header)

    @property
    def values(self) -> Array:
        return np.asarray(self._values)

    @property
    def received(self) -> Array:
        return np.asarray(self._received)

    @property
    def stamps(self) -> Array:
        return np.asarray(self._stamps)


def read_tracks(bag: Bag, texts: Sequence[str]) -> list[Track]:
    """Read some signals in one pass. One that never has a value is refused."""
    tracks = [Track(Signal(text)) for text in texts]
    by_topic: dict[str, list[Track]] = {}
    for track in tracks:
        by_topic.setdefault(bag.find(track.signal.topic), []).append(track)
    for topic, time, message in bag.messages(by_topic):
        for track in by_topic[topic]:
            track.add(time, message)
    for track in tracks:
        if not np.isfinite(track.values).any():
            count = bag.counts[bag.find(track.signal.topic)]
            raise DpcError(
                f"{track.signal} has no value in {count} message(s): {track.why_missing}. "
                "Choose another signal."
            )
    return tracks
