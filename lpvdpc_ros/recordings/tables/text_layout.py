"""Find out how a text table was saved: its encoding, its delimiter, its header."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings import names
from lpvdpc_ros.recordings.request import Warn
from lpvdpc_ros.recordings.tables.cells import is_missing, is_value, proven_marks

MAX_LINE = 2**18
_HEAD_LINES = 400
_DELIMITERS = ("\t", ";", "|", ",", " ")  # of two that fit, the first: 1,5;2,5 has two cells
_MARKED = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "cp850")
_COMMENT = re.compile(r"(#+|%+(?=\s)|//)\s*")

Row = tuple[int, list[str]]  # the number of its last line, and its cells


@dataclass(frozen=True)
class Layout:
    """How to read a table's rows."""

    encoding: str
    delimiter: str
    names: list[str]  # empty texts where there is no header
    units: list[str]
    skip: int  # the lines above the data
    numeric: list[int]  # the columns that hold numbers or times
    marks: set[str]  # the decimal marks that the first rows use


def lines_of(path: Path, encoding: str) -> Iterator[str]:
    """Yield a file's lines. Bytes that do not fit the encoding cannot pass for digits."""
    with path.open(encoding=encoding, errors="replace") as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE), ""), 1):
            if "\0" in line:
                raise DpcError(
                    f"Line {number} holds binary data: the file is corrupt or not a table. "
                    "CSV, TSV, MAT, NPZ and ROS 2 bags can be read."
                )
            if len(line) == MAX_LINE:
                raise DpcError(
                    f"Line {number} has over {MAX_LINE:,} characters. Write one sample per line."
                )
            yield line.replace("\ufeff", "").replace("\x1a", "")


def split(lines: Iterable[str], delimiter: str, before: int = 0) -> Iterator[Row]:
    """Yield the rows of some lines, which follow `before` others."""
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield before + reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        line = before + reader.line_num
        raise DpcError(f"Line {line} cannot be split: {error}. Is a quote left open?") from None


def is_comment(cells: Sequence[str]) -> bool:
    """Tell whether a row is a comment. A spreadsheet's #N/A or #### is a cell."""
    first = cells[0]
    return bool(_COMMENT.match(first)) and not is_missing(first) and not _overflow(cells)


def header_cells(cells: Sequence[str]) -> list[str]:
    """Return a header's names, without the comment sign before them."""
    signs = map(_COMMENT.match, cells)
    return [cell[sign.end() :].strip('"') if sign else cell for cell, sign in zip(cells, signs)]


def find_layout(path: Path, wanted: Sequence[str], warn: Warn) -> Layout:
    """Read the top of a file. The `wanted` names help to tell the header from a title."""
    encoding = _encoding(path, wanted)
    lines = [line for _, line in zip(range(_HEAD_LINES), lines_of(path, encoding), strict=False)]
    delimiter, rows, numeric, width = _split_best(lines)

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
    skip, header = _header(texts, first, wanted, numeric)
    if not header and _numbers_the_columns(rows):
        skip = rows[0][0]
        warn(f"Line {skip} only numbers the columns, and is not read as a sample.")
    units = [names.split_unit(name)[1] for name in header]
    for at, cells in rows:
        if at <= skip or is_comment(cells):
            if at < skip and kind(cells) == "data":
                warn(f"Line {at} holds numbers but stands above the header, and is not read.")
        elif kind(cells) == "data" or (header and kind(cells) == "mixed"):
            if not all(re.fullmatch(r"[-=:+ ]*", cell) for cell in cells) or "-" in cells:
                break
            skip = at
        else:
            skip = at
            if header and len(cells) >= width and any(map(names.is_unit, filter(None, cells))):
                below = [names.fold(cell).strip("()[]") for cell in cells] + [""] * len(units)
                units = [old or new for old, new in zip(units, below, strict=False)]
            elif kind(cells) == "mixed" or header:
                warn(f"Line {at} is neither the header nor a sample, and is not read.")
    values = "\n".join(c for at, cells in rows if at > skip for c in cells if _is_number(c))
    marks = proven_marks(values) or ({"."} if delimiter in ", \t" else set())
    return Layout(
        encoding, delimiter, header or [""] * width, units or [""] * width, skip, numeric, marks
    )


def _numbers_the_columns(rows: list[Row]) -> bool:
    """Tell the header 0,1,2 that pandas writes from a first sample."""
    first, *later = (cells for _, cells in rows[:3])
    whole = all(cell.lstrip("-").isdigit() for cells in later for cell in cells)
    return first == [str(i) for i in range(len(first))] and not whole


def _is_number(cell: str) -> bool:
    return is_value(cell) and ":" not in cell and not re.fullmatch(r"\d+\.\d\d?\.\d+", cell)


def _overflow(cells: Sequence[str]) -> bool:
    return not cells[0].strip("#") and len(cells[0]) > 2 and any(map(is_value, cells[1:]))


def _encoding(path: Path, wanted: Sequence[str]) -> str:
    with path.open("rb") as file:
        head = file.read(2**16)
    for mark, encoding in _MARKED:
        if head.startswith(mark):
            return encoding
    for encoding, zeros, others in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if head[zeros::2].count(0) > len(head) / 4 > 8 * head[others::2].count(0):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # A code page is not marked, and only the names depend on it: take one that has them.
        def found(page: str) -> int:
            text = names.fold(head.decode(page, errors="replace"))
            return sum(names.fold(name) in text for name in wanted)

        return max(_CODE_PAGES, key=found)
    return "utf-8"


def _split_best(lines: Sequence[str]) -> tuple[str, list[Row], list[int], int]:
    """Return the delimiter that fits most rows, the rows, the columns of numbers and the width."""
    best: tuple[str, list[Row], list[int], int] | None = None
    most = 0.0
    for delimiter in _DELIMITERS:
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
            f"{filled[0]!r:.60}. A table needs one sample per line, in two or more columns."
        )
    return best


def _widened(cells: list[str], line: str, delimiter: str, width: int) -> list[str]:
    """Split a header that was typed with another delimiter than the rows, or with spaced units."""
    if len(cells) == width and cells[0] and delimiter != " ":
        return cells
    text = header_cells([line.strip()])[0]
    if delimiter == " " or len(cells) == 1:
        for pattern in (r"\s*[,;\t]\s*", r"\s{2,}", r"\s+(?![(\[\s])"):
            if len(other := re.split(pattern, text)) == width:
                return [cell.strip('"') for cell in other]
    if delimiter == " ":
        return next(split(io.StringIO(text), delimiter), (0, []))[1]
    return cells


def _header(
    texts: list[Row], first: int, wanted: Sequence[str], numeric: list[int]
) -> tuple[int, list[str]]:
    """Pick the row that has most of the wanted names, or else the last full one above the data."""

    def merit(row: Row) -> tuple[int, bool, bool, int]:
        at, cells = row
        found = sum(bool(names.matches(name, cells)) for name in wanted if not name.isdigit())
        full = sum(i < len(cells) and bool(cells[i]) for i in numeric) >= max(2, len(numeric) - 1)
        named = not all(map(names.is_unit, cells))
        fits = at < first and full and not any(map(is_value, cells))
        return found * (len(cells) > 1), fits, named, at if at < first else -at

    best = max(texts, key=merit, default=None)
    return best if best is not None and any(merit(best)[:2]) else (0, [])
