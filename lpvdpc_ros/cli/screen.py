"""Lay out a command's last words: sentences, and rows under headings, in at most 100 columns."""

from __future__ import annotations

import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path

from lpvdpc_ros.files.notices import printable

_WIDEST, _NARROWEST = 100, 40


def sentences(texts: Iterable[str]) -> list[str]:
    """Return the lines of some paragraphs. All but the first line of each are indented."""
    wrapper = textwrap.TextWrapper(
        _width(), subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    return [line for text in texts for line in wrapper.wrap(printable(text))]


def rows(pairs: Sequence[tuple[str, str]], indent: str = "") -> list[str]:
    """Return the lines of texts beside their headings. A long one breaks between its items."""
    margin = len(indent) + max((len(heading) for heading, _ in pairs), default=0) + 1
    lines = []
    for heading, text in pairs:
        lines.append(f"{indent}{heading}".ljust(margin))
        for item in re.split(r"(?<=[,;]) ", printable(text)):
            if len(lines[-1]) > margin and len(lines[-1]) + len(item) >= _width():
                lines.append(" " * margin)
            lines[-1] += f" {item}"
    return lines


def shortest(path: Path) -> Path:
    """Return the path relative to the working directory, if it lies under that."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def show(*blocks: Sequence[str]) -> None:
    """Print blocks of lines, with an empty line between them."""
    print("\n\n".join("\n".join(block) for block in blocks if block), flush=True)


def _width() -> int:
    columns = shutil.get_terminal_size().columns if sys.stdout.isatty() else _WIDEST
    return min(max(columns, _NARROWEST), _WIDEST)
