"""Choose the controller: the quickest that holds with a margin, and the simplest among equals.

The search has three stages. It finds any recipe that holds. It shapes the plan, on the stand-in as
recorded. Then it turns every knob with the upsets too, which takes several runs for each recipe.
"""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lpvdpc_ros.dpc.controller import Controller
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.tuning.preview.course import Course
from lpvdpc_ros.tuning.preview.outcome import Outcome, Pace, build, try_out
from lpvdpc_ros.tuning.preview.run import Preview
from lpvdpc_ros.tuning.recipe import KNOBS, Recipe

_SHAPING = ("horizon", "unsteered")
_BUDGET = 60_000  # ticks of a tiny program, for up to two channels
_BUILDING = 200  # the same ticks, to build a controller
_SEARCHING = 30  # the same, for the nearest rest among terms
_PATIENCE = 1.5  # times the budget, while nothing holds
_SHARE = 0.3  # of the budget, to find any recipe for one set of equations
_LOOK_AHEAD = 4  # efforts
_FALLBACK = 1.15  # how many times quicker other equations than the preferred ones must be


@dataclass(frozen=True)
class Design:
    """A recipe on top of the settings of some equations, which may not be the preferred ones."""

    equations: dict[str, Any]
    fallback: bool
    recipe: Recipe


@dataclass(frozen=True)
class Choice:
    """A design, its dotted settings, and how it did."""

    design: Design
    changes: dict[str, Any]
    outcome: Outcome

    @property
    def held(self) -> bool:
        return self.outcome.nominal.held

    @property
    def rank(self) -> tuple[float, ...]:
        """The lower, the better."""
        run, pace = self.outcome.nominal, self.outcome.pace
        # The preview cannot show a wind-up, since the recording has not met the drive's limits.
        wind_up = pace.wariness ** (run.haste * self.design.recipe.eagerness() / 3)
        return (*run.shortfall, self.outcome.cost * _surcharge(self.design, pace) * wind_up)


class Chooser:
    """Tries recipes on top of `base`, whose `fixed` settings stay."""

    def __init__(
        self,
        course: Course,
        base: Settings,
        fixed: Collection[str],
        pace: Pace,
        progress: Callable[[str], None],
    ) -> None:
        self._course, self._base, self._fixed = course, base, fixed
        self._pace, self._plain, self._progress = pace, replace(pace, upsets=()), progress
        self._tried: set[tuple[Settings, Pace]] = set()
        self._refusal, self._work = "", 0.0
        self._budget = _BUDGET * max(1, course.u.shape[1] - 1, course.y.shape[1] - 1)

    def any_that_holds(self, options: Iterable[dict[str, Any]]) -> Choice:
        """Return the first controller that holds as recorded, or else the nearest miss.

        `options` are the equations' settings, the preferred first.
        """
        best = None
        for place, equations in enumerate(options):
            enough = self._work + _SHARE * self._budget
            for recipe in _ever_gentler(self._course):
                if self._work > enough:
                    break
                best = self._better(best, Design(equations, place > 0, recipe), self._plain) or best
                if best and best.held:
                    return best
        if best is None:
            raise DpcError(self._refusal)
        return self._descend(best, KNOBS)

    def choose(self, options: Iterable[dict[str, Any]]) -> Choice:
        """Return the best controller found, even if it does not hold."""
        options, others = itertools.tee(options)
        best = self.any_that_holds(options)
        if not best.held:
            return best
        shaped = self._descend(best, _SHAPING)
        best = self._better(None, shaped.design, self._pace) or shaped
        best = self._descend(self._seek_margin(best), KNOBS)
        for place, equations in enumerate(others):
            if (best.outcome.has_margin and best.outcome.is_quiet) or self._spent(best):
                break
            if better := self._better(
                best, Design(equations, place > 0, best.design.recipe), self._pace
            ):
                best = self._descend(better, KNOBS)
        return best

    def _seek_margin(self, best: Choice) -> Choice:
        """Try gentler efforts. The next one is often only slower, and the margin comes later."""
        design = best.design
        for recipe in list(design.recipe.turned("effort", -1, self._course))[:_LOOK_AHEAD]:
            if not best.outcome.has_margin:
                best = self._better(best, replace(design, recipe=recipe), self._pace) or best
        return best

    def _descend(self, best: Choice, knobs: Collection[str]) -> Choice:
        """Turn one knob at a time for as long as that helps, until none does."""
        before = None
        while best is not before:
            before = best
            for knob, direction in itertools.product(knobs, (1, -1)):
                for recipe in best.design.recipe.turned(knob, direction, self._course):
                    design = replace(best.design, recipe=recipe)
                    if self._changes(design) == best.changes:
                        continue  # This setting is stated, or has no bearing here.
                    if not (better := self._better(best, design, best.outcome.pace)):
                        break
                    best = better
        return best

    def _better(self, best: Choice | None, design: Design, pace: Pace) -> Choice | None:
        """Preview a design, and return it if it beats the best."""
        if best and self._spent(best):
            return None
        try:
            changes = self._changes(design)
            settings = self._base.changed(changes)
            if best and (settings, pace) in self._tried:
                return None
            self._tried.add((settings, pace))
            self._progress(f"loop with horizon {settings.horizon}, effort {design.recipe.effort:g}")
            controller = build(self._course, settings)
            to_beat = best.rank[-1] / _surcharge(design, pace) if best and best.held else math.inf
            outcome = try_out(self._course, controller, pace, to_beat)
        except DpcError as error:
            self._refusal = self._refusal or str(error)
            return None
        self._work += _work(controller, outcome.runs)
        choice = Choice(design, changes, outcome)
        return choice if best is None or choice.rank < best.rank else None

    def _changes(self, design: Design) -> dict[str, Any]:
        base = self._base.changed(design.equations)
        return design.equations | design.recipe.changes(self._course, base, self._fixed)

    def _spent(self, best: Choice) -> bool:
        return self._work > self._budget * (1 if best.held else _PATIENCE)


def _ever_gentler(course: Course) -> Iterator[Recipe]:
    """Yield the first guess, and then gentler and longer plans, in large steps."""
    first = Recipe.first_guess(course)
    longer = list(first.turned("horizon", 1, course))[1:4:2]
    for start, effort in itertools.product((first, *longer), (first.effort, 1.0)):
        yield replace(start, effort=effort)
    for start, effort in itertools.product((first, *longer), (3.0, 100.0)):
        yield replace(start, effort=effort, least_ridge=0.03)


def _surcharge(design: Design, pace: Pace) -> float:
    """Return how many times quicker a design must be than the simplest and gentlest one."""
    factor = design.recipe.surcharge() * (1 + pace.price) ** design.recipe.rung("effort")
    return factor * _FALLBACK if design.fallback else factor


def _work(controller: Controller, runs: Collection[Preview]) -> float:
    """Estimate how long some runs took, in ticks of a tiny program. A clock would not repeat."""
    settings, limits = controller.settings, controller.limits
    n_u, n_y, terms = controller.n_u, controller.n_y, settings.scheduling.terms
    u = np.vstack([run.u for run in runs])
    program = (settings.horizon / 50) ** 2 * n_u * n_y
    # The input that holds a reference takes a search, unless a linear equation gives it.
    search = 0
    if any(re.search(r"\bu\d", term) for term in terms):
        search = 5
    elif n_y > n_u:
        search = 3 if terms else 1
    at_a_limit = ((u <= limits.u_min) | (u >= limits.u_max)).any(axis=1).sum()
    solver = at_a_limit * (settings.horizon * n_u / 60) ** 3
    # Softening gives each output limit a variable of its own.
    solver += sum(run.cornered for run in runs) * (settings.horizon * (n_u + n_y) / 45) ** 3
    solver += sum(run.searches for run in runs) * (_SEARCHING if terms else 5)
    return float(_BUILDING + len(u) * (1 + program + search) + solver)
