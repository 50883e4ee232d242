"""The condensed program: a least-squares problem in the inputs, under linear limits.

Every signal is affine in the variables v: z = (v, 1) @ basis. One QR factorisation of the weighted
basis gives the optimum without limits. On most ticks that is within them, and the tick is done.
Otherwise the same factor whitens the variables for the solver.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dtrsm, dtrsv

from ..arrays import Array
from ..predictors.base import Predictor, Response
from ..problem.control_problem import ControlProblem
from ..problem.equilibrium import Target
from ..problem.weights import root
from .constraints import BAND, INPUT, OUTPUT, Constraints
from .cost import cost_rows
from .ellipsoid import solve_in_ellipsoid
from .layout import Layout
from .optimum import ConstantOptimum, Optimum
from .solver import least, make_solver, row_squares

Outcome = tuple[Array, float, bool]  # the grid of samples, its cost, and whether it is softened

_SPARSE_FROM = 40_000  # entries
_NEGLIGIBLE = 1e-6  # of the data's spread: the effect of the inputs on a row, or its violation
_VIOLATION_WEIGHT = 1e6  # on a softened output limit, in typical stage costs


class Program:
    """The program as set, or, if `soft`, with the terminal condition only in the cost.

    `q` is the scheduling over the layout's grid. The caller fills it before each `solve`.
    """

    def __init__(
        self, design: ControlProblem, predictor: Predictor, layout: Layout, q: Array, soft: bool
    ) -> None:
        settings, terminal = design.settings, design.terminal
        self._design, self._layout, self._soft = design, layout, soft
        self._solver = make_solver(settings.solver)
        self._build_basis(predictor.variables)
        known = layout.grid(self._basis[-1])
        self._past, self._now = known[: layout.lag], known[layout.lag, len(layout.u_goal) : -1]
        weights, self._tracking = cost_rows(design, layout, soft)
        self._weights = _compact(weights.T)
        self._constraints = Constraints(design, layout, soft)
        rows, self._imposed = self._constraints.rows, self._constraints.kinds != BAND
        self._rows, self._both_sides = _compact(rows.T), _compact(np.vstack([rows, -rows]))
        self._ellipsoid = None
        if terminal is not None and terminal.kind == "ellipsoid" and not soft:
            self._ellipsoid = layout.rows(root(terminal.P), layout.y[-1], layout.y_goal)
        self._typical, self._radius = design.weights.typical, math.inf
        self.target: Target | None = None
        self._shift: Array | None = None

        def attach(basis: Array) -> Response:
            grids = basis[:, : layout.grid_size].reshape(len(basis), layout.depth, -1)
            return predictor.attach(grids[:, -len(predictor.forms) :], q[-len(predictor.forms) :])

        varies = (
            predictor.samples.n_p
            or predictor.variables
            or settings.artificial_equilibrium
            or settings.offset_free
            or settings.online.kind != "none"
        )
        kind = Optimum if varies else ConstantOptimum
        self._optimum = kind(self._basis, self._weights, attach, self._typical**-0.5)

    def _build_basis(self, own: int) -> None:
        """One variable per free input, in units of its spread. The equality fixes the last ones."""
        design, layout, settings = self._design, self._layout, self._design.settings
        inputs, n_u = layout.u[layout.stages], len(design.u_spread)
        increments = bool(design.weights.du.any()) and settings.horizon > layout.lag
        equality = settings.terminal.kind == "equality" and not self._soft
        free = len(inputs) - layout.lag * (equality and (increments or settings.scheme == "io"))
        self._fixed = inputs[len(inputs) if increments else free :]
        count = own + free * n_u + n_u * settings.artificial_equilibrium
        self._basis: Array = np.zeros((count + 1, layout.size))
        variables = own + np.arange(free * n_u).reshape(free, n_u)
        self._basis[variables, inputs[:free]] = design.u_spread
        if increments:
            self._basis[variables[-1], inputs[free:]] = design.u_spread
        self._basis[-1, layout.one] = 1.0

    def aim(self, target: Target, radius: float) -> None:
        """Set the reference, and the size of the terminal set around it."""
        layout = self._layout
        self._basis[-1, layout.wanted] = target.w
        self.set_goal(target.w[None])
        self.target, self._radius = target, radius
        self._constraints.resize(radius)
        self._shift, z = None, np.zeros(layout.size)
        if target.path is not None:
            z[np.hstack([layout.u, layout.y])[layout.stages]] = target.path - target.w
            self._shift = z @ self._weights
            self._shift[self._tracking :] = 0.0
        self._constraints.centre_band(z)

    def set_goal(self, goal: Array) -> None:
        """Set the equilibrium (u, y): the last row, plus any mix of the rows before it."""
        rows = self._basis[-len(goal) :]
        rows[:, self._layout.goal] = goal
        rows[:, self._fixed] = goal[:, None, : self._fixed.shape[1]]

    def set_start(self, u: Array) -> None:
        """Set the input that the first rate limit counts from."""
        self._basis[-1, self._layout.u_start] = u

    def solve(self, window: Array, y: Array, bias: Array | None) -> Outcome | None:
        """Solve from the window's samples and the newest output. None means no solution."""
        self._past[...], self._now[...] = window, y
        z, cost = self._optimum.solve(bias, self._shift)
        if not math.isfinite(z.dot(z) + cost):
            return None
        room = self._constraints.bounds - self._both_sides.dot(z)
        if least(room) >= 0.0:
            end = None if self._ellipsoid is None else self._ellipsoid.dot(z)
            if end is None or end.dot(end) <= self._radius**2:
                return self._layout.grid(z), cost * self._typical, self._soft
        return self._constrained(z, cost, room)

    def _constrained(self, z: Array, cost: float, room: Array) -> Outcome | None:
        """Find the cheapest step x = factor @ Δv from the free optimum z into the limits."""
        kinds, moves = self._constraints.kinds, self._basis[:-1]
        factor = np.asfortranarray(self._optimum.factor[: len(moves), : len(moves)])
        upper, lower = room[: len(kinds)], -room[len(kinds) :]
        effect = (moves @ self._rows).T
        movable = row_squares(effect) > _NEGLIGIBLE**2
        broken = (room < -_NEGLIGIBLE).nonzero()[0].tolist()
        stuck = {kinds[i % len(kinds)] for i in broken if not movable[i % len(kinds)]}
        if stuck - {OUTPUT, BAND}:
            return None
        softened = self._soft or bool(stuck)
        rows = dtrsm(1.0, factor, effect, 1)
        imposed = (movable & self._imposed).nonzero()[0]
        problem = rows.take(imposed, 0), lower.take(imposed), upper.take(imposed)
        found = self._solver.solve(*problem)
        x = None if found is None else found[0]
        if found is not None and self._ellipsoid is not None:
            scaled = self._ellipsoid / self._radius
            reach = dtrsm(1.0, factor, scaled.dot(moves.T), 1)
            x = solve_in_ellipsoid(self._solver, problem, scaled.dot(z), reach, found)
        if x is None and (self._soft or self._design.settings.terminal.kind in ("none", "cost")):
            x, softened = self._past_output_limits(*problem, kinds[imposed]), True
        if x is None:
            return None
        if not softened and self._design.settings.terminal.kind == "equality":
            values = rows.dot(x)
            if least(np.minimum(upper - values, values - lower)) < -_NEGLIGIBLE:
                # The slack is large. That is news only if no plan can do without it.
                softened = self._solver.solve(rows[movable], lower[movable], upper[movable]) is None
        z = z + dtrsv(factor, x).dot(moves)
        if not math.isfinite(z.dot(z)):
            return None
        self._clip(z)
        return self._layout.grid(z), (cost + float(x.dot(x))) * self._typical, softened

    def _clip(self, z: Array) -> None:
        """Take the solver's tolerance off the inputs."""
        limits, layout = self._design.limits, self._layout
        u = layout.grid(z)[layout.stages, : len(layout.u_goal)]
        np.minimum(np.maximum(u, limits.u_min), limits.u_max, out=u)
        if limits.has_rate or not limits.is_box:
            u[0] = limits.admit(u[0], z[layout.u_start])

    def _past_output_limits(
        self, rows: Array, lower: Array, upper: Array, kinds: Array
    ) -> Array | None:
        """Give each output limit a costly slack. Failing that, keep the input limits alone."""
        hard = kinds == INPUT
        for weight in (_VIOLATION_WEIGHT, _VIOLATION_WEIGHT**0.5):
            slacks = np.eye(len(rows))[:, ~hard] / weight**0.5
            if (found := self._solver.solve(np.hstack([rows, slacks]), lower, upper)) is not None:
                return found[0][: rows.shape[1]]
        found = self._solver.solve(rows[hard], lower[hard], upper[hard])
        return None if found is None else found[0]


def _compact(matrix: Array) -> Any:
    return sparse.csr_array(matrix) if matrix.size > _SPARSE_FROM else np.ascontiguousarray(matrix)
