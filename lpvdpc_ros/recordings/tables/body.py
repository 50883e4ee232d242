"""Read the rows below a table's header, and refuse those that are no samples."""

from __future__ import annotations

import array
import itertools
import re
from collections.abc import Collection

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings import names
from lpvdpc_ros.recordings.request import Warn
from lpvdpc_ros.recordings.tables import cells
from lpvdpc_ros.recordings.tables.joints import names_joints
from lpvdpc_ros.recordings.tables.layout import Layout, header_cells, is_comment
from lpvdpc_ros.recordings.tables.selection import Selection
from lpvdpc_ros.recordings.tables.text import Row, Text, split

_BLOCK_ROWS = 20_000
_SUMMARY = re.compile(r"(grand )?(totals?|sum(me)?|mean|average|avg)\b.*", re.IGNORECASE)


class Body:
    """The text of some columns, row by row, with each row's line number.

    Every row must reach the `needed` columns. The `others` are kept where a row has them.
    """

    def __init__(
        self, layout: Layout, needed: Collection[int], others: Collection[int], warn: Warn
    ) -> None:
        self.blocks: dict[int, list[str]] = {i: [] for i in (*needed, *others)}
        self.lines = array.array("q")
        self._layout, self._needed, self._warn = layout, needed, warn
        self._width = len(layout.names)
        self._least = min(max([*needed, *layout.numeric]) + 1, self._width)
        self._header = [names.fold(name) for name in layout.names if name]
        self._rows: list[list[str]] = []
        self._empty: list[int] = []
        self._footer: Row | None = None
        self._ended = True  # whether the line just read has its line break
        self._last_is_open = False

    def read(self, text: Text, selection: Selection, *, timed: bool) -> None:
        """Take the selected rows. Without a time to show it, an empty row may be a lost one."""
        layout = self._layout
        lines = itertools.islice(text.lines(), layout.skip, None)
        probe, previous = min(layout.numeric[0], self._width - 1), layout.skip
        for line, row in split(map(self._note_end, lines), layout.delimiter, layout.skip):
            if line > previous + 1:
                self._check_quotes(previous + 1, row)
            previous = line
            sample = len(row) > probe and row[probe][-1:].isdigit() and not is_comment(row)
            if sample and selection.rejects(row):
                continue
            if (sample and len(row) == self._width) or self._keep(line, row, selection):
                self._add(line, row)
        if not self.lines:
            selection.explain_emptiness()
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
        self._last_is_open = not self._ended

    def _keep(self, line: int, row: list[str], selection: Selection) -> bool:
        """Look at an unusual row. Return whether it is a sample, with its cells evened out."""
        if not any(row):
            self._empty.append(line)
            return False
        if self._repeats_the_header(row):
            self._warn(f"Line {line} repeats the header, and is taken as a gap.")
            row[:] = [""] * self._width
            return True
        if is_comment(row):
            return False
        if not any(row[1:]) and not cells.is_missing(row[0]) and not _starts_a_number(row[0]):
            self._footer = self._footer or (line, row)
            return False
        if selection.rejects(row):
            return False
        if len(row) < self._least or any(row[self._width :]):
            cause = "A cell is missing, or the file is cut off."
            if len(row) > self._width:
                cause = "A name is missing above, or a cell holds the delimiter"
                cause += (
                    " (decimal commas need semicolons)." if self._layout.delimiter == "," else "."
                )
            if joints := list(filter(names_joints, self._layout.names)):
                cause += f" If the rows' joints differ, pass --where {joints[0]}=NAME."
            raise DpcError(f"Line {line} has {len(row)} cell(s), not {self._width}. {cause}")
        row += [""] * (self._width - len(row))
        return True

    def _repeats_the_header(self, row: list[str]) -> bool:
        found = (names.fold(cell) for cell in header_cells(row) if cell)
        pairs = itertools.zip_longest(found, self._header)
        return bool(self._header) and all(cell == name for cell, name in pairs)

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
        if self._last_is_open and not self._footer and i in self._needed and len(earlier) > 4:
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
