"""Numbers, as people and spreadsheets write them.

A column is held as blocks of text, one cell a line, so that it is searched and converted in bulk.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.channels import Place
from lpvdpc_ros.recordings.tables.dates import is_clock

_MISSING = re.compile(
    r"|[-+]?(nan|inf|infinity|∞)|-?nan\(ind\)|n/?a|n\.a\.|null|none|nil|missing|[-–—]+|\?|\."
    r"|<na>|#(n/a|nv|div/0!|value!|num!|ref!|wert!|zahl!)",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[-+−–]?(?=[.,]?[0-9])[0-9.,'’\u00a0\u202f\u2009 ]+([eEdD][-+−]?[0-9]+)?")
# Round brackets need a comma: to an accountant, (1.5) is negative.
_LIST = re.compile(r"(?:array\((?:'\w', )?)?(?:\[|\((?=.*,(?: |\))))([^()\[\]]*)[)\]]\)?")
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


def exact(value: float) -> str:
    """Write a number without a decimal mark, so that it reads the same under either: 125e-2."""
    digits, _, power = repr(value).partition("e")
    whole, _, decimals = digits.partition(".")
    decimals = decimals.rstrip("0")
    exponent = int(power or 0) - len(decimals)
    return whole + decimals + (f"e{exponent}" if exponent else "")


def entries(cell: str) -> list[str]:
    """Return the entries of a cell such as `(1.5, 2.0)` or `array('d', [1.5, 2.0])`, or none."""
    inner = _LIST.fullmatch(cell)
    return inner[1].replace(",", " ").split() if inner else []


def cells_of(blocks: Sequence[str]) -> Iterator[str]:
    """Yield a column's cells."""
    for block in blocks:
        yield from block.split("\n")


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


def _decimal_mark(blocks: Sequence[str], place: Place, usual: set[str]) -> str:
    def first(test: Callable[[str], object]) -> str:
        row, cell = next(pair for pair in enumerate(cells_of(blocks)) if test(pair[1]))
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
