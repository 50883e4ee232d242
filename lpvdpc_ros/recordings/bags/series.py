"""Take signals from a bag, all on one clock: the header stamps, or else the bag's times."""

from __future__ import annotations

import array
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.sizes import MAX_MAGNITUDE
from lpvdpc_ros.recordings.bags.reader import Bag
from lpvdpc_ros.recordings.messages import stamp
from lpvdpc_ros.recordings.request import Request, Series, Warn
from lpvdpc_ros.recordings.signals import Signal

_MAX_SKEW = 0.25e9  # Stamps further apart than this, in nanoseconds, come from different clocks.
# These fields hold the input that was applied up to their message, not from it on.
_APPLIED = {("lpvdpc_ros/msg/Sample", "u"), ("lpvdpc_ros/msg/Status", "sample.u")}


class Track:
    """One signal's values, with the bag time and the stamp of each. No stamp is -1."""

    def __init__(self, signal: Signal) -> None:
        self.signal = signal
        self.why_missing = "its topic has no messages"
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


def read_bag(path: Path, request: Request, warn: Warn) -> list[Series]:
    """Return the requested signals of a bag."""
    with Bag(path) as bag:
        for text in request.y:
            topic = bag.find(Signal(text).topic) if ":" in text else _no_signal(bag, text)
            if bag.counts[topic] < 2:
                raise DpcError(
                    f"{topic} has only {bag.counts[topic]} message(s). A dictionary needs a "
                    "recording of many samples, while the input moves. Record for longer."
                )
        tracks = read_tracks(bag, [text for _, text in request.signals])
        types = [bag.types[bag.find(track.signal.topic)] for track in tracks]
    by_stamps = _stamps_will_do(tracks, warn)
    clocks = [track.stamps if by_stamps else track.received for track in tracks]
    origin = min(int(clock[0]) for clock in clocks)
    series = []
    for (role, text), track, clock, kind in zip(
        request.signals, tracks, clocks, types, strict=True
    ):
        times, values = (clock - origin) * 1e-9, track.values
        if (unknown := np.isnan(values)).any():
            first = times[unknown.argmax()]
            warn(f"{text} is NaN in {unknown.sum()} message(s), first at {first:.6g} s: a gap.")
        newest = np.diff(clock, append=-1) != 0
        source = f"{len(times):,} messages, by " + ("header stamps" if by_stamps else "bag times")
        series.append(Series(role, text, source, times[newest], values[newest]))
        if (kind, track.signal.field.partition("[")[0]) in _APPLIED and not request.applied:
            series[-1] = series[-1].from_the_sample_before()
    return series


def _no_signal(bag: Bag, text: str) -> str:
    raise DpcError(
        f"In a bag, a signal is TOPIC:FIELD, like /joint_states:position[disc], not {text!r}. "
        f"The topics are: {', '.join(sorted(bag.types))}."
    )


def _stamps_will_do(tracks: Sequence[Track], warn: Warn) -> bool:
    """Tell whether every signal has stamps that advance, and all by the same clock."""
    stamped = [t for t in tracks if t.stamps.min() >= 0 and _advances(t.stamps)]
    if len(stamped) == len(tracks):
        lead = max(tracks, key=lambda track: len(track.values))
        origin = lead.received[0]
        offset = lead.stamps - lead.received
        for track in tracks:
            expected = np.interp(
                track.received - origin, lead.received - origin, offset - offset[0]
            )
            skew = np.median(np.abs(track.stamps - track.received - offset[0] - expected))
            if skew > _MAX_SKEW:
                warn(
                    f"The stamps of {track.signal.topic} and {lead.signal.topic} are "
                    f"{skew * 1e-9:.2g} s apart, so all signals go by the bag's times."
                )
                return False
            if _resets(track.stamps) != _resets(lead.stamps):
                warn(f"The stamps of {track.signal.topic} jump back, so the bag's times are used.")
                return False
        if _resets(lead.stamps):
            warn(f"The stamps go back {_resets(lead.stamps)} time(s): each is taken as a gap.")
        return True
    for track in stamped:
        if len(track.stamps) > 1 and np.ptp(track.received):
            if _resets(track.stamps):
                warn(f"The stamps of {track.signal.topic} jump back. Was the plant reset there?")
            elif abs((speed := np.ptp(track.stamps) / np.ptp(track.received)) - 1) > 0.05:
                warn(
                    f"The stamps of {track.signal.topic} run at {speed:.2f} times the bag's clock, "
                    "which is used as another signal has no stamps. If this is a simulation, "
                    "record it with --use-sim-time."
                )
            break
    return False


def _advances(stamps: Array) -> bool:
    return bool(stamps.any() and (len(stamps) < 2 or (np.diff(stamps) > 0).mean() > 0.9))


def _resets(stamps: Array) -> int:
    return int((np.diff(stamps) < 0).sum())
