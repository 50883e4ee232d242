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
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.problem.weights import CostMatrices
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.dpc.sizes import MAX_PLAN_SIZE
from lpvdpc_ros.tuning.advice.expectation import expect
from lpvdpc_ros.tuning.preview.at_limits import Crossing, try_limits
from lpvdpc_ros.tuning.preview.course import Course
from lpvdpc_ros.tuning.preview.loop import QUIET, Upset
from lpvdpc_ros.tuning.preview.outcome import Outcome, try_out
from lpvdpc_ros.tuning.recipe import KNOBS, Recipe, rounded

MARGIN, SLACK = "limits.y_margin", "limits.slack_weight"
_STIFFNESSES = (1.0, 10.0, 100.0, 1e3, 1e4)  # on (excess / spread)², beside 1 for the error
_GENTLER = (3.0, 10.0, 30.0)  # times the weights on the inputs
_OFFSET_GAINS = (0.03, 0.05, 0.1, 0.2)
_LONGEST = 100  # samples of a horizon

_PAST = 0.009  # of the riding samples
_LITTLE = 0.015  # of a move: the worst excess, and a margin that is not worth a gentler loop
_MOST = 0.1  # of a move, beside the noise. A loop that needs more margin has another fault.
_CHATTER = 0.8 * QUIET
_THROWN = 0.15  # of a move
_ROUNDS = 2
_SAME = 1.1  # Margins within this factor are as good.
# Innovations: the least margin. No stand-in drifts, and a machine's drift hides in its noise.
_LEAST = 1.75
_NOISY = 4.0  # innovations: a smaller margin is there for the noise
# A limit that only moves reach is met far from rest, where the equations are least sure.
_IN_MOTION = Upset(gain=1.05)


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
        self._in_motion = [ride.limit.output for ride in course.rides if ride.beyond is None]
        low, high = course.box.y_min, course.box.y_max
        most = _MOST * course.move + _NOISY * course.plants[0].noise.deviation
        limited = np.isfinite(low) | np.isfinite(high)
        self._widest = np.where(limited, np.minimum(most, 0.4 * (high - low)), 0.0)

    def choose(self, before: Outcome) -> tuple[dict[str, Any], Outcome]:
        """Return the changes, and the previews with them. `before` has those without."""
        try:
            return self._choose(before) if self._course.limits else ({}, before)
        except DpcError:  # A margin leaves no room, within a polyhedron or for a terminal set.
            return {}, before

    def _choose(self, before: Outcome) -> tuple[dict[str, Any], Outcome]:
        tried: list[tuple[_Trial, Outcome]] = []
        for trial in self._candidates(self._seeing_whole_moves(before)):
            tried.append((trial, outcome := self._preview(trial.changes, trial.margin, before)))
            if trial.calm and outcome.faults[:3] <= before.faults[:3]:
                break
        # A fault at a limit as recorded is graver than one on an upset machine.
        trial, outcome = min(tried, key=lambda x: (not x[1].held, not x[0].calm, x[1].faults[:3]))
        if not outcome.held:
            return {}, before
        for gain in _OFFSET_GAINS:
            if gain > self._settings.offset_gain:
                if not (quicker := self._quicker(trial, outcome, gain)):
                    break
                trial, outcome = quicker
        changes = trial.changes | self._as_setting(self._final_margin(trial))
        self._course.controller(self._settings.changed(changes))
        return changes, outcome

    def _seeing_whole_moves(self, before: Outcome) -> dict[str, Any]:
        """Where a limit holds a move back, a plan must reach its end, or it brakes too late."""
        course, settings = self._course, self._settings
        seconds = expect(before).settling_time
        if "horizon" in self._fixed or not seconds or not self._in_motion:
            return {}
        longest = MAX_PLAN_SIZE // (2 * max(len(course.u_spread), len(course.y_spread)))
        enough = (each for each in KNOBS["horizon"] if each * course.data.dt >= seconds)
        changes = {"horizon": min(next(enough, longest), longest, _LONGEST)}
        try:
            course.controller(settings.changed(changes))
        except DpcError:  # An unstable plant allows only so much.
            return {}
        return changes if changes["horizon"] > settings.horizon else {}

    def _final_margin(self, trial: _Trial) -> Array:
        """Ride with the margin in place, which moves the rides to where the machine may differ."""
        margin = trial.margin
        if self._in_motion:
            upset = self._ride(trial.changes, margin, (_IN_MOTION,)).margin
            moved = [i in self._in_motion for i in range(len(margin))]
            margin = np.where(moved, np.maximum(margin, upset), margin)
        for _ in range(_ROUNDS):
            needed = self._ride(trial.changes, margin).margin
            if (needed <= margin).all():
                break
            margin = np.where(needed > margin, np.minimum(1.02 * needed, self._widest), margin)
        return margin

    def _candidates(self, start: dict[str, Any]) -> Iterator[_Trial]:
        """Yield those that are calm, the stiffest first, and last the settings as they are."""
        course = self._course
        if course.rides or course.path.asked_for or course.rests is None:
            softest, *slacks = self._slacks()
            yield from reversed(self._ever_stiffer(start, slacks or [softest]))
            if slacks:
                yield self._ride(softest)
        yield self._ride({})

    def _ever_stiffer(self, start: dict[str, Any], slacks: list[dict[str, float]]) -> list[_Trial]:
        """Go on while the rides stay calm, to one step past the last that saved any margin.

        That step is for the machine, which will surprise the controller more than a stand-in does.
        """
        calm: list[_Trial] = []
        calmer, calming = self._calmer(start), start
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

    def _calmer(self, start: dict[str, Any]) -> Iterator[dict[str, Any]]:
        """Yield `start` with ever more changes: less trust in the sensors, then dearer inputs."""
        noise = self._settings.noise
        if noise.order and noise.pole < Recipe.pole and "noise.pole" not in self._fixed:
            yield (start := start | {"noise.pole": Recipe.pole})
        yield from self._gentler(start)

    def _gentler(self, start: dict[str, Any]) -> Iterator[dict[str, Any]]:
        settings = self._settings.changed(start)
        weights = {"weights.u": settings.weights.u, "weights.du": settings.weights.du}
        for factor in _GENTLER if weights.keys().isdisjoint(self._fixed) else ():
            yield start | {name: rounded(factor * np.array(x)) for name, x in weights.items()}

    def _quicker(
        self, trial: _Trial, outcome: Outcome, gain: float
    ) -> tuple[_Trial, Outcome] | None:
        """Return the loop with a higher `offset_gain`, if it is none the worse for it.

        A load that drifts leaves a steady error, which would use up a margin that is for noise.
        """
        for_noise = trial.margin < _NOISY * self._course.plants[0].noise.deviation
        free = self._settings.offset_free and "offset_gain" not in self._fixed
        if not (free and trial.size and for_noise[self._widest > 0].any()):
            return None
        start = trial.changes | {"offset_gain": gain}
        # With nothing to track, no preview shows what dearer inputs cost.
        for changes in (start, *(self._gentler(start) if self._course.tracked.any() else ())):
            tried = self._preview(changes, trial.margin, outcome)
            if tried.faults <= outcome.faults and tried.error() <= _SAME * outcome.error():
                quicker = self._ride(changes)
                if quicker.calm and quicker.size <= _SAME * trial.size:
                    return quicker, tried
        return None

    def _preview(self, changes: dict[str, Any], margin: Array, rival: Outcome) -> Outcome:
        settings = self._settings.changed(changes | self._as_setting(margin))
        return try_out(self._course, self._course.controller(settings), rival.pace)

    def _ride(
        self, changes: dict[str, Any], margin: Array | None = None, upsets: tuple[Upset, ...] = ()
    ) -> _Trial:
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
        size = float((needed / course.move)[tried].max(initial=0.0))
        needed = np.where(needed > 1e-6 * course.move, np.minimum(needed, self._widest), 0.0)
        calm = not found.worst and found.chatter <= _CHATTER
        return _Trial(changes, calm and found.thrown <= _THROWN, needed, size)

    def _as_setting(self, margin: Array) -> dict[str, Any]:
        return {} if MARGIN in self._fixed else {MARGIN: rounded(margin) if margin.any() else ()}


def _margin_for(crossing: Crossing, margin: float, little: float) -> float:
    """Return the margin under which a limit is passed seldom and by little, from rides with one."""
    steady = (
        margin + np.quantile(crossing.excess, 1 - _PAST, method="higher")
        if len(crossing.excess)
        else 0.0
    )
    # Noise alone goes half as far again, once in a long ride.
    return float(max(steady, margin + crossing.furthest - little - max(steady, 0.0) / 2))
