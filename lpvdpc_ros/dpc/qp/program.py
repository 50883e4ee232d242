"""The condensed program: a least-squares problem in the inputs, under linear limits.

Every signal is affine in the variables v: z = free + moves @ v. One factorisation gives the
optimum without limits. On most ticks that is within them, and the tick is done. Otherwise the same
factor whitens the variables for the solver.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..kernel import LeastSquares, Moves, Riccati, Rows, placed
from ..predictors.base import Predictor
from ..predictors.causal import Recursive
from ..problem.control_problem import ControlProblem
from ..problem.outlook import Outlook
from ..problem.targets import Target
from ..scheduling.schedule import Schedule
from .binding import BindingLimits, Factor
from .cost import cost_rows, hessian_by_sample
from .layout import Layout

_FEW_VARIABLES = 32  # For so many, the dense factorisation takes next to no time.


@dataclass(eq=False, slots=True)
class Situation:
    """What a tick's program starts from, and what it aims at.

    Attributes:
        past: the window's samples.
        y: the newest output.
        bias: the predictor's bias under `offset_free`, or None.
        family: the equilibria that an artificial one is chosen from, or None. It is the last row,
            plus any mix of the rows before it.
        outlook: limits and prices for this tick alone, or None.
        previous: the last tick's grid, or None.
    """

    past: Array
    y: Array
    target: Target
    bias: Array | None
    family: Array | None
    outlook: Outlook | None
    previous: Array | None


@dataclass(eq=False, slots=True)
class Solution:
    """The grid of samples, its cost, whether a condition gave way, and if it is the optimum."""

    grid: Array
    cost: float
    softened: bool
    optimal: bool = True


class Program:
    """The program as set, or, if `soft`, with the terminal condition only in the cost."""

    def __init__(
        self, problem: ControlProblem, predictor: Predictor, layout: Layout, soft: bool
    ) -> None:
        samples, settings = predictor.samples, problem.settings
        self._problem, self._layout = problem, layout
        self._n_u = samples.n_u
        self._typical = problem.weights.typical
        recursive = _recursion_pays(problem, predictor, soft)
        rows = cost_rows(problem, layout, soft, few=not recursive)
        self._cost, self._slope = Rows(rows), self._slope_of(problem.weights.price)
        self._limits = BindingLimits(problem, layout, soft)
        self._inputs, self._at_goal = _input_basis(problem, layout, soft)
        self._own = predictor.own_basis(layout.depth, layout.movable)
        self._basis = Moves.of(np.hstack([self._own, self._inputs]))
        self._blank = np.zeros(layout.size)
        self._blank[layout.one] = 1.0
        self._past_places = np.arange(layout.lag * samples.width)
        self._newest_places = layout.y[layout.lag]
        self._path_places = np.hstack([layout.u_path, layout.y_path])

        self._hessian = hessian_by_sample(rows, layout) if recursive else None
        self._constant: Factor | None = None
        varies = samples.n_p or (samples.terms_move and samples.linearized) or predictor.variables
        if not (varies or settings.artificial_equilibrium or settings.online.kind != "none"):
            ones = np.ones((layout.depth, 1 + samples.n_terms))
            equations = predictor.along(Schedule(ones, ones[:1, :0]))
            self._constant = self._factorise(predictor, equations, None)

    def solve(
        self, predictor: Predictor, equations: Array, situation: Situation
    ) -> Solution | None:
        """Return the solution under the predictor's `equations`, or None if there is none."""
        layout, outlook = self._layout, situation.outlook
        factor = self._constant or self._factorise(predictor, equations, situation.family)
        known = self._known(situation)
        free, penalty = predictor.free(equations, layout.depth, known, situation.bias)
        if penalty is not None:
            penalty = penalty / self._typical**0.5
        slope, polyhedron = self._slope, self._limits.constraints.polyhedron
        if outlook is not None and outlook.price is not None:
            slope = self._slope_of(outlook.price)
        if outlook is not None and outlook.band is not None:
            polyhedron = self._limits.constraints.within(outlook.band)
        z, cost = factor.optimum(free, penalty, slope)
        if cost == math.inf:
            return None
        if self._limits.allow(z, polyhedron):
            return Solution(layout.grid(z), cost * self._typical, False)
        step = self._limits.nearest_allowed(z, factor, polyhedron, situation.previous)
        if step is None:
            return None
        cost = (cost + step.cost) * self._typical
        return Solution(layout.grid(step.z), cost, step.softened, step.optimal)

    def _slope_of(self, price: Array) -> Array | None:
        """Return the cost's slope by z, for a price that is one sample or has a row for each."""
        if not price.any():
            return None
        slope = np.zeros(self._layout.size)
        slope[self._layout.u[self._layout.stages]] = price / self._typical
        return slope

    def _factorise(self, predictor: Predictor, equations: Array, family: Array | None) -> Factor:
        """Return the cost's factorisation in the variables, under these equations."""
        if self._hessian is not None:
            stages = self._layout.lag, self._problem.settings.horizon
            factor = Riccati(self._cost, self._hessian, equations, *stages, self._problem.u_spread)
            if factor.accurate:
                return factor
        basis = self._basis
        if family is not None:
            directions = np.zeros((basis.size, len(family) - 1))
            directions[self._layout.goal] = family[:-1].T
            directions[self._at_goal] = family[:-1, : self._n_u].T
            basis = Moves.of(np.hstack([self._own, directions, self._inputs]))
        moves, penalties = predictor.forced(equations, self._layout.depth, basis)
        if penalties is not None:
            penalties = penalties / self._typical**0.5
        return LeastSquares(self._cost, moves, penalties)

    def _known(self, situation: Situation) -> Array:
        """Return z with all variables, and the outputs still to be predicted, at zero."""
        layout, limits, target = self._layout, self._problem.limits, situation.target
        goal = target.w if situation.family is None else situation.family[-1]
        z = placed(
            self._blank,
            (self._past_places, situation.past),
            (self._newest_places, situation.y),
            (layout.wanted, target.w),
            (layout.goal, goal),
            (self._at_goal, goal[: self._n_u]),
            (self._path_places, target.path),
        )
        if self._problem.terminal is not None:
            z[layout.radius] = min(target.radius, 1e30)
        if limits.has_rate:
            z[layout.u_start] = limits.admit(situation.past[-1, : self._n_u])
        return z


def _recursion_pays(problem: ControlProblem, predictor: Predictor, soft: bool) -> bool:
    """Say whether every input is a variable, no other is, and they outnumber the window well."""
    samples, settings = predictor.samples, problem.settings
    pinned = settings.terminal.kind == "equality" and not soft
    if pinned or settings.artificial_equilibrium or not isinstance(predictor, Recursive):
        return False
    window = (samples.lag + 1) * (samples.n_u + samples.n_y)
    return settings.horizon * samples.n_u > _FEW_VARIABLES + window


def _input_basis(problem: ControlProblem, layout: Layout, soft: bool) -> tuple[Array, Array]:
    """Return a column for each free input, the earliest first, in units of its spread.

    The terminal equality takes away the last `lag` inputs. They stay at the last free one if
    increments cost something, and else at the goal. Also return the places of those at the goal.
    """
    settings, inputs = problem.settings, layout.u[layout.stages]
    equality = settings.terminal.kind == "equality" and not soft
    increments_cost = bool(problem.weights.du.any()) and settings.horizon > layout.lag
    free = len(inputs)
    if equality and (increments_cost or settings.scheme == "io"):
        free -= layout.lag
    variables = np.arange(inputs[:free].size).reshape(free, -1)
    basis = np.zeros((layout.movable, variables.size))
    basis[inputs[:free], variables] = problem.u_spread
    if increments_cost:
        basis[inputs[free:], variables[-1]] = problem.u_spread
        return basis, inputs[:0]
    return basis, inputs[free:].copy()
