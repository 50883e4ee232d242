"""The programs of one problem, tried in turn: as set, then with the terminal condition softened."""

from dataclasses import replace

from ..arrays import Array
from ..predictors.base import Predictor
from ..problem.control_problem import ControlProblem
from .layout import Layout
from .program import Program, Situation, Solution


class Softening:
    """The program as set, and the one that only pulls towards its terminal condition."""

    def __init__(self, problem: ControlProblem, predictor: Predictor, layout: Layout) -> None:
        self._as_set = Program(problem, predictor, layout, soft=False)
        self._soft = None
        if problem.settings.terminal.kind not in ("none", "cost"):
            self._soft = Program(problem, predictor, layout, soft=True)

    def solve(
        self, predictor: Predictor, equations: Array, situation: Situation
    ) -> Solution | None:
        """Return the solution of the first program that has one."""
        if self._soft is not None and situation.target.moving:
            # The equality asks the plant to rest at the horizon's end, and this reference does not.
            return self._soft.solve(predictor, equations, situation)
        solution = self._as_set.solve(predictor, equations, situation)
        if solution is not None or self._soft is None:
            return solution
        solution = self._soft.solve(predictor, equations, situation)
        return None if solution is None else replace(solution, softened=True)
