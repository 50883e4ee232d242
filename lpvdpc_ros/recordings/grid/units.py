"""The seconds per tick of a clock. Where they cannot be known, the user is asked."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.channels import Clock, Kind
from lpvdpc_ros.recordings.grid.timing import typical_step
from lpvdpc_ros.recordings.names import SECONDS
from lpvdpc_ros.recordings.request import Request, Warn

_SCALES = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_DAY = 86400.0
_EPOCH = (1e9, 4.2e9)  # seconds from 1970 to 2001, and to 2103
_DATES_IN_DAYS = ((30_000, 70_000), (720_000, 760_000))  # as spreadsheets and MATLAB count
_OPTION = "--time-unit s, ms, us or ns"


def seconds_per_tick(
    ticks: Mapping[Clock, Array], request: Request, warn: Warn
) -> dict[Clock, float]:
    """Return the scale of each clock of one recording, given the ticks of its rows.

    A clock that does not show its unit takes that of another which runs through the same ticks.
    """
    _check_option(list(ticks), request)
    scales = {}
    for clock, own in ticks.items():
        if (scale := stated_scale(clock, request) or _evident(clock, own, request.dt)) is not None:
            scales[clock] = scale
    for clock in sorted(ticks, key=lambda each: typical_step(ticks[each]), reverse=True):
        if clock not in scales:
            alike = [scales[other] for other in scales if _overlap(ticks[clock], ticks[other])]
            scales[clock] = alike[0] if alike else _assumed(clock, ticks[clock], request.dt, warn)
    return scales


def stated_scale(clock: Clock, request: Request) -> float | None:
    """Return the scale that the file or the user gives."""
    if clock.unit in SECONDS:
        return SECONDS[clock.unit]
    return SECONDS[request.time_unit] if request.time_unit else None


def fitting_scale(step: float, seconds: float, tolerance: float = 0.01) -> float | None:
    """Return the scale, from nanoseconds to days, in which a step is this many seconds."""
    for scale in (*_SCALES.values(), 60.0, 3600.0, _DAY):
        if math.isclose(step * scale, seconds, rel_tol=tolerance):
            return scale
    return None


def may_be_epoch(tick: float) -> bool:
    """Tell whether a tick, counted from 1970 in some unit, is a date of this century."""
    return _epoch_scale(tick) is not None


def _epoch_scale(tick: float) -> float | None:
    return next((s for s in _SCALES.values() if _EPOCH[0] <= tick * s < _EPOCH[1]), None)


def _check_option(clocks: list[Clock], request: Request) -> None:
    """Refuse a --time-unit that no clock needs and one contradicts."""
    if request.time_unit and all(clock.unit in SECONDS for clock in clocks):
        for clock in clocks:
            of_a_column = clock.kind not in (Kind.MESSAGES, Kind.EVEN)
            if of_a_column and SECONDS[clock.unit] != SECONDS[request.time_unit]:
                raise DpcError(
                    f"The time in {clock.label} is in {clock.unit}, but --time-unit is "
                    f"{request.time_unit}. Leave the option out, or correct the file."
                )


def _evident(clock: Clock, ticks: Array, dt: float | None) -> float | None:
    """Return the scale if the ticks leave no doubt about it."""
    if clock.unit.strip("-"):
        raise DpcError(
            f"The unit {clock.unit!r} of {clock.label} is not known. Give it with {_OPTION}, "
            "or pass --time none --dt S."
        )
    origin, step = float(ticks[0]), typical_step(ticks - ticks[0])
    # A clock that counts from boot passes through the same numbers as one that counts from 1970
    # in a larger unit. Taken for that, it would have a step of a second or more.
    if (scale := _epoch_scale(origin)) is not None:
        fine = step * scale < 1 or scale == 1e-9 or bool((ticks % 1).any())
        if fine or (dt is not None and step * scale <= 1.1 * dt):
            return scale
    in_days = step < 9e-4 and any(low < origin < high for low, high in _DATES_IN_DAYS)
    triggered = -1 < origin < 0  # An oscilloscope counts seconds from its trigger.
    if step < 1 and (step >= 1e-5 or triggered) and not in_days:
        return 1.0
    for seconds in (clock.step, dt):
        if seconds is not None and (scale := fitting_scale(step, seconds)) is not None:
            return scale
    return None


def _assumed(clock: Clock, ticks: Array, dt: float | None, warn: Warn) -> float:
    """Return the one likely scale with a warning, or else ask."""
    if len(ticks) < 2:
        raise DpcError(f"{clock.label} holds one time, in no known unit. Pass {_OPTION}.")
    origin, step = float(ticks[0]), typical_step(ticks - ticks[0])
    if dt is not None and step == 1:
        warn(
            f"{clock.label} rises by 1 per row, and is taken to count samples of {dt:g} s. "
            f"If it is a time, give its unit with {_OPTION}."
        )
        return dt
    doubt = f"{clock.label} has no unit, and steps by {step:g} from {origin:.10g}"
    scale = _epoch_scale(origin)
    if dt is None and scale is not None and _is_a_slow_log(origin * scale, step * scale):
        warn(
            f"{doubt}: read as dates, one every {step * scale:g} s. If it counts from a boot or "
            f"a simulation's start instead, give its unit with {_OPTION}."
        )
        return scale
    if dt is None and scale is None and 1 <= step < 5:
        warn(f"{doubt}: read as seconds. If that is wrong, give its unit with {_OPTION}.")
        return 1.0
    raise DpcError(
        f"{doubt}: that may or may not be seconds. Give its unit with {_OPTION}"
        + (", or the time between two rows with --dt SECONDS." if dt is None else ".")
    )


def _is_a_slow_log(start: float, step: float) -> bool:
    """Tell whether this is a past date, with a step that someone would set a logger to."""
    in_minutes = step % 60 == 0 and _DAY % step == 0
    return start < time.time() + _DAY and (step <= 60 or in_minutes)


def _overlap(ticks: Array, others: Array) -> bool:
    """Tell whether two clocks share a good part of their ticks, as two units would not."""
    shared = min(ticks.max(), others.max()) - max(ticks.min(), others.min())
    return bool(shared > 0.2 * max(np.ptp(ticks), np.ptp(others)))
