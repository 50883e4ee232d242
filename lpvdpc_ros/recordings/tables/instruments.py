"""Turn what LabVIEW, oscilloscopes and serial monitors write into a plain table, line by line."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.names import SECONDS
from lpvdpc_ros.recordings.tables.cells import exact
from lpvdpc_ros.recordings.tables.serial_monitor import from_serial_monitor
from lpvdpc_ros.recordings.tables.text import PASSED_OVER, Text, plain_text

_INTERVAL = re.compile(
    r"(?:sampl(?:e|ing) (?:interval|period)|tInc|x ?increment)\"?\s*[,;:=\t]\s*(?:CH\d:)?"
    r"(\d*\.?\d+(?:e[-+]?\d+)?) ?([mun]?s)?\s*(?:[,;\t]|$)",
    re.IGNORECASE,
)


def open_text(path: Path, wanted: Sequence[str]) -> Text:
    """Return a text file as a table. Its lines keep their numbers."""
    text = plain_text(path, wanted)
    head = text.head()
    if any(line.startswith("X_Value") for line in head) and "***End_of_Header***" in "".join(head):
        return _from_labview(text, head)
    if len(head) > 1 and re.match(r"X,.*,Start,Increment", head[0]):
        return replace(text, lines=lambda: _rigol_lines(text.lines()))
    return from_serial_monitor(text, head) or replace(text, step=_stated_interval(head))


def _stated_interval(head: Sequence[str]) -> float | None:
    """Return the seconds between samples that an oscilloscope notes above or beside them."""
    for line in head[:40]:
        if match := _INTERVAL.search(line):
            step = float(match[1]) * SECONDS[(match[2] or "s").lower()]
            if step > 0 and (match[2] or step < 1):  # Without a unit, 20 is hardly seconds.
                return step
    return None


def _rigol_lines(lines: Iterator[str]) -> Iterator[str]:
    """X counts the samples, and the row of units holds their Start and Increment."""
    header, units = (next(lines).rstrip().split(",") for _ in range(2))
    width = header.index("Start")
    start, increment = (_number(cell, 2) for cell in (units + ["", ""])[width : width + 2])
    yield ",".join(header[:width]) + "\n"
    yield ",".join(["s", *units[1:width]]) + "\n"
    for row, line in enumerate(lines):
        count, comma, rest = line.partition(",")
        if comma and (count.isdigit() or not count):
            line = f"{exact(start + int(count or row) * increment)},{rest}"
        yield line


def _from_labview(text: Text, head: Sequence[str]) -> Text:
    delimiter = next(line for line in head if line.startswith("X_Value"))[len("X_Value")]
    marks = (line[18:19] for line in head if line.startswith("Decimal_Separator"))
    mark = next(marks, None)
    # LabVIEW writes a Delta_X of 1 where it does not know the rate, so that is no unit.
    steps = (_labview_axis(line.split(delimiter), 0) for line in head if line.startswith("Delta_X"))
    step = next(steps, [1.0])[0]
    return Text(
        text.path,
        lambda: _labview_lines(text.lines(), delimiter, timed=step != 1),
        delimiter,
        mark if mark in (".", ",") else None,
    )


def _labview_lines(lines: Iterator[str], delimiter: str, *, timed: bool) -> Iterator[str]:
    """Keep the first row of names, and fill an empty X_Value with its segment's X0 + k Delta_X."""
    header: list[str] = []
    rates: set[float] = set()
    start, step, row, special = 0.0, 1.0, 0, False
    for number, line in enumerate(lines, 1):
        cells = line.rstrip("\n").split(delimiter)
        key = cells[0]
        special = key == "***Start_Special***" or (special and key != "***End_Special***")
        if header and not special and line.strip(delimiter + " \n") and not _is_a_key(key):
            cells[0] = key or exact(start + row * step)
            cells += [""] * (len(cells) == len(header) - 1)  # for the comment
            row += 1
            yield delimiter.join(cells) + "\n" * line.endswith("\n")
            continue
        if key == "X0":
            start, row = _labview_axis(cells, number)[0], 0
        elif key == "Delta_X":
            step, *others = _labview_axis(cells, number)
            rates = {each for each in (step, *others) if each != 1}
        elif key == "X_Value" and not header:
            header = cells
            if timed and header.count(key) == 1 and len(rates) > 1:
                raise DpcError(
                    "The channels have different rates, and one X_Value. "
                    "Save them with one time column per channel."
                )
            yield line.replace(key, "X_Value (s)") if timed else line
            continue
        elif key == "X_Value" and cells != header:
            raise DpcError(f"Line {number} starts other channels. Save each segment by itself.")
        yield PASSED_OVER


def _is_a_key(cell: str) -> bool:
    return cell[:1].isalpha() or cell.startswith("***")


def _labview_axis(cells: Sequence[str], line: int) -> list[float]:
    """Return each channel's number in a row of a segment's header."""
    return [_number(cell, line) for cell in cells[1:] if cell.strip()] or [_number("", line)]


def _number(cell: str, line: int) -> float:
    if not re.fullmatch(r"\s*[-+]?\d+([.,]\d*)?([eE][-+]?\d{1,2})?\s*", cell):
        place = f"Line {line}" if line else "The header"
        raise DpcError(f"{place} has {cell!r:.40} for a time. Correct it.")
    return float(cell.replace(",", "."))
