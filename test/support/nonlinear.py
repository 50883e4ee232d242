"""Random nonlinear plants, and nonlinear MPC on them as the oracle."""

import numpy as np
from scipy.optimize import least_squares

from lpvdpc_ros.dpc import Dictionary

# Each over the first output, the last input and the last output's increment.
LIBRARY = {
    "sin(y0)": lambda y, u, dy: np.sin(y),
    "cos(2 * y0)": lambda y, u, dy: np.cos(2 * y),
    "tanh(y0) * U": lambda y, u, dy: np.tanh(y) * u,
    "U ** 3": lambda y, u, dy: u**3,
    "tanh(DY)": lambda y, u, dy: np.tanh(dy),
    "sin(y0 + DY)": lambda y, u, dy: np.sin(y + dy),
}


class NonlinearPlant:
    """y[k] = c + Σ over the last `lag` samples of (A + p A') y + B u + Θ φ, with p = cos(y0) or 0.

    Its signals are of order one, and it is stable.
    """

    def __init__(self, rng, lag, with_map):
        self.lag, self.n_y = lag, int(rng.integers(1, 3))
        self.n_u = self.n_y + int(rng.integers(2))
        self._chosen = list(rng.choice(list(LIBRARY), 3, replace=False))
        last_u, last_dy = f"u{self.n_u - 1}", f"dy{self.n_y - 1}"
        self.terms = [text.replace("U", last_u).replace("DY", last_dy) for text in self._chosen]
        self.map = ["cos(y0)"] * with_map
        self._a = rng.standard_normal((2, lag, self.n_y, self.n_y))
        self._a *= 0.6 / np.linalg.norm(self._a, 2, axis=(2, 3)).sum()
        self._a[1] *= with_map
        self._b = 0.15 * rng.standard_normal((lag, self.n_y, self.n_u))
        self._b[-1] += np.eye(self.n_y, self.n_u)
        self._theta = rng.uniform(-0.15, 0.15, (lag, self.n_y, 3)) / lag
        self._c = rng.uniform(-0.1, 0.1, self.n_y)

    def next(self, u, y):
        """Return the output after the samples u and y, of which y has one more than `lag`."""
        total = self._c
        for i in range(-self.lag, 0):
            phi = [
                LIBRARY[text](y[i][0], u[i][-1], y[i][-1] - y[i - 1][-1]) for text in self._chosen
            ]
            a = self._a[0, i] + np.cos(y[i][0]) * self._a[1, i]
            total = total + a @ y[i] + self._b[i] @ u[i] + self._theta[i] @ phi
        return total

    def record(self, rng, samples=300, delay=0):
        u, y = rng.uniform(-1.5, 1.5, (samples + 20, self.n_u)), [np.zeros(self.n_y)] * 10
        for k in range(10, len(u)):
            y.append(self.next(u[: k - delay], y))
        return Dictionary(u=u[20:], y=y[20:], dt=0.1)

    def settings(self, **others):
        scheduling = {"terms": self.terms, "map": self.map, "method": "linearized"}
        tight = {"tolerance": 1e-8, "max_iterations": 200}
        chosen = {"lag": self.lag, "terminal.kind": "none", "scheduling": scheduling | tight}
        return chosen | {name.replace("__", "."): value for name, value in others.items()}


def nonlinear_mpc(plant, u, y, y_ref, u_ref, r, du, u_max, state):
    """Return the optimal inputs and cost after the inputs u and the outputs y, the newest too."""
    horizon = len(y_ref)

    def misses(flat):
        inputs, outputs = [*u, *flat.reshape(horizon, -1)], list(y)
        for k in range(len(u) + 1, len(inputs) + state):
            outputs.append(plant.next(inputs[:k], outputs))
        planned, steps = np.array(inputs[len(u) :]), np.diff(inputs[len(u) - 1 :], axis=0)
        errors = np.array(outputs[len(u) :][:horizon]) - y_ref
        return np.concatenate([errors, r**0.5 * (planned - u_ref), du**0.5 * steps], axis=None)

    start = np.zeros(horizon * plant.n_u)
    best = least_squares(misses, start, bounds=(-u_max, u_max), xtol=1e-13, ftol=1e-13, gtol=1e-11)
    return best.x.reshape(horizon, -1), 2 * best.cost
