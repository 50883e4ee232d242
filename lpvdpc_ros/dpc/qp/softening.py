"""The programs of one design, tried in turn: as set, then with the terminal condition softened."""

import math

import numpy as np

from ..arrays import Array
from ..predictors.base import Predictor
from ..problem.control_problem import ControlProblem
from ..problem.equilibrium import Target
from ..problem.targets import Targets
from .layout import Layout
from .program import Outcome, Program


class Softening:
    """`q` is the scheduling (1, p) over the layout's grid. The caller fills it before `solve`."""

    def __init__(self, design: ControlProblem, predictor: Predictor, targets: Targets) -> None:
        settings = design.settings
        self._design, self._predictor, self._targets = design, predictor, targets
        self.layout = Layout(predictor.samples, settings)
        self.q = np.ones((self.layout.depth, 1 + predictor.samples.n_p))
        softness = [False] if settings.terminal.kind in ("none", "cost") else [False, True]
        self._programs = [
            Program(design, predictor, self.layout, self.q, soft) for soft in softness
        ]
        self._plain = not (
            settings.offset_free or settings.artificial_equilibrium or design.limits.has_rate
        )

    def solve(self, window: Array, y: Array, target: Target, offset: Array) -> Outcome | None:
        """Return the first program's solution that exists."""
        for program in self._programs:
            if program.target is not target:
                terminal, artificial = (
                    self._design.terminal,
                    self._design.settings.artificial_equilibrium,
                )
                program.aim(target, terminal.radius(target.w, artificial) if terminal else math.inf)
            bias = None if self._plain else self._prepare(program, window, target, offset)
            if (outcome := program.solve(window, y, bias)) is not None:
                return outcome
        return None

    def _prepare(
        self, program: Program, window: Array, target: Target, offset: Array
    ) -> Array | None:
        """Set the program's optional parts, and return the predictor's bias."""
        settings, limits = self._design.settings, self._design.limits
        if limits.has_rate:
            program.set_start(limits.admit(window[-1, self._predictor.samples.inputs]))
        if settings.artificial_equilibrium:
            end = self.q[self.layout.stages.stop - 1]
            program.set_goal(self._targets.equilibria.family(end, offset))
        return self._predictor.bias(target.rest, target.q) if settings.offset_free else None
