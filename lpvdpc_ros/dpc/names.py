"""What messages and plots call the inputs and outputs. Expressions keep u0 and y0."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

_LONGEST = 32  # characters
_MOST_LISTED = 3
_SIGNAL = re.compile(r"(?P<topic>[\w/~]+):(?P<field>[a-z][\w.]*(\[[^\]]*\][\w.]*)*)")
_OF_A_MESSAGE = re.compile(r"[/.\[]|:data$")  # A column may have a colon too, as boiler:flow.
_INDEX = re.compile(r"\[\s*['\"]?([^\]]*?)['\"]?\s*\]")
_SYMBOL = re.compile(r"[uyp]\d+")


class Names(NamedTuple):
    """A short and printable name for each input and output. No two are the same."""

    u: tuple[str, ...]
    y: tuple[str, ...]

    @classmethod
    def of(cls, n_u: int, n_y: int, u: Sequence[str] = (), y: Sequence[str] = ()) -> "Names":
        """Shorten the user's names, as far as they stay apart. Without one, it is u0 or y0."""
        symbols = {f"u{i}" for i in range(n_u)} | {f"y{i}" for i in range(n_y)}
        outputs = _apart("y", y if len(y) == n_y else [""] * n_y, symbols)
        inputs = _apart("u", u if len(u) == n_u else [""] * n_u, {*symbols, *outputs})
        return cls(inputs, outputs)


def listed(names: Iterable[str]) -> str:
    """Return "waist, shoulder and elbow"."""
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def the(*names: str) -> str:
    """Begin a sentence with "The waist and elbow", or with "y0"."""
    return ("" if _SYMBOL.fullmatch(names[0]) else "The ") + listed(names)


def also(names: Iterable[str]) -> str:
    """Return a sentence that extends a finding to other signals, or nothing."""
    others = list(dict.fromkeys(names))
    if len(others) > _MOST_LISTED:
        others[1:] = [f"{len(others) - 1} more"]
    return f" The same goes for {listed(others)}." if others else ""


def _apart(role: str, given: Sequence[str], taken: set[str]) -> tuple[str, ...]:
    """Lengthen the names that clash, until none does. A signal's symbol is always its own."""
    symbols = [f"{role}{i}" for i in range(len(given))]
    choices = [[*_spellings(text, symbol), symbol] for text, symbol in zip(given, symbols)]
    while True:
        counts = Counter(each[0] for each in choices)
        clashing = [
            each
            for each, symbol in zip(choices, symbols)
            if each[0] != symbol and (counts[each[0]] > 1 or each[0] in taken)
        ]
        if not clashing:
            return tuple(each[0] for each in choices)
        for each in clashing:
            del each[0]


def _spellings(text: str, symbol: str) -> list[str]:
    """Return ways to call a signal, the shortest first."""
    text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text.strip())
    if not text:
        return []
    if (signal := _SIGNAL.fullmatch(text)) and _OF_A_MESSAGE.search(text):
        ways = _of_field(signal["topic"].strip("~/"), signal["field"])
    else:
        ways = [text, *[f"{text} command"] * symbol.startswith("u")]
    ways = [_cut(each) for each in ways]
    return [*ways, f"{ways[0]} ({symbol})"]


def _of_field(topic: str, field: str) -> list[str]:
    """Call a message's field by its joint, or else by the end of its path."""
    steps = _INDEX.sub("", field).split(".")
    if joints := [index for index in _INDEX.findall(field) if index and not index.isdigit()]:
        joint = joints[0] if steps[-1] == "values" else joints[-1]
        what = joints[-1] if joint != joints[-1] else steps[-1]
        return [joint, f"{joint} {what}", f"{joint} on {topic}"]
    if steps == ["data"]:  # That says nothing, so the topic has to.
        return [topic + field.removeprefix("data")]
    end = ".".join(field.split(".")[-2:])
    return [end, field, f"{end} on {topic}"]


def _cut(text: str) -> str:
    """Keep both ends of a long name, since either may be what tells it from the others."""
    half = _LONGEST // 2
    return text if len(text) <= _LONGEST else f"{text[: half - 1]}…{text[-half:]}"
