"""The scheduling and the terms along a plan, by each `scheduling.method`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..data.training import TrainingData
from ..kernel import continued
from ..settings import Settings
from ..window import NOTHING, Window, Windows
from .coverage import STEEP, Note
from .lookahead import FORECASTERS, Lookahead

Look = Callable[[Array, Array, Array], Array]
_NO_SIGNALS = NOTHING[None]


@dataclass(eq=False, slots=True)
class Schedule:
    """The entries over a grid of samples: the window, and then the plan.

    Attributes:
        q: (depth, 1 + n_p + n_terms).
        measured: the measured signals over the horizon, or one row that holds.
        slopes: under `linearized`, the derivatives of (p, φ) at the plan's samples that bear on
            an output. Otherwise None.
        about: the grid that they were taken at.
    """

    q: Array
    measured: Array
    slopes: Array | None = None
    about: Array | None = None


class Scheduler:
    """Makes schedules. `p` is always the caller's: empty, one sample, or rows ahead."""

    def __init__(
        self, samples: TrainingData, settings: Settings, windows: Windows, lookahead: Lookahead
    ) -> None:
        self._samples, self._windows, self._lookahead = samples, windows, lookahead
        method, lag, horizon = settings.scheduling.method, samples.lag, settings.horizon
        self._along_plan = method in ("iterative", "linearized")
        self.forecasts = method in FORECASTERS and windows.n_given > 0
        self._terms = samples.term_bounds.functions if samples.term_bounds else None
        self._terms_read_measured = samples.terms is not None and "p" in samples.terms.uses
        self._coverage = samples.coverage if samples.n_p or samples.n_terms else None
        measured = [frozenset({f"p{i}"}) for i in range(samples.n_p)]
        self._p_reads = measured if samples.map is None else samples.map.symbols
        self._steep = _steep_notes(samples)
        depth = lag + horizon + (settings.scheme == "ss")
        self._depth = depth
        self._steps = depth - lag - 1
        # Places in a grid of samples, and in q.
        self._y = np.s_[lag - 1 : lag + 1, samples.outputs]
        self._u = np.s_[lag - 1 : lag, samples.inputs]
        if self._along_plan:
            self._y = np.s_[lag - 1 : lag + horizon, samples.outputs]
            self._u = np.s_[lag : lag + horizon, samples.inputs]
        self._p = np.s_[lag : lag + horizon, 1 : 1 + samples.n_p]
        self._phi = np.s_[lag : lag + horizon, 1 + samples.n_p :]

    def follows_plan(self, p: Array) -> bool:
        """Say whether the schedule depends on the plan, so that it pays to plan again."""
        if not self._along_plan:
            return False
        map_counts = self._samples.map is not None and not (p.ndim == 2 and self._windows.direct)
        return map_counts or self._samples.terms_move

    def along(self, look: Look, window: Window, guess: Array, p: Array) -> Schedule:
        """Return the schedule for a guess of the plan, in which the newest output is measured."""
        samples = self._samples
        given = _NO_SIGNALS if p is NOTHING else p if p.ndim == 2 else p[None]
        measured = given if self._windows.n_measured else _NO_SIGNALS
        y, u = guess[self._y], guess[self._u]

        slopes = None
        if samples.linearized and self.follows_plan(p):
            entries, slopes = samples.linearize(y, u, measured)
            slopes = slopes[: self._steps]
        elif self.forecasts and p.ndim == 1:
            history = self._windows.history(window, y[1], p)
            entries = look(y, u, history)
            if self._terms_read_measured:
                measured = entries if samples.map is None else self._lookahead.forecast(history)
        elif samples.map is None or (p.ndim == 2 and self._windows.direct):
            entries = given
        elif self._along_plan:
            entries = look(y, u, measured)
        else:
            entries = look(y, u, given) if p.ndim == 1 else samples.map.along(y, u, given)
        # Measured signals that add come here as entries too. The terms then take their place.
        q = continued(window.q, self._depth, entries, 1)
        if self._terms is not None and slopes is None:
            q[self._phi] = self._terms.along(y, u, measured)

        if self._along_plan and self._windows.direct and p.size:
            # The caller's own scheduling outranks the map, as far as it goes.
            q[self._p][: len(given)] = given
            if slopes is not None and p.ndim == 2:
                slopes[:, : samples.n_p] = 0.0
        return Schedule(q, measured, slopes, guess)

    def scheduling_in(self, schedule: Schedule) -> Array:
        """Return p over the horizon."""
        return schedule.q[self._p].copy()

    def notes(self, schedule: Schedule, p_outside: list[int]) -> tuple[str, ...]:
        """Say where a schedule leaves the data, or rests on a bounded slope.

        `p_outside` are the entries of the scheduling that do the first.
        """
        samples, slopes, coverage = self._samples, schedule.slopes, self._coverage
        if coverage is None or schedule.about is None:
            return ()
        terms, bounds, notes = samples.terms, samples.term_bounds, list[str]()
        read = [self._p_reads[i] for i in p_outside]
        if terms is not None and bounds is not None:
            read += [terms.symbols[i] for i in bounds.outside(schedule.q[self._phi])]
        if read:
            y, u = schedule.about[self._y], schedule.about[self._u]
            notes += coverage.notes(frozenset().union(*read), y, u)
        if terms is not None and bounds is not None and slopes is not None:
            notes += [self._steep[i] for i in bounds.steep(slopes[:, samples.n_p :])[:1]]
        on_map = None if slopes is None else samples.map_bounds
        if on_map and slopes is not None and len(on_map.steep(slopes[:, : samples.n_p])):
            notes.append("the map is steep, so its slope is bounded")
        return tuple(notes)


def _steep_notes(samples: TrainingData) -> list[Note]:
    """Return what to say of each term, should its slope be bounded."""
    if samples.terms is None:
        return []
    return [
        Note.of(
            STEEP,
            f"The term {text} is steep, so its slope is bounded. That is harmless, unless "
            f"{samples.coverage.called(symbols)} sticks or chatters. Then make the term smoother.",
        )
        for text, symbols in zip(samples.terms.expressions, samples.terms.symbols)
    ]
