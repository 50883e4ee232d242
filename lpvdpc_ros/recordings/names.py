"""Find a table's columns by name or number, whatever their letter case and units."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Callable, Sequence

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.files.notices import printable

SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "micros", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanos", "nanosec", "nanosecond", "nanoseconds"), 1e-9),
    **dict.fromkeys(("msecs", "millisec"), 1e-3),
    **dict.fromkeys(("usecs", "microsec"), 1e-6),
    **dict.fromkeys(("nsecs", "nanosecs"), 1e-9),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600.0),
}
# Without brackets, only these count as a unit, so that `u` never finds `u_ref` or `u_min`.
BARE_UNIT = re.compile(
    "|".join(sorted(SECONDS.keys() - {"min"}))
    + r"|%|°c?|degc|pct|(rad|deg|[cmk]?m)(/s(\^?2)?)?|m?v|volts?|m?a|amps|k?w|nm?"
    + r"|kg|rpm|hz|k?pa|bar"
)
_BRACKETED = re.compile(r"(.+?)[ _]*[(\[{<](?! *\d+ *[)\]}>])([^(\[{<]*)[)\]}>]")
_BARE = re.compile(r"(.+?)(?: in | ?/ ?|, ?|[ _])([^ _]+)")


def fold(name: str) -> str:
    """Return a name without its letter case, odd spaces and invisible characters.

    Control characters are spelt out, as in a listing, so that the listed name finds its column.
    """
    plain = unicodedata.normalize("NFKC", name).casefold()
    return printable(" ".join("".join(c for c in plain if unicodedata.category(c) != "Cf").split()))


def split_unit(name: str) -> tuple[str, str]:
    """Return the folded name and its unit: `Time (ms)` and `time_ms` give ("time", "ms")."""
    name = fold(name)
    if match := _BRACKETED.fullmatch(name):
        return match[1], match[2].strip()
    if (match := _BARE.fullmatch(name)) and BARE_UNIT.fullmatch(match[2]):
        return match[1], match[2]
    return name, ""


def is_unit(cell: str) -> bool:
    """Tell whether a cell could stand in a row of units."""
    return bool(BARE_UNIT.fullmatch(fold(cell)) or re.fullmatch(r"|-|min|[(\[].*[)\]]", cell))


def matches(wanted: str, names: Sequence[str]) -> list[int]:
    """Return the columns that bear this name, by the strictest reading that finds any."""
    folded = fold(wanted)
    stem, unit = split_unit(wanted)

    def loosely(name: str) -> bool:
        other, other_unit = split_unit(name)
        same_unit = not unit or unit == other_unit or (not other_unit and folded[-1] in ")]")
        return same_unit and _joined(other) == _joined(stem)

    readings: tuple[Callable[[str], bool], ...] = (
        lambda name: name == wanted,
        lambda name: fold(name) == folded,
        lambda name: split_unit(name)[0] == folded or _joined(fold(name)) == _joined(folded),
        loosely,
    )
    for reading in readings:
        if found := [i for i, name in enumerate(names) if name and reading(name)]:
            return found
    return []


def has(wanted: str, names: Sequence[str]) -> bool:
    """Tell whether some column has this name or number."""
    return bool(matches(wanted, names)) or _is_position(wanted, names)


def split_entry(wanted: str, names: Sequence[str]) -> tuple[str, int | None]:
    """Take `NAME[i]` for entry i of NAME, unless that is a name by itself."""
    part = re.fullmatch(r"(.+)\[(\d{1,9})\]", wanted)
    return (part[1], int(part[2])) if part and not matches(wanted, names) else (wanted, None)


def find(wanted: str, names: Sequence[str]) -> int:
    """Return the column with this name, or else with this number, counted from 0."""
    found = matches(wanted, names)
    if len(found) == 1:
        return found[0]
    if found:
        raise DpcError(
            f"{wanted!r} could be any of the columns {listing(names, found)}. "
            "Give the full name or the number."
        )
    if _is_position(wanted, names):
        if names[int(wanted)].isdigit():
            raise DpcError(
                f"No column has the name {wanted!r}, and the one at that place has the name "
                f"{names[int(wanted)]!r}. Give the names: {', '.join(filter(None, names[:60]))}."
            )
        return int(wanted)
    if not any(names):
        raise DpcError(
            f"There is no column {wanted!r}: the table has no header. "
            f"Give the column's number, from 0 to {len(names) - 1}."
        )
    near = difflib.get_close_matches(fold(wanted), [fold(name) for name in names if name], n=1)
    raise DpcError(
        f"There is no column {wanted!r}. "
        + (f"Did you mean {near[0]!r}? " if near else "")
        + f"The columns, numbered from 0, are {listing(names, range(len(names)))}."
    )


def listing(names: Sequence[str], columns: Sequence[int]) -> str:
    """Name some columns, each with its number."""
    shown = ", ".join(f"{i} {names[i]!r:.80}" for i in columns[:60])
    return shown + (f" and {len(columns) - 60} more" if len(columns) > 60 else "")


def words(name: str) -> list[str]:
    """Return the folded words of a name: `rosbagTimestamp_2` gives rosbag, timestamp and 2."""
    return re.findall(r"[^\W\d_]+|\d+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def _is_position(wanted: str, names: Sequence[str]) -> bool:
    return bool(re.fullmatch(r"[0-9]{1,9}", wanted)) and int(wanted) < len(names)


def _joined(name: str) -> str:
    return re.sub(r"[ _]+", "_", name)
