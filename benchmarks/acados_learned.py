"""acados on the equations that this package learns: terms, no map, and a cost on increments.

Its state is (y, the sums under way, the last y, the last u), which is the smallest that serves.
The sum under way for i samples on is what the samples so far add to that output.
"""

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
from lpvdpc_ros.dpc.scheduling.expression import Expression

_OPERATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "*": operator.mul,
    "sin": lambda a, _: casadi.sin(a),
    "cos": lambda a, _: casadi.cos(a),
}


def _symbolic(text: str, signals: dict[str, Any]) -> Any:
    values: list[Any] = []
    for operation, a, b in Expression(text, list(signals), "scheduling.terms").nodes:
        if OPERATIONS[operation] == "argument":
            values.append(list(signals.values())[a])
        else:
            values.append(_OPERATIONS[OPERATIONS[operation]](values[a], values[b]))
    return values[-1]


def _solver(
    coefficients: Array, settings: Settings, qp_solver: str, name: str
) -> tuple[Solver, Any]:
    """Also return the features of a sample, as a function of its u, y and the y before."""
    lag, _, n = coefficients.shape
    x, u = casadi.SX.sym("x", (lag + 2) * n), casadi.SX.sym("u", n)
    offset = casadi.SX.sym("offset", n)
    y, *sums, y_before, _ = casadi.vertsplit(x, n)
    named = {"u": u, "y": y, "dy": y - y_before}
    signals = {f"{name}{i}": signal[i] for name, signal in named.items() for i in range(n)}
    terms = (_symbolic(text, signals) for text in settings.scheduling.terms)
    features = casadi.vertcat(u, y, 1, *terms)
    ahead = [c.T @ features + before for c, before in zip(coefficients[::-1], [*sums, 0])]
    following = casadi.vertcat(ahead[0] + offset, *ahead[1:], y, u)
    problem = new_problem(name, x, u, following, settings.horizon - 1, qp_solver)
    problem.model.p, problem.parameter_values = offset, np.zeros(n)

    cost, weights, one = problem.cost, settings.weights, np.eye(n)
    on_y, on_last_u = np.eye(n, x.numel()), np.eye(n, x.numel(), x.numel() - n)
    cost.Vx, cost.Vu = np.vstack([on_y, 0 * on_y, -on_last_u]), np.vstack([0 * one, one, one])
    cost.W, cost.yref = np.diag(weights.y + weights.u + weights.du), np.zeros(3 * n)
    cost.Vx_e, cost.W_e, cost.yref_e = on_y, np.diag(weights.y), np.zeros(n)
    limits = problem.constraints
    limits.idxbu = np.arange(n)
    limits.lbu, limits.ubu = np.array(settings.limits.u_min), np.array(settings.limits.u_max)
    return Solver(problem), casadi.Function("features", [u, y, y_before], [features])


def replaying(
    data: Dictionary,
    settings: Settings,
    qp_solver: str,
    usual: bool,
    u: Array,
    y: Array,
    references: Array,
) -> Callable[[int], Array]:
    """Return acados's answers to a run whose ticks begin at row `lag` + 1.

    Its states and disturbances are worked out beforehand, so its time leaves them out. It is
    called through its Python class if `usual`, and else on arrays that are bound in place.
    """
    coefficients = Equations.fit(TrainingData(data, settings)).on_features
    solver, features_of = _solver(coefficients, settings, qp_solver, f"{qp_solver}_{usual}".lower())
    lag, n = settings.lag, y.shape[1]
    features = features_of(u.T, y.T, np.roll(y, 1, axis=0).T).full().T
    states, offsets, offset = [], [], np.zeros(n)
    for k in range(lag + 1, len(y)):
        sums = [
            np.tensordot(features[k - lag + i : k], coefficients[: lag - i], 2) for i in range(lag)
        ]
        offset = offset + settings.offset_gain * (y[k] - sums[0] - offset)
        states.append(np.concatenate([y[k], *sums[1:], y[k - 1], u[k - 1]]))
        offsets.append(offset)
    stages = np.hstack([references, np.tile(u[0], (len(references), 1)), 0 * references])
    for stage in range(settings.horizon):
        solver.usual.set(stage, "x", states[0])

    def answer(k: int) -> Array:
        solver.set_references(stages[k : k + settings.horizon])
        solver.set_parameters(offsets[k])
        solver.state[:] = states[k]
        return solver.solve()

    def answer_as_usual(k: int) -> Array:
        last = settings.horizon - 1
        for stage in range(last):
            solver.usual.set(stage, "yref", stages[k + stage])
            solver.usual.set(stage, "p", offsets[k])
        solver.usual.set(last, "yref", references[k + last])
        return np.asarray(solver.usual.solve_for_x0(states[k]))

    return answer_as_usual if usual else answer
