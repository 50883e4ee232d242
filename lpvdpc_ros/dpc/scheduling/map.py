"""The scheduling map p = ψ(y, u, dy, measured), from expressions or a Python function."""

import inspect
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import DpcError
from ..sizes import MAX_CHANNELS, MAX_MAGNITUDE
from .expression import Expression

_SIGNALS = ("y", "u", "dy", "p")


def reads_measured(expressions: Sequence[str]) -> bool:
    """Say whether a map is written over the measured signals p0..."""
    return any(re.search(r"\bp\d+\b", text) for text in expressions)


class SchedulingMap:
    """A map from expressions over y0.., u0.., dy0.. and measured p0...

    `uses` holds those of "y", "u", "dy" and "p" that the map reads. `external` says of each
    entry whether it reads a measured signal.
    """

    def __init__(self, expressions: Sequence[str], n_u: int, n_y: int, n_measured: int = 0) -> None:
        if len(expressions) > MAX_CHANNELS:
            raise DpcError(
                f"scheduling.map has {len(expressions)} entries. The limit is {MAX_CHANNELS}."
            )
        counts = zip(_SIGNALS, (n_y, n_u, n_y, n_measured), strict=True)
        variables = [f"{signal}{i}" for signal, count in counts for i in range(count)]
        self._entries = [Expression(text, variables) for text in expressions]
        self.expressions, self.n_p = tuple(expressions), len(expressions)
        self.external = [any(name[0] == "p" for name in each.names) for each in self._entries]
        self.uses = {name.rstrip("0123456789") for entry in self._entries for name in entry.names}

    def at(self, y: list[float], u: list[float], dy: list[float], p: list[float]) -> list[float]:
        """Return the scheduling of one sample."""
        values = y + u + dy + p
        try:
            result = [entry.on_floats(values) for entry in self._entries]
            if sum(map(abs, result)) <= MAX_MAGNITUDE:
                return result
        except (ArithmeticError, ValueError):
            pass
        return self._at_by_arrays(y, u, dy, p)

    def _at_by_arrays(self, *sample: list[float]) -> list[float]:
        row: list[float] = self.over(*(np.array([part]) for part in sample))[0].tolist()
        return row

    def over(self, y: Array, u: Array, dy: Array, measured: Array | None = None) -> Array:
        """Return the scheduling of many samples, as (samples, n_p), or refuse a non-finite one."""
        p = self.unchecked(y, u, dy, measured)
        if not np.abs(p).max(initial=0.0) <= MAX_MAGNITUDE:
            row, entry = np.argwhere(~(np.abs(p) <= MAX_MAGNITUDE))[0]
            raise DpcError(
                f"Entry {entry} of scheduling.map gives {p[row, entry]} at y = {y[row].tolist()}, "
                f"u = {u[row].tolist()}. The map must be finite wherever the plant goes: "
                f"write sinc(x) for sin(x)/x, and guard divisions, roots and logarithms."
            )
        return p

    def unchecked(self, y: Array, u: Array, dy: Array, measured: Array | None = None) -> Array:
        """As `over`, but with NaN or infinity where the map has no value."""
        columns = [*y.T, *u.T, *dy.T, *(() if measured is None else measured.T)]
        p = np.empty((len(y), self.n_p))
        with np.errstate(all="ignore"):
            for i, entry in enumerate(self._entries):
                p[:, i] = entry.on_arrays(columns)
        return p


class FunctionMap(SchedulingMap):
    """A map from a function of one sample, which returns n_p numbers.

    Its arguments are flat arrays: any of y, u, dy and p by name, or else the first few in order.
    """

    def __init__(self, function: Callable[..., Any], y: Array, u: Array, measured: Array) -> None:
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            parameters = []
        names = [each.name for each in parameters if each.default is each.empty] or ["y"]
        self._arguments = names if set(names) <= set(_SIGNALS) else _SIGNALS[: len(names)]
        self._function, self.expressions = function, ()
        self.uses = set(self._arguments)
        self.n_p = len(self._call(y, u, np.zeros_like(y), measured))
        self.external = ["p" in self.uses] * self.n_p
        if not 0 < self.n_p <= MAX_CHANNELS:
            raise DpcError(f"scheduling.map returns {self.n_p} numbers, not 1 to {MAX_CHANNELS}.")

    def at(self, y: list[float], u: list[float], dy: list[float], p: list[float]) -> list[float]:
        return self._at_by_arrays(y, u, dy, p)

    def unchecked(self, y: Array, u: Array, dy: Array, measured: Array | None = None) -> Array:
        p = np.empty((len(y), self.n_p))
        measured = np.empty((len(y), 0)) if measured is None else measured
        for k, sample in enumerate(zip(y, u, dy, measured, strict=True)):
            row = self._call(*sample)
            if len(row) != self.n_p:
                raise DpcError(f"scheduling.map returned {self.n_p} numbers, and now {len(row)}.")
            p[k] = row
        return p

    def _call(self, *sample: Array) -> Array:
        arguments = [sample[_SIGNALS.index(name)].copy() for name in self._arguments]
        try:
            return np.asarray(self._function(*arguments), dtype=float).ravel()
        except Exception as error:
            raise DpcError(
                f"scheduling.map failed at y = {sample[0].tolist()}: {error!r}. It must take "
                f"one sample's y (and u, dy, p if it needs them) and return numbers."
            ) from error
