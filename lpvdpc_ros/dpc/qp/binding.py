"""The ticks on which a limit binds: the cheapest step from the free optimum into the limits.

With x = L Δv for the cost's triangular factor L, a step costs ‖x‖². So the solver only has to find
the point of a polyhedron that is nearest to the origin.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..kernel import LeastSquares, Rows, largest
from ..problem.control_problem import ControlProblem
from ..problem.weights import root
from ..sizes import MAX_MAGNITUDE
from .constraints import BAND, INPUT, OUTPUT, Constraints
from .ellipsoid import solve_in_ellipsoid
from .layout import Layout
from .solver import Bounds, least, make_solver, row_squares

_NEGLIGIBLE = 1e-6  # of the data's spread: the effect of the inputs on a row, or its violation
_ROUNDING = 1e-11  # of the spread: a step onto a limit aims this far inside it
_ASTRAY = 3.0  # spreads, by which a softened plan may end further off than it has to
_VIOLATION_WEIGHT = 1e6  # on a softened output limit, in typical stage costs


class Step(NamedTuple):
    """A trajectory, its cost above the free optimum's, and whether a limit gave way."""

    z: Array
    cost: float
    softened: bool


class BindingLimits:
    """The limits of one program, with its terminal set unless it is `soft`."""

    def __init__(self, problem: ControlProblem, layout: Layout, soft: bool) -> None:
        settings, terminal = problem.settings, problem.terminal
        self._limits, self._layout = problem.limits, layout
        self._inputs = layout.u[layout.stages]
        self._solver = make_solver(settings.solver)
        self._constraints = Constraints(problem, layout, soft)
        self._imposed = self._constraints.kinds != BAND
        self._watches_band = not self._imposed.all()
        self._last_resort = soft or settings.terminal.kind in ("none", "cost")
        # An output between two limits may well end at one, as a speed does on a long move.
        boxed = np.isfinite(problem.limits.y_min) & np.isfinite(problem.limits.y_max)
        self._astray = np.where(boxed, np.inf, _ASTRAY * problem.y_spread)
        self._ellipsoid = None
        if terminal is not None and terminal.kind == "ellipsoid" and not soft:
            self._ellipsoid = Rows(layout.rows(root(terminal.P), layout.y[-1], layout.y_goal))

    def allow(self, z: Array) -> bool:
        """Say whether z is within all of them."""
        if not self._constraints.polyhedron.allow(z):
            return False
        if self._ellipsoid is None:
            return True
        end = self._ellipsoid.times(z)
        return bool(end.dot(end) <= z[self._layout.radius] ** 2)

    def nearest_allowed(self, z: Array, least_squares: LeastSquares) -> Step | None:
        """Return the step from the free optimum z, or None if this program has no solution."""
        effects = self._constraints.polyhedron.rows.effects(least_squares.moves)
        step = self._onto_one_limit(z, least_squares, effects)
        return step or self._by_solver(z, least_squares, effects)

    def _onto_one_limit(self, z: Array, least_squares: LeastSquares, effects: Array) -> Step | None:
        """Often a single limit binds. The best step onto it is optimal if it keeps all others."""
        row, lack = self._constraints.polyhedron.worst(z)
        effect = effects[row : row + 1]
        if not (lack and self._imposed[row] and largest(effect) > _NEGLIGIBLE):
            return None
        moved, cost = least_squares.onto(z, effect, lack + math.copysign(_ROUNDING, lack))
        if largest(moved) <= MAX_MAGNITUDE and self.allow(moved):
            return Step(moved, cost, False)
        return None

    @np.errstate(all="ignore")  # What overflows ends as no solution.
    def _by_solver(self, z: Array, least_squares: LeastSquares, effects: Array) -> Step | None:
        """Find the cheapest step that keeps the limits, or the best that comes near."""
        constraints, kinds = self._constraints, self._constraints.kinds
        now = constraints.polyhedron.rows.times(z)
        lower, upper = constraints.lower - now, constraints.upper - now
        movable = row_squares(effects) > _NEGLIGIBLE**2
        broken = np.minimum(upper, -lower) < -_NEGLIGIBLE
        stuck = set(kinds[broken > movable].tolist())
        if stuck - {OUTPUT, BAND}:
            return None
        softened = bool(stuck)

        rows = least_squares.whitened(effects)
        imposed = (movable & self._imposed).nonzero()[0]
        polyhedron = rows.take(imposed, 0), lower.take(imposed), upper.take(imposed)
        found = self._solver.solve(*polyhedron)
        x = None if found is None else found[0]
        if found is not None and self._ellipsoid is not None:
            radius = z[self._layout.radius]
            end = self._ellipsoid.times(z) / radius
            reach = least_squares.whitened(self._ellipsoid.effects(least_squares.moves)) / radius
            x = solve_in_ellipsoid(self._solver, polyhedron, end, reach, found)
        if x is None and self._last_resort:
            x, softened = self._past_output_limits(polyhedron, kinds[imposed]), True
        if x is None:
            return None
        if softened and self._last_resort and self._runs_away(least_squares.moved(z, x), z):
            calmer = self._within_input_limits(polyhedron, kinds[imposed])
            x = x if calmer is None else calmer

        if self._watches_band and not softened:
            values = rows.dot(x)
            if least(np.minimum(upper - values, values - lower)) < -_NEGLIGIBLE:
                # The slack is large. That is news only if no plan can do without it.
                softened = self._solver.solve(rows[movable], lower[movable], upper[movable]) is None
        moved = least_squares.moved(z, x)
        if not math.isfinite(moved.dot(moved)):
            return None
        moved[self._inputs] = self._exactly_within(moved)
        return Step(moved, float(x.dot(x)), softened)

    def _runs_away(self, plan: Array, free: Array) -> bool:
        """Say whether a plan ends far further off than it starts, and than the free optimum ends.

        On a plant that first moves the wrong way, as a cart under a pole does, the quickest way
        back to a limit loses the plant.
        """
        layout = self._layout
        goal, last = plan[layout.y_goal], layout.y[-1]
        excused = np.maximum(np.abs(plan[layout.y[layout.lag]] - goal), np.abs(free[last] - goal))
        return bool((np.abs(plan[last] - goal) > excused + self._astray).any())

    def _exactly_within(self, z: Array) -> Array:
        """Return the planned inputs, with the solver's tolerance taken off."""
        limits = self._limits
        u: Array = np.minimum(np.maximum(z[self._inputs], limits.u_min), limits.u_max)
        if limits.has_rate or not limits.is_box:
            u[0] = limits.admit(u[0], z[self._layout.u_start])
        return u

    def _past_output_limits(self, polyhedron: Bounds, kinds: Array) -> Array | None:
        """Give each output limit a costly slack. Failing that, keep the input limits alone."""
        rows, lower, upper = polyhedron
        for weight in (_VIOLATION_WEIGHT, _VIOLATION_WEIGHT**0.5):
            slacks = np.eye(len(rows))[:, kinds != INPUT] / weight**0.5
            if (found := self._solver.solve(np.hstack([rows, slacks]), lower, upper)) is not None:
                return found[0][: rows.shape[1]]
        return self._within_input_limits(polyhedron, kinds)

    def _within_input_limits(self, polyhedron: Bounds, kinds: Array) -> Array | None:
        found = self._solver.solve(*(part[kinds == INPUT] for part in polyhedron))
        return None if found is None else found[0]
