"""Tell two publishers of one signal apart. A ROS 2 bag does not say who sent a message.

A second one shows as messages that come on top of a stream which is whole without them. The
messages are split by their form, by one repeated value, or by the beat, and each split is tested.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.recordings.bags.reader import Message
from lpvdpc_ros.recordings.grid.timing import GAP, is_steady, typical_step
from lpvdpc_ros.recordings.messages import fields, stamp
from lpvdpc_ros.recordings.signals import listed_names

_JITTER = 0.25  # of a step, within which a stream counts as steady
_SAME_STEP = 0.1  # the spread among the intervals that count as one beat
_LEAST_INTRUSIONS = 5  # into a stream, to make a second source of messages of the same form


class Form(NamedTuple):
    """What stays the same in all of one publisher's messages, as a rule."""

    sender: str  # a ROS 1 bag knows it
    type: str
    frame: str
    stamped: bool
    names: tuple[str, ...]
    lengths: tuple[tuple[str, int], ...]  # of the arrays of numbers

    @classmethod
    def of(cls, read: Message) -> Form:
        message = read.content
        parts = ((name, getattr(message, name)) for name in fields(message))
        lengths = tuple((name, len(part)) for name, part in parts if isinstance(part, np.ndarray))
        frame = str(getattr(getattr(message, "header", None), "frame_id", ""))
        names = tuple(sorted(listed_names(message)))
        return cls(read.topic.sender, read.topic.type, frame, bool(stamp(message)), names, lengths)

    def unlike(self, other: Form) -> str:
        """Say what sets this form apart from another."""
        lengths = (
            f"{n or 'no'} {name} value(s)"
            for name, n in self.lengths
            if (name, n) not in other.lengths
        )
        phrases = (
            f"from {self.sender}",
            f"of the type {self.type}",
            f"in the frame {self.frame!r}",
            "with stamps" if self.stamped else "without stamps",
            f"with the names {' '.join(self.names):.100}",
            f"with {' and '.join(lengths) or 'other arrays'}",
        )
        return next((text for text, own, its in zip(phrases, self, other) if own != its), "")


@dataclass(frozen=True)
class TwoSources:
    """Unless it is `certain`, one publisher with odd habits could have sent it all."""

    description: str
    certain: bool
    idle: Array | None  # marks the messages of the source whose value never changes, if one's does

    def about(self, name: str) -> str:
        verb = "has" if self.certain else "seems to have"
        return f"{name} {verb} two sources: {self.description}."


def find_two_sources(
    times: Array, values: Array, form_numbers: Array, forms: Sequence[Form]
) -> TwoSources | None:
    """Look for a second source among messages at rising times, in seconds."""
    if len(times) < 3 or not np.ptp(times):
        return None
    doubt = None
    for evidence, main in _splits(times, values, form_numbers):
        extra = _extra(times, main)
        suspect, certain = _judge(evidence, times, values, main, extra)
        if not suspect:
            continue
        own, other = forms[form_numbers[main][0]], forms[form_numbers[extra[0]]]
        description = (
            f"{_describe(times[main], values[main], own.unlike(other))}; and "
            f"{_describe(times[~main], values[~main], other.unlike(own))}"
        )
        idle = [group for group in (main, ~main) if not np.ptp(values[group])]
        found = TwoSources(description, certain, idle[0] if len(idle) == 1 else None)
        if certain:
            return found
        doubt = doubt or found
    return doubt


def _judge(
    evidence: str, times: Array, values: Array, main: Array, extra: Array
) -> tuple[bool, bool]:
    """Tell whether a split points to two sources, and if so, whether it leaves no doubt."""
    intrusions = len(np.unique(np.cumsum(main)[extra]))
    if intrusions < (1 if evidence == "form" else _LEAST_INTRUSIONS):
        return False, False
    rows = np.flatnonzero(main)
    before, after = (rows[np.searchsorted(rows, extra) + shift] for shift in (-1, 0))
    low, high = np.sort([values[before], values[after]], axis=0)
    detour = float(np.median(np.abs(values[extra] - np.clip(values[extra], low, high))))
    strays = detour > float(np.quantile(np.abs(np.diff(values[main])), 0.9))
    steady = is_steady(times[main], _JITTER)
    # Together they may be a single stream at twice the rate.
    off_centre = np.median(np.abs(times[extra] - (times[before] + times[after]) / 2))
    step = typical_step(times[main])
    one_beat = bool(off_centre < _JITTER * step / 2) and 4 * len(extra) > 3 * len(rows)
    if evidence == "form":
        return True, strays or (steady and not one_beat)
    if evidence == "value":
        return bool(np.ptp(values[main])) and (steady or strays), strays or not one_beat
    two_beats = detour > 0 and not one_beat and is_steady(times[~main], _JITTER)
    return steady and (strays or two_beats), strays and not one_beat


def _splits(times: Array, values: Array, form_numbers: Array) -> Iterator[tuple[str, Array]]:
    """Yield ways to mark the main source's messages, each with what it goes by."""
    yield "form", form_numbers == np.bincount(form_numbers).argmax()
    levels, counts = np.unique(values, return_counts=True)
    yield "value", values != levels[counts.argmax()]
    if np.diff(times).min() < 0.5 * typical_step(times) or not is_steady(times, _JITTER):
        yield "beat", _on_the_beat(times, typical_step(times))
        yield "beat", _on_the_beat(times, _commonest_span(times))
    yield "beat", np.arange(len(times)) % 2 == 0


def _commonest_span(times: Array) -> float:
    """Return the faster source's step: at most one of the other's messages lies within it."""
    spans = np.sort(np.concatenate([np.diff(times), times[2:] - times[:-2]]))
    spans = spans[spans > 0]
    ends = np.searchsorted(spans, spans * (1 + _SAME_STEP))
    first = (ends - np.arange(len(spans))).argmax()
    return float(np.median(spans[first : ends[first]]))


def _on_the_beat(times: Array, step: float) -> Array:
    """Mark a chain of messages, of which each is the nearest to one step after the last."""
    following = np.searchsorted((times[:-1] + times[1:]) / 2, times + step).tolist()
    main, row = np.zeros(len(times), dtype=bool), 0
    while row < len(times):
        main[row] = True
        row = max(following[row], row + 1)
    return main


def _extra(times: Array, main: Array) -> Array:
    """Return the rows that come on top of the main stream, unless most fill holes in it."""
    rows, others = np.flatnonzero(main), np.flatnonzero(~main)
    if len(rows) < 2:
        return rows[:0]
    others = others[(others > rows[0]) & (others < rows[-1])]
    after = np.searchsorted(rows, others)
    on_top = times[rows[after]] - times[rows[after - 1]] < GAP * typical_step(times[rows])
    return others[on_top] if 2 * on_top.sum() > len(others) else others[:0]


def _describe(times: Array, values: Array, form: str) -> str:
    step = typical_step(times)
    low, high = values.min(), values.max()
    parts = (
        f"{len(times):,} message(s)",
        f"every {step:.3g} s" if np.isfinite(step) else "",
        form,
        f"from {low:.4g} to {high:.4g}" if low < high else f"all {low:.4g}",
    )
    return ", ".join(filter(None, parts))
