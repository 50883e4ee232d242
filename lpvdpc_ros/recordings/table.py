"""From a table's columns to series: the time and its unit, and the gaps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.sizes import MAX_MAGNITUDE
from lpvdpc_ros.recordings.grid.timing import typical_step
from lpvdpc_ros.recordings.names import SECONDS
from lpvdpc_ros.recordings.request import Series, Warn
from lpvdpc_ros.recordings.tables.cells import Place

_SCALES = (1.0, 1e-3, 1e-6, 1e-9)


@dataclass(frozen=True)
class Column:
    """A column's numbers, with NaN for its empty cells."""

    label: str
    values: Array
    unit: str = ""


def to_series(
    signals: Sequence[tuple[str, str, Column]],
    time: Column | None,
    dt: float | None,
    place: Place,
    warn: Warn,
) -> list[Series]:
    """Give each (role, name, column) its times: from the `time` column, or else every `dt`."""
    count = len(signals[0][2].values)
    if time is not None:
        rows = _timed_rows(time, [column for *_, column in signals], place, warn)
        times = time.values[rows] - time.values[rows[0]]
        times *= _time_scale(time, times, float(time.values[rows[0]]), dt, place(rows[1]), warn)
    elif dt is None:
        raise DpcError(
            "There is no time column. Give the sample time with --dt SECONDS, "
            "or name the column with --time."
        )
    else:
        rows, times = np.arange(count), np.arange(count) * dt
    series = []
    for role, name, column in signals:
        values = column.values[rows]
        known = np.isfinite(values)
        if (huge := known & (np.abs(values) > MAX_MAGNITUDE)).any():
            raise DpcError(
                f"{place(rows[huge.argmax()])}: {column.label} is {values[huge][0]:g}, which is "
                "no measurement. Empty the cell to make it a gap."
            )
        if not known.any():
            raise DpcError(f"{column.label} holds no numbers. Choose another one.")
        own = times
        if time is not None and _has_its_own_rate(known):
            warn(f"{column.label} fills only {known.mean():.0%} of the rows: read at its own rate.")
            own, values = times[known], values[known]
        elif not known.all():
            first = place(rows[known.argmin()])
            warn(
                f"{column.label} is empty or NaN {(~known).sum()} time(s), first at {first}: a gap."
            )
            values[~known] = math.nan
        series.append(Series(role, name, column.label, own, values, column.unit))
    return series


def _has_its_own_rate(known: Array) -> bool:
    """Tell a slower signal among faster ones, which is empty all along, from one with gaps."""
    holes = np.diff(np.flatnonzero(known)) > 1
    return bool(holes.sum() > 2 and holes.mean() > 0.9)


def _timed_rows(time: Column, columns: Sequence[Column], place: Place, warn: Warn) -> Array:
    rows = np.flatnonzero(np.isfinite(time.values))
    if 0 < len(rows) < len(time.values):
        first = place(int(np.isfinite(time.values).argmin()))
        warn(f"{len(time.values) - len(rows)} row(s) have no time, first {first}: left out.")
    still = np.flatnonzero(np.diff(time.values[rows]) == 0)
    repeated = np.ones(len(still), dtype=bool)
    for column in columns:
        before, after = column.values[rows[still]], column.values[rows[still + 1]]
        if (clash := (before != after) & np.isfinite(before) & np.isfinite(after)).any():
            row = rows[still[clash.argmax()] + 1]
            raise DpcError(
                f"The time in {time.label} stands still at {place(row)}, while the values change. "
                "If it has too few digits and the rows are evenly spaced, pass --time none --dt S."
            )
        repeated &= (before == after) | (np.isnan(before) & np.isnan(after))
    if repeated.any():
        first = place(rows[still[repeated][0] + 1])
        warn(f"{repeated.sum()} row(s) repeat the row above, first {first}: read once.")
        rows = np.delete(rows, still[repeated] + 1)
    if len(rows) < 2:
        raise DpcError(f"{time.label} holds {len(rows)} time(s). A recording needs many samples.")
    back = np.diff(time.values[rows]) < 0
    if back.mean() > 0.9:
        warn(f"The time in {time.label} falls from row to row, so the rows are read bottom up.")
        return rows[::-1]
    if back.any():
        first = place(rows[back.argmax() + 1])
        if back.mean() > 0.1:
            raise DpcError(
                f"The time in {time.label} goes back {back.sum()} times, first at {first}. "
                "Sort the rows by time, or name the true time column with --time, or none."
            )
        warn(f"The time goes back {back.sum()} time(s), first at {first}: a gap.")
    return rows


def _time_scale(
    time: Column, times: Array, origin: float, dt: float | None, place: str, warn: Warn
) -> float:
    """Return the seconds per unit of the time column."""
    if time.unit in SECONDS:
        return SECONDS[time.unit]
    if time.unit.strip("-"):
        raise DpcError(
            f"The unit {time.unit!r} of {time.label} is not known. Use s, ms, us, ns, min or h, "
            "or pass --time none --dt S."
        )
    for scale in _SCALES:
        if 1e9 <= origin * scale < 4.2e9:  # counted from 1970
            return scale
    step = typical_step(times)
    maybe_days = 30_000 < origin < 70_000 and step < 9e-4  # as spreadsheets count dates
    if 1e-5 <= step < 1 and not maybe_days:
        return 1.0
    if dt is not None:
        for scale in (*_SCALES, 60.0, 3600.0, 86400.0):
            if math.isclose(step * scale, dt, rel_tol=0.01):
                return scale
        if step == 1:
            warn(f"{time.label} rises by 1 per row, and is taken to count samples of {dt:g} s.")
            return dt
    doubt = f"{time.label} has no unit, and steps by {step:g} at {place}"
    if dt is None and 1 <= step < 5:
        warn(f"{doubt}: read as seconds. If that is wrong, give the sample time with --dt.")
        return 1.0
    raise DpcError(
        f"{doubt}: that may or may not be seconds. Give the time between two rows with "
        "--dt SECONDS, or put the unit in the name, as in `time (ms)`."
    )
