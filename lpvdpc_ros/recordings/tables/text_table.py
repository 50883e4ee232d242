"""Read the chosen columns of a CSV or TSV file."""

from __future__ import annotations

import array
import itertools
import re
from collections.abc import Sequence
from pathlib import Path

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.sizes import MAX_SAMPLES, MAX_VALUES
from lpvdpc_ros.recordings import names
from lpvdpc_ros.recordings.request import Request, Series, Warn
from lpvdpc_ros.recordings.table import Column, to_series
from lpvdpc_ros.recordings.tables import cells
from lpvdpc_ros.recordings.tables.text_layout import (
    Layout,
    Row,
    find_layout,
    header_cells,
    is_comment,
    lines_of,
    split,
)

_BLOCK_ROWS = 20_000
_SUMMARY = re.compile(r"(grand )?(totals?|sum(me)?|mean|average|avg)\b.*", re.IGNORECASE)


def read_text_table(path: Path, request: Request, warn: Warn) -> list[Series]:
    """Return the requested signals of a table in text."""
    wanted = [text for _, text in request.signals]
    layout = find_layout(path, wanted, warn)
    chosen = [names.find(text, layout.names) for text in wanted]
    time = names.find_time(request.time, layout.names, chosen)
    used = sorted({*chosen, *([] if time is None else [time])})
    _check_length(path, layout, len(used))
    body = _Body(layout, used, warn)
    body.read(path, timed=time is not None)

    def column(i: int) -> Column:
        label = f"column {i}" + (f" {layout.names[i]!r}" if layout.names[i] else "")

        def place(row: int) -> str:
            return f"Line {body.lines[row]}, {label}"

        blocks = body.blocks[i]
        values: Array
        if i == time and any(map(cells.is_clock, blocks[0].split("\n", 50)[:50])):
            return Column(label, cells.to_seconds(blocks, place), "s")
        values = cells.to_numbers(blocks, place, request.decimal, layout.marks)
        return Column(label, values, layout.units[i])

    signals = [
        (role, text, column(i)) for (role, text), i in zip(request.signals, chosen, strict=True)
    ]
    times = None if time is None else column(time)
    return to_series(signals, times, request.dt, lambda row: f"line {body.lines[row]}", warn)


def _check_length(path: Path, layout: Layout, columns: int) -> None:
    """Count the lines first: that takes a moment, where reading them takes a minute."""
    limit = min(MAX_SAMPLES, MAX_VALUES // columns)
    if path.stat().st_size < 4 * limit:
        return
    feeds = returns = 0
    with path.open("rb") as file:
        while block := file.read(2**22):
            feeds, returns = feeds + block.count(b"\n"), returns + block.count(b"\r")
            if (feeds or returns) > limit + layout.skip:
                raise DpcError(
                    f"The table has over {limit:,} lines, the limit for {columns} columns. "
                    "Import a part of it."
                )


class _Body:
    """The text of the used columns, row by row, with each row's line number."""

    def __init__(self, layout: Layout, used: Sequence[int], warn: Warn) -> None:
        self.blocks: dict[int, list[str]] = {i: [] for i in used}
        self.lines = array.array("q")
        self._layout, self._warn = layout, warn
        self._width = len(layout.names)
        self._least = min(max(*used, *layout.numeric) + 1, self._width)
        self._rows: list[list[str]] = []
        self._empty: list[int] = []
        self._footer: Row | None = None
        self._ended = True

    def read(self, path: Path, *, timed: bool) -> None:
        layout = self._layout
        lines = itertools.islice(lines_of(path, layout.encoding), layout.skip, None)
        probe, previous = min(layout.numeric[0], self._width - 1), layout.skip
        for line, row in split(map(self._note_end, lines), layout.delimiter, layout.skip):
            if line > previous + 1:
                self._check_quotes(previous + 1, row)
            previous = line
            usual = (
                len(row) == self._width and row[probe][-1:].isdigit() and row[0][:1] not in "#%/"
            )
            if usual or self._keep(line, row):
                self._add(line, row)
        if not self.lines:
            raise DpcError("The table has a header but no samples. Check how it was saved.")
        if self._footer:
            self._warn(f"Line {self._footer[0]} is text below the samples, and is not read.")
        self._check_last_row()
        self._flush()
        between = [line for line in self._empty if self.lines[0] < line < self.lines[-1]]
        if between and not timed:
            self._warn(
                f"{len(between)} empty row(s), the first on line {between[0]}, are passed over. "
                "If they stand for lost samples, write NaN in them."
            )

    def _note_end(self, line: str) -> str:
        self._ended = line.endswith("\n")
        return line

    def _add(self, line: int, row: list[str]) -> None:
        if self._footer:
            at, text = self._footer
            raise DpcError(
                f"Line {at} is text among the samples: {text[0]!r:.60}. "
                "Delete it, or start it with # to make it a comment."
            )
        if len(self._rows) >= _BLOCK_ROWS:
            self._flush()
        self._rows.append(row)
        self.lines.append(line)

    def _keep(self, line: int, row: list[str]) -> bool:
        """Look at an unusual row. Return whether it is a sample, with its cells evened out."""
        if not any(row):
            self._empty.append(line)
            return False
        header = [names.fold(name) for name in self._layout.names if name]
        if header and [names.fold(cell) for cell in header_cells(row) if cell] == header:
            self._warn(f"Line {line} repeats the header, and is taken as a gap.")
            row[:] = [""] * self._width
            return True
        if is_comment(row):
            return False
        if not any(row[1:]) and not cells.is_missing(row[0]) and not _starts_a_number(row[0]):
            self._footer = self._footer or (line, row)
            return False
        if len(row) < self._least or any(row[self._width :]):
            cause = "A cell is missing, or the file is cut off."
            if len(row) > self._width:
                cause = "A name is missing above, or a cell holds the delimiter"
                cause += (
                    " (decimal commas need semicolons)." if self._layout.delimiter == "," else "."
                )
            raise DpcError(f"Line {line} has {len(row)} cell(s), not {self._width}. {cause}")
        row += [""] * (self._width - len(row))
        return True

    def _check_quotes(self, line: int, row: list[str]) -> None:
        """A cell may span lines, as a note does. One that swallows samples has a stray quote."""
        for cell in row:
            for inner in cell.split("\n")[1:]:
                parts = inner.split(self._layout.delimiter)
                if len(parts) >= self._least and any(map(cells.is_value, parts)):
                    raise DpcError(f"Line {line} opens a quote and does not close it. Correct it.")

    def _check_last_row(self) -> None:
        *earlier, last = self._rows[-100:]
        line = self.lines[-1]
        if any(map(_SUMMARY.fullmatch, last)) and not any(
            _SUMMARY.fullmatch(cell) for row in earlier for cell in row
        ):
            raise DpcError(f"Line {line} looks like a row of totals, not a sample. Delete it.")
        i = self._width - 1
        if not self._ended and not self._footer and i in self.blocks and len(earlier) > 4:
            shapes = [_shape(row[i]) for row in earlier if not cells.is_missing(row[i])]
            fixed = len(set(shapes)) == 1
            if shapes and _shape(last[i]) < min(shapes) - (0 if fixed else 4):
                raise DpcError(
                    f"Line {line} ends in {last[i]!r:.40}, shorter than the numbers above it and "
                    "without a line break: the file seems cut off. Delete that line, or end it."
                )

    def _flush(self) -> None:
        for i, blocks in self.blocks.items():
            blocks.append("\n".join([row[i].replace("\n", "⏎") for row in self._rows]))
        self._rows.clear()


def _starts_a_number(cell: str) -> bool:
    return cell.lstrip("+-−.,")[:1].isdigit()


def _shape(cell: str) -> int:
    """Count the characters from the decimal mark on."""
    return len(re.sub(r"^[^.,]*", "", cell))
