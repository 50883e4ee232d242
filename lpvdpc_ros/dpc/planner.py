"""One tick's optimisation: window → schedule → equations → program → solution."""

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .arrays import Array
from .errors import DpcError
from .kernel import continued, largest
from .model.equations import Equations
from .model.error_filter import ErrorFilter
from .predictors.base import Predictor
from .predictors.causal import Recursive
from .problem.control_problem import ControlProblem
from .problem.outlook import Outlook
from .problem.ramp import Move, Ramp
from .problem.targets import Target, Targets
from .qp.layout import Layout
from .qp.program import Situation, Solution
from .qp.softening import Softening
from .relaxation import aitken
from .scheduling.schedule import Look, Schedule, Scheduler
from .window import NOTHING, Window

_RELAX_AFTER = 3  # iterations


@dataclass(eq=False, slots=True)
class Tick:
    """What one tick plans from.

    Attributes:
        window, y: the samples so far, and the newest output.
        p: the caller's: empty, one sample, or rows ahead.
        offset: the disturbance's estimate.
        misses: what the equations are expected to miss at each step, as one flat array.
        look: computes the scheduling over the horizon, here or through a service.
        outlook: limits and prices for this tick alone, or None.
        previous, move: the last tick's grid, and where it left the reference's ramp, or None.
    """

    window: Window
    y: Array
    p: Array
    reference: Any
    u_reference: Any
    offset: Array
    misses: Array
    look: Look
    outlook: Outlook | None = None
    previous: Array | None = None
    move: Move | None = None


@dataclass(eq=False, slots=True)
class Outcome:
    """What one tick finds. The grid is (depth, width): the window's samples, then the plan's."""

    grid: Array
    schedule: Schedule
    target: Target
    status: str
    cost: float
    iterations: int
    move: Move | None = None


class Planner:
    """Plans for one problem and one set of equations. No result depends on an earlier call."""

    def __init__(
        self, model: Equations, predictor: Predictor, problem: ControlProblem, scheduler: Scheduler
    ) -> None:
        self.model, self.predictor = model, predictor
        self.problem, self.scheduler = problem, scheduler
        self._samples = samples = model.stack.samples
        self._settings = settings = problem.settings
        self.filter = ErrorFilter(model, settings)
        self._targets = Targets(model, problem)
        self._ramp = Ramp.of(problem, samples)
        self._layout = layout = Layout(samples, settings)
        self._programs = Softening(problem, predictor, layout)
        self._measures = samples.measured.shape[1] > 0
        self._one_later = np.minimum(np.arange(layout.depth) + 1, layout.depth - 1)
        # What counts as a move of the plan, and in which unit. The newest output is measured.
        counts = np.zeros((layout.depth, samples.width))
        counts[layout.stages] = 1 / samples.spread
        counts[samples.lag, samples.outputs] = 0.0
        self._counts, self._planned = counts, np.sign(counts)

    def steady_input(self, y: Array, measured: Array) -> Array:
        """Return the allowed input that comes closest to holding y."""
        rest = self._targets.equilibria.stillest(y, measured, np.zeros(len(y)))
        return rest[: self._samples.n_u]

    def with_model(self, model: Equations) -> "Planner":
        """Return the same planner on one-step equations that were learned since."""
        planner = copy.copy(self)
        planner.model = model
        planner.predictor = Recursive(model, self.predictor.steps)
        planner._targets = Targets(model, self.problem)
        return planner

    def plan(self, tick: Tick) -> Outcome:
        """Plan one tick."""
        measured = NOTHING
        if self._measures:
            measured = tick.p if tick.p.ndim == 1 else tick.p[-1]
        targets = self._targets
        if tick.outlook is not None and tick.outlook.band is not None:
            targets = targets.within(tick.outlook.band)
        target = targets.find(tick.reference, tick.u_reference, measured, tick.offset)
        if self._ramp is None:
            return self._towards(tick, target)
        rows, move = self._ramp.follow(target, tick.y, tick.move)
        if rows is not None:
            target = targets.slowed(target, rows, measured, tick.offset)
        outcome = self._towards(tick, target)
        outcome.move = move
        return outcome

    def _towards(self, tick: Tick, target: Target) -> Outcome:
        previous = tick.previous
        if previous is not None and self.scheduler.follows_plan(tick.p):
            try:
                outcome = self._iterate(tick, target, self._moved_on(tick, previous))
                if outcome.status != "failed":
                    return outcome
            except DpcError:
                pass  # The last plan has left the map's domain, so start from the measurement.
        outcome = self._iterate(tick, target, self._held(tick))
        if outcome.status == "failed":
            return replace(outcome, grid=self._fallback(tick, previous))
        return outcome

    def _iterate(self, tick: Tick, target: Target, guess: Array) -> Outcome:
        """Solve along a guess of the plan, and again along the solution until it stops moving.

        Methods whose schedule does not depend on the plan are done after the first solution.
        """
        settings = self._settings.scheduling
        schedule, solution = self._solve(tick, target, guess)
        if solution is None:
            return Outcome(guess, schedule, target, "failed", np.inf, 1)
        count, converged = 1, not self.scheduler.follows_plan(tick.p)
        factor, before = 1.0, None
        while solution.optimal and not converged:
            step = solution.grid - guess
            converged = largest(step, self._counts) <= settings.tolerance
            if converged or count == settings.max_iterations:
                break
            step *= self._planned
            if count >= _RELAX_AFTER:  # Plans that are slow to settle may be swinging to and fro.
                moved = (step * self._counts).ravel()
                if before is not None:
                    factor = aitken(factor, before, moved, 0.05, 1.0)
                before = moved
                step *= factor
            guess = guess + step
            count += 1
            try:
                next_schedule, next_solution = self._solve(tick, target, guess)
            except DpcError:  # The guess has left the map's domain.
                break
            if next_solution is None:
                break
            schedule, solution = next_schedule, next_solution

        if solution.softened:
            status = "softened"
        elif not target.reachable:
            status = "unreachable"
        else:
            status = "optimal" if converged and solution.optimal else "not_converged"
        return Outcome(solution.grid, schedule, target, status, solution.cost, count)

    def _solve(self, tick: Tick, target: Target, guess: Array) -> tuple[Schedule, Solution | None]:
        """Solve one program, whose equations are those along `guess`."""
        schedule = self.scheduler.along(tick.look, tick.window, guess, tick.p)
        equations = self.predictor.along(schedule)
        bias = family = None
        if self.filter.active:
            bias = self.predictor.bias(target.features, tick.misses)
        if self._measures and (tick.p.ndim == 2 or self.scheduler.forecasts):
            target = self._targets.scheduled(target, schedule, tick.offset)
        if self._settings.artificial_equilibrium:
            end = self._layout.stages.stop - 1
            family = self._targets.equilibria.family(
                guess[end], schedule.q[end], schedule.measured[-1], tick.offset
            )
        situation = Situation(
            tick.window.w, tick.y, target, bias, family, tick.outlook, tick.previous
        )
        return schedule, self._programs.solve(self.predictor, equations, situation)

    def _held(self, tick: Tick) -> Array:
        """Return the grid in which the last input and the newest output stay as they are."""
        return continued(tick.window.w, self._layout.depth, tick.y, self._samples.n_u)

    def _moved_on(self, tick: Tick, previous: Array) -> Array:
        """Return the last plan's grid, a sample later and from the newest measurement."""
        lag, stop, inputs = self._layout.lag, self._layout.stages.stop, self._samples.inputs
        grid = previous.take(self._one_later, 0)
        grid[:lag] = tick.window.w
        grid[lag, self._samples.outputs] = tick.y
        if stop < len(grid):  # The final state has no input to move up.
            grid[stop - 1 :, inputs] = previous[stop - 1, inputs]
        return grid

    def _fallback(self, tick: Tick, previous: Array | None) -> Array:
        """Return a grid for when nothing solves: the previous plan moved on, within the limits."""
        grid = self._held(tick) if previous is None else self._moved_on(tick, previous)
        inputs = self._samples.inputs
        for k in range(self._layout.lag, len(grid)):
            grid[k, inputs] = self.problem.limits.admit(grid[k, inputs], grid[k - 1, inputs])
        return grid
