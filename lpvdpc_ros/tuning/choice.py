"""Choose the controller: of those that keep the pace's bounds, the one with the least error."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.model.noise import slowest_pole
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.tuning.preview.course import Course
from lpvdpc_ros.tuning.preview.outcome import Outcome, Pace, outcomes
from lpvdpc_ros.tuning.recipe import KNOBS, Recipe

_BUDGET = 40_000  # ticks. A clock would not give the same file twice.
_HOPELESS = 1.1  # times the best one's error in the same runs


@dataclass(frozen=True)
class Choice:
    """A recipe on top of the settings of some equations, the settings of both, and how they did.

    `pole` is the slowest of the noise model as it was fitted.
    """

    equations: dict[str, Any]
    recipe: Recipe
    changes: dict[str, Any]
    outcome: Outcome
    pole: float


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
        self._refusal, self._spent = "", 0.0

    def choose(self, options: Iterable[dict[str, Any]], hasty: bool = False) -> Choice:
        """Return the best controller found, even if it does not hold.

        `options` are the equations' settings. The later ones are tried only while faults remain.
        If `hasty`, any controller that holds will do.
        """
        options, again = itertools.tee(options)
        for equations in options:  # Where a slight upset ends in a runaway, no knob helps much.
            self._try(equations, Recipe(self._pace.effort), keener=True)
            if not (self._best and any(math.isinf(run.miss) for run in self._best.outcome.upset)):
                break
        for equations in again:
            # Large steps to gentler and longer plans, since a lost loop shows no way to go.
            first = self._best.recipe if self._best else Recipe(self._pace.effort)
            coarse = itertools.product((first.horizon, 70), (first.effort, 0.3, 0.03, 3.0, 100.0))
            for horizon, effort in coarse:
                self._try(equations, replace(first, horizon=horizon, effort=effort), keener=True)
                if self._holds() and not hasty:
                    self._descend()
                if self._holds(upset=not hasty):
                    break
            else:
                self._descend()
            if self._holds(upset=not hasty):
                break
        if self._best is None:
            raise DpcError(self._refusal)
        return self._best

    def _holds(self, upset: bool = False) -> bool:
        """Tell whether the best so far holds as recorded, and if asked on the upset machines."""
        return bool(self._best and not any(self._best.outcome.faults[: 3 if upset else 1]))

    def _descend(self) -> None:
        """Turn one knob at a time for as long as that helps, until none does."""
        before = None
        while self._best is not before:
            before = self._best
            for knob, direction in itertools.product(KNOBS, (1, -1)):
                assert self._best
                for recipe in self._best.recipe.turned(knob, direction):
                    fastest = min(recipe.pole, self._best.recipe.pole)
                    if knob == "pole" and fastest >= self._best.pole:
                        continue  # The errors fade faster than either.
                    plainer = direction < 0 and knob in ("effort", "horizon")
                    if not self._try(self._best.equations, recipe, keener=not plainer):
                        break

    def _try(self, equations: dict[str, Any], recipe: Recipe, keener: bool) -> bool:
        """Preview a recipe, and keep it if it beats the best. A keener one must be worth it."""
        best = self._best.outcome if self._best else None
        if best and self._spent > _BUDGET:
            return False
        try:
            changes = equations | recipe.changes(
                self._course, self._base.changed(equations), self._fixed
            )
            settings = self._base.changed(changes)
            if settings in self._tried:
                return False
            self._tried.add(settings)
            self._progress(f"loop with horizon {settings.horizon}, effort {recipe.effort:g}")
            controller = self._course.controller(settings)
        except DpcError as error:
            self._refusal = self._refusal or str(error)
            return False
        # A large plan counts for several ticks.
        size = max(
            (settings.horizon + settings.delay) / 45, settings.horizon * controller.n_u / 90, 1
        )
        for runs, outcome in enumerate(outcomes(self._course, controller, self._pace), 1):
            latest = (*outcome.recorded, *outcome.upset)[-1]
            self._spent += latest.work * size
            if best and _is_beaten(outcome, best, _HOPELESS * best.error(runs)):
                return False
        if best and _is_beaten(outcome, best, best.error() / (self._pace.worth if keener else 1)):
            return False
        self._best = Choice(
            equations, recipe, changes, outcome, slowest_pole(controller.noise.coefficients)
        )
        return True


def _is_beaten(outcome: Outcome, best: Outcome, error: float) -> bool:
    """While the margin is too thin, only a wider one counts as better."""
    if outcome.faults[:3] == best.faults[:3] and outcome.thinness >= best.thinness > 0:
        return True
    return (outcome.faults, outcome.error()) >= (best.faults, error)
