"""One tick's optimisation: the scheduling, then the program, and both again if iterative."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .arrays import Array
from .data.equations import Equations
from .errors import DpcError
from .predictors.base import Predictor
from .problem.control_problem import ControlProblem
from .problem.equilibrium import Target
from .problem.targets import Targets
from .qp.program import Outcome
from .qp.softening import Softening
from .qp.solver import least
from .scheduling.lookahead import FORECASTERS, along
from .window import NOTHING, Window, Windows

Look = Callable[[Array, Array, Array], Array]
Result = tuple[Array, str, float, int, Target]  # the grid, status, cost, iterations and target
_RELAX_AFTER = 3  # iterations


class Planner:
    """Plans for one design. It keeps nothing that a later tick's result depends on.

    A grid is (depth, width): the window's samples, then the plan's.

    Attributes:
        p: the scheduling over the horizon that the last plan rests on.
    """

    def __init__(
        self, model: Equations, predictor: Predictor, design: ControlProblem, windows: Windows
    ) -> None:
        samples, method = model.stack.samples, design.settings.scheduling.method
        self.design, self.targets = design, Targets(model, design)
        self._samples, self._windows = samples, windows
        self._cascade = Softening(design, predictor, self.targets)
        self.layout = layout = self._cascade.layout
        self.p, self._q_past = self._cascade.q[layout.stages, 1:], self._cascade.q[: layout.lag]
        self._iterative = method == "iterative" and samples.n_p > 0
        self._forecasts = method in FORECASTERS and samples.n_p > 0
        self._direct = samples.map is None or not windows.n_measured  # p= is the scheduling itself
        self._guess = guess = np.ones((layout.depth, samples.width))
        lag, inputs, outputs = layout.lag, samples.inputs, samples.outputs
        self._past, self._now = guess[:lag], guess[lag, outputs]
        self._held = guess[lag - 1 : lag + 1, outputs], guess[lag - 1 : lag, inputs]
        self._planned = guess[lag - 1 : layout.stages.stop, outputs], guess[layout.stages, inputs]
        self._counts = np.tile(1 / samples.spread, (design.settings.horizon, 1))
        self._counts[0, outputs] = 0.0

    def plan(
        self,
        look: Look,
        window: Window,
        y: Array,
        p: Array,
        references: tuple[Any, Any],
        offset: Array,
        previous: Array | None,
    ) -> Result:
        """Plan from `window` and y.

        `p` is the caller's: empty, one sample, or rows ahead. `previous` is the last tick's grid.
        """
        known, rows = p.ndim == 2, p if p.ndim == 2 else p[None]
        iterates = self._iterative and not (known and self._direct)
        if known and not iterates:
            look = self._as_known
        elif self._forecasts:
            rows = self._windows.history(window, y, p)
        measured = rows[-1] if self._windows.n_measured else NOTHING
        target = self.targets.find(*references, measured, offset)
        self._past[...], self._q_past[...], self._now[...] = window.w, window.q, y
        self._target, self._offset, self._varies = target, offset, len(measured) and len(rows) > 1
        if iterates:
            first = p if self._direct and len(p) else None
            outcome, count, converged = self._iterate(
                look, rows[:, : len(measured)], first, previous
            )
        else:
            self.p[...] = look(*self._held, rows)
            outcome, count, converged = self._solve(), 1, True
        if outcome is None:
            return self._fallback(previous), "failed", np.inf, count, target
        grid, cost, softened = outcome
        if softened or not target.reachable:
            return grid, "softened" if softened else "unreachable", cost, count, target
        return grid, "optimal" if converged else "not_converged", cost, count, target

    def _as_known(self, y: Array, u: Array, p: Array) -> Array:
        return p if self._direct or not self._samples.map else along(self._samples.map, y, u, p)

    def _solve(self) -> Outcome | None:
        target = self._target
        if self._varies:
            target = self.targets.scheduled(target, self.p, self._offset)
        return self._cascade.solve(self._past, self._now, target, self._offset)

    def _iterate(
        self, look: Look, p: Array, first: Array | None, previous: Array | None
    ) -> tuple[Outcome | None, int, bool]:
        """The paper's iterative scheduling. Also return the count, and whether it converged.

        `first` replaces the scheduling of row 0. Where the plans swing back and forth, Aitken's
        rule shortens the steps.
        """
        stages, settings = self.layout.stages, self.design.settings.scheduling
        guess = self._guess[stages]
        self._warm_start(previous)
        outcome, relaxation, before = None, 1.0, None
        for count in range(1, settings.max_iterations + 1):
            try:
                scheduling = look(*self._planned, p)
            except DpcError:  # the guess has left the map's domain
                if outcome is not None:
                    break
                scheduling = look(*self._held, p[:1])
            used, self.p[...] = self.p.copy(), scheduling
            if first is not None:
                self.p[0] = first
            if (latest := self._solve()) is None:
                if outcome is not None:
                    self.p[...] = used
                break
            outcome = latest
            step = latest[0][stages] - guess
            moved = (step * self._counts).ravel()
            if least(-abs(moved)) >= -settings.tolerance:
                return outcome, count, True
            if count > _RELAX_AFTER and before is not None and (turn := moved - before).any():
                relaxation = min(max(-relaxation * before.dot(turn) / turn.dot(turn), 0.05), 1.0)
            step[0, self._samples.outputs] = 0.0  # the measurement stays
            guess += relaxation * step
            before = moved
        return outcome, count, False

    def _fallback(self, previous: Array | None) -> Array:
        """Return a grid for when nothing solves: the previous plan moved on, within the limits."""
        self._warm_start(previous)
        grid, inputs = self._guess.copy(), self._samples.inputs
        for k in range(self.layout.lag, len(grid)):
            grid[k, inputs] = self.design.limits.admit(grid[k, inputs], grid[k - 1, inputs])
        return grid

    def _warm_start(self, previous: Array | None) -> None:
        guess, lag, inputs = self._guess, self.layout.lag, self._samples.inputs
        if previous is None:
            guess[lag, inputs] = guess[lag - 1, inputs]
            guess[lag + 1 :] = guess[lag]
            return
        stop = self.layout.stages.stop
        guess[lag, inputs] = previous[min(lag + 1, stop - 1), inputs]
        guess[lag + 1 : -1], guess[-1] = previous[lag + 2 :], previous[-1]
        if stop < len(guess):  # the final state has no input to move up
            guess[stop - 1 :, inputs] = previous[stop - 1, inputs]
