"""One tick's optimisation: scheduling, then the program, again if iterative, and fallbacks."""

import math
from collections.abc import Callable

import numpy as np

from .arrays import Array
from .design import Design
from .equilibrium import Target
from .errors import DpcError
from .one_step import OneStep
from .predictors.base import Predictor
from .qp.layout import Layout
from .qp.program import Outcome, Program
from .qp.solver import least
from .targets import Targets
from .window import Window

Look = Callable[[Array, Array, Array], Array]
_RELAX_AFTER = 3  # iterations


class Planner:
    """Holds the programs of one design. It keeps nothing that a later tick's result depends on.

    A grid is (depth, width): the window's samples, then the plan's.
    """

    def __init__(self, model: OneStep, predictor: Predictor, design: Design) -> None:
        samples, settings = model.stack.samples, design.settings
        self.design, self.targets = design, Targets(model, design)
        self._predictor, self._samples = predictor, samples
        self.layout = layout = Layout(samples, settings)
        self._q = np.ones((layout.depth, 1 + samples.n_p))
        self.p = self._q[layout.stages, 1:]
        self._programs = [Program(design, predictor, layout, self._q, soft=False)]
        if settings.terminal.kind not in ("none", "cost"):
            self._programs.append(Program(design, predictor, layout, self._q, soft=True))
        self._aimed: list[Target | None] = [None] * len(self._programs)
        self._guess = guess = np.ones((layout.depth, samples.width))
        lag, inputs, outputs = layout.lag, samples.inputs, samples.outputs
        self._past, self._q_past, self._now = guess[:lag], self._q[:lag], guess[lag, outputs]
        self._held = guess[lag - 1 : lag + 1, outputs], guess[lag - 1 : lag, inputs]
        self._planned = guess[lag - 1 : layout.stages.stop, outputs], guess[layout.stages, inputs]
        self._per_spread = np.tile(1 / samples.spread, (settings.horizon, 1))
        self._special = (
            settings.offset_free or settings.artificial_equilibrium or design.limits.has_rate
        )

    def load(self, window: Window, y: Array, target: Target, offset: Array) -> None:
        """Set what stays the same over a tick's programs."""
        self._past[...], self._q_past[...], self._now[...] = window.w, window.q, y
        self._target, self._offset = target, offset

    def once(self, look: Look, p: Array) -> Outcome | None:
        """Solve for the scheduling that `look` gives from the newest sample."""
        self.p[...] = look(*self._held, p)
        return self._solve()

    def iterate(
        self, look: Look, p: Array, first: Array | None, previous: Array | None
    ) -> tuple[Outcome | None, int, bool]:
        """The paper's iterative scheduling. Also return the count, and whether it converged.

        `first` replaces the scheduling of row 0. `previous` is the last tick's grid, the warm
        start. Where the plans swing back and forth, Aitken's rule shortens the steps.
        """
        layout, settings = self.layout, self.design.settings.scheduling
        guess = self._guess[layout.stages]
        self._warm_start(previous)
        outcome, used, relaxation, before = None, None, 1.0, None
        for count in range(1, settings.max_iterations + 1):
            try:
                scheduling = look(*self._planned, p)
            except DpcError:  # the guess has left the map's domain
                if outcome is not None:
                    break
                scheduling = look(*self._held, p)
            self.p[...] = scheduling
            if first is not None:
                self.p[0] = first
            if (latest := self._solve()) is None:
                break
            outcome, used = latest, scheduling
            step = self.grid(latest[0])[layout.stages] - guess
            step[0, self._samples.outputs] = 0.0
            moved = (step * self._per_spread).ravel()
            if least(-np.abs(moved)) >= -settings.tolerance:
                return outcome, count, True
            if count > _RELAX_AFTER and before is not None and (turn := moved - before).any():
                relaxation = min(max(-relaxation * before.dot(turn) / turn.dot(turn), 0.05), 1.0)
            guess += relaxation * step
            before = moved
        if used is not None:
            self.p[1:] = np.broadcast_to(used, self.p.shape)[1:]
        return outcome, count, False

    def grid(self, z: Array) -> Array:
        """Return the samples in a program's solution."""
        return z[: self.layout.grid_size].reshape(self.layout.depth, -1)

    def fallback(self, previous: Array | None) -> Array:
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
        guess[stop - 1 :, inputs] = previous[stop - 1, inputs]

    def _solve(self) -> Outcome | None:
        for i, program in enumerate(self._programs):
            if self._aimed[i] is not self._target:
                self._aim(i)
            program.load(self._past, self._now)
            outcome = program.solve(self._prepare(program) if self._special else None)
            if outcome is not None:
                return outcome
        return None

    def _aim(self, index: int) -> None:
        terminal, target = self.design.terminal, self._target
        artificial = self.design.settings.artificial_equilibrium
        radius = math.inf if terminal is None else terminal.radius(target.w, artificial)
        self._programs[index].aim(target, radius)
        self._aimed[index] = target

    def _prepare(self, program: Program) -> Array | None:
        """Set the program's optional parts, and return the predictor's bias."""
        settings, limits = self.design.settings, self.design.limits
        if limits.has_rate:
            program.set_start(limits.admit(self._past[-1, self._samples.inputs]))
        if settings.artificial_equilibrium:
            end = self._q[self.layout.stages.stop - 1]
            program.set_goal(self.targets.equilibria.family(end, self._offset))
        if settings.offset_free:
            return self._predictor.bias(self._target.rest, self._target.q)
        return None
