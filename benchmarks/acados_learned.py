"""acados on the equations that this package learns: terms, no map, and a cost on increments.

Its state is (y, the sums under way, dy, the last u), which is the smallest that serves.
The sum under way for i samples on is what the samples so far add to that output. With dy in
the state, a speed limit is a plain bound, which acados is quickest at.
"""

import itertools
import operator
from collections.abc import Callable
from typing import Any

import casadi
import numpy as np

from benchmarks.acados import Solver, new_problem
from lpvdpc_ros.dpc import Dictionary, Settings
from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.data.training import TrainingData
from lpvdpc_ros.dpc.kernel import OPERATIONS
from lpvdpc_ros.dpc.model.equations import Equations
from lpvdpc_ros.dpc.problem.control_problem import ControlProblem
from lpvdpc_ros.dpc.qp.constraints import SPEED, Constraints
from lpvdpc_ros.dpc.qp.layout import Layout
from lpvdpc_ros.dpc.scheduling.expression import Expression

_OPERATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "*": operator.mul,
    "sin": lambda a, _: casadi.sin(a),
    "cos": lambda a, _: casadi.cos(a),
}
_NUMBERS = itertools.count()  # Each generated solver needs a name of its own.


def _symbolic(text: str, signals: dict[str, Any]) -> Any:
    values: list[Any] = []
    for operation, a, b in Expression(text, list(signals), "scheduling.terms").nodes:
        if OPERATIONS[operation] == "argument":
            values.append(list(signals.values())[a])
        else:
            values.append(_OPERATIONS[OPERATIONS[operation]](values[a], values[b]))
    return values[-1]


def _problem(coefficients: Array, settings: Settings, stages: int) -> tuple[Any, Any]:
    """Also return the features of a sample, as a function of its u, y and dy."""
    lag, _, n = coefficients.shape
    x, u = casadi.SX.sym("x", (lag + 2) * n), casadi.SX.sym("u", n)
    offset = casadi.SX.sym("offset", n)
    y, *sums, dy, _ = casadi.vertsplit(x, n)
    named = {"u": u, "y": y, "dy": dy}
    signals = {f"{name}{i}": signal[i] for name, signal in named.items() for i in range(n)}
    terms = (_symbolic(text, signals) for text in settings.scheduling.terms)
    features = casadi.vertcat(u, y, 1, *terms)
    ahead = [c.T @ features + before for c, before in zip(coefficients[::-1], [*sums, 0])]
    following = casadi.vertcat(ahead[0] + offset, *ahead[1:], ahead[0] + offset - y, u)
    qp_solver = "PARTIAL_CONDENSING_HPIPM" if stages > 1 else "FULL_CONDENSING_HPIPM"
    name = f"learned_{next(_NUMBERS)}"
    problem = new_problem(name, x, u, following, settings.horizon - 1, qp_solver)
    problem.solver_options.qp_solver_cond_N = stages
    problem.model.p, problem.parameter_values = offset, np.zeros(n)

    cost, weights, one = problem.cost, settings.weights, np.eye(n)
    on_y, on_last_u = np.eye(n, x.numel()), np.eye(n, x.numel(), x.numel() - n)
    cost.Vx, cost.Vu = np.vstack([on_y, 0 * on_y, -on_last_u]), np.vstack([0 * one, one, one])
    cost.W, cost.yref = np.diag(weights.y + weights.u + weights.du), np.zeros(3 * n)
    cost.Vx_e, cost.W_e, cost.yref_e = on_y, np.diag(weights.y), np.zeros(n)
    limits = problem.constraints
    limits.idxbu = np.arange(n)
    limits.lbu, limits.ubu = np.array(settings.limits.u_min), np.array(settings.limits.u_max)
    if settings.limits.du_max:
        limits.C, limits.D = -on_last_u, one
        limits.lg, limits.ug = -np.array(settings.limits.du_max), np.array(settings.limits.du_max)
    return problem, casadi.Function("features", [u, y, dy], [features])


def _soft_bounds(ours: ControlProblem, layout: Layout) -> list[tuple[Array, ...]]:
    """Return our soft limits as places in the state, weights, and lower and upper bounds.

    The bounds have a row for each stage after the first.
    """
    limits, settings, n = ours.limits, ours.settings, len(ours.y_spread)
    stages, found = settings.horizon - 1, []
    if limits.soft:
        weights = settings.limits.slack_weight / ours.y_deviation**2
        found.append((np.arange(n), weights, *(np.tile(x, (stages, 1)) for x in limits.band)))
    if settings.limits.speed_max:  # Our rows are in units of the limit.
        constraints, unit = Constraints(ours, layout, soft=False), ours.largest_steps
        rows = constraints.kinds == SPEED
        most = constraints.polyhedron.upper[rows].reshape(stages, n) * unit
        weights = ours.weights.typical / constraints.softness[rows][:n] / unit**2
        found.append((layout.lag * n + np.arange(n), weights, -most, most))
    return found


def _solver(model: Equations, settings: Settings, dt: float, stages: int) -> tuple[Solver, Any]:
    """Return the solver under all of our limits, and the features' function."""
    problem, features_of = _problem(model.on_features, settings, stages)
    soft = _soft_bounds(ControlProblem(model, settings, dt), Layout(model.stack.samples, settings))
    if not soft:
        return Solver(problem), features_of
    places, weights, lower, upper = (np.concatenate(each, axis=-1) for each in zip(*soft))
    bounds = {"idxbx": places, "idxsbx": np.arange(len(places)), "lbx": lower[-1], "ubx": upper[-1]}
    costs = {"Zl": weights, "Zu": weights, "zl": 0 * weights, "zu": 0 * weights}
    for part, values in ((problem.constraints, bounds), (problem.cost, costs)):
        for name, value in values.items():
            setattr(part, name, value)
            setattr(part, f"{name}_e", value)
    solver = Solver(problem)
    for stage, (low, high) in enumerate(zip(lower, upper), 1):
        solver.usual.constraints_set(stage, "lbx", low)
        solver.usual.constraints_set(stage, "ubx", high)
    return solver, features_of


class Replay:
    """acados's answers to a run whose ticks begin at row `lag` + 1.

    Its states, disturbances and references are worked out beforehand, so its time leaves them
    out. `followed` has the reference's rows for each tick. HPIPM condenses the horizon to
    `stages` stages.
    """

    def __init__(
        self,
        data: Dictionary,
        settings: Settings,
        stages: int,
        u: Array,
        y: Array,
        followed: Array,
    ) -> None:
        model = Equations.fit(TrainingData(data, settings))
        self._solver, features_of = _solver(model, settings, data.dt, stages)
        coefficients, lag, dy = model.on_features, settings.lag, np.diff(y, axis=0, prepend=y[:1])
        features = features_of(u.T, y.T, dy.T).full().T
        self._states, self._offsets, offset = [], [], np.zeros(y.shape[1])
        for k in range(lag + 1, len(y)):
            sums = [
                np.tensordot(features[k - lag + i : k], coefficients[: lag - i], 2)
                for i in range(lag)
            ]
            offset = offset + settings.offset_gain * (y[k] - sums[0] - offset)
            self._states.append(np.concatenate([y[k], *sums[1:], dy[k], u[k - 1]]))
            self._offsets.append(offset)
        self._first_u, self._last = u[lag], settings.horizon - 1
        self._stages = np.concatenate([followed, 0 * followed + u[0], 0 * followed], axis=2)

    def in_place(self) -> Callable[[int], Array]:
        """Start the run, with arrays that are bound in place."""
        self._restart()
        return self._answer

    def as_usual(self) -> Callable[[int], Array]:
        """Start the run, with calls through acados's Python class."""
        self._restart()
        return self._answer_as_usual

    def _restart(self) -> None:
        usual = self._solver.usual
        usual.reset()
        for stage in range(self._last):
            usual.set(stage, "u", self._first_u)
        for stage in range(self._last + 1):
            usual.set(stage, "x", self._states[0])

    def _answer(self, k: int) -> Array:
        solver = self._solver
        solver.set_references(self._stages[k])
        solver.set_parameters(self._offsets[k])
        solver.state[:] = self._states[k]
        return solver.solve()

    def _answer_as_usual(self, k: int) -> Array:
        usual, stages = self._solver.usual, self._stages[k]
        for stage in range(self._last):
            usual.set(stage, "yref", stages[stage])
            usual.set(stage, "p", self._offsets[k])
        usual.set(self._last, "yref", stages[-1, : len(self._first_u)])
        return np.asarray(usual.solve_for_x0(self._states[k]))
