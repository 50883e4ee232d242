"""Numbers and times of day, as people and spreadsheets write them.

A column is held as blocks of text, one cell a line, so that it is searched and converted in bulk.
"""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError

Place = Callable[[int], str]  # a row's place in the file, such as "line 12"

_MISSING = re.compile(
    r"|[-+]?(nan|inf|infinity|∞)|-?nan\(ind\)|n/?a|n\.a\.|null|none|nil|missing|[-–—]+|\?|\."
    r"|<na>|#(n/a|nv|div/0!|value!|num!|ref!|wert!|zahl!)",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[-+−–]?(?=[.,]?[0-9])[0-9.,'’\u00a0\u202f\u2009 ]+([eEdD][-+−]?[0-9]+)?")
_CLOCK = re.compile(
    r"(?:(?P<date>\S.*?)[ T]+)??(?:(?P<h>\d+):)?(?P<m>\d{1,2}):(?P<s>\d\d(?:[.,]\d+)?)"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|(?P<sign>[-+])(?P<zone_h>\d\d):?(?P<zone_m>\d\d)?)?",
    re.IGNORECASE,
)
_MARKS = {"point": ".", "comma": ","}
_OTHER = {".": ",", ",": "."}
_PLAIN = str.maketrans("−–dD", "--ee")
_SPACERS = "'’\u00a0\u202f\u2009 "


def _thousands(mark: str) -> str:
    return rf"[-+−–]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})"


# A cell in which the mark can only be the decimal one, and a cell in which it can only group.
_DECIMAL = {
    m: re.compile(rf"^(?!{_thousands(m)}+(?:[{o}]\d*)?$)[^\n{m}]*?\d?[{m}]\d", re.MULTILINE)
    for m, o in _OTHER.items()
}
_GROUPING = {m: re.compile(rf"^{_thousands(m)}+[.,]\d", re.MULTILINE) for m in _OTHER}


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty, NaN or another of the usual words for no value."""
    return _MISSING.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Tell whether a cell looks like a number or a time."""
    return bool(_NUMBER.fullmatch(cell) or is_clock(cell))


def is_clock(cell: str) -> bool:
    """Tell whether a cell is a time of day, with or without a date."""
    match = _CLOCK.fullmatch(cell) if ":" in cell and len(cell) < 60 else None
    return match is not None and (match["date"] or "0")[0].isdigit()


def proven_marks(text: str) -> set[str]:
    """Return the decimal marks that some cell of `text` leaves no doubt about."""
    return {mark for mark in _OTHER if mark in text and _DECIMAL[mark].search(text)}


def to_numbers(blocks: Sequence[str], place: Place, decimal: str | None, usual: set[str]) -> Array:
    """Convert a column. `decimal` is the user's word, `usual` the other columns' marks."""
    mark = _MARKS[decimal] if decimal else _decimal_mark(blocks, place, usual)
    foreign = re.compile(rf"[^0-9eE+\-{mark}\n]")
    parts, row = [], 0
    for block in blocks:
        try:
            if foreign.search(block):
                raise ValueError
            part = np.array(block.replace(mark, ".").split("\n"), dtype=float)
        except ValueError:
            cells = enumerate(block.split("\n"), row)
            part = np.array([_number(cell, mark, place, at) for at, cell in cells])
        parts.append(part)
        row += len(part)
    return np.concatenate(parts)


def to_seconds(blocks: Sequence[str], place: Place) -> Array:
    """Convert a column of times of day to seconds from its first midnight."""
    seconds = []
    days: dict[str | None, int] = {}
    first_day = None
    for row, cell in enumerate(_cells(blocks)):
        if is_missing(cell):
            seconds.append(math.nan)
            continue
        if (match := _CLOCK.fullmatch(cell)) is None:
            raise DpcError(f"{place(row)}: {cell!r:.40} is not a time like the others. Correct it.")
        if match["date"] not in days:
            days[match["date"]] = _day(match["date"], max(days.values(), default=-1))
        first_day = days[match["date"]] if first_day is None else first_day
        hours = int(match["h"] or 0)
        if match["half"]:
            hours = hours % 12 + 12 * (match["half"].upper() == "PM")
        minutes = (24 * (days[match["date"]] - first_day) + hours) * 60 + int(match["m"])
        if match["sign"]:
            zone = 60 * int(match["zone_h"]) + int(match["zone_m"] or 0)
            minutes -= zone if match["sign"] == "+" else -zone
        seconds.append(60 * minutes + float(match["s"].replace(",", ".")))
    times = np.array(seconds)
    if list(days) == [None]:  # without dates, a fall of most of a day is midnight
        known = np.isfinite(times)
        times[known] += 86400 * np.cumsum(np.diff(times[known], prepend=0) < -80000)
    return times


def _day(date: str | None, latest: int) -> int:
    """Number a date. Only differences matter, so 01/02 and 02/01 need not be told apart."""
    try:
        return datetime.date.fromisoformat(date or "").toordinal()
    except ValueError:
        return latest + 1


def _cells(blocks: Sequence[str]) -> Iterator[str]:
    for block in blocks:
        yield from block.split("\n")


def _decimal_mark(blocks: Sequence[str], place: Place, usual: set[str]) -> str:
    def first(test: Callable[[str], object]) -> str:
        row, cell = next(pair for pair in enumerate(_cells(blocks)) if test(pair[1]))
        return f"{place(row)}: {cell!r:.40}"

    present = {mark for mark in _OTHER if any(mark in block for block in blocks)}
    proven = {mark for mark in present if any(_DECIMAL[mark].search(block) for block in blocks)}
    if len(proven) == 2:
        raise DpcError(
            f"{first(_DECIMAL[','].search)} has a decimal comma, and {first(_DECIMAL['.'].search)} "
            "a decimal point. Write the whole column in one way."
        )
    grouping = {mark for mark in present if any(_GROUPING[mark].search(b) for b in blocks)}
    marks = proven or {_OTHER[mark] for mark in grouping} or usual
    for mark in present - grouping:
        doubtful = re.compile(rf"^{_thousands(mark)}$", re.MULTILINE)
        if marks != {mark} and any(doubtful.search(block) for block in blocks):
            raise DpcError(
                f"{first(doubtful.search)} may have a decimal mark or a thousands mark. "
                "Pass --decimal point or --decimal comma."
            )
    return "," if marks == {","} else "."


def _number(cell: str, mark: str, place: Place, row: int) -> float:
    if is_missing(cell):
        return math.nan
    if _NUMBER.fullmatch(cell):
        whole, point, rest = cell.translate(_PLAIN).partition(mark)
        if re.fullmatch(_thousands(_OTHER[mark] + _SPACERS) + "+", whole):
            whole = re.sub(r"[^-\d]", "", whole)
        if _OTHER[mark] not in whole + rest:
            try:
                return float(whole + ("." if point else "") + rest)
            except ValueError:
                pass
    raise DpcError(
        f"{place(row)}: {cell!r:.40} is not a number"
        + (f" with the decimal mark {mark!r}" if _NUMBER.fullmatch(cell) else "")
        + ". Correct it, or empty the cell to make it a gap."
    )
