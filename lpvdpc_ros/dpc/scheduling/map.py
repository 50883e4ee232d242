"""The scheduling map p = ψ(y, u, dy, measured), and the terms φ, which are written the same way."""

import inspect
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import DpcError
from ..kernel import Callback, Functions, largest
from ..settings import Scheduling
from ..sizes import MAX_CHANNELS, MAX_MAGNITUDE, MAX_TERMS
from .expression import Expression, tape_of

_SIGNALS = ("y", "u", "dy", "p")
_DIFFERENCE = 1e-4  # of a signal's typical step: the step of a numerical derivative


class Signals(NamedTuple):
    """What a map or a term can read, one row per sample."""

    y: Array
    u: Array
    dy: Array
    measured: Array

    def typical_steps(self) -> Array:
        """Return a small but telling change of each of (u, y, dy)."""
        of_u, of_y = self.u.std(axis=0), np.sqrt(np.mean(self.dy**2, axis=0))
        steps = np.concatenate([of_u, of_y, of_y]) / 2
        return np.where(steps > 0, steps, 1.0)


def reads_measured(expressions: Sequence[str]) -> bool:
    """Say whether a map is written over the measured signals p0..."""
    return any(re.search(r"\bp\d+\b", text) for text in expressions)


def needs_measured(scheduling: Scheduling) -> bool:
    """Say whether a recording's p must be measured signals, and not what the map computes."""
    return scheduling.measured == "adds" or reads_measured((*scheduling.map, *scheduling.terms))


class Formulas:
    """Expressions over y0.., u0.., dy0.. and measured p0...

    Attributes:
        uses: those of "y", "u", "dy" and "p" that any of them reads.
        symbols: those that each of them reads, such as dy0.
        functions: the kernel's form of them.
    """

    setting: str
    limit: int
    functions: Functions

    def __init__(self, expressions: Sequence[str], n_u: int, n_y: int, n_measured: int = 0) -> None:
        if len(expressions) > self.limit:
            raise DpcError(
                f"{self.setting} has {len(expressions)} entries. The limit is {self.limit}."
            )
        if max(n_u, n_y) > MAX_CHANNELS:
            raise DpcError(
                f"There are {n_u} inputs and {n_y} outputs. The limit is {MAX_CHANNELS} of each."
            )
        counts = {"u": n_u, "y": n_y, "dy": n_y, "p": n_measured}
        self._variables = [f"{name}{i}" for name, count in counts.items() for i in range(count)]
        self.expressions = tuple(expressions)
        parsed = [Expression(text, self._variables, self.setting) for text in expressions]
        self.symbols = [frozenset(each.names) for each in parsed]
        self._reads = [{name.rstrip("0123456789") for name in each.names} for each in parsed]
        self.uses: set[str] = set().union(*self._reads)
        self.functions = tape_of(parsed, n_u, n_y, n_measured if "p" in self.uses else 0)

    def reading(self, signal: str) -> Array:
        """Return the places of the entries that read "y", "u", "dy" or "p"."""
        return np.flatnonzero([signal in reads for reads in self._reads])

    def over(self, y: Array, u: Array, dy: Array, measured: Array | None = None) -> Array:
        """Return the values at many samples, as (samples, entries), or refuse a non-finite one."""
        return self.checked(self.unchecked(y, u, dy, measured), y, u)

    def unchecked(self, y: Array, u: Array, dy: Array, measured: Array | None = None) -> Array:
        """As `over`, but with NaN or infinity where an entry has no value."""
        signals = (y, u, dy, y[:, :0] if measured is None else measured)
        return self.functions.over(*(np.asarray(each, dtype=float) for each in signals))

    def along(self, y: Array, u: Array, measured: Array) -> Array:
        """As `over`, on a trajectory whose y starts a sample early. A single row is held."""
        values = self.functions.along(y, u, measured)
        if largest(values) <= MAX_MAGNITUDE:
            return values
        return self.checked(values, y[1:], u)

    def checked(self, values: Array, y: Array, u: Array) -> Array:
        """Return `values`, or refuse them if one is not finite."""
        if largest(values) <= MAX_MAGNITUDE:
            return values
        row, entry = np.argwhere(~(np.abs(values) <= MAX_MAGNITUDE))[0]
        at_y, at_u = (each[min(row, len(each) - 1)].tolist() for each in (y, u))
        raise DpcError(
            f"Entry {entry} of {self.setting} gives {values[row, entry]} at y = {at_y}, "
            f"u = {at_u}. It must be finite wherever the plant goes: "
            f"write sinc(x) for sin(x)/x, and guard divisions, roots and logarithms."
        )


class SchedulingMap(Formulas):
    """Each entry multiplies every signal."""

    setting = "scheduling.map"
    limit = MAX_CHANNELS

    @property
    def n_p(self) -> int:
        return self.functions.count


class Terms(Formulas):
    """Each entry enters the equations by itself."""

    setting = "scheduling.terms"
    limit = MAX_TERMS

    def extended(self) -> Functions:
        """Return the terms with a value everywhere: the root of a negative number is zero."""
        parsed = [
            Expression(text, self._variables, self.setting, True) for text in self.expressions
        ]
        strict = self.functions
        return tape_of(parsed, strict.n_u, strict.n_y, strict.n_measured)


class FunctionMap(SchedulingMap):
    """A map from a function of one sample, which returns n_p numbers.

    Its arguments are flat arrays: any of y, u, dy and p by name, or else the first few in order.
    """

    def __init__(self, function: Callable[..., Any], data: Signals) -> None:
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            parameters = []
        names = [each.name for each in parameters if each.default is each.empty] or ["y"]
        self._arguments = names if set(names) <= set(_SIGNALS) else _SIGNALS[: len(names)]
        self._function, self.expressions = function, ()
        self.uses = set(self._arguments)
        n_u, n_y = data.u.shape[1], data.y.shape[1]
        self._ends = [n_u, n_u + n_y, n_u + 2 * n_y]
        first = np.concatenate([data.u[0], data.y[0], data.dy[0], data.measured[0]])
        self._count = len(self._call(first))
        if not 0 < self._count <= MAX_CHANNELS:
            raise DpcError(
                f"scheduling.map returns {self._count} numbers, not 1 to {MAX_CHANNELS}."
            )
        self._reads = [self.uses] * self._count
        counts = {"u": n_u, "y": n_y, "dy": n_y, "p": data.measured.shape[1]}
        every = frozenset(f"{name}{i}" for name in self.uses for i in range(counts[name]))
        self.symbols = [every] * self._count
        read = np.repeat([name in self.uses for name in ("u", "y", "dy")], [n_u, n_y, n_y])
        steps = _DIFFERENCE * data.typical_steps() * read
        n_measured = data.measured.shape[1] if "p" in self.uses else 0
        self.functions = Callback(self._values, steps, self._count, n_u, n_y, n_measured)

    def _values(self, arguments: Array) -> Array:
        row = self._call(arguments)
        if len(row) != self._count:
            raise DpcError(f"scheduling.map returned {self._count} numbers, and now {len(row)}.")
        return row

    def _call(self, arguments: Array) -> Array:
        a, b, c = self._ends
        sample = {"u": arguments[:a], "y": arguments[a:b], "dy": arguments[b:c], "p": arguments[c:]}
        try:
            result = self._function(*(sample[name] for name in self._arguments))
            return np.asarray(result, dtype=float).ravel()
        except Exception as error:
            raise DpcError(
                f"scheduling.map failed at y = {sample['y'].tolist()}: {error!r}. It must take "
                f"one sample's y (and u, dy, p if it needs them) and return numbers."
            ) from error
