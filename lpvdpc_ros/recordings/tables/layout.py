"""Find out how a table is laid out: its delimiter, its header and its units."""

from __future__ import annotations

import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings import names
from lpvdpc_ros.recordings.grid.time_columns import has_usual_name
from lpvdpc_ros.recordings.tables.cells import is_missing, is_value, proven_marks
from lpvdpc_ros.recordings.tables.one_column import one_column_delimiter
from lpvdpc_ros.recordings.tables.text import Row, Text, split

_DELIMITERS = ("\t", ";", "|", ",", " ")  # of two that fit, the first: 1,5;2,5 has two cells
_COMMENT = re.compile(r"(#+|%+(?=\s)|//)\s*")


@dataclass(frozen=True)
class Layout:
    """How to read a table's rows."""

    delimiter: str
    names: list[str]  # empty texts where there is no header
    units: list[str]
    skip: int  # the lines above the data
    numeric: list[int]  # the columns that hold numbers or times
    marks: set[str]  # the decimal marks that the first rows use
    head: list[list[str]]  # the first rows of data
    notes: list[str]  # warnings about lines that are passed over


def is_comment(cells: Sequence[str]) -> bool:
    """Tell whether a row is a comment. A spreadsheet's #N/A or #### is a cell."""
    first = cells[0]
    return bool(_COMMENT.match(first)) and not is_missing(first) and not _overflow(cells)


def header_cells(cells: Sequence[str]) -> list[str]:
    """Return a header's names, without the comment sign before them."""
    signs = map(_COMMENT.match, cells)
    return [cell[sign.end() :].strip('"') if sign else cell for cell, sign in zip(cells, signs)]


def find_layout(text: Text, wanted: Sequence[str], decimal: str | None) -> Layout:
    """Read the top of a table. The `wanted` names help to tell the header from a title."""
    lines = text.head()
    if delimiter := one_column_delimiter(lines, decimal):
        rows = [(at, cells) for at, cells in split(lines, delimiter) if any(cells)]
        numeric, width = [0], 1
    else:
        delimiters = (text.delimiter,) if text.delimiter else _DELIMITERS
        delimiter, rows, numeric, width = _split_best(lines, delimiters)
    notes = []

    def kind(cells: list[str]) -> str:
        found = {is_value(cells[i]) for i in numeric if i < len(cells) and not is_missing(cells[i])}
        if is_comment(cells) or found == {False}:
            return "text"
        return "mixed" if False in found else "data"

    first = next((at for at, cells in rows if kind(cells) == "data"), rows[-1][0] + 1)
    texts = [
        (at, _widened(header_cells(cells), lines[at - 1], delimiter, width))
        for at, cells in rows
        if kind(cells) != "data"
    ]
    skip, header = _header(texts, first, wanted, numeric, width)
    skip, header = _header_of_numbers(rows, first, (skip, header), width) or (skip, header)
    if not header and _numbers_the_columns(rows):
        skip = rows[0][0]
        notes.append(f"Line {skip} only numbers the columns, and is not read as a sample.")
    units = [names.split_unit(name)[1] for name in header]
    for at, cells in rows:
        if at <= skip or is_comment(cells):
            if at < skip and kind(cells) == "data":
                notes.append(
                    f"Line {at} holds numbers but stands above the header, and is not read."
                )
        elif kind(cells) == "data" or (header and kind(cells) == "mixed"):
            if not all(re.fullmatch(r"[-=:+ ]*", cell) for cell in cells) or "-" in cells:
                break
            skip = at
        else:
            skip = at
            if header and len(cells) > numeric[-1] and any(map(names.is_unit, filter(None, cells))):
                below = [names.fold(cell).strip("()[]") for cell in cells] + [""] * len(units)
                units = [old or new for old, new in zip(units, below, strict=False)]
            elif kind(cells) == "mixed" or header:
                notes.append(f"Line {at} is neither the header nor a sample, and is not read.")
    head = [cells for at, cells in rows if at > skip]
    marks = proven_marks("\n".join(cell for cells in head for cell in cells if _is_number(cell)))
    if text.mark:
        marks = {text.mark}
    elif not marks and delimiter in ", \t":
        marks = {"."}
    blank = [""] * width
    return Layout(delimiter, header or blank, units or blank, skip, numeric, marks, head, notes)


def _header_of_numbers(rows: list[Row], first: int, other: Row, width: int) -> Row | None:
    """Return a header of channel numbers, such as `x-axis,1,2`, if it beats the `other` header."""
    unrivalled = all(map(names.is_unit, other[1]))
    for i, (at, cells) in enumerate(rows[:-1]):
        if at > first or (at <= other[0] and not unrivalled):
            continue
        numbers = [cell for cell in cells if is_value(cell)]
        if len(cells) < width or not numbers or len(set(numbers)) < len(numbers):
            continue
        if not all(re.fullmatch(r"[0-9]{1,3}", number) for number in numbers):
            continue
        below = [later for _, later in rows[i + 1 : i + 20]]
        if all(map(names.is_unit, below[0])) or has_usual_name(cells[0]):
            return at, cells
        if unrivalled and len(numbers) > 1 and _unlike_a_sample(cells, below):
            return at, header_cells(cells)
    return None


def _unlike_a_sample(cells: list[str], below: list[list[str]]) -> bool:
    """Tell whether a row starts with a name, or lacks decimals, unlike all the rows below."""
    if not is_missing(cells[0]) and not is_value(cells[0]):
        return all(is_value(row[0]) for row in below)
    columns = [i for i, cell in enumerate(cells) if cell.isdigit()]
    numbers = [int(cells[i]) for i in columns]
    decimals = all(
        i < len(row) and not row[i].lstrip("-").isdigit() for row in below for i in columns
    )
    return decimals and cells[0] != "0" and numbers == sorted(numbers) and len(below) > 4


def _numbers_the_columns(rows: list[Row]) -> bool:
    """Tell the header 0,1,2 that pandas writes from a first sample."""
    first, *later = (cells for _, cells in rows[:3])
    whole = all(cell.lstrip("-").isdigit() for cells in later for cell in cells)
    return first == [str(i) for i in range(len(first))] and not whole


def _is_number(cell: str) -> bool:
    return is_value(cell) and ":" not in cell and not re.fullmatch(r"\d+\.\d\d?\.\d+", cell)


def _overflow(cells: Sequence[str]) -> bool:
    return not cells[0].strip("#") and len(cells[0]) > 2 and any(map(is_value, cells[1:]))


def _split_best(
    lines: Sequence[str], delimiters: Sequence[str]
) -> tuple[str, list[Row], list[int], int]:
    """Return the delimiter that fits most rows, the rows, the columns of numbers and the width."""
    best: tuple[str, list[Row], list[int], int] | None = None
    most = 0.0
    for delimiter in delimiters:
        try:
            rows = [(at, cells) for at, cells in split(lines, delimiter) if any(cells)]
        except DpcError:
            continue
        data = [c for _, c in rows if len(c) > 1 and not is_comment(c) and any(map(is_value, c))]
        if not data or len(data) <= 1.5 * most:
            continue
        late = data[len(data) // 2 :]
        width = Counter(map(len, late)).most_common(1)[0][0]
        columns = zip(*(cells for cells in late if len(cells) == width), strict=True)
        numeric = [
            i
            for i, column in enumerate(columns)
            if 2 * sum(map(is_value, column)) > sum(not is_missing(cell) for cell in column)
        ]
        if numeric:
            best, most = (delimiter, rows, numeric, width), len(data)
    if best is None:
        filled = [line.strip() for line in lines if line.strip()]
        if not filled:
            raise DpcError("The file is empty. Check how it was saved.")
        raise DpcError(
            f"There are no rows of numbers in the first {len(lines)} line(s), which start with "
            f"{filled[0]!r:.60}. A table needs one sample per line."
        )
    return best


def _widened(cells: list[str], line: str, delimiter: str, width: int) -> list[str]:
    """Split a header that was typed with another delimiter than the rows, or with spaced units."""
    if len(cells) == width and cells[0] and delimiter != " ":
        return cells
    if len(cells) > width and len(mended := _without_strays(cells, delimiter)) >= width:
        cells = mended
    text = header_cells([line.strip()])[0]
    if delimiter == " " or len(cells) == 1:
        for pattern in (r"\s*[,;\t]\s*", r"\s{2,}", r"\s+(?![(\[\s])"):
            if len(other := re.split(pattern, text)) == width:
                return [cell.strip('"') for cell in other]
    if delimiter == " ":
        return next(split(io.StringIO(text), delimiter), (0, []))[1]
    return cells


def _without_strays(cells: list[str], delimiter: str) -> list[str]:
    """Mend the cells that exporters of bags write into the header alone, which shift its names.

    PlotJuggler leaves `covariance[0,1]` unquoted, and a list of names in YAML leaves `- name`.
    """
    mended: list[str] = []
    for cell in cells:
        if mended and re.search(r"\[\d+$", mended[-1]) and re.match(r"\d+\]", cell):
            mended[-1] += delimiter + cell
        elif not cell.startswith("- "):
            mended.append(cell)
    return mended


def _header(
    texts: list[Row], first: int, wanted: Sequence[str], numeric: list[int], width: int
) -> tuple[int, list[str]]:
    """Pick the row that has most of the wanted names, or else the last full one above the data."""

    def merit(row: Row) -> tuple[int, bool, bool, int]:
        at, cells = row
        stems = (names.split_entry(name, cells)[0] for name in wanted if not name.isdigit())
        found = sum(bool(names.matches(stem, cells)) for stem in stems)
        full = sum(i < len(cells) and bool(cells[i]) for i in numeric) >= max(2, len(numeric) - 1)
        full = full or (len(numeric) < 2 and len(cells) >= width and all(cells[:width]))
        named = not all(names.is_unit(cell) or cell == "Value" for cell in cells)
        fits = at < first and full and not any(map(is_value, cells))
        return found * (len(cells) > 1 or width == 1), fits, named, at if at < first else -at

    best = max(texts, key=merit, default=None)
    return best if best is not None and any(merit(best)[:2]) else (0, [])
