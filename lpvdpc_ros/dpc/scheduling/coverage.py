"""Say which signals take a plan outside the recording, and what to do about it."""

from collections.abc import Iterable

import numpy as np

from ..arrays import Array
from ..names import Names, listed, the
from .bounds import DATA_MARGIN
from .map import Signals

# By the letters of a symbol: what one signal does, what several do, and the cure.
_WORDS = {
    "dy": (
        "moves faster than it was recorded",
        "move faster than they were recorded",
        "Limit the speed with limits.speed_max, or record faster moves.",
    ),
    "y": (
        "is outside the range of the data",
        "are outside the range of the data",
        "Keep the reference within that range, or record there as well.",
    ),
    "u": (
        "goes further than it was recorded",
        "go further than they were recorded",
        "Narrow limits.u_min and limits.u_max, or record with larger inputs.",
    ),
}
_GUESS = "The equations are a guess there."
_MOST_KEPT = 256  # wordings
#: The kind of a note that is no warning. Any machine with dry friction has it at every rest.
STEEP = "steep"


class Note(str):
    """A warning whose words depend on the signals. A log tells each `kind` just once."""

    kind = ""

    @classmethod
    def of(cls, kind: str, text: str) -> "Note":
        note = cls(text)
        note.kind = kind
        return note


class Coverage:
    """The recorded range of each signal that a map or a term can read."""

    def __init__(self, data: Signals, names: Names) -> None:
        groups = (("dy", data.dy, names.y), ("y", data.y, names.y), ("u", data.u, names.u))
        self._names = {
            f"{letters}{i}": name for letters, _, each in groups for i, name in enumerate(each)
        }
        low, high = (np.hstack([end(x, axis=0) for _, x, _ in groups]) for end in (np.min, np.max))
        margin = DATA_MARGIN * (high - low)
        self._low, self._high = low - margin, high + margin
        self._worded: dict[tuple[bytes, frozenset[str]], tuple[Note, ...]] = {}

    def called(self, symbols: Iterable[str]) -> str:
        """List the signals behind some symbols. A measured one has only its symbol."""
        names = [self._names.get(symbol, symbol) for symbol in sorted(symbols)]
        return listed(dict.fromkeys(names or ["the scheduling"]))

    def notes(self, read: frozenset[str], y: Array, u: Array) -> tuple[Note, ...]:
        """Explain why entries that `read` these symbols are outside the data, along a plan.

        y starts a sample early, for the first dy.
        """
        plan = np.concatenate((y[1:] - y[:-1], y[1:], u), axis=1)
        beyond = ((plan < self._low) | (plan > self._high)).any(axis=0)
        key = beyond.tobytes(), read
        if (notes := self._worded.get(key)) is None:
            if len(self._worded) >= _MOST_KEPT:
                self._worded.clear()
            notes = self._worded[key] = self._word(read, beyond)
        return notes

    def _word(self, read: frozenset[str], beyond: Array) -> tuple[Note, ...]:
        outside = [symbol for symbol, out in zip(self._names, beyond) if out and symbol in read]
        notes = []
        for letters, (one, several, cure) in _WORDS.items():
            if names := [self._names[symbol] for symbol in outside if symbol.startswith(letters)]:
                finding = f"{the(*names)} {several if len(names) > 1 else one}."
                notes.append(Note.of(letters, f"{finding} {_GUESS} {cure}"))
        if notes:
            return tuple(notes)
        finding = f"The data do not cover this state of {self.called(read)}."
        return (Note.of("state", f"{finding} {_GUESS} Record there as well."),)
