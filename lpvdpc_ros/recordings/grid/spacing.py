"""Space rows evenly where the file has no exact time for them, with a gap for those it lost."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.channels import Channel, Clock, Kind
from lpvdpc_ros.recordings.grid import units
from lpvdpc_ros.recordings.grid.timing import is_steady, typical_step
from lpvdpc_ros.recordings.request import Request, Warn

_SAME_RATE = 0.05  # A loop that waits for dt between samples runs about this much slower.
_WINDOW = 32  # Within this many rows, a late one's successors catch up.


def with_ticks(channels: Sequence[Channel], request: Request, warn: Warn) -> list[Channel]:
    """Return the channels of one recording, each on a clock whose ticks are the rows' times."""
    clocks = list(dict.fromkeys(channel.clock for channel in channels))
    if len(clocks) == 1:
        timed = {clocks[0]: _alone(clocks[0], channels, request, warn)}
    else:
        untimed = [c for c in channels if not _can_be_joined(c.clock, request)]
        _check_rows_match(untimed, channels, warn)
        timed = {c.clock: _even(c.clock, len(c.values), request.dt) for c in untimed}
    return [replace(c, clock=timed.get(c.clock, c.clock)) for c in channels]


def _alone(clock: Clock, channels: Sequence[Channel], request: Request, warn: Warn) -> Clock:
    """Decide between the ticks of a recording's only clock, and rows that are evenly spaced."""
    count, ticks = len(channels[0].values), clock.ticks
    if ticks is None:
        return _even(clock, count, request.dt)
    if clock.kind in (Kind.TIME, Kind.MESSAGES):
        return clock
    step = _row_step(ticks)
    if clock.kind is Kind.COUNT or not math.isfinite(step):
        return _even(clock, count, request.dt, _lost_rows(ticks, step, resets=False))
    if _fits(clock, step, request):
        losses = _lost_rows(ticks, step, resets=clock.kind is not Kind.RAMP)
        return _even(clock, count, request.dt, losses)
    if clock.kind is Kind.ARRIVAL:
        if is_steady(ticks, 0.1):
            return clock
        rounded = float(f"{step:.3g}")
        warn(f"The rows arrived unevenly, and are taken to be {rounded:g} s apart.")
        return _even(clock, count, rounded, _lost_rows(ticks, step))
    # Full rows that share a tick show that the column times something other than the rows.
    full = all(np.isfinite(channel.values).mean() > 0.9 for channel in channels)
    beside_the_point = full and request.dt is not None and (np.diff(ticks) == 0).mean() > 0.1
    if clock.kind is Kind.LIKELY and not beside_the_point:
        if request.dt is not None:
            warn(
                f"{clock.label} is taken for the time. If it is not, give --time another, or none."
            )
        return clock
    jumps = _lost_rows(ticks, step, resets=False) if is_steady(ticks, 0.01) else None
    even = _even(clock, count, request.dt, jumps)
    warn(
        f"The rows are taken to be {clock.step or request.dt:g} s apart, although {clock.label} "
        f"rises by {step:g} per row. If it is the time, pass it as --time, with its --time-unit."
    )
    return even


def _fits(clock: Clock, step: float, request: Request) -> bool:
    """Tell whether a step in ticks can be the sample time that the file or the user gives."""
    if (dt := clock.step or request.dt) is None:
        return False
    if (scale := units.stated_scale(clock, request)) is not None:
        return math.isclose(step * scale, dt, rel_tol=_SAME_RATE)
    return units.fitting_scale(step, dt, _SAME_RATE) is not None


def _can_be_joined(clock: Clock, request: Request) -> bool:
    """Tell whether a clock's ticks will do to line its rows up with another's."""
    if clock.ticks is None or clock.kind is Kind.COUNT:
        return False
    return clock.kind is not Kind.RAMP or _fits(clock, _row_step(clock.ticks), request)


def _check_rows_match(untimed: Sequence[Channel], channels: Sequence[Channel], warn: Warn) -> None:
    """Without times, signals can only be joined row by row."""
    if not untimed:
        return
    if timed := [channel for channel in channels if channel not in untimed]:
        raise DpcError(
            f"{untimed[0].label} has no time, so it cannot be lined up with {timed[0].label}. "
            "Name the time with --time, or pass --time none --dt S if the rows belong together."
        )
    one_rate = len({channel.clock.step for channel in untimed}) == 1
    if one_rate and len({len(channel.values) for channel in untimed}) > 1:
        found = ", ".join(f"{channel.label} has {len(channel.values)}" for channel in untimed)
        raise DpcError(
            f"The signals have no times, and differ in length: {found}. "
            "Cut them to the same samples."
        )
    warn("The signals have no times, and are taken to start together.")


def _even(clock: Clock, count: int, dt: float | None, lost: Array | None = None) -> Clock:
    """Return a clock of `count` rows, a step apart, with room for those `lost` before each."""
    if clock.step and dt and not math.isclose(clock.step, dt, rel_tol=1e-3):
        raise DpcError(
            f"The file says {clock.step_name} = {clock.step:g}, but --dt is {dt:g} s. "
            f"Leave out --dt, or correct {clock.step_name}."
        )
    if (step := clock.step or dt) is None:
        raise DpcError(
            "There is no time column. Give the sample time with --dt SECONDS, "
            "or name the column with --time."
            + (f" It may be {clock.label}." if clock.kind is Kind.RAMP else "")
        )
    rows = np.arange(count)
    if lost is not None:
        rows = rows + np.cumsum(lost)
    return Clock(clock.place, ticks=rows * step, kind=Kind.EVEN, unit="s")


def _row_step(ticks: Array) -> float:
    """Return the mean step from row to row, also where several rows share a tick."""
    ticks = ticks[np.isfinite(ticks)]
    steps = np.diff(ticks)
    moves = np.flatnonzero(steps > 0)
    if len(moves) < 2 or is_steady(ticks, 0.25):
        return typical_step(ticks)
    steps = steps[moves[0] + 1 : moves[-1] + 1]
    return float(steps[np.abs(steps) < 2.5 * np.quantile(steps[steps > 0], 0.9)].mean())


def _lost_rows(ticks: Array, step: float, *, resets: bool = True) -> Array:
    """Count the rows lost before each row. With `resets`, a clock that is set back loses one.

    Row k is late by e[k] = ticks[k] / step - k steps. Jitter and bursts let e rise and fall again,
    but lost rows raise its floor, the least e of the rows that follow, for good.
    """
    from scipy.ndimage import minimum_filter1d

    rows = np.flatnonzero(np.isfinite(ticks))
    lost = np.zeros(len(ticks))
    if len(rows) < 3 or not math.isfinite(step):
        return lost
    steps = np.diff(ticks[rows]) / step
    back = steps < -2  # further than jitter takes it
    late = np.cumsum(np.r_[0.0, np.where(back, 1.0, steps) - np.diff(rows)])
    window = max(_WINDOW, 4 * len(steps) // max(1, int((steps > 0).sum())))
    floor = minimum_filter1d(late, window, mode="nearest", origin=-(window // 2))
    jitter = np.full(len(steps), np.quantile(late - floor, 0.9))
    jitter[-window // 4 :] = (late - floor).max()  # The last rows have no time to catch up.
    rise = np.diff(floor)
    lost[rows[1:]] = np.where(rise > 0.5 + jitter, np.round(rise), back & resets)
    return lost
