"""What a serial monitor shows: lines after the time of their arrival, and `label:value` pairs."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from lpvdpc_ros.recordings.names import BARE_UNIT
from lpvdpc_ros.recordings.tables.cells import is_value
from lpvdpc_ros.recordings.tables.text import PASSED_OVER, Text

_STAMP = re.compile(r"(\d\d?:\d\d:\d\d[.,]\d+) -?> ?")
_PAIR = re.compile(
    r"(?<![^\s,;|>])(?P<label>[^\W\d][\w.\[\]/()%° -]{0,60}?) *[:=]\s*"
    r"(?P<value>(?:[^\s,;|:=]|,(?=\d)){1,60}?)"
    rf"(?:(?<=\d) ?(?P<unit>{BARE_UNIT.pattern})(?! *[:=]))?(?=[\s;|]|,(?!\d)|$)",
    re.IGNORECASE,
)


def from_serial_monitor(text: Text, head: Sequence[str]) -> Text | None:
    """Return the table in a monitor's lines, or None if they are no such lines."""
    filled = [line for line in head if line.strip()]
    stamped = 2 * sum(bool(_STAMP.match(line)) for line in filled) > len(filled)
    bare = _unstamped(text) if stamped else text
    filled = [line for line in bare.head() if line.strip()]
    if labelled := _from_labels(bare, filled):
        return labelled
    # Between spaces and without a header, the stamp is column 0, and the arrow column 1.
    spaced = all(map(is_value, " ".join(filled[:1] + filled[-2:-1]).split()))
    tabular = any(mark in line for line in filled[-2:] for mark in ",;\t")
    return bare if stamped and (tabular or not spaced) else None


def _unstamped(text: Text) -> Text:
    def lines() -> Iterator[str]:
        for line in text.lines():
            yield line[stamp.end() :] if (stamp := _STAMP.match(line)) else line

    def stamps() -> Iterator[str]:
        for line in text.lines():
            yield stamp[1] if (stamp := _STAMP.match(line)) else ""

    return replace(text, lines=lines, stamps=stamps)


def _from_labels(text: Text, head: Sequence[str]) -> Text | None:
    """Give each label that most samples have a column."""
    late = head[len(head) // 2 :]
    if sum(bool(_PAIR.match(line.lstrip("> \t"))) for line in late) <= 0.7 * len(late):
        return None
    pairs = [pair for line in late for pair in _PAIR.finditer(line)]
    counts = Counter(pair["label"] for pair in pairs)
    usual = {label for label, count in counts.items() if count > max(1, max(counts.values()) / 2)}
    if len(usual) < 2:
        return None
    units = {pair["label"]: pair["unit"] for pair in pairs}
    in_one_line = max(counts.values()) > 0.7 * len(late)
    ordered = [max(late, key=lambda line: len(_values(line)))] if in_one_line else []
    seen = dict.fromkeys(label for line in (*ordered, *head) for label in _values(line))
    labels = [label for label in seen if label in usual]
    header = "\t".join(f"{label} ({units[label]})" if units[label] else label for label in labels)
    samples = _line_by_line if in_one_line else _over_several_lines

    def lines() -> Iterator[str]:
        yield header + "\n"
        yield from samples(text.lines(), labels)

    note = (
        f"Each sample is taken to start at {labels[0]!r}. If not, delete the lines above its start."
    )
    return replace(text, lines=lines, delimiter="\t", added=1, note="" if in_one_line else note)


def _line_by_line(lines: Iterator[str], labels: Sequence[str]) -> Iterator[str]:
    """A greeting or half a line comes before the first sample. After it, such a line is a gap."""
    started = False
    for line in lines:
        values = _values(line)
        started = started or all(label in values for label in labels)
        yield _row(values, labels, line) if started and line.strip() else PASSED_OVER


def _over_several_lines(lines: Iterator[str], labels: Sequence[str]) -> Iterator[str]:
    sample: dict[str, str] = {}
    for line in lines:
        values = {label: value for label, value in _values(line).items() if label in labels}
        if sample and (labels[0] in values or sample.keys() & values.keys()):
            yield _row({}, labels, "\n")  # The last sample lost a line.
            sample = values
        elif len(sample := sample | values) == len(labels):
            yield _row(sample, labels, line)
            sample = {}
        else:
            yield PASSED_OVER


def _values(line: str) -> dict[str, str]:
    """Return a line's values by label. Two samples that ran together have none."""
    pairs = [(pair["label"], pair["value"]) for pair in _PAIR.finditer(line)]
    whole = len(dict(pairs)) == len(pairs)
    return dict(pairs) if whole else {}


def _row(values: dict[str, str], labels: Sequence[str], line: str) -> str:
    return "\t".join(values.get(label, "nan") for label in labels) + "\n" * line.endswith("\n")
