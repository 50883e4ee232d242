"""Tell a file with one number a line from a table of several columns."""

from __future__ import annotations

import re
from collections.abc import Sequence

from lpvdpc_ros.recordings.tables.cells import is_missing, is_value

_BETWEEN = re.compile(r"[\t;|, ]+")
_LONE = re.compile(r'"?([^\t;|, "]+)"? *([\t;|,]?)')  # a cell, and a delimiter that closes it
_COMMA_NUMBER = re.compile(r'"?[-+]?(0|[1-9]\d*)(,\d+)?([eE][-+]?\d+)?"?')


def one_column_delimiter(lines: Sequence[str], decimal: str | None) -> str | None:
    """Return a delimiter that leaves each number whole, or None if there are more columns."""
    filled = [line.strip(" \n") for line in lines if line.strip()]
    late = filled[len(filled) // 2 :]
    if _has_decimal_commas(filled, late, decimal):
        return ";"
    lone = [found for line in late if (found := _LONE.fullmatch(line)) and is_value(found[1])]
    wide = [line for line in late if sum(map(is_value, _BETWEEN.split(line))) > 1]
    if wide or 2 * len(lone) <= sum(not is_missing(line.strip()) for line in late):
        return None
    return lone[0][2] or ";"


def _has_decimal_commas(filled: Sequence[str], late: Sequence[str], decimal: str | None) -> bool:
    """Take 0,5 for one number on the user's word, or beside a 0,05, as 05 is no integer."""
    numbers = [line for line in late if _COMMA_NUMBER.fullmatch(line.strip())]
    names_two = any("," in line and re.search("[a-df-zA-DF-Z]", line) for line in filled[:1])
    if 2 * len(numbers) <= len(late) or names_two:
        return False
    return decimal == "comma" if decimal else any(re.search(r",0\d", line) for line in filled)
