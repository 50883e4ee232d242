"""Choose the controller: the quickest that holds with a margin, and the simplest among equals."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.tuning.loop.course import Course
from lpvdpc_ros.tuning.loop.margin import Outcome, Pace, build, try_out
from lpvdpc_ros.tuning.loop.recipe import LADDERS, Recipe

_BUDGET = 60_000  # ticks of a tiny program, for up to two channels
_PATIENCE = 2.5  # times the budget, while nothing holds
_FALLBACK = 1.25  # how many times better other equations than the preferred ones must do
# By how much a controller must be quicker, to be worth a knob's next value.
_PRICES = {
    "least_ridge": 0.07,
    "horizon": 0.02,
    "offset_gain": 0.02,
    "unsteered": 0.03,
    "on_level": 0.03,
    "iterations": 0.1,
    "equality": 0.1,
}


@dataclass(frozen=True)
class Choice:
    """A recipe on top of some equations, all of it as dotted settings, and how it did."""

    equations: dict[str, Any]
    fallback: bool
    recipe: Recipe
    changes: dict[str, Any]
    outcome: Outcome
    surcharge: float

    @property
    def held(self) -> bool:
        return self.outcome.nominal.held

    @property
    def rank(self) -> tuple[float, ...]:
        return (*self.outcome.nominal.shortfall, self.outcome.cost * self.surcharge)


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
        self._pace, self._progress = pace, progress
        self._tried: set[Settings] = set()
        self._best: Choice | None = None
        self._refusal, self._work = "", 0.0
        self._budget = _BUDGET * max(1, course.u.shape[1] - 1, course.y.shape[1] - 1)

    def choose(self, options: Iterable[dict[str, Any]], refine: bool = True) -> Choice:
        """Return the best controller found, even if it does not hold.

        `options` are the equations' settings, the preferred first. The others are tried only for
        as long as the margin lacks. Without `refine`, the first loop that holds will do.
        """
        for place, equations in enumerate(options):
            before, fallback = self._best, place > 0
            if before and before.held:
                self._improves(equations, fallback, before.recipe)
            else:
                self._find_footing(equations, fallback)
            if (best := self._best) and best.held:
                if refine and best is not before:
                    best = self._refine(best)
                sound = best.outcome.has_margin and best.outcome.is_quiet
                if sound or not refine or self._work > self._budget:
                    return best
        if self._best is None:
            raise DpcError(self._refusal)
        return self._best if self._best.held else self._refine(self._best)

    def _find_footing(self, equations: dict[str, Any], fallback: bool) -> None:
        """Try ever gentler and longer plans, in large steps, until one holds."""
        first = Recipe.first_guess(self._course)
        longer = list(first.turned("horizon", 1, self._course))[1::2]
        for efforts in ((first.effort, 1.0), (30.0, 1000.0)):
            for start, effort in itertools.product((first, *longer[:2]), efforts):
                self._improves(equations, fallback, replace(start, effort=effort))
                if self._best and self._best.held:
                    return

    def _refine(self, best: Choice) -> Choice:
        """Turn one knob at a time for as long as that helps, until none does."""
        before = None
        while best is not before:
            before = best
            for knob, direction in itertools.product(LADDERS, (1, -1)):
                for recipe in best.recipe.turned(knob, direction, self._course):
                    if self._improves(best.equations, best.fallback, recipe) is False:
                        break
                best = self._best or best
        return best

    def _improves(self, equations: dict[str, Any], fallback: bool, recipe: Recipe) -> bool | None:
        """Preview a recipe, and keep it if it is the best. None if it changes nothing."""
        best = self._best
        if self._work > self._budget * (1 if best and best.held else _PATIENCE):
            return False
        try:
            base = self._base.changed(equations)
            changes = equations | recipe.changes(self._course, base, self._fixed)
            settings = base.changed(changes)
            if best and changes == best.changes:
                return None
            if settings in self._tried:
                return False
            self._tried.add(settings)
            self._progress(f"loop with horizon {settings.horizon}, effort {recipe.effort:g}")
            controller = build(self._course, settings)
        except DpcError as error:
            self._refusal = self._refusal or str(error)
            return False
        prices = {"effort": self._pace.price, **_PRICES}
        surcharge = math.prod((1 + price) ** recipe.rung(knob) for knob, price in prices.items())
        surcharge *= _FALLBACK if fallback else 1.0
        to_beat = best.rank[-1] / surcharge if best and best.held else math.inf
        outcome = try_out(self._course, controller, self._pace, to_beat)
        self._work += outcome.ticks * _work_per_tick(settings, controller.n_u)
        choice = Choice(equations, fallback, recipe, changes, outcome, surcharge)
        if best is None or choice.rank < best.rank:
            self._best = choice
        return self._best is choice


def _work_per_tick(settings: Settings, n_u: int) -> float:
    """Estimate a tick's duration, in those of a tiny program. A clock would not be repeatable."""
    return 1 + (settings.horizon * n_u / 50) ** 2
