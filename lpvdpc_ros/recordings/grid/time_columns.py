"""Find the column, or the array, that holds a signal's times."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings import names
from lpvdpc_ros.recordings.channels import Kind
from lpvdpc_ros.recordings.grid import timing, units
from lpvdpc_ros.recordings.names import SECONDS
from lpvdpc_ros.recordings.request import Request

_USUAL_NAME = re.compile(
    r"t|tout|(date_?|sim_|elapsed_)?times?(_?stamps?)?|stamp|elapsed|sec(s|onds)?|millis|micros"
    r"|zeit|temps|tiempo|tempo|tijd"
)
_TIME_WORD = re.compile(
    r"\w*(time|stamp|zeit|时间|時間|время)\w*|t|ts|clock|epoch|date|datum|elapsed|utc|millis|micros"
    r"|temps|tiempo|tempo|tijd|czas"
)
_WHOLE_SECONDS = ("s", "sec", "secs", "second", "seconds")


@dataclass(frozen=True)
class Columns:
    """The columns that stand beside a signal."""

    names: Sequence[str]
    units: Sequence[str]
    first_values: Callable[[int], Array]  # a column's first numbers, without its empty cells
    taken: Collection[int]  # those that are signals
    step: float | None = None  # the seconds between rows, if the file states them


@dataclass(frozen=True)
class TimeColumn:
    """A column of times. `fraction` is the column that continues it, as nanosec does sec."""

    index: int
    kind: Kind
    unit: str
    fraction: int | None = None
    fraction_scale: float = 1e-9

    @property
    def columns(self) -> tuple[int, ...]:
        """The one or two columns that it takes."""
        return (self.index,) if self.fraction is None else (self.index, self.fraction)

    def ticks(self, values: Callable[[int], Array]) -> tuple[Array, float]:
        """Return the ticks, and the seconds at tick 0."""
        whole = values(self.index)
        if self.fraction is None or not np.isfinite(whole).any():
            return whole, 0.0
        zero = float(whole[np.isfinite(whole).argmax()])
        return whole - zero + self.fraction_scale * values(self.fraction), zero


def find_times(
    signals: Sequence[int], columns: Columns, request: Request
) -> list[TimeColumn | None]:
    """Return the time of each of these columns."""
    candidates = _candidates(columns, request)
    own = _named_after_signals(columns) if request.time is None else {}
    return [own.get(_joined(columns.names[i])) or _choose(i, candidates, columns) for i in signals]


def has_usual_name(name: str) -> bool:
    """Tell whether a name is one of a time's usual ones. T in °C is a temperature."""
    stem, unit = names.split_unit(name.lstrip("%_"))
    temperature = stem == "t" and unit and unit not in SECONDS
    return bool(_USUAL_NAME.fullmatch(re.sub(r"[ _]+", "_", stem))) and not temperature


def _candidates(columns: Columns, request: Request) -> list[TimeColumn]:
    """Return the columns with the best claim to be a time, from left to right.

    That is the one asked for, or else those with a time's usual name, or else rising ones with
    a name or a unit like a time's, or else one that just rises steadily.
    """
    if request.timeless:
        return []
    if request.time is not None:
        return [_described(columns, names.find(request.time, columns.names), Kind.TIME)]
    free = [i for i in range(len(columns.names)) if i not in columns.taken]
    return _by_usual_name(columns, free) or _by_hint(columns, free) or _ramp(columns, free, request)


def _choose(signal: int, candidates: Sequence[TimeColumn], columns: Columns) -> TimeColumn | None:
    """Choose one signal's time among the candidates."""
    if not candidates:
        return None
    first = candidates[0]
    rivals = [each for each in candidates if each is first or _rivals(first, each, columns)]
    if len(rivals) == 1:
        return first
    places = [each.index for each in rivals]
    apart = min(np.diff(places)) > 1
    if apart and places[0] < signal and all(_alike(first, each, columns) for each in rivals):
        return [each for each in rivals if each.index < signal][-1]  # time, u, time, y
    raise DpcError(
        f"The time could be any of the columns {names.listing(columns.names, places)}. "
        "Choose one with --time, or pass --time none with --dt."
    )


def _rivals(first: TimeColumn, other: TimeColumn, columns: Columns) -> bool:
    """Tell whether a second time could be the right one for some signal, and so must be heeded."""
    if first.kind is Kind.TIME or columns.names[first.index] == columns.names[other.index]:
        return True
    ticks, others = _start(first, columns), _start(other, columns)
    one_clock = max(ticks.min(), others.min()) < min(ticks.max(), others.max())
    beside = other.index == first.index + 1 and first.index == 0  # two stamps of the same row
    differs = not np.array_equal(ticks, others)
    return _alike(first, other, columns) and one_clock and differs and not beside


def _alike(first: TimeColumn, other: TimeColumn, columns: Columns) -> bool:
    """Tell time and time.1, t_cmd and t_angle, or cmd_time and angle_time."""
    words, others = (names.words(columns.names[each.index]) or [""] for each in (first, other))
    return words[0] == others[0] or words[-1] == others[-1]


def _named_after_signals(columns: Columns) -> dict[str, TimeColumn]:
    """Return times such as t_u, tu, time_u and u_time, by the name that they are after."""
    pattern = r"time(.+)|t(.+)"
    if not any(map(has_usual_name, columns.names)):  # Beside a time, heater_time is a duration.
        pattern = r"(.+?)time(?:stamp)?|" + pattern
    present = set(map(_joined, columns.names))
    found = {}
    for i, name in enumerate(columns.names):
        match = re.fullmatch(pattern, _joined(name))
        temperature = name.startswith("T") and not name.casefold().startswith("time")
        if match and not temperature and i not in columns.taken:
            signal = "".join(match.groups(""))
            if signal in present and timing.rises(columns.first_values(i)):
                found[signal] = _described(columns, i, Kind.LIKELY)
    return found


def _by_usual_name(columns: Columns, free: Sequence[int]) -> list[TimeColumn]:
    named = [i for i in free if has_usual_name(columns.names[i])]
    named = [i for i in named if columns.names[i] != "T"] or named  # beside a time, T is heat
    found = [_described(columns, i, Kind.TIME) for i in named]
    # A header's stamp gives way to the recorder's time, which the other topics' files share.
    split = {i for each in found if each.fraction is not None for i in each.columns}
    found = [each for each in found if each.index not in split]
    filled = [each for each in found if len(columns.first_values(each.index))]
    return filled if filled or _by_hint(columns, free) else found


def _by_hint(columns: Columns, free: Sequence[int]) -> list[TimeColumn]:
    found = []
    for i in free:
        words = names.words(columns.names[i])
        named = any(map(_TIME_WORD.fullmatch, words)) or "".join(words) in ("xaxis", "xvalue")
        in_seconds = columns.units[i] in SECONDS or (words and words[-1] in SECONDS)
        per_second = len(words) > 2 and names.is_unit(words[-2])  # as speed_m_s is
        if named or (in_seconds and not per_second):
            time = _described(columns, i, Kind.LIKELY)
            ticks = _start(time, columns)
            if timing.rises(ticks) and (named or i == 0 or timing.is_steady(ticks, 0.5)):
                found.append(time)
    fractions = {each.fraction for each in found}
    return [each for each in found if each.index not in fractions]


def _ramp(columns: Columns, free: Sequence[int], request: Request) -> list[TimeColumn]:
    """Return the best steady column: one whose step or origin is a time's, or else the first."""
    ramps = []
    leftmost = next((i for i in range(len(columns.names)) if len(columns.first_values(i))), None)
    for i in free:
        ramp = _described(columns, i, Kind.RAMP)
        ticks = _start(ramp, columns)
        if not timing.is_steady(ticks, 0.25):
            continue
        dated = ramp.fraction is not None or units.may_be_epoch(float(ticks[0]))
        if (dated and request.dt) or (i == leftmost and _leads_as_a_time(columns, i, request)):
            return [replace(ramp, kind=Kind.LIKELY)]
        step = timing.typical_step(ticks)
        if step != 1 and request.dt and units.fitting_scale(step, request.dt):
            return [ramp]
        ramps.append(replace(ramp, kind=Kind.COUNT) if step == 1 else ramp)
    return ramps[:1]


def _leads_as_a_time(columns: Columns, i: int, request: Request) -> bool:
    """Tell whether there is more to say for a steady first column than that it is one."""
    ticks = columns.first_values(i)
    if request.time_unit or _has_the_stated_step(columns, i):
        return True
    if columns.names[i] == "X" and -1 < ticks[0] < 0:  # from before an oscilloscope's trigger
        return True
    in_seconds = timing.typical_step(ticks) < 1 and timing.is_steady(ticks, 0.01)
    return in_seconds and request.dt is not None


def _described(columns: Columns, i: int, kind: Kind) -> TimeColumn:
    for other, scale in _fractions(columns, i):
        if other not in columns.taken and _continues(columns, i, other, scale):
            return TimeColumn(i, kind, "s", other, scale)
    return TimeColumn(i, kind, columns.units[i] or _customary_unit(columns, i))


def _customary_unit(columns: Columns, i: int) -> str:
    """Return the unit that ends the name, or that the header or the tool's habit shows."""
    words = names.words(columns.names[i])
    if words and words[-1] in SECONDS and words[-1] != "min":
        return words[-1]
    if _has_the_stated_step(columns, i):
        return "s"
    if (columns.first_values(i) % 1).any():
        return ""
    folded = list(map(names.fold, columns.names))
    rostopic = folded[i] == "%time" and any(other.startswith("field") for other in folded)
    if rostopic or folded[i] == "rosbagtimestamp":
        return "ns"
    px4 = folded[i] == "timestamp" and "timestamp_sample" in folded
    return "us" if px4 else ""


def _has_the_stated_step(columns: Columns, i: int) -> bool:
    step = timing.typical_step(columns.first_values(i))
    return columns.step is not None and units.fitting_scale(step, columns.step) == 1


def _fractions(columns: Columns, i: int) -> Iterator[tuple[int, float]]:
    """Yield the columns that are named as if they continued this one, each with its scale."""
    count = len(columns.names)
    if not any(columns.names) and i + 1 < count:  # `ros2 topic echo --csv` writes no header.
        yield i + 1, 1e-9
    *prefix, unit = ["", *names.words(columns.names[i])]
    for other in (*range(i + 1, count), *range(i)) if unit in _WHOLE_SECONDS else ():
        *other_prefix, other_unit = ["", *names.words(columns.names[other])]
        if other_prefix == prefix and SECONDS.get(other_unit, 1) < 1:
            yield other, SECONDS[other_unit]


def _continues(columns: Columns, i: int, other: int, scale: float) -> bool:
    """Tell whether one column holds whole seconds, and the other what remains."""
    whole, part = columns.first_values(i), columns.first_values(other)
    if len(whole) != len(part) or len(whole) < 2 or (whole % 1).any() or (part % 1).any():
        return False
    if part.min() < 0 or part.max() * scale >= 1:
        return False
    named = bool(columns.names[i])
    return named or (part.max() > 1e6 and timing.is_steady(whole + scale * part, 0.25))


def _start(time: TimeColumn, columns: Columns) -> Array:
    return time.ticks(columns.first_values)[0]


def _joined(name: str) -> str:
    return "".join(names.words(names.split_unit(name)[0]))
