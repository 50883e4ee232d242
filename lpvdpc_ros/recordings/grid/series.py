"""From channels on their files' clocks to series in seconds, all from one origin."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.sizes import MAX_MAGNITUDE
from lpvdpc_ros.recordings.channels import Channel, Clock, Kind
from lpvdpc_ros.recordings.grid.rows import sample_rows
from lpvdpc_ros.recordings.grid.spacing import with_ticks
from lpvdpc_ros.recordings.grid.stamps import on_one_clock
from lpvdpc_ros.recordings.grid.units import seconds_per_tick
from lpvdpc_ros.recordings.request import Request, Warn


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


def to_series(channels: Sequence[Channel], request: Request, warn: Warn) -> list[Series]:
    """Give each channel of one recording its times."""
    channels = with_ticks(on_one_clock(channels, warn), request, warn)
    ticks: dict[Clock, Array] = {}
    rows: dict[Channel, Array] = {}
    for clock in dict.fromkeys(channel.clock for channel in channels):
        own = [channel for channel in channels if channel.clock is clock]
        timed, samples = sample_rows(own, warn)
        ticks[clock] = _ticks(clock)[timed]
        rows.update(zip(own, samples, strict=True))
    scales = seconds_per_tick(ticks, request, warn)
    first = min(ticks, key=lambda clock: clock.zero + scales[clock] * ticks[clock][0])
    series = []
    for channel in channels:
        clock, scale = channel.clock, scales[channel.clock]
        origin = ticks[first][0]  # Subtracted in ticks, so that large ones keep their digits.
        if (scale, clock.zero) != (scales[first], first.zero):
            origin = (first.zero - clock.zero + scales[first] * origin) / scale
        times = (_ticks(clock)[rows[channel]] - origin) * scale
        values = _values(channel, rows[channel], warn)
        source = channel.label + (f", by {clock.label}" if clock.label else "")
        series.append(Series(channel.role, channel.name, source, times, values, channel.unit))
    return series


def _ticks(clock: Clock) -> Array:
    assert clock.ticks is not None
    return clock.ticks


def _values(channel: Channel, rows: Array, warn: Warn) -> Array:
    values, place = channel.values[rows], channel.clock.place
    known = np.isfinite(values)
    if (huge := known & (np.abs(values) > MAX_MAGNITUDE)).any():
        raise DpcError(
            f"{place(rows[huge.argmax()])}: {channel.label} is {values[huge][0]:g}, which is "
            "no measurement. Empty the cell to make it a gap."
        )
    if not known.any():
        raise DpcError(f"{channel.label} holds no numbers. Choose another one.")
    if not known.all():
        count, first = (~known).sum(), place(rows[known.argmin()])
        if channel.clock.kind is Kind.MESSAGES:
            warn(f"{channel.name} is NaN in {count} message(s), first at {first}: a gap.")
        else:
            warn(f"{channel.label} is empty or NaN {count} time(s), first at {first}: a gap.")
        values[~known] = math.nan
    return values
