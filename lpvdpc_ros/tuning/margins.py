"""Choose how stiff the outputs' limits are, and the smallest margin that keeps them.

A soft limit is crossed on the way to it, or from it. A stiff one fights the noise, and throws a
machine that starts beyond it. Where no stiffness avoids both, the whole loop is made gentler.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.problem.weights import CostMatrices
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.tuning.preview.at_limits import Crossing, try_limits
from lpvdpc_ros.tuning.preview.course import Course
from lpvdpc_ros.tuning.preview.loop import Upset
from lpvdpc_ros.tuning.preview.outcome import PACES, Outcome, try_out
from lpvdpc_ros.tuning.recipe import Recipe, rounded

MARGIN, SLACK = "limits.y_margin", "limits.slack_weight"
_STIFFNESSES = (1.0, 10.0, 100.0, 1e3, 1e4)  # on (excess / spread)², beside 1 for the error
_GENTLER = (3.0, 10.0, 30.0)  # times the weights on the inputs
_OFFSET_GAINS = (0.05, 0.1)

_PAST = 0.009  # of the riding samples
_LITTLE = 0.015  # of a move: the worst excess, and a margin that is not worth a gentler loop
_THROWN = 0.15  # of a move
_ROUNDS = 2
_SAME = 1.1  # Margins within this factor are as good.
# Innovations: the least margin. No stand-in drifts, and a machine's drift hides in its noise.
_LEAST = 1.75
# A limit that only moves reach is met far from rest, where the equations are least sure.
_IN_MOTION = Upset(gain=1.1)


@dataclass(frozen=True)
class _Trial:
    """Some changes, and the rides with them.

    Attributes:
        calm: whether they hold, with little chatter, and a start beyond a limit throws nothing.
        margin: what would have kept the limits.
        size: the largest of those that were tried, as a share of a move.
    """

    changes: dict[str, Any]
    calm: bool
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
        low, high = course.box.y_min, course.box.y_max
        self._widest = np.where(np.isfinite(low) | np.isfinite(high), 0.4 * (high - low), 0.0)

    def choose(self, before: Outcome) -> tuple[dict[str, Any], Outcome]:
        """Return the changes, and the previews with them. They hold no worse than `before`."""
        if not self._course.limits:
            return {}, before
        for trial in self._candidates():
            outcome = self._preview(trial, before)
            if outcome.faults[:3] <= before.faults[:3]:
                break
        for quicker in self._quicker(trial):
            if (tried := self._preview(quicker, before)).faults > outcome.faults:
                break
            trial, outcome = quicker, tried
        if not outcome.held:
            return {}, before
        return trial.changes | self._as_setting(self._final_margin(trial)), outcome

    def _final_margin(self, trial: _Trial) -> Array:
        """Ride with the margin in place, since it moves the rides to where the machine may differ."""
        margin = trial.margin
        if in_motion := [ride.limit.output for ride in self._course.rides if ride.beyond is None]:
            upset = self._ride(trial.changes, margin, (_IN_MOTION,)).margin
            margin = np.where(np.isin(range(len(margin)), in_motion), upset, 0).clip(margin)
        for _ in range(_ROUNDS):
            needed = self._ride(trial.changes, margin).margin
            if (needed <= margin).all():
                break
            margin = np.where(needed > margin, np.minimum(1.02 * needed, self._widest), margin)
        return margin

    def _candidates(self) -> Iterator[_Trial]:
        """Yield those that are calm, the stiffest first, and last the settings as they are."""
        course = self._course
        if course.rides or course.path.asked_for or course.rests is None:
            softest, *slacks = self._slacks()
            yield from reversed(self._ever_stiffer(slacks or [softest]))
            if slacks:
                yield self._ride(softest)
        yield self._ride({})

    def _ever_stiffer(self, slacks: list[dict[str, float]]) -> list[_Trial]:
        """Go on while the rides stay calm, to one step past the last that saved any margin.

        That step is for the machine, which will surprise the controller more than a stand-in does.
        """
        calm: list[_Trial] = []
        calmer, calming = self._calmer(), dict[str, Any]()
        for slack in slacks:
            trial = self._ride(calming | slack)
            if not trial.calm and (not calm or calm[-1].size > 2 * trial.size + _LITTLE):
                for calming in calmer:
                    if (trial := self._ride(calming | slack)).calm:
                        break
            calm += [trial] * trial.calm
            if not trial.calm or (len(calm) > 1 and calm[-2].size <= _SAME * trial.size):
                break
        return calm

    def _slacks(self) -> list[dict[str, float]]:
        """The paper's terminal conditions keep their hard limits."""
        course, settings = self._course, self._settings
        if SLACK in self._fixed or settings.terminal.kind != "none":
            return [{}]
        tracking = CostMatrices(settings, course.u_spread, course.y_spread).tracking
        return [{SLACK: weight} for weight in rounded(tracking * np.array(_STIFFNESSES))]

    def _calmer(self) -> Iterator[dict[str, Any]]:
        """Yield ever more changes: less trust in the sensors, and then dearer inputs."""
        settings, changes = self._settings, dict[str, Any]()
        trusting = settings.noise.order and settings.noise.pole < Recipe.pole
        if trusting and "noise.pole" not in self._fixed:
            yield (changes := {"noise.pole": Recipe.pole})
        weights = {"weights.u": settings.weights.u, "weights.du": settings.weights.du}
        for factor in _GENTLER if weights.keys().isdisjoint(self._fixed) else ():
            yield changes | {name: rounded(factor * np.array(x)) for name, x in weights.items()}

    def _quicker(self, trial: _Trial) -> Iterator[_Trial]:
        """Yield the trial with ever higher `offset_gain`, while the rides are none the worse.

        A load that drifts leaves a steady error, which would use up the margin.
        """
        settings = self._settings
        if not (trial.size and settings.offset_free) or "offset_gain" in self._fixed:
            return
        for gain in (each for each in _OFFSET_GAINS if each > settings.offset_gain):
            quicker = self._ride(trial.changes | {"offset_gain": gain})
            if not quicker.calm or quicker.size > _SAME * trial.size:
                return
            yield quicker

    def _preview(self, trial: _Trial, before: Outcome) -> Outcome:
        settings = self._settings.changed(trial.changes | self._as_setting(trial.margin))
        return try_out(self._course, self._course.controller(settings), before.pace)

    def _ride(self, changes: dict[str, Any], margin: Array | None = None, upsets: tuple[Upset, ...] = ()) -> _Trial:
        course = self._course
        margin = np.zeros(len(course.move)) if margin is None else margin
        settings = self._settings.changed(changes | self._as_setting(margin))
        self._progress(f"limits with slack weight {settings.limits.slack_weight:g}")
        controller = course.controller(settings)
        found = try_limits(course, controller, upsets, speeds=False)
        needed, tried = _LEAST * course.plants[0].noise.deviation, []
        for limit, crossing in found.crossings.items():
            if (i := limit.output) is not None and math.isfinite(crossing.furthest):
                own = _margin_for(crossing, controller.limits.y_margin[i], _LITTLE * course.move[i])
                needed[i] = max(needed[i], own)
                tried.append(i)
        needed = np.where(needed > 1e-6 * course.move, np.minimum(needed, self._widest), 0.0)
        calm = not found.worst and found.chatter <= PACES["fast"].chatter
        size = float((needed / course.move)[tried].max(initial=0.0))
        return _Trial(changes, calm and found.thrown <= _THROWN, needed, size)

    def _as_setting(self, margin: Array) -> dict[str, Any]:
        return {} if MARGIN in self._fixed else {MARGIN: rounded(margin) if margin.any() else ()}


def _margin_for(crossing: Crossing, margin: float, little: float) -> float:
    """Return the margin under which a limit is passed seldom and by little, from rides with one."""
    steady = margin + np.quantile(crossing.excess, 1 - _PAST) if len(crossing.excess) else 0.0
    # Noise alone goes half as far again, once in a long ride.
    return float(max(steady, margin + crossing.furthest - little - max(steady, 0.0) / 2))
