"""Fit a form of the equations on two thirds of a recording, and score it on the other third.

The score is the size of the innovations. Unlike the error over many steps, it means the same for an
unstable plant, and does not reward equations for learning the feedback that made the recording.
Only where the innovations are too small for any controller to feel does a free run decide. Spare
lags would otherwise buy such digits with false modes.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.data.hankel_stack import row_count
from lpvdpc_ros.dpc.data.rank_condition import RankCondition, assess
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.model.equations import Equations
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.tuning.equations.folds import dealt, only, samples_for
from lpvdpc_ros.tuning.equations.held_out import roll_out

EXACT = 1e-8  # Errors below this share of the spread are rounding.
_PER_DOUBLING = 1.02  # how many times smaller the error must get, for twice the unknowns
_MOST_UNKNOWNS = 150  # per output, where they are more than the settings ask for
_FEWEST_HELD_OUT = 4
_UNFELT = 1e-4  # of the free run's error
_IMPLAUSIBLE = 2.0  # times the error, for equations that flutter
_STRETCHES = 20  # of the held-out samples. A free run starts from each.
_STEPS = 1000


@dataclass(frozen=True)
class Form:
    """The form of the equations. An empty map leaves the scheduling to the dictionary.

    `adds` says that the measured signals are disturbances.
    """

    lag: int
    order: int
    delay: int
    affine: bool
    adds: bool
    map: tuple[str, ...]
    terms: tuple[str, ...]
    integrating: tuple[int, ...]
    ridge: float

    @classmethod
    def of(cls, settings: Settings, dictionary: Dictionary) -> Form:
        """Return the form that a controller with these settings has."""
        return cls(
            lag=1 if settings.scheme == "ss" else settings.lag,
            order=settings.noise.order,
            delay=settings.delay,
            affine=settings.affine,
            adds=settings.scheduling.measured == "adds",
            map=tuple(settings.scheduling.map or dictionary.map),
            terms=settings.scheduling.terms,
            integrating=settings.integrating,
            ridge=settings.regularization.ridge,
        )

    @property
    def changes(self) -> dict[str, Any]:
        return {
            "lag": self.lag,
            "noise.order": self.order,
            "delay": self.delay,
            "affine": self.affine,
            "scheduling.measured": "adds" if self.adds else "multiplies",
            "scheduling.map": self.map,
            "scheduling.terms": self.terms,
            "integrating": self.integrating,
            "regularization.ridge": self.ridge,
        }

    def __str__(self) -> str:
        words = [
            f"lag {self.lag}",
            f"noise order {self.order}" * bool(self.order),
            f"delay {self.delay}" * bool(self.delay),
            "p adds" * self.adds,
            f"{len(self.terms)} term(s)" * bool(self.terms),
        ]
        return ", ".join([*filter(None, words), *self.map])


@dataclass(frozen=True, eq=False)
class Trial:
    """A form, and its fit. Both errors are shares of the spread, in the geometric mean.

    `free_runs` holds each output's own. `by_stretch` holds the mean squared innovations on each
    held-out stretch, (stretches, n_y).
    """

    form: Form
    model: Equations
    error: float
    free_runs: Array
    by_stretch: Array

    @property
    def free_run(self) -> float:
        return _mean(self.free_runs)

    @property
    def cost(self) -> float:
        """The error, made dearer by the unknowns. The lowest is preferred."""
        unknowns = len(self.model.regression) + self.form.order * self.model.regression.shape[1]
        # Among many forms, a short recording lets some win by chance.
        luck = np.exp(3 * unknowns / max(self.model.stack.windows, unknowns))
        return float(self.error * luck * _PER_DOUBLING ** np.log2(unknowns))

    @property
    def long_cost(self) -> float:
        """Beside the noise, a small effect hardly shows in one step. Over a long run it adds up.

        This is only for adding to equations. It would let poorer ones win by learning a feedback.
        """
        return float(self.cost * self.free_run**0.25)

    def chance(self, other: Trial) -> float:
        """Return the factor by which two errors may differ by chance: two standard errors."""
        mine, theirs = (each.by_stretch / each.by_stretch.mean(axis=0) for each in (self, other))
        return float(np.exp((mine - theirs).mean(axis=1).std(ddof=1) / len(mine) ** 0.5))


class Trials:
    """Tries each form once. None may reach back more than `reach` samples.

    Attributes:
        fitted: the two thirds, from which the terms are chosen too.
        refusal: why the first form that could not be tried could not.
    """

    def __init__(
        self, data: Dictionary, settings: Settings, reach: int, progress: Callable[[str], None]
    ) -> None:
        self.data, self._settings, self._progress = data, settings, progress
        held_out = dealt(data, 3) == 1
        self.fitted = only(data, ~held_out)
        for start in data.starts:
            held_out[start : start + reach] = False
        self._held_out = held_out
        # The rows of some free runs from held-out samples on. At a gap they stay on their last row.
        firsts = np.flatnonzero(held_out)[:: held_out.sum() // _STRETCHES + 1, None]
        ends = np.append(data.starts, len(data))[np.searchsorted(data.starts, firsts, "right")]
        rows = firsts + np.arange(min(_STEPS, (ends - firsts).max(initial=1)))
        self._runs, self._before_gap = np.minimum(rows, ends - 1), rows < ends
        self.refusal = ""
        self._tried: dict[Form, Trial | None] = {}

    def __call__(self, form: Form) -> Trial | None:
        """Return the form's trial, unless the data do not allow it."""
        if form not in self._tried:
            try:
                self._tried[form] = self._try(form)
            except DpcError as error:
                self._tried[form], self.refusal = None, self.refusal or str(error)
        return self._tried[form]

    def ranked(self, forms: Iterable[Form] | None = None) -> list[Trial]:
        """Return the trials of some forms, or all so far, in the order of preference."""
        trials = map(self, list(self._tried if forms is None else forms))
        return sorted(filter(None, trials), key=lambda trial: trial.cost)

    def _try(self, form: Form) -> Trial | None:
        stated, settings = self._settings, self._settings.changed(form.changes)
        whole = samples_for(self.data, settings)
        optional = form.lag > stated.lag or form.terms != stated.scheduling.terms
        if optional and row_count(whole, whole.lag) > min(_MOST_UNKNOWNS, len(whole) / 6):
            return None
        self._progress(str(form))
        # `auto` falls back on the recursive predictor, so that one's needs decide.
        needs = settings.changed({"predictor": settings.predictor.replace("auto", "recursive")})
        assessment = assess(self.data.for_scheduling(settings.scheduling), needs)
        if not assessment.enough:
            raise DpcError(assessment.reason)
        if form.lag > stated.lag and _cramped(settings, assessment.clean):
            return None
        model = RankCondition(samples_for(self.fitted, settings)).model
        rows, innovations = model.innovations(whole)
        judged, spread = self._held_out[rows], whole.spread[whole.outputs]
        if model.spare < 2 or judged.sum() < max(self._held_out.sum(), _FEWEST_HELD_OUT):
            return None
        one_step = np.sqrt(np.mean(innovations[judged] ** 2, axis=0)) / spread
        past = self._runs[:, :1] + np.arange(-form.lag, 0)
        misses = roll_out(model, whole, np.hstack([past, self._runs])) - whole.y[self._runs]
        # Past the spread an error says nothing. An unstable plant's gets there soon.
        free_run = np.sqrt(np.mean(np.fmin(np.abs(misses[self._before_gap]), spread) ** 2, axis=0))
        errors = np.where(one_step > EXACT, np.hypot(one_step, _UNFELT * free_run / spread), EXACT)
        error = _mean(errors) * (_IMPLAUSIBLE if model.flutters() and errors.max() > EXACT else 1)
        stretches = np.array_split(innovations[judged] ** 2, min(judged.sum(), _STRETCHES))
        by_stretch = np.array([each.mean(axis=0) for each in stretches]) + (EXACT * spread) ** 2
        form = replace(form, order=model.noise.order)
        return Trial(form, model, error, free_run / spread, by_stretch)


def _mean(shares: Array) -> float:
    return float(np.exp(np.log(np.maximum(shares / EXACT, 1.0)).mean()) * EXACT)


def _cramped(settings: Settings, exact: bool) -> bool:
    """The terminal equality pins `lag` inputs. With few to spare, it amplifies the noise."""
    lags = 2 if exact else 4 if settings.predictor == "regularized" else 3
    return settings.terminal.kind == "equality" and settings.horizon < lags * settings.lag
