"""The ticks on which a limit binds: the cheapest step from the free optimum into the limits.

With x = L Δv for the cost's triangular factor L, a step costs ‖x‖². So the solver only has to find
the point of a polyhedron that is nearest to the origin.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..kernel import LeastSquares, Polyhedron, Riccati, Rows, largest
from ..problem.control_problem import ControlProblem
from ..problem.weights import root
from ..sizes import MAX_MAGNITUDE
from .constraints import BAND, GOAL, OUTPUT, SET, Constraints
from .ellipsoid import solve_in_ellipsoid
from .layout import Layout
from .saturation import saturated
from .solver import Bounds, make_solver, row_squares, with_slacks
from .way_back import STIFF, giving_way

Factor = LeastSquares | Riccati

_NEGLIGIBLE = 1e-6  # of the data's spread: the effect of the inputs on a row, or its violation
_ROUNDING = 1e-11  # of the spread: a step onto a limit aims this far inside it
_SLIGHT = 3e-3  # of the spread: so little past a limit that no input can mend, the others stay hard
_FEW = 8000  # rows times variables. So few go to the solver whole, and else as they are broken.
_ROUNDS = 8  # of that, before all the others go too
_NO_ROWS = np.zeros(0, np.intp)


class Step(NamedTuple):
    """A trajectory, its cost above the free optimum's, and whether it is past a limit."""

    z: Array
    cost: float
    softened: bool = False
    optimal: bool = True


class _Optimum(NamedTuple):
    """The optimum without limits, its factorisation, the tick's limits, and its excess on each."""

    z: Array
    factor: Factor
    limits: Polyhedron
    excess: Array


class BindingLimits:
    """The limits of one program, with its terminal set unless it is `soft`."""

    def __init__(self, problem: ControlProblem, layout: Layout, soft: bool) -> None:
        settings, terminal = problem.settings, problem.terminal
        self._limits, self._layout = problem.limits, layout
        self._inputs = layout.u[layout.stages]
        self._solver = make_solver(settings.solver)
        self.constraints = constraints = Constraints(problem, layout, soft)
        self._imposed = constraints.kinds != BAND
        reported = np.isin(constraints.kinds, (OUTPUT, GOAL, SET))
        self._per_tolerated = reported / (constraints.margins + _NEGLIGIBLE)
        self._on_band = 1.0 - self._imposed
        self._wanted = self._imposed & _bounded(constraints.polyhedron)
        self._hard = self._imposed & (constraints.softness == 0.0)
        self._each_row = np.arange(len(self._hard))[:, None]
        self._last_resort = soft or settings.terminal.kind in ("none", "cost")
        self._softness = constraints.softness if constraints.softness.any() else None
        self._few = self._wanted.sum() * self._inputs.size <= _FEW
        self._planned_inputs = Rows(layout.rows(np.eye(self._inputs.shape[1]), self._inputs))
        self._ellipsoid = None
        if terminal is not None and terminal.kind == "ellipsoid" and not soft:
            self._ellipsoid = Rows(layout.rows(root(terminal.P), layout.y[-1], layout.y_goal))

    def allow(self, z: Array, polyhedron: Polyhedron) -> bool:
        """Say whether z is within all of them."""
        if not polyhedron.allow(z):
            return False
        if self._ellipsoid is None:
            return True
        end = self._ellipsoid.times(z)
        return bool(end.dot(end) <= z[self._layout.radius] ** 2)

    def nearest_allowed(
        self, z: Array, factor: Factor, polyhedron: Polyhedron, previous: Array | None
    ) -> Step | None:
        """Return the step from the free optimum z, or None if this program has no solution.

        `previous` is the last tick's grid.
        """
        excess = polyhedron.excess(z)
        step = self._onto_one_limit(z, factor, polyhedron, excess)
        return step or self._by_solver(_Optimum(z, factor, polyhedron, excess), previous)

    def _onto_one_limit(
        self, z: Array, factor: Factor, polyhedron: Polyhedron, excess: Array
    ) -> Step | None:
        """Often one hard limit binds. The best step onto it is optimal if it keeps all others."""
        row = np.abs(excess).argmax()
        if not ((lack := -float(excess[row])) and self._hard[row]):
            return None
        whitened = factor.whitened(polyhedron.rows, self._each_row[row], _NEGLIGIBLE)[0]
        if not 0.0 < (square := float(whitened.dot(whitened))) < math.inf:
            return None
        change = lack + math.copysign(_ROUNDING, lack)
        moved = factor.moved(z, whitened * (change / square))
        if largest(moved) <= MAX_MAGNITUDE and self.allow(moved, polyhedron):
            return Step(moved, change * change / square)
        return None

    @np.errstate(all="ignore")  # What overflows ends as no solution.
    def _by_solver(self, free: _Optimum, previous: Array | None) -> Step | None:
        """Find the cheapest step that keeps the limits, or the best that comes near."""
        z, factor, polyhedron, _ = free
        wanted = self._wanted
        if polyhedron is not self.constraints.polyhedron:
            wanted = self._imposed & _bounded(polyhedron)
        step = self._solve(free, wanted, self._softness)
        if step is None and not self._last_resort:
            return None
        if step is None and (softness := self._softer(z, polyhedron, previous)) is not None:
            step = self._solve(free, wanted, softness)
        if step is None:
            x = saturated(z, factor, self._planned_inputs, self._limits, z[self._layout.u_start])
            step = Step(factor.moved(z, x), float(x.dot(x)), optimal=False)
        if not largest(step.z) <= MAX_MAGNITUDE:
            return None

        excess = polyhedron.excess(step.z)
        softened = largest(excess, self._per_tolerated) > 1.0
        if not softened and largest(excess, self._on_band) > _NEGLIGIBLE:
            # The slack is large. That is news only if no plan can do without it.
            softened = self._solve(free, _bounded(polyhedron), self._softness) is None
        step.z[self._inputs] = self._exactly_within(step.z)
        return Step(step.z, step.cost, softened, step.optimal)

    def _softer(self, z: Array, limits: Polyhedron, previous: Array | None) -> Array | None:
        """Return the rows' softness when only the inputs' are hard, or None if that is so now."""
        constraints, layout, rows = self.constraints, self._layout, self.constraints.outputs
        softness = np.where(constraints.kinds == GOAL, 1 / STIFF, constraints.softness)
        if not self._limits.soft:
            # The plan's first sample is the newest output. The last plan stands in for the others.
            y = z[layout.y[layout.lag]][None]
            if previous is not None:
                y = np.vstack([y, previous.take(layout.y[layout.lag + 2 :])])
            values, own = y.dot(self._limits.planned.rows.T), rows[: len(y)]
            inherited = values - values.clip(limits.lower[own], limits.upper[own])
            softness[rows] = giving_way(inherited, limits.excess(z)[rows])
        return softness if (softness != constraints.softness)[_bounded(limits)].any() else None

    def _solve(self, free: _Optimum, wanted: Array, softness: Array | None) -> Step | None:
        """Keep the `wanted` rows. Of many, solve on the broken ones until no other is broken."""
        z, factor, limits, excess = free
        now = limits.rows.times(z)
        lower, upper = limits.lower - now, limits.upper - now
        hard_excess = excess if softness is None else excess * (softness == 0.0)
        rounds_left, rows, taken = 0 if self._few else _ROUNDS, None, _NO_ROWS
        new = wanted & (excess != 0.0) if rounds_left else wanted
        while True:
            which = new.nonzero()[0]
            more = factor.whitened(limits.rows, which, _NEGLIGIBLE)
            squares = row_squares(more)
            if len(movable := squares.nonzero()[0]) < len(which):
                if largest(hard_excess.take(which[squares == 0.0])) > _SLIGHT:
                    return None
                which, more = which.take(movable), more.take(movable, 0)
            if rows is not None:
                which, more = np.concatenate([taken, which]), np.concatenate([rows, more])
            taken, rows = which, more
            bounds = rows, lower.take(taken), upper.take(taken)
            x = self._nearest(z, factor, bounds, None if softness is None else softness.take(taken))
            if x is None:
                return None
            moved = factor.moved(z, x)
            if rounds_left:
                wanted = wanted & ~new
                new = wanted & (limits.excess(moved) != 0.0)
            if not (rounds_left and new.any()):
                return Step(moved, float(x.dot(x)) + _slack_cost(limits, moved, softness))
            rounds_left -= 1
            new = new if rounds_left else wanted

    def _nearest(
        self, z: Array, factor: Factor, bounds: Bounds, softness: Array | None
    ) -> Array | None:
        """Return the solver's step, within the ellipsoid if there is one."""
        if self._ellipsoid is None:
            found = self._solver.solve(*bounds, softness)
            return None if found is None else found[0]
        count = bounds[0].shape[1]
        if softness is not None:
            bounds = with_slacks(bounds[0], softness), *bounds[1:]
        if (found := self._solver.solve(*bounds)) is None:
            return None
        radius, every = z[self._layout.radius], np.arange(self._ellipsoid.count)
        reach = factor.whitened(self._ellipsoid, every, 0.0) / radius
        if softness is not None:
            reach = np.pad(reach, ((0, 0), (0, len(found[0]) - count)))
        end = self._ellipsoid.times(z) / radius
        x = solve_in_ellipsoid(self._solver, bounds, end, reach, found)
        return None if x is None else x[:count]

    def _exactly_within(self, z: Array) -> Array:
        """Return the planned inputs, with the solver's tolerance taken off."""
        limits = self._limits
        u: Array = np.minimum(np.maximum(z[self._inputs], limits.u_min), limits.u_max)
        if limits.has_rate or not limits.is_box:
            u[0] = limits.admit(u[0], z[self._layout.u_start])
        return u


def _bounded(limits: Polyhedron) -> Array:
    return np.asarray((limits.lower > -np.inf) | (limits.upper < np.inf))


def _slack_cost(limits: Polyhedron, z: Array, softness: Array | None) -> float:
    if softness is None:
        return 0.0
    soft = softness.nonzero()[0]
    excess = limits.excess(z).take(soft)
    return float(excess.dot(excess / softness.take(soft)))
