"""The rows of a clock in which each channel has a sample, in the order of time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.channels import Channel, Clock, Kind
from lpvdpc_ros.recordings.grid.timing import GAP, typical_step
from lpvdpc_ros.recordings.request import Warn


def sample_rows(channels: Sequence[Channel], warn: Warn) -> tuple[Array, list[Array]]:
    """Return the rows that have a time, and those of each channel. All share one clock.

    A channel has a sample, or a gap, in every such row, unless it runs at its own rate.
    """
    clock = channels[0].clock
    assert clock.ticks is not None
    rows = np.arange(len(clock.ticks))
    if clock.kind is Kind.EVEN:
        return rows, [rows] * len(channels)
    if clock.kind is Kind.MESSAGES:
        return rows, [_newest_messages(channel, clock.ticks, warn) for channel in channels]
    rows = _in_order(clock, clock.ticks, warn)
    filled = [np.isfinite(channel.values[rows]) for channel in channels]
    times = clock.ticks[rows] - clock.ticks[rows[0]]
    sparse = [c for c, own in zip(channels, filled) if _has_its_own_rate(times, own, filled)]
    rows = _without_repeats(clock, clock.ticks, rows, channels, sparse, warn)
    _check_resets(clock, clock.ticks, rows, warn)
    return rows, [_own_rows(c, clock.ticks, rows, warn) if c in sparse else rows for c in channels]


def _in_order(clock: Clock, ticks: Array, warn: Warn) -> Array:
    rows = np.flatnonzero(np.isfinite(ticks))
    if not len(rows):
        raise DpcError(f"{clock.label} holds no times. Name another column with --time, or none.")
    if len(rows) < len(ticks):
        first = clock.place(int(np.isfinite(ticks).argmin()))
        warn(f"{len(ticks) - len(rows)} row(s) have no time, first {first}: left out.")
    steps = np.diff(ticks[rows])
    if (steps < 0).sum() > 0.9 * (steps != 0).sum():
        warn(f"The time in {clock.label} falls from row to row, so the rows are read bottom up.")
        return rows[::-1]
    return rows


def _has_its_own_rate(times: Array, filled: Array, all_filled: Sequence[Array]) -> bool:
    """Tell the rows of other signals, between this one's samples, from samples that it lost."""
    samples = np.flatnonzero(filled)
    if len(samples) in (0, len(filled)):
        return False
    holes = np.diff(samples) > 1
    if holes.sum() > 2 and holes.mean() > 0.9:  # a slower signal, with empty rows all along
        return True
    for other in all_filled:
        if (filled & other).sum() < 0.1 * min(len(samples), other.sum()):  # a row per message
            return True
    if not holes.any():
        return False
    # A faster signal keeps its beat across the holes. A few must show that beyond any jitter.
    reach = (GAP if holes.sum() > 2 else 1.1) * typical_step(times[samples])
    return bool((np.diff(times[samples])[holes] < reach).mean() > 0.5)


def _without_repeats(
    clock: Clock,
    ticks: Array,
    rows: Array,
    channels: Sequence[Channel],
    sparse: Sequence[Channel],
    warn: Warn,
) -> Array:
    still = np.flatnonzero(np.diff(ticks[rows]) == 0)
    repeated = np.ones(len(still), dtype=bool)
    empty = np.ones(len(still), dtype=bool)
    for channel in channels:
        before, after = channel.values[rows[still]], channel.values[rows[still + 1]]
        clash = (before != after) & np.isfinite(before) & np.isfinite(after)
        if clash.any() and channel not in sparse:
            raise _standing_still(clock, rows[still[clash.argmax()] + 1])
        repeated &= (before == after) | (np.isnan(before) & np.isnan(after))
        empty &= np.isnan(after)
    if (copies := still[repeated & ~empty]).size:
        first = clock.place(rows[copies[0] + 1])
        warn(f"{len(copies)} row(s) repeat the row above, first {first}: read once.")
    return np.delete(rows, still[repeated] + 1)


def _check_resets(clock: Clock, ticks: Array, rows: Array, warn: Warn) -> None:
    back = np.diff(ticks[rows]) < 0
    if back.any():
        first = clock.place(rows[back.argmax() + 1])
        if back.mean() > 0.1:
            raise DpcError(
                f"The time in {clock.label} goes back {back.sum()} times, first at {first}. "
                "Sort the rows by time, or name the true time column with --time, or none."
            )
        warn(f"The time goes back {back.sum()} time(s), first at {first}: a gap.")


def _own_rows(channel: Channel, ticks: Array, rows: Array, warn: Warn) -> Array:
    filled = rows[np.isfinite(channel.values[rows])]
    share = len(filled) / len(rows)
    warn(f"{channel.label} fills only {share:.0%} of the rows: read at its own rate.")
    newest = _newest(ticks, filled)
    if len(newest) < len(filled):
        clash = (np.diff(ticks[filled]) == 0) & (np.diff(channel.values[filled]) != 0)
        if clash.mean() > 0.1:
            raise _standing_still(channel.clock, filled[clash.argmax() + 1])
        if clash.any():
            warn(f"{channel.label} has two values at {clash.sum()} time(s): the later is taken.")
    return newest


def _newest_messages(channel: Channel, ticks: Array, warn: Warn) -> Array:
    shared = np.flatnonzero(np.diff(ticks) == 0)
    if len(shared):
        before, after = channel.values[shared], channel.values[shared + 1]
        copies = np.array_equal(before, after, equal_nan=True)
        warn(
            f"{len(shared):,} message(s) of {channel.name} share their time with the next, by the "
            f"{channel.clock.label}, first at {channel.clock.place(shared[0])}. "
            + (
                "They have its value too, and are read once."
                if copies
                else "Only the last is taken. Is that clock coarse, or are there two publishers?"
            )
        )
    return _newest(ticks, np.arange(len(ticks)))


def _newest(ticks: Array, rows: Array) -> Array:
    """Of rows with the same time, keep the last."""
    return np.asarray(rows[np.r_[np.diff(ticks[rows]) != 0, True]])


def _standing_still(clock: Clock, row: int) -> DpcError:
    return DpcError(
        f"The time in {clock.label} stands still at {clock.place(row)}, while the values change. "
        "If the rows are of different joints, choose one with --where COLUMN=VALUE. If the time "
        "has too few digits and the rows are evenly spaced, pass --time none --dt S."
    )
