"""The signals of a bag, as channels."""

from __future__ import annotations

import array
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.sizes import MAX_VALUES
from lpvdpc_ros.recordings.bags.reader import Bag
from lpvdpc_ros.recordings.bags.series import Track, read_tracks
from lpvdpc_ros.recordings.channels import Channel, Clock, Kind
from lpvdpc_ros.recordings.messages import NUMBERS, SEQUENCES, fields, stamp
from lpvdpc_ros.recordings.request import Wanted, Warn
from lpvdpc_ros.recordings.signals import Signal, entry_names

# These fields hold the input that was applied up to their message, not from it on.
_APPLIED = {("lpvdpc_ros/msg/Sample", "u"), ("lpvdpc_ros/msg/Status", "sample.u")}
_MAX_LISTED_ENTRIES = 64  # A longer array is an image or a scan.
_NOT_LISTED = ("header", "layout", "stamp", "covariance")


class BagSource:
    """A `Source` whose signals are TOPIC:FIELD."""

    def __init__(self, bag: Bag, warn: Warn) -> None:
        self._bag, self._warn = bag, warn

    def has(self, text: str) -> bool:
        try:
            return self._bag.counts[self._topic(text)] > 0
        except DpcError:
            return False

    def read(self, signals: Sequence[Wanted]) -> list[Channel]:
        topics = [self._topic(signal.text) for signal in signals]
        for signal, topic in zip(signals, topics, strict=True):
            if signal.role == "y" and self._bag.counts[topic] < 2:
                raise DpcError(
                    f"{topic} has only {self._bag.counts[topic]} message(s). A dictionary needs a "
                    "recording of many samples, while the input moves. Record for longer."
                )
        tracks = read_tracks(self._bag, [signal.text for signal in signals])
        channels = []
        for signal, topic, track in zip(signals, topics, tracks, strict=True):
            _check_one_joint(track)
            field = (self._bag.types[topic], track.signal.field.partition("[")[0])
            channel = Channel(
                role=signal.role,
                name=signal.name,
                label=f"{len(track.values):,} messages of {track.signal}",
                values=track.values,
                clock=_clock(track.received),
                stamps=track.stamps,
                applied=field in _APPLIED,
            )
            channels.append(channel)
        return channels

    def read_all(self) -> Iterator[Channel]:
        for topic in sorted(self._bag.types):
            try:
                columns = self._columns(topic)
            except DpcError as error:
                self._warn(f"{topic} is not listed. {error}")
                continue
            for field, (values, received, stamps) in columns.items():
                name, clock = f"{topic}:{field}", _clock(np.asarray(received))
                yield Channel("y", name, name, np.asarray(values), clock, stamps=np.asarray(stamps))

    def _topic(self, text: str) -> str:
        if ":" not in text:
            raise DpcError(
                "In a bag, a signal is TOPIC:FIELD, like /joint_states:position[disc], not "
                f"{text!r}. The topics are: {', '.join(sorted(self._bag.types))}."
            )
        return self._bag.find(Signal(text).topic)

    def _columns(self, topic: str) -> dict[str, Any]:
        """Return the values, bag times and stamps of each number in a topic's messages."""
        columns: dict[str, Any] = defaultdict(lambda: [array.array(code) for code in "dqq"])
        total = 0
        for _, time, message in self._bag.messages([topic] if self._bag.counts[topic] else []):
            header = stamp(message)
            for field, value in _numbers(message, "", []):
                values, received, stamps = columns[field]
                values.append(value)
                received.append(time)
                stamps.append(-1 if header is None else header)
                total += 3
            if total > MAX_VALUES:
                self._warn(f"{topic} is long, so its rates and ranges are those of its start.")
                break
        return columns


def _numbers(value: Any, path: str, owners: list[Any]) -> Iterator[tuple[str, float]]:
    """Yield each number in a part of a message with its path, by name where entries have one."""
    if isinstance(value, NUMBERS):
        yield path, float(value)
    elif isinstance(value, SEQUENCES):
        if len(value) <= _MAX_LISTED_ENTRIES:
            for index, entry in zip(entry_names(owners, value) or range(len(value)), value):
                yield from _numbers(entry, f"{path}[{index}]", owners)
    else:
        for name in fields(value):
            if not name.isupper() and not name.endswith(_NOT_LISTED):
                inner = f"{path}.{name}" if path else name
                yield from _numbers(getattr(value, name), inner, [*owners, value])


def _clock(received: Array) -> Clock:
    def place(row: int) -> str:
        return f"{(received[row] - received[0]) * 1e-9:.6g} s"

    return Clock(place, "bag times", received, Kind.MESSAGES, "ns")


def _check_one_joint(track: Track) -> None:
    if len(track.joints) > 1:
        joints = [" ".join(each) for each in track.joints]
        raise DpcError(
            f"The index in {track.signal} changes its joint between messages: "
            f"{', '.join(joints[:20])}. Write the joint's name in its place, like [{joints[0]}]."
        )
