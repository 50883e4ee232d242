"""Choose how stiff the outputs' limits are, and the smallest margin that keeps them."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.problem.limits import box_of
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.tuning.preview.at_limits import AtLimits, try_limits
from lpvdpc_ros.tuning.preview.course import Course
from lpvdpc_ros.tuning.preview.outcome import PACES, Outcome, try_out
from lpvdpc_ros.tuning.recipe import slack_weights

MARGIN, SLACK = "limits.y_margin", "limits.slack_weight"
_PAST = 0.005  # of the riding samples. That is half of what is promised, since runs are finite.
_LITTLE = 0.01  # of a move: the worst excess
_THROWN = 0.05  # of a move
_CHATTER = PACES["fast"].chatter
_WORTH = (
    1.15,
    0.002,
)  # A stiffer limit must save this factor on the margin, and this much of a move.
_UNRIDDEN = 2.0  # innovations: the margin at a limit that was not tried
_ROUNDS = 3


@dataclass(frozen=True)
class _Trial:
    """A slack weight, its faults with the gravest first, and the margin that it calls for."""

    slack: dict[str, float]
    faults: tuple[float, ...]
    margin: Array
    size: float


class MarginChooser:
    """Changes the `settings` of a loop that holds, but for the `fixed` ones."""

    def __init__(
        self,
        course: Course,
        settings: Settings,
        fixed: Collection[str],
        progress: Callable[[str], None],
    ) -> None:
        self._course, self._settings, self._fixed = course, settings, fixed
        self._progress = progress
        low, high = box_of("y", settings.limits, len(course.move))
        self._widest = np.where(np.isfinite(low) | np.isfinite(high), 0.4 * (high - low), 0.0)

    def choose(self, before: Outcome) -> tuple[dict[str, Any], Outcome]:
        """Return the changes, and the previews with them. They hold no worse than `before`."""
        if not self._course.limits:
            return {}, before
        for trial in self._ranked():
            changes = trial.slack | self._settled(trial)
            controller = self._course.controller(self._settings.changed(changes))
            outcome = try_out(self._course, controller, before.pace)
            if outcome.faults[:3] <= before.faults[:3]:
                return changes, outcome
        return {}, before

    def _ranked(self) -> list[_Trial]:
        """Try ever stiffer limits, until that does harm or no margin is left to save."""
        trials: list[_Trial] = []
        for slack in self._slacks():
            found = self._ride(slack | self._as_setting(np.zeros(len(self._widest))))
            margin, lost = self._needed(found, 0.0), found.worst
            shares = (found.chatter / _CHATTER, min(found.thrown / _THROWN, 1e9), 1.0)
            faults = (lost.shortfall if lost else 0.0, math.ceil(4 * (max(shares) - 1)))
            trials.append(_Trial(slack, faults, margin, float((margin / self._course.move).mean())))
            if faults > min(each.faults for each in trials) or trials[-1].size < _WORTH[1]:
                break
        least = min((each.faults, each.size) for each in trials)
        enough = _WORTH[0] * least[1] + _WORTH[1]
        return sorted(trials, key=lambda each: (each.faults, max(each.size, enough)))

    def _slacks(self) -> list[dict[str, float]]:
        """Return the weights to try. The paper's terminal conditions keep their hard limits."""
        if SLACK in self._fixed or self._settings.terminal.kind != "none":
            return [{}]
        usual, others = slack_weights(self._course, self._settings)
        ridden = self._course.rides or self._course.path.asked_for or self._course.rests is None
        return [{SLACK: weight} for weight in (others if ridden else [usual])]

    def _settled(self, trial: _Trial) -> dict[str, Any]:
        """A margin moves the runs to where the machine may differ, so see that it still serves."""
        margin = trial.margin
        for _ in range(_ROUNDS * (MARGIN not in self._fixed)):
            needed = self._needed(self._ride(trial.slack | self._as_setting(margin)), margin)
            margin, before = np.maximum(margin, needed), margin
            if (margin <= 1.1 * before).all():
                break
        return self._as_setting(margin)

    def _ride(self, changes: dict[str, Any]) -> AtLimits:
        settings = self._settings.changed(changes)
        self._progress(f"limits with slack weight {settings.limits.slack_weight:g}")
        return try_limits(self._course, self._course.controller(settings))

    def _needed(self, found: AtLimits, margin: Array | float) -> Array:
        """Return the margin that would have kept the limits, in runs that had this one."""
        course = self._course
        lacking = np.full(len(course.move), -np.inf)
        for limit, crossing in found.crossings.items():
            if (i := limit.output) is not None and len(excess := crossing.excess):
                rare, worst = np.quantile(excess, 1 - _PAST), excess.max()
                lacking[i] = max(lacking[i], rare, worst - _LITTLE * course.move[i])
        guess = _UNRIDDEN * course.plants[0].noise.deviation
        needed = np.where(lacking > -np.inf, margin + lacking, guess)
        return np.asarray(np.where(needed > 1e-6 * course.move, needed.clip(0, self._widest), 0.0))

    def _as_setting(self, margin: Array) -> dict[str, Any]:
        if MARGIN in self._fixed:
            return {}
        return {MARGIN: tuple(float(f"{each:.3g}") for each in margin) if margin.any() else ()}
