"""What one tick gives."""

from dataclasses import dataclass, field

import numpy as np

from .arrays import Array
from .model.equations import Equations
from .planner import Outcome
from .scheduling.region import SchedulingRegion
from .scheduling.schedule import Scheduler
from .window import Window


@dataclass(eq=False, slots=True)
class Plan:
    """The planned trajectory. Row 0 is the sample just measured, plus any `delay`.

    Attributes:
        u: (horizon, n_u). Apply u[0]. Every u is finite and within the input limits.
        status: the first of these that applies.
            failed: no program could be solved, and the plan is the previous one moved on.
            softened: the plan is past an output limit, or misses the terminal condition.
            unreachable: the reference is no equilibrium within the limits; the nearest is used.
            not_converged: `iterative` or `linearized` reached its cap, or the solver its own.
            optimal: a full solution.
        cost: the program's optimal cost, or infinity if it failed.
        iterations: how many programs were solved.
    """

    u: Array
    status: str
    cost: float
    iterations: int
    # The rest is worked out on request, so that the command need not wait for it.
    _outcome: Outcome = field(repr=False)
    _scheduler: Scheduler = field(repr=False)
    _region: SchedulingRegion = field(repr=False)
    _model: Equations = field(repr=False)
    _before: Window = field(repr=False)
    _after: Window = field(repr=False)
    _expected: Array = field(repr=False)

    @property
    def p(self) -> Array:
        """The scheduling that the plan assumes, (horizon, n_p)."""
        return self._scheduler.scheduling_in(self._outcome.schedule)

    @property
    def y(self) -> Array:
        """The predicted outputs, (horizon, n_y)."""
        return self._outcome.grid[len(self._before.w) :, self.u.shape[1] : -1][: len(self.u)].copy()

    @property
    def y_end(self) -> Array:
        """The output that the terminal ingredient acts on: for ss, the state after the plan."""
        return self._outcome.grid[-1, self.u.shape[1] : -1].copy()

    @property
    def u_target(self) -> Array:
        """The equilibrium input."""
        return self._outcome.target.w[: self.u.shape[1]].copy()

    @property
    def y_target(self) -> Array:
        """The reference, or the nearest reachable output."""
        return self._outcome.target.w[self.u.shape[1] :].copy()

    @property
    def y_path(self) -> Array:
        """The reference as it is followed, within the limits and the speed, (horizon, n_y)."""
        return self._outcome.target.outputs(*self.u.shape)

    @property
    def prediction_error(self) -> Array:
        """The measured output less its prediction from the window and the past errors."""
        n_y = self._model.stack.samples.n_y
        return np.asarray(self.miss - (self._expected[:n_y] - self._expected[-n_y:]))

    @property
    def miss(self) -> Array:
        """The measured output less what the equations alone make of the window."""
        measured = self._after.w[-1, self.u.shape[1] : -1]
        return measured - self._model.next(self._before.w, self._before.q)

    @property
    def work(self) -> int:
        """The programs and the searches for an equilibrium, which cost about the same."""
        return self.iterations + self._outcome.target.searches

    @property
    def notes(self) -> tuple[str, ...]:
        """Warnings that the status does not carry, such as scheduling outside the data's range."""
        target, p = self._outcome.target, self.p
        notes = self._region.notes(p)
        notes += self._scheduler.notes(self._outcome.schedule, self._region.outside_data(p))
        if not target.reachable and self.status != "unreachable":
            notes += ("the reference is unreachable",)
        if (move := self._outcome.move) is not None and move.too_fast:
            notes += ("the reference is faster than limits.speed_max, so the outputs lag behind",)
        if not target.holds:
            notes += ("u_reference does not hold the reference, so the output will settle off it",)
        return notes
