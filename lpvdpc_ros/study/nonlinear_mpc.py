"""Nonlinear MPC on the disc's exact model, with the cost and limits of the IO scheme.

The terminal equality fixes the last two inputs, so a horizon of N leaves N - 2 stages. The state
after them gives the last two outputs, whose slacks are the terminal cost.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy.optimize import minimize

from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.plants.disc import Disc
from lpvdpc_ros.plants.plant import Array
from lpvdpc_ros.study.example import equilibrium_input


class NonlinearMpc(ABC):
    """What the solvers share: the model, the problem's numbers, and the state from the outputs."""

    solver: str

    def __init__(self, disc: Disc, settings: Settings) -> None:
        self.dt, self.coefficients = disc.dt, disc.coefficients()
        self.stages = settings.horizon - 2
        self.q, self.r = settings.weights.y[0], settings.weights.u[0]
        self.slack_weight = settings.terminal.slack_weight
        self.y_reference = settings.reference[0]
        self.u_reference = equilibrium_input(disc, self.y_reference)
        limits = settings.limits
        self.u_range = limits.u_min[0], limits.u_max[0]
        self.y_range = limits.y_min[0], limits.y_max[0]
        self._last = (0.0, 0.0)

    def reset(self, u: Array, y: Array) -> None:
        self._last = float(np.ravel(u)[-1]), float(np.ravel(y)[-1])
        self._restart(self._last[1])

    def step(self, y: Array) -> Array:
        angle, (last_u, last_angle) = float(y[0]), self._last
        _, speed = self._advance(last_angle, (angle - last_angle) / self.dt, last_u, math.sin)
        u = min(max(self._solve(angle, speed), self.u_range[0]), self.u_range[1])
        self._last = u, angle
        return np.array([u])

    def _advance(
        self, angle: Any, speed: Any, u: Any, sin: Callable[[Any], Any]
    ) -> tuple[Any, Any]:
        a, b, c = self.coefficients
        return angle + self.dt * speed, a * speed + b * sin(angle) + c * u

    @abstractmethod
    def _restart(self, angle: float) -> None:
        """Forget the warm start."""

    @abstractmethod
    def _solve(self, angle: float, speed: float) -> float:
        """Return the first optimal input from a state."""


class ScipyMpc(NonlinearMpc):
    """Single shooting with SLSQP. The variables are the inputs and the two scaled slacks."""

    solver = "SciPy's SLSQP"

    def _restart(self, angle: float) -> None:
        self._guess = np.append(np.full(self.stages, self.u_reference), [0.0, 0.0])

    def _solve(self, angle: float, speed: float) -> float:
        n, root = self.stages, math.sqrt(self.slack_weight)
        weights = np.append(np.full(n, self.r), [1.0, 1.0])
        target = np.append(np.full(n, self.u_reference), [0.0, 0.0])
        slacks = np.eye(2, n + 2, n) / root
        seen: dict[bytes, tuple[Array, Array]] = {}

        def errors(z: Array) -> tuple[Array, Array]:
            if (key := z.tobytes()) not in seen:
                y, slope = self._roll_out(angle, speed, z[:n])
                seen[key] = y - self.y_reference, slope
            return seen[key]

        def cost(z: Array) -> tuple[float, Array]:
            error, slope = errors(z)
            value = self.q * error @ error + weights @ (z - target) ** 2
            return value, 2 * (self.q * error @ slope + weights * (z - target))

        low, high = np.array(self.y_range) - self.y_reference
        terminal = {
            "type": "eq",
            "fun": lambda z: errors(z)[0][-2:] - slacks @ z,
            "jac": lambda z: errors(z)[1][-2:] - slacks,
        }
        limits = {
            "type": "ineq",
            "fun": lambda z: np.append(errors(z)[0][2:] - low, high - errors(z)[0][2:]),
            "jac": lambda z: np.vstack([errors(z)[1][2:], -errors(z)[1][2:]]),
        }
        z = minimize(
            cost,
            self._guess,
            jac=True,
            method="SLSQP",
            bounds=[self.u_range] * n + [(None, None)] * 2,
            constraints=[terminal, limits],
            options={"ftol": 1e-10, "maxiter": 200},
        ).x
        self._guess = np.concatenate([z[1:n], [self.u_reference], z[n:]])
        return float(z[0])

    def _roll_out(self, angle: float, speed: float, u: Array) -> tuple[Array, Array]:
        """Return the horizon's angles, and their derivatives by the variables."""
        a, b, c = self.coefficients
        size = self.stages + 2
        y, slope, speed_slope = np.empty(size), np.zeros((size + 1, size)), np.zeros(size)
        for k, volts in enumerate([*u, self.u_reference, self.u_reference]):
            y[k] = angle
            slope[k + 1] = slope[k] + self.dt * speed_slope
            speed_slope = a * speed_slope + b * math.cos(angle) * slope[k]
            speed_slope[k] += c
            angle, speed = self._advance(angle, speed, volts, math.sin)
        return y, slope[:size]


def nonlinear_mpc(disc: Disc, settings: Settings) -> NonlinearMpc:
    """Return the paper's choice, IPOPT, where CasADi is installed, and SciPy otherwise."""
    if find_spec("casadi") is None:
        return ScipyMpc(disc, settings)
    from lpvdpc_ros.study.casadi_mpc import CasadiMpc

    return CasadiMpc(disc, settings, "ipopt")
