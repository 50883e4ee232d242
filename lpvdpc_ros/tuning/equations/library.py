"""The terms that a plant may have, scaled to its recording.

Every number in a term is placed by the mean and the spread of a channel, so the library is the
same in any units. That holds for angles too: a sine's frequency is a number to fit.
"""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lpvdpc_ros.dpc.arrays import Array

_FEW_CHANNELS = 3  # outputs. Up to here the library can afford its rarer products.
_RADIANS_PER_SPREAD = (0.6, 1.2, 2.0, 2.8, 3.6, 4.5, 5.5, 6.5, 8.0)
_ANGLE_UNITS = {"": 1.0, "2 * ": 2.0, "pi / 180 * ": math.pi / 180, "2 * pi * ": 2 * math.pi}
_LEAST_SWING = 0.25  # radians of spread. Over less, a sine is better written as a cube.


@dataclass(frozen=True)
class Number:
    """A number in a term. A change by `step` changes the term's shape markedly.

    A `width` moves by factors, so that it stays positive.
    """

    value: float
    step: float
    fitted: bool = True
    width: bool = False

    def moved(self, steps: float) -> Number:
        if self.width:
            return replace(self, value=self.value * 2**steps, step=self.step * 2**steps)
        return replace(self, value=self.value + steps * self.step)

    def __str__(self) -> str:
        decimals = 3 - math.floor(math.log10(self.step))
        return f"{round(self.value, decimals) + 0.0:.15g}"


@dataclass(frozen=True)
class Term:
    """An expression with a `{}` for each number.

    `plainer` holds forms of it that are easier to read, the plainest first.
    """

    form: str
    numbers: tuple[Number, ...] = ()
    plainer: tuple[Term, ...] = ()

    def __str__(self) -> str:
        text = self.form.format(*self.numbers).replace("- -", "+ ").replace("+ -", "- ")
        return re.sub(r"(?<![a-z])\((\w+) - 0\)", r"\1", text)

    @property
    def freedom(self) -> int:
        """How many of the numbers are to be fitted."""
        return sum(number.fitted for number in self.numbers)

    def moved(self, steps: Sequence[float] | Array) -> Term:
        """Return the term with each number that is to be fitted moved by so many of its steps."""
        remaining = iter(steps)
        numbers = (each.moved(next(remaining)) if each.fitted else each for each in self.numbers)
        return replace(self, numbers=tuple(numbers))

    def times(self, other: Term) -> Term:
        plainer = tuple(each.times(other) for each in self.plainer)
        return Term(f"{self.form} * {other.form}", self.numbers + other.numbers, plainer)


@dataclass(frozen=True)
class _Signal:
    name: str
    mean: float
    spread: float
    low: float

    def at(self, spreads: float = 0.0) -> Number:
        """Return a level of the signal, so many spreads above its mean."""
        return Number(self.mean + spreads * self.spread, self.spread)

    def rate(self, per_spread: float) -> Number:
        """Return the factor that makes one spread of the signal as large as `per_spread`."""
        return Number(per_spread / self.spread, 0.6 / self.spread)

    @property
    def centred(self) -> Term:
        return Term(f"({self.name} - {{}})", (replace(self.at(), fitted=False),))

    def around(self, form: str, level: Number, *others: Number) -> Term:
        """Return `form`, whose X is the signal less a level. A level near 0 may become 0."""
        shifted = f"({self.name} - {{}})"
        whole = form.replace("(X)", shifted).replace("X", shifted)
        near_zero = abs(level.value) < 0.5 * self.spread
        plainer = (Term(form.replace("X", self.name), others),) if near_zero else ()
        return Term(whole, (level, *others), plainer)


def library(
    u: Array, y: Array, dy: Array, poses: Collection[int] = (), added: Array | None = None
) -> list[Term]:
    """Return the candidates for a recording. dy[k] is y[k] - y[k-1].

    The outputs in `poses` may take any value in service, so they enter only as plain angles.
    `added` holds the measured signals, if they enter as disturbances.
    """
    inputs, outputs, speeds = _signals("u", u), _signals("y", y), _signals("dy", dy)
    few = len(outputs) <= _FEW_CHANNELS
    anywhere = [each for each in outputs if int(each.name[1:]) in poses]
    outputs = [each for each in outputs if each not in anywhere]
    terms: list[Term] = []
    for output in outputs:
        terms += _of_an_output(output)
        terms += _sines(output, _RADIANS_PER_SPREAD if few else _RADIANS_PER_SPREAD[:3])
    for first, second in itertools.pairwise(outputs):
        terms += _sines_of_a_sum(first, second)
    for speed in speeds:
        terms += _of_a_speed(speed)
    for each in inputs:
        terms += _of_an_input(each)
    terms += _products(inputs, outputs, speeds, few)
    for heading in anywhere:
        terms += _turned_by(heading, inputs, speeds)
    if added is not None:
        terms += _scaled_by(_signals("p", added), inputs + outputs, speeds)
    return terms


def _signals(role: str, values: Array) -> list[_Signal]:
    """Describe the channels that move."""
    return [
        _Signal(f"{role}{i}", column.mean(), column.std(), column.min())
        for i, column in enumerate(values.T)
        if column.std() > 1e-12 * np.abs(column).max()
    ]


def _of_an_output(y: _Signal) -> Iterator[Term]:
    """Springs, outflows, rates of reaction, and stops."""
    yield y.around("X**2", replace(y.at(), fitted=False))
    yield y.around("X**3", y.at())
    yield y.around("sqrt(abs(X))", Number(y.low - 0.3 * y.spread, 0.3 * y.spread))
    for sign in (1, -1):
        yield Term(f"exp({{}} * {y.centred.form})", (y.rate(sign), *y.centred.numbers))
    for level in (-1.2, 0.0, 1.2):
        yield y.around("abs(X)", y.at(level))


def _sines(y: _Signal, frequencies: Sequence[float]) -> Iterator[Term]:
    """Gravity on a link."""
    plain = _plain_sines(y)
    for frequency in frequencies:
        for phase in (0.0, math.pi / 2):
            level = Number(y.at(phase / frequency).value, y.spread / frequency)
            shifted = [Term(f"sin({y.name} - {{}})", (level,))] if y.spread > _LEAST_SWING else []
            form = f"sin({{}} * ({y.name} - {{}}))"
            yield Term(form, (y.rate(frequency), level), (*plain, *shifted))
    if y.spread > frequencies[-1]:  # An angle in radians that makes many turns.
        yield from plain[:2]


def _plain_sines(y: _Signal) -> list[Term]:
    units = [unit for unit, radians in _ANGLE_UNITS.items() if radians * y.spread > _LEAST_SWING]
    return [Term(f"{f}({unit}{y.name})") for unit in units for f in ("sin", "cos")]


def _turned_by(heading: _Signal, inputs: list[_Signal], speeds: list[_Signal]) -> Iterator[Term]:
    """A speed along a heading. The whole of it turns, so its zero is fitted."""
    whole = [each.around("X", each.at()) for each in inputs]
    for sine in _plain_sines(heading):
        yield sine
        for other in whole + [Term(each.name) for each in speeds]:
            yield replace(sine.times(other), plainer=tuple(map(sine.times, other.plainer)))


def _sines_of_a_sum(first: _Signal, second: _Signal) -> Iterator[Term]:
    """Gravity on a link that another link carries."""
    form = f"sin({{}} * ({first.name} - {{}}) + {{}} * {second.centred.form})"
    for sign, between in ((1, "+"), (-1, "-")):
        plain = tuple(Term(f"{f}({first.name} {between} {second.name})") for f in ("sin", "cos"))
        for frequency in _RADIANS_PER_SPREAD[:2]:
            for phase in (0.0, math.pi / 2):
                of_first = (first.rate(frequency), first.at(phase / frequency))
                of_second = (second.rate(sign * frequency), *second.centred.numbers)
                yield Term(form, of_first + of_second, plain)


def _of_a_speed(dy: _Signal) -> Iterator[Term]:
    """Dry friction and drag."""
    for share in (0.03, 0.1, 0.4):
        width = share * dy.spread
        yield Term(f"tanh({dy.name} / {{}})", (Number(width, width / 2, width=True),))
    yield Term(f"abs({dy.name}) * {dy.name}")


def _of_an_input(u: _Signal) -> Iterator[Term]:
    """A valve's curve, an actuator that saturates, and a dead zone."""
    yield u.around("X**2", replace(u.at(), fitted=False))
    yield u.around("X**3", u.at())
    for share in (0.3, 1.2):
        width = share * u.spread
        yield u.around("tanh(X / {})", u.at(), Number(width, width / 2, width=True))


def _scaled_by(
    measured: list[_Signal], levels: list[_Signal], speeds: list[_Signal]
) -> Iterator[Term]:
    """A gain or a loss that varies with a measured signal."""
    others = [each.centred for each in levels] + [Term(each.name) for each in speeds]
    for p, other in itertools.product(measured, others):
        yield p.centred.times(other)


def _products(
    inputs: list[_Signal], outputs: list[_Signal], speeds: list[_Signal], few: bool
) -> Iterator[Term]:
    """A gain, an inertia or a damping that varies with the outputs, and Coriolis forces."""
    pushes = [each.centred for each in inputs]
    rates = [Term(each.name) for each in speeds]
    for first, second in itertools.combinations_with_replacement(rates, 2):
        yield first.times(second)
    for first, second in itertools.combinations([each.centred for each in outputs], 2):
        yield first.times(second)
    for y in outputs:
        factors = [y.centred, y.around("X**2", y.at())]
        if few:
            factors += _sines(y, _RADIANS_PER_SPREAD[1:3])
        for factor, other in itertools.product(factors, pushes + rates):
            yield factor.times(other)
        if few and len(outputs) > 1:
            for sine in _sines(y, _RADIANS_PER_SPREAD[1:2]):
                for first, second in itertools.combinations_with_replacement(rates, 2):
                    yield sine.times(first.times(second))
    if few:
        for first, second in itertools.combinations(pushes, 2):
            yield first.times(second)
