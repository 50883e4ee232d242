"""Dates and times of day, as loggers and spreadsheets write them."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.channels import Place

_CLOCK = re.compile(
    r"(?:(?P<date>[^\s:][^:]*?)[ T/_,-]+)??(?:(?P<h>\d+):)?(?P<m>\d{1,2}):"
    r"(?P<s>\d\d(?:[.,]\d+|(?<=:\d\d:\d\d):\d{3})?)"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|(?P<sign>[-+])(?P<zone_h>\d\d):?(?P<zone_m>\d\d)?)?",
    re.IGNORECASE,
)
_ORDERS = ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %b %Y", "%d %m %y", "%m %d %y", "%Y%m%d")
_DAY = 86400
_EPOCH = datetime.datetime(1970, 1, 1)


def is_clock(cell: str) -> bool:
    """Tell whether a cell is a time of day, with or without a date."""
    match = _CLOCK.fullmatch(cell) if ":" in cell and len(cell) < 60 else None
    return match is not None and (match["date"] or "0")[0].isdigit()


def to_seconds(cells: Iterable[str], place: Place) -> tuple[Array, float]:
    """Return the seconds from the first midnight, and those from 1970 to it. "" is no time."""
    minutes, seconds, day_of_row = [], [], []
    dates: dict[str | None, int] = {}
    for row, cell in enumerate(cells):
        match = _CLOCK.fullmatch(cell)
        if cell and not match:
            raise DpcError(f"{place(row)}: {cell!r:.40} is not a time like the others. Correct it.")
        minute, second = _since_midnight(match) if match else (0, math.nan)
        minutes.append(minute)
        seconds.append(second)
        day_of_row.append(dates.setdefault(match["date"], len(dates)) if match else 0)
    days = _days(list(dates)) if any(dates) else np.zeros(1, dtype=int)
    times = _DAY * (days - days[0])[day_of_row] + 60 * np.array(minutes) + np.array(seconds)
    if not any(dates):  # Without dates, a fall of most of a day is midnight.
        known = np.isfinite(times)
        times[known] += _DAY * np.cumsum(np.diff(times[known], prepend=0) < -80000)
    return times, float(_DAY * days[0])


def _since_midnight(match: re.Match[str]) -> tuple[int, float]:
    """Return the whole minutes, in UTC, and the seconds after them."""
    hours, minutes = int(match["h"] or 0), int(match["m"])
    seconds = float(match["s"].replace(",", ".").replace(":", "."))
    if match["h"] is None and (match["date"] or match["half"]):  # After a date, 09:30 has hours.
        hours, minutes, seconds = minutes, 0, 60 * seconds
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"].upper() == "PM")
    minutes += 60 * hours
    if match["sign"]:
        zone = 60 * int(match["zone_h"]) + int(match["zone_m"] or 0)
        minutes -= zone if match["sign"] == "+" else -zone
    return minutes, seconds


def _days(dates: Sequence[str | None]) -> Array:
    """Number the dates from 1970. Where 01/02 can be read both ways, they lie closest together.

    Dates of an unknown form are taken to follow each other day by day.
    """
    plain = [" ".join(re.findall(r"[^\W_]+", date or "")) for date in dates]
    readings = []
    for order in _ORDERS:
        try:
            readings.append([(datetime.datetime.strptime(d, order) - _EPOCH).days for d in plain])
        except ValueError:
            continue
    return np.array(min(readings, key=np.ptp, default=range(len(dates))))
