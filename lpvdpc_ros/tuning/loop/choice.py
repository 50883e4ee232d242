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

_MOST_CANDIDATES = 40
_FALLBACK = 1.25  # how many times better other equations than the preferred ones must do
# By how much a controller must be quicker, to be worth a knob's next value.
_PRICES = {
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

    recipe: Recipe
    changes: dict[str, Any]
    outcome: Outcome
    surcharge: float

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
        self._refusal = ""

    def choose(self, options: Iterable[dict[str, Any]], refine: bool = True) -> Choice:
        """Return the best controller found, even if it does not hold.

        `options` are the equations' settings, the preferred first. The others are tried only for
        as long as the margin lacks. Without `refine`, the first loop that holds will do.
        """
        for place, equations in enumerate(options):
            before, surcharge = self._best, _FALLBACK if place else 1.0
            if before and before.outcome.nominal.held:
                self._improves(equations, before.recipe, surcharge)
            else:
                self._find_footing(equations, surcharge)
            if refine and self._best is not before:
                self._refine(equations, surcharge)
            if self._best and self._best.outcome.nominal.held:
                outcome = self._best.outcome
                if not refine or (outcome.has_margin and outcome.is_quiet):
                    break
        if self._best is None:
            raise DpcError(self._refusal)
        return self._best

    def _find_footing(self, equations: dict[str, Any], surcharge: float) -> None:
        """Try ever gentler and longer plans, in large steps, until one holds."""
        first = Recipe.first_guess(self._course)
        longer = list(first.turned("horizon", 1, self._course))[1::2]
        for efforts in ((first.effort, 1.0), (30.0, 1000.0)):
            for start, effort in itertools.product((first, *longer[:2]), efforts):
                self._improves(equations, replace(start, effort=effort), surcharge)
                if self._best and self._best.outcome.nominal.held:
                    return

    def _refine(self, equations: dict[str, Any], surcharge: float) -> None:
        """Turn one knob at a time for as long as that helps, until none does."""
        before = None
        while self._best is not before:
            before = self._best
            for knob, direction in itertools.product(LADDERS, (1, -1)):
                assert self._best is not None
                for recipe in self._best.recipe.turned(knob, direction, self._course):
                    if not self._improves(equations, recipe, surcharge):
                        break

    def _improves(self, equations: dict[str, Any], recipe: Recipe, surcharge: float) -> bool:
        """Preview a recipe, unless its settings have been tried, and keep it if it is the best."""
        try:
            base = self._base.changed(equations)
            changes = recipe.changes(self._course, base, self._fixed)
            settings = base.changed(changes)
            if settings in self._tried or len(self._tried) >= _MOST_CANDIDATES:
                return False
            self._tried.add(settings)
            self._progress(f"loop with horizon {settings.horizon}, effort {recipe.effort:g}")
            controller = build(self._course, settings)
        except DpcError as error:
            self._refusal = self._refusal or str(error)
            return False
        prices = {"effort": self._pace.price, **_PRICES}
        surcharge *= math.prod((1 + price) ** recipe.rung(knob) for knob, price in prices.items())
        best, to_beat = self._best, math.inf
        if best and best.outcome.nominal.held:
            to_beat = best.rank[-1] / surcharge
        outcome = try_out(self._course, controller, self._pace, to_beat)
        choice = Choice(recipe, equations | changes, outcome, surcharge)
        if best is None or choice.rank < best.rank:
            self._best = choice
        return self._best is choice
