"""Put messages on one clock: their header stamps, or else the times at which the bag got them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.recordings.channels import Channel
from lpvdpc_ros.recordings.request import Warn

_MAX_SKEW = 0.25e9  # Stamps further apart than this, in nanoseconds, come from different clocks.


@dataclass(frozen=True)
class _Stamped:
    name: str
    received: Array
    stamps: Array

    @property
    def resets(self) -> int:
        return int((np.diff(self.stamps) < 0).sum())


def on_one_clock(channels: Sequence[Channel], warn: Warn) -> list[Channel]:
    """Go by the stamps if every channel has stamps that advance, and all by the same clock."""
    stamped = [
        _Stamped(channel.name, channel.clock.ticks, channel.stamps)
        for channel in channels
        if channel.clock.ticks is not None and channel.stamps is not None
        if advance(channel.stamps)
    ]
    if len(stamped) < len(channels):
        _report_unused(stamped, warn)
    elif _agree(stamped, warn):
        return [
            replace(each, clock=replace(each.clock, label="header stamps", ticks=each.stamps))
            for each in channels
        ]
    return list(channels)


def advance(stamps: Array) -> bool:
    """Tell whether every message has a stamp, and nine in ten a later one than the last."""
    if stamps.min() < 0 or not stamps.any():
        return False
    return bool(len(stamps) < 2 or (np.diff(stamps) > 0).mean() > 0.9)


def _agree(stamped: Sequence[_Stamped], warn: Warn) -> bool:
    lead = max(stamped, key=lambda each: len(each.stamps))
    origin = lead.received[0]
    offset = lead.stamps - lead.received
    for each in stamped:
        expected = np.interp(each.received - origin, lead.received - origin, offset - offset[0])
        skew = np.median(np.abs(each.stamps - each.received - offset[0] - expected))
        if skew > _MAX_SKEW:
            warn(
                f"The stamps of {each.name} and {lead.name} are {skew * 1e-9:.2g} s apart, "
                "so all signals go by the bag's times."
            )
            return False
        if each.resets != lead.resets:
            warn(f"The stamps of {each.name} jump back, so the bag's times are used.")
            return False
    if lead.resets:
        warn(f"The stamps go back {lead.resets} time(s): each is taken as a gap.")
    return True


def _report_unused(stamped: Sequence[_Stamped], warn: Warn) -> None:
    """Warn if stamps that cannot be used tell another story than the bag's times."""
    for each in stamped:
        if len(each.stamps) > 1 and np.ptp(each.received):
            if each.resets:
                warn(f"The stamps of {each.name} jump back. Was the plant reset there?")
            elif abs((speed := np.ptp(each.stamps) / np.ptp(each.received)) - 1) > 0.05:
                warn(
                    f"The stamps of {each.name} run at {speed:.2f} times the bag's clock, "
                    "which is used as another signal has no stamps. If this is a simulation, "
                    "record it with --use-sim-time."
                )
            return
