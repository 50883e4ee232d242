"""Find a table's columns by name or number, whatever their letter case and units."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Callable, Sequence

from lpvdpc_ros.dpc.errors import DpcError

SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "micros", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanos", "nanosecond", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600.0),
}
# Without brackets, only these count as a unit, so that `u` never finds `u_ref` or `u_min`.
_BARE_UNIT = re.compile(
    "|".join(SECONDS.keys() - {"min"})
    + r"|%|°c?|degc|pct|(rad|deg|[cmk]?m)(/s(\^?2)?)?|m?v|volts?|m?a|amps|k?w|nm?"
    + r"|kg|rpm|hz|k?pa|bar"
)
_BRACKETED = re.compile(r"(.+?)[ _]*[(\[{<](?! *\d+ *[)\]}>])([^(\[{<]*)[)\]}>]")
_BARE = re.compile(r"(.+?)(?: in | ?/ ?|, ?|[ _])([^ _]+)")
_TIME_NAME = re.compile(
    r"t|tout|(date_?|sim_|elapsed_)?times?(_?stamps?)?|stamp|elapsed|sec(s|onds)?|millis|micros"
    r"|zeit|temps|tiempo|tempo|tijd"
)


def fold(name: str) -> str:
    """Return a name without its letter case, odd spaces and invisible characters."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    return " ".join("".join(c for c in plain if unicodedata.category(c) != "Cf").split())


def split_unit(name: str) -> tuple[str, str]:
    """Return the folded name and its unit: `Time (ms)` and `time_ms` give ("time", "ms")."""
    name = fold(name)
    if match := _BRACKETED.fullmatch(name):
        return match[1], match[2].strip()
    if (match := _BARE.fullmatch(name)) and _BARE_UNIT.fullmatch(match[2]):
        return match[1], match[2]
    return name, ""


def is_unit(cell: str) -> bool:
    """Tell whether a cell could stand in a row of units."""
    return bool(_BARE_UNIT.fullmatch(fold(cell)) or re.fullmatch(r"|-|min|[(\[].*[)\]]", cell))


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
    if re.fullmatch(r"[0-9]{1,9}", wanted) and int(wanted) < len(names):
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


def find_time(wanted: str | None, names: Sequence[str], taken: Sequence[int]) -> int | None:
    """Return the time column: the one asked for, or the one that is named like one."""
    if wanted is not None:
        return None if wanted.casefold() == "none" else find(wanted, names)
    found = []
    for i, name in enumerate(names):
        stem, unit = split_unit(name.lstrip("%_"))
        temperature = stem == "t" and unit and unit not in SECONDS
        if _TIME_NAME.fullmatch(_joined(stem)) and i not in taken and not temperature:
            found.append(i)
    found = [i for i in found if names[i] != "T"] or found  # beside a time, T is a temperature
    if len(found) > 1:
        raise DpcError(
            f"The time could be any of the columns {listing(names, found)}. "
            "Choose one with --time, or pass --time none with --dt."
        )
    return found[0] if found else None


def listing(names: Sequence[str], columns: Sequence[int]) -> str:
    """Name some columns, each with its number."""
    shown = ", ".join(f"{i} {names[i]!r:.80}" for i in columns[:60])
    return shown + (f" and {len(columns) - 60} more" if len(columns) > 60 else "")


def _joined(name: str) -> str:
    return re.sub(r"[ _]+", "_", name)
