"""The baseline for whoever has the true equations: an extended Kalman filter, and MPC on them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import daqp
import numpy as np
from numpy.typing import ArrayLike

from benchmarks.machines.machine import Simulated
from benchmarks.policy import Policy, ahead
from lpvdpc_ros.dpc.arrays import Array

_SOFT = 8  # DAQP's mark for a row that may give way


@dataclass
class ModelMpc(Policy):
    """Offset-free MPC, linearised at each tick's estimate. The outputs are the first states.

    The filter also estimates a drift that adds to each state, so that no offset stays.
    """

    plant: Simulated  # for its input limits
    advance: Callable[[Array, Array], Array]  # the true state one sample later
    state: ArrayLike  # a first guess
    noise: ArrayLike  # the standard deviation of each sensor
    drift: ArrayLike  # that of each state's drift, per sample
    weights: ArrayLike  # of each output's squared error
    move_weight: float  # of each input's squared change
    horizon: int
    y_max: ArrayLike = np.inf  # with its margin taken off
    leeway: float = 0.0  # by which a plan may pass that, so that it need not fight the noise

    def start(self, u: Array, y: Array, p: Array | None = None) -> None:
        self._x, self._d = np.array(self.state, float), np.zeros(np.size(self.state))
        self._x[: y.shape[1]] = y[0]
        unknown = np.full(len(self._x), np.max(self.noise))
        self._covariance = np.diag(np.concatenate([unknown, np.ravel(self.drift)]) ** 2)
        for applied, measured in zip(u, y):
            self._correct(measured)
            self._predict(applied)

    def __call__(self, y: Array, reference: Any, **known: Array) -> Array:
        self._correct(y)
        free, gain = self._response(len(y))
        goal = np.minimum(ahead(reference, self.horizon + 1)[1:], self.y_max)
        weighted = gain.T * np.tile(self.weights, self.horizon)
        n_u, size = len(self._u), gain.shape[1]
        change = np.eye(size) - np.eye(size, k=-n_u)
        hessian = weighted @ gain + self.move_weight * change.T @ change
        gradient = weighted @ (free - goal).ravel()

        room = (self.y_max - free + self.leeway).ravel()
        limited = np.isfinite(room)
        upper = np.r_[np.tile(self.plant.u_max - self._u, self.horizon), room[limited]]
        lower = np.full(len(upper), -np.inf)
        lower[:size] = np.tile(self.plant.u_min - self._u, self.horizon)
        sense = np.where(np.arange(len(upper)) < size, 0, _SOFT).astype(np.intc)
        plan, _, status, _ = daqp.solve(hessian, gradient, gain[limited], upper, lower, sense)
        if status < 0:
            raise RuntimeError(f"DAQP ended with {status} on the baseline's program.")
        self._predict(self._u + plan[:n_u])
        return self._u

    def _response(self, n_y: int) -> tuple[Array, Array]:
        """Return the coming outputs if the input stays, and their gain from its departures."""
        following, a, b = self._linearised(self._u)
        n_u = len(self._u)
        moved, effect = np.zeros(len(a)), np.zeros((len(a), self.horizon * n_u))
        free, gain = [], []
        for k in range(self.horizon):
            moved, effect = a @ moved + following - self._x, a @ effect
            effect[:, k * n_u : (k + 1) * n_u] = b
            free.append((self._x + moved)[:n_y])
            gain.append(effect[:n_y])
        return np.array(free), np.vstack(gain)

    def _linearised(self, u: Array) -> tuple[Array, Array, Array]:
        """Return the next state, and its derivatives by the state and by the input."""
        x, h = self._x, 1e-6
        following = self.advance(x, u)
        a = [self.advance(x + dx, u) - following for dx in h * np.eye(len(x))]
        inwards = np.where(u + h < self.plant.u_max, h, -h)  # The plant may clip its input.
        b = [self.advance(x, u + du) - following for du in np.diag(inwards)]
        return following + self._d, np.transpose(a) / h, np.transpose(b) / inwards

    def _predict(self, u: Array) -> None:
        self._u = u
        self._x, a, _ = self._linearised(u)
        one = np.eye(len(a))
        both = np.block([[a, one], [0 * one, one]])
        wander = np.diag(np.r_[np.zeros(len(a)), np.square(self.drift)])
        self._covariance = both @ self._covariance @ both.T + wander

    def _correct(self, y: Array) -> None:
        seen = self._covariance[: len(y)]
        gain = np.linalg.solve(seen[:, : len(y)] + np.diag(np.square(self.noise)), seen).T
        for_x, for_d = np.split(gain @ (y - self._x[: len(y)]), 2)
        self._x, self._d = self._x + for_x, self._d + for_d
        covariance = self._covariance - gain @ seen
        self._covariance = (covariance + covariance.T) / 2
