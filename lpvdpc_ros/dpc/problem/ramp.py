"""Turn a reference into a move that keeps to the speed limit.

Rows that limit the speed would by themselves have to fight the whole pull of a step. It is better
not to ask for the step.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..data.training import TrainingData
from ..kernel import largest, ramped
from .control_problem import ControlProblem
from .targets import Target

_CRUISE = 0.9  # of the limit. The rest is for the feedback.
# Of the horizon: how long it takes to reach that speed, or to stop. Beyond the recorded speeds the
# equations are less sure, so it takes as long to reach those.
_ROUNDING = 1 / 3
_LIMIT = 1 + 1e-9


class Move(NamedTuple):
    """The ramp at a tick's first sample.

    Attributes:
        position: None if the machine has since moved without it.
        speed: its change from the sample before.
        wanted: the reference itself.
        jumped: whether that has just changed by more than the limit.
        too_fast: whether it does so twice running, here or ahead. Once is a step.
    """

    position: Array | None
    speed: Array
    wanted: Array
    jumped: bool
    too_fast: bool


class Ramp:
    """Follows the tracked outputs' references."""

    def __init__(self, problem: ControlProblem, steps: Array, recorded: Array) -> None:
        settings = problem.settings
        self._steps, self._tracked = steps, problem.weights.tracked
        self._rows, self._n_u = settings.horizon + (settings.scheme == "ss"), len(problem.u_spread)
        familiar = np.clip(recorded / steps, 1e-30, _CRUISE)
        self._gain = familiar / max(_ROUNDING * settings.horizon, 1)
        # A machine is taken to be with its ramp if it is within the way that it needs to stop.
        self._near = (
            np.minimum(steps, recorded) * _ROUNDING * settings.horizon / 2 + 3 * problem.y_noise
        )

    @classmethod
    def of(cls, problem: ControlProblem, samples: TrainingData) -> "Ramp | None":
        """Return the ramp, if any tracked output has a speed limit."""
        steps = np.where(problem.weights.tracked, problem.largest_steps, np.inf)
        return cls(problem, steps, samples.top_steps) if np.isfinite(steps).any() else None

    def follow(self, target: Target, y: Array, last: Move | None) -> tuple[Array | None, Move]:
        """Return the rows to follow from the newest output y, or None if they are the target's."""
        ahead = target.outputs(self._rows, self._n_u)
        last = last or Move(None, np.zeros(len(y)), ahead[0], False, False)
        wanted = np.concatenate([last.wanted[None], ahead])
        jumps = (np.abs(wanted[1:] - wanted[:-1]) > _LIMIT * self._steps).any(axis=1)
        start = self._start(last, y, bool(jumps[0]))
        rows = ramped(wanted, start, last.speed, self._steps, self._gain, _CRUISE)
        too_fast = (last.jumped and jumps[0]) or (jumps[1:] & jumps[:-1]).any()
        move = Move(rows[1], rows[1] - rows[0], ahead[0], bool(jumps[0]), bool(too_fast))
        return rows[1:] if largest(rows[1:] - ahead) else None, move

    def _start(self, last: Move, y: Array, new_goal: bool) -> Array:
        """Return where the ramp stood a sample ago. A new move begins at the machine.

        At other times the ramp pays the machine no heed, or a load could drag it away.
        """
        if last.position is None or (new_goal and not last.speed.any()):
            return np.asarray(y - last.speed)
        if new_goal:
            return np.clip(last.position, y - self._near, y + self._near)
        return last.position
