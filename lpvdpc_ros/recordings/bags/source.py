"""The signals of a bag, as channels."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.sizes import MAX_VALUES
from lpvdpc_ros.recordings.bags.coarse_clock import clock_step, finer_times, is_coarse
from lpvdpc_ros.recordings.bags.publishers import Form
from lpvdpc_ros.recordings.bags.reader import Bag
from lpvdpc_ros.recordings.bags.series import SignalTrack, Track, read_tracks
from lpvdpc_ros.recordings.channels import Channel, Clock, Kind
from lpvdpc_ros.recordings.grid.stamps import advance
from lpvdpc_ros.recordings.messages import NUMBERS, SEQUENCES, fields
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
        for signal, track in zip(signals, tracks, strict=True):
            _check_one_joint(track)
            self._keep_one_source(track, signal.role)
        outputs = [track for signal, track in zip(signals, tracks) if signal.role == "y"]
        clocks = _clocks(tracks, outputs, self._warn)
        channels = []
        for signal, topic, track, clock in zip(signals, topics, tracks, clocks, strict=True):
            field = (self._bag.types[topic], track.signal.field.partition("[")[0])
            channel = Channel(
                role=signal.role,
                name=signal.name,
                label=f"{len(track.values):,} messages of {track.signal}",
                values=track.values,
                clock=clock,
                stamps=track.stamps,
                applied=field in _APPLIED,
            )
            channels.append(channel)
        return channels

    def read_all(self) -> Iterator[Channel]:
        for topic in sorted(self._bag.types):
            try:
                tracks = self._tracks(topic)
            except DpcError as error:
                self._warn(f"{topic} is not listed. {error}")
                continue
            for track in tracks:
                if two := track.two_sources():
                    self._warn(two.about(track.name))
                [clock] = _clocks([track], [track], lambda _: None)
                yield Channel("y", track.name, track.name, track.values, clock, stamps=track.stamps)

    def _keep_one_source(self, track: Track, role: str) -> None:
        """Leave out an idle publisher of a measurement. Two of a command both reach the driver."""
        while two := track.two_sources():
            if not two.certain:
                self._warn(f"{two.about(track.name)} They are read as one.")
                return
            if two.idle is None or role == "u":
                raise DpcError(
                    f"{two.about(track.name)} Stop one publisher, or give it a topic of its own, "
                    "and record again."
                )
            self._warn(f"{two.about(track.name)} The one that never changes is left out.")
            track.drop(np.flatnonzero(np.isfinite(track.values))[two.idle])

    def _topic(self, text: str) -> str:
        if ":" not in text:
            raise DpcError(
                "In a bag, a signal is TOPIC:FIELD, like /joint_states:position[disc], not "
                f"{text!r}. The topics are: {', '.join(sorted(self._bag.types))}."
            )
        return self._bag.find(Signal(text).topic)

    def _tracks(self, topic: str) -> list[Track]:
        """Return the track of each number in a topic's messages."""
        tracks: dict[str, Track] = {}
        total = 0
        for message in self._bag.read([topic] if self._bag.counts[topic] else []):
            form = Form.of(message)
            for field, value in _numbers(message.content, "", []):
                if field not in tracks:
                    tracks[field] = Track(f"{topic}:{field}")
                tracks[field].append(value, message, form)
                total += Track.COLUMNS
            if total > MAX_VALUES:
                self._warn(f"{topic} is long, so its rates and ranges are those of its start.")
                break
        return list(tracks.values())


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


def _clocks(tracks: Sequence[Track], outputs: Sequence[Track], warn: Warn) -> list[Clock]:
    """Return the bag's times for each track, made finer if they are coarse and will be needed."""
    lead = max(filter(is_coarse, outputs), key=lambda each: len(each.values), default=None)
    if lead is not None and not all(advance(track.stamps) for track in tracks):
        found = (
            f"The bag's clock steps by {clock_step(lead):g} s, so that messages of {lead.name} "
            "share their time."
        )
        cure = "To be sure of the times, publish /clock faster and record again."
        if finer := finer_times(lead, tracks):
            warn(f"{found} They are dated by their order, and by any stamps. {cure}")
            return [_clock(times, "bag times and order") for times in finer]
        warn(f"{found} Their order does not tell which command goes with which. {cure}")
    return [_clock(track.received, "bag times") for track in tracks]


def _clock(received: Array, label: str) -> Clock:
    def place(row: int) -> str:
        return f"{(received[row] - received[0]) * 1e-9:.6g} s"

    return Clock(place, label, received, Kind.MESSAGES, "ns")


def _check_one_joint(track: SignalTrack) -> None:
    for form in track.forms:
        for name, following in itertools.pairwise(form.names):
            if name == following and name in track.signal.entry_names:
                raise DpcError(
                    f"The messages of {track.signal} have {name} twice. Write the number of the "
                    "entry that is meant in the name's place, like [0]."
                )
    if len(track.joints) > 1:
        joints = [" ".join(each) for each in track.joints]
        raise DpcError(
            f"The index in {track.signal} changes its joint between messages: "
            f"{', '.join(joints[:20])}. Write the joint's name in its place, like [{joints[0]}]."
        )
