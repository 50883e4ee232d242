"""The paper's programs as printed, in cvxpy, with g as a variable.

They are the benchmark's baseline and the tests' oracle, and share no code with the controller.
"""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray
from scipy.linalg import null_space

Array = NDArray[Any]


@dataclass(frozen=True)
class Problem:
    """Q, R and the limits are per channel. `slack_weight` 0 means no terminal equality."""

    horizon: int
    lag: int
    q: Array
    r: Array
    u_max: Array
    y_max: Array
    u_reference: Array
    y_reference: Array
    slack_weight: float = 1e7
    state: bool = False  # the SS scheme, whose lag is 1
    lambda_g: float = 0.0  # with lambda_sigma, the robust scheme
    lambda_sigma: float = 0.0
    projection: bool = False


def hankel(signal: Array, depth: int) -> Array:
    """Return the Hankel matrix of (samples, channels), with one block row per step."""
    columns = len(signal) - depth + 1
    return np.vstack([signal[k : k + columns].T for k in range(depth)])


class PrintedProgram:
    """Compiled once: the window and the scheduling are parameters."""

    def __init__(self, u: Array, y: Array, p: Array, problem: Problem) -> None:
        self.problem = problem
        lag, horizon = problem.lag, problem.horizon
        n_u, n_y, depth = u.shape[1], y.shape[1], lag + horizon
        # The SS predictor has no input and no scheduling at its last state.
        driven, past_inputs = depth - problem.state, 0 if problem.state else lag
        self._past = cp.Parameter(past_inputs * n_u + lag * n_y)
        self._p = cp.Parameter((driven, max(p.shape[1], 1)))
        self._u, ahead = cp.Variable(horizon * n_u), cp.Variable(horizon * n_y)
        g = cp.Variable(len(u) - depth + 1)
        on_u, on_y = hankel(u, depth)[: driven * n_u], hankel(y, depth)
        slacks: list[Any] = []

        def slack(size: int) -> Any:
            if not problem.lambda_sigma:
                return 0
            slacks.append(cp.Variable(size))
            return slacks[-1]

        inputs = cp.hstack([self._past[: lag * n_u], self._u]) if past_inputs else self._u
        outputs = cp.hstack([self._past[past_inputs * n_u :], ahead])
        rules = [on_u @ g == inputs, on_y @ g == outputs + slack(depth * n_y)]
        fixing = [on_u, on_y[: lag * n_y]]
        for j in range(p.shape[1]):
            for signal, plain in ((u, on_u), (y, on_y[: driven * n_y])):
                lifted = hankel(p[:, [j]] * signal, depth)[: len(plain)]
                fixing.append(lifted - p[:, j].mean() * plain)
                along = np.repeat(np.eye(driven), signal.shape[1], axis=0) @ self._p[:, j]
                miss = slack(len(plain)) if signal is y else 0
                rules.append(lifted @ g - cp.multiply(along, plain @ g) == miss)
        u_error = self._u - np.tile(problem.u_reference, horizon)
        y_error = outputs - np.tile(problem.y_reference, depth)
        stages = y_error[past_inputs * n_y :][: horizon * n_y]
        cost = cp.sum_squares(cp.multiply(np.tile(problem.q**0.5, horizon), stages))
        cost += cp.sum_squares(cp.multiply(np.tile(problem.r**0.5, horizon), u_error))
        for variable, limit in ((self._u, problem.u_max), (ahead, problem.y_max)):
            rules += [variable <= np.tile(limit, horizon), variable >= -np.tile(limit, horizon)]
        if problem.slack_weight:
            rules.append(u_error[-lag * n_u :] == 0)
            cost += problem.slack_weight * cp.sum_squares(y_error[-lag * n_y :])
        if problem.lambda_sigma:
            free = null_space(np.vstack(fixing)).T @ g if problem.projection else g  # (I - Π) g
            cost += problem.lambda_g * cp.sum_squares(free)
            cost += problem.lambda_sigma * cp.sum_squares(cp.hstack(slacks))
        self._program = cp.Problem(cp.Minimize(cost), rules)

    def solve(self, u: Array, y: Array, p: Array, **options: Any) -> Array:
        """Return the inputs for a window u, y, with p over the window and the horizon.

        For the SS scheme, y is the newest state, and p starts at its sample.
        """
        self._past.value = np.concatenate(
            [np.ravel(u)[: 0 if self.problem.state else None], y.ravel()]
        )
        self._p.value = p if p.size else np.zeros(self._p.shape)
        self._program.solve(**options)
        if self._u.value is None:
            raise RuntimeError(f"The printed program ended as {self._program.status}.")
        return np.asarray(self._u.value).reshape(self.problem.horizon, -1)
