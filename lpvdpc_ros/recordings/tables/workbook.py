"""Excel workbooks. Each sheet is written out as text, and then read as any other table."""

from __future__ import annotations

import csv
import datetime
import tempfile
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.files.writing import is_full_disk, writing
from lpvdpc_ros.recordings.channels import Channel
from lpvdpc_ros.recordings.reporting import blamed_on
from lpvdpc_ros.recordings.request import MAX_FILE_BYTES, Request, Wanted, Warn
from lpvdpc_ros.recordings.tables.cells import exact
from lpvdpc_ros.recordings.tables.table import Table
from lpvdpc_ros.recordings.tables.text import plain_text

_MAX_ROWS = 2**20  # of a sheet, in Excel too
_TOO_LARGE = (
    f"The workbook expands to over {MAX_FILE_BYTES >> 30} GB, the limit. Save a part of it."
)
_OTHER_FORMAT = "This kind of spreadsheet cannot be read. Save it as XLSX or CSV, with no password."
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_DELIMITER = ";"  # It suggests no decimal mark, for numbers that were typed as text.


def is_workbook(path: Path) -> bool:
    """Tell a spreadsheet from an NPZ file, which is a ZIP file too. A damaged one has its name."""
    with path.open("rb") as file:
        head = file.read(4)
    try:
        with zipfile.ZipFile(path) as archive:
            return bool({"[Content_Types].xml", "mimetype"} & set(archive.namelist()))
    except zipfile.BadZipFile:
        return head == _OLD_OFFICE or (head[:2] == b"PK" and path.suffix.lower().startswith(".xls"))


class Workbook:
    """A `Source` whose signals are columns, or SHEET:COLUMN where several sheets have one."""

    def __init__(self, sheets: dict[str, Table]) -> None:
        self._sheets = sheets

    def has(self, text: str) -> bool:
        return any(self._sheets[sheet].has(column) for sheet, column in self._meanings(text))

    def read(self, signals: Sequence[Wanted]) -> list[Channel]:
        by_sheet: dict[str, list[Wanted]] = {}
        for signal in signals:
            sheet, column = self._find(signal.text)
            by_sheet.setdefault(sheet, []).append(replace(signal, text=column))
        channels = []
        for sheet, own in by_sheet.items():
            with blamed_on(f"Sheet {sheet!r}"):
                read = self._sheets[sheet].read(own)
            channels += [replace(each, label=f"{each.label} of {sheet!r}") for each in read]
        return channels

    def read_all(self) -> Iterator[Channel]:
        for sheet, table in self._sheets.items():
            prefix = f"{sheet}:" if len(self._sheets) > 1 else ""
            with blamed_on(f"Sheet {sheet!r}"):
                for channel in table.read_all():
                    yield replace(channel, name=prefix + channel.name)

    def _meanings(self, text: str) -> list[tuple[str, str]]:
        sheet, colon, column = text.partition(":")  # Excel allows no colon in a sheet's name.
        if colon and sheet in self._sheets:
            return [(sheet, column)]
        return [(sheet, text) for sheet in self._sheets]

    def _find(self, text: str) -> tuple[str, str]:
        meanings = self._meanings(text)
        found = [(sheet, column) for sheet, column in meanings if self._sheets[sheet].has(column)]
        if len(found) > 1:
            sheets = ", ".join(repr(sheet) for sheet, _ in found)
            raise DpcError(
                f"The sheets {sheets} all have {text}. Choose, as in {found[0][0]}:{text}."
            )
        return (found or meanings)[0]


@contextmanager
def open_workbook(
    path: Path, texts: Sequence[str], request: Request, warn: Warn
) -> Iterator[Workbook]:
    """Open the visible sheets that hold a table."""
    wanted = [*texts, *(text.partition(":")[2] for text in texts if ":" in text)]
    with tempfile.TemporaryDirectory(prefix="lpvdpc_") as folder:
        tables, refusals = {}, []
        for sheet, file in _write_sheets(path, Path(folder)).items():
            text = replace(plain_text(file, wanted), delimiter=_DELIMITER)
            try:
                tables[sheet] = Table(text, wanted, request, warn)
            except DpcError as error:
                refusals.append(f"Sheet {sheet!r}: {error}")
        if not tables:
            raise DpcError(" ".join(refusals[:3]) or "The workbook has no visible sheet.")
        # Beside a table, a sheet with a single column holds notes.
        yield Workbook({name: each for name, each in tables.items() if each.width > 1} or tables)


def _write_sheets(path: Path, folder: Path) -> dict[str, Path]:
    import openpyxl

    files = {}
    try:
        _check_archive(path)
        with path.open("rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not needed
            with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book:
                room = MAX_FILE_BYTES
                for i, sheet in enumerate(book.worksheets):
                    if sheet.sheet_state == "visible":
                        files[sheet.title] = folder / f"{i}.csv"
                        with writing(files[sheet.title]):
                            room -= _write_sheet(sheet, files[sheet.title], room)
    except (DpcError, PermissionError):
        raise
    except Exception as error:  # A damaged file fails in zipfile, zlib, the XML parser or openpyxl.
        if is_full_disk(error):
            raise
        raise DpcError(f"The workbook is cut off or corrupt ({error}). Copy it again.") from None
    return files


def _check_archive(path: Path) -> None:
    with path.open("rb") as file:
        if file.read(len(_OLD_OFFICE)) == _OLD_OFFICE:
            raise DpcError(_OTHER_FORMAT)
    with zipfile.ZipFile(path) as archive:
        if {"mimetype", "xl/workbook.bin"} & set(archive.namelist()):
            raise DpcError(_OTHER_FORMAT)
        if sum(entry.file_size for entry in archive.infolist()) > MAX_FILE_BYTES:
            raise DpcError(_TOO_LARGE)


def _write_sheet(sheet: Any, path: Path, room: int) -> int:
    """Write a line per row, all of one width, in at most `room` characters. Return their count."""
    sheet.reset_dimensions()  # Some programs state a smaller range than they fill.
    ragged, widths, size = path.with_suffix(".ragged"), [], 0
    with ragged.open("w", encoding="utf-8") as file:
        writer = csv.writer(file, delimiter=_DELIMITER, lineterminator="\n")
        for row in sheet.iter_rows(values_only=True):
            cells = list(map(_as_text, row))
            while cells and not cells[-1]:
                cells.pop()
            widths.append(max(1, len(cells)))
            size += writer.writerow(cells)
            if size > room or len(widths) > _MAX_ROWS:
                raise DpcError(_TOO_LARGE)
    widest = max(widths, default=0)
    size += widest * len(widths) - sum(widths)
    if size > room:
        raise DpcError(_TOO_LARGE)
    with ragged.open(encoding="utf-8") as source, path.open("w", encoding="utf-8") as target:
        for line, width in zip(source, widths, strict=True):
            target.write(line[:-1] + _DELIMITER * (widest - width) + "\n")
    return size


def _as_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, int):  # TRUE and FALSE too
        return str(int(value))
    if isinstance(value, float):
        return exact(value)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return " ".join(str(value).split())
