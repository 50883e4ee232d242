"""The lines of a text file, in whatever encoding it was saved, and their cells."""

from __future__ import annotations

import codecs
import csv
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings import names

MAX_LINE = 2**18
PASSED_OVER = "#\n"  # stands in for a line that holds no sample
_HEAD_LINES = 400
_MARKED = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "cp850")

Row = tuple[int, list[str]]  # the number of its last line, and its cells


@dataclass(frozen=True)
class Text:
    """A table's lines, and what is known about them beforehand."""

    path: Path
    lines: Callable[[], Iterator[str]]
    delimiter: str | None = None
    mark: str | None = None  # the decimal mark
    step: float | None = None  # the seconds between rows
    added: int = 0  # lines at the top that the file does not have
    stamps: Callable[[], Iterator[str]] | None = None  # when each of the file's lines arrived
    note: str = ""  # a warning for whoever reads the table

    def head(self) -> list[str]:
        """Return the lines that a table's form is found from."""
        return list(itertools.islice(self.lines(), _HEAD_LINES))

    def count_lines(self, limit: int) -> int:
        """Count up to just past a limit. That takes a moment, where reading takes a minute."""
        feeds = returns = 0
        with self.path.open("rb") as file:
            while (feeds or returns) <= limit and (block := file.read(2**22)):
                feeds, returns = feeds + block.count(b"\n"), returns + block.count(b"\r")
        return feeds or returns


def plain_text(path: Path, wanted: Sequence[str]) -> Text:
    """Return a file's lines as they are. The `wanted` names help to tell its code page."""
    encoding = _encoding(path, wanted)
    return Text(path, lambda: _lines_of(path, encoding))


def _lines_of(path: Path, encoding: str) -> Iterator[str]:
    """Yield a file's lines. Bytes that do not fit the encoding cannot pass for digits."""
    with path.open(encoding=encoding, errors="replace") as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE), ""), 1):
            if "\0" in line:
                raise DpcError(
                    f"Line {number} holds binary data: the file is corrupt or not a table. "
                    "Text, XLSX, MAT, NPZ and ROS bags can be read."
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
