"""Random LPV plants, and model-based MPC on them as the oracle."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from lpvdpc_ros.dpc import Dictionary

EXACT = {"solver": cp.CLARABEL, "tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}


@dataclass
class RandomPlant:
    """y[k] = Σ a_i(p[k-i]) y[k-i] + b_i(p[k-i]) u[k-i], oldest first, for |p| <= 1.

    Its own signals are of order one. The controller sees them times `u_unit` and `y_unit`.
    """

    a: np.ndarray  # (lag, 1 + n_p, n_y, n_y)
    b: np.ndarray  # (lag, 1 + n_p, n_y, n_u)
    u_unit: np.ndarray
    y_unit: np.ndarray

    def __post_init__(self):
        self.lag, terms, self.n_y, self.n_u = self.b.shape
        self.n_p = terms - 1

    def next(self, u, y, p):
        """Return the output after the last `lag` rows. They may be cvxpy expressions."""
        total = 0
        for i in range(-self.lag, 0):
            q = np.append(1.0, p[i])
            a, b = np.tensordot(q, self.a[i], 1), np.tensordot(q, self.b[i], 1)
            total = total + a @ y[i] + b @ u[i]
        return total

    def run(self, u, p):
        """Return the outputs from rest."""
        pad = lambda x: np.vstack([np.zeros((self.lag, x.shape[1])), x])  # noqa: E731
        u, p, y = pad(u), pad(p), np.zeros((self.lag + len(u), self.n_y))
        for k in range(self.lag, len(y)):
            y[k] = self.next(u[:k], y[:k], p[:k])
        return y[self.lag :]

    def excite(self, rng, samples):
        u, p = (rng.uniform(-1, 1, (samples, count)) for count in (self.n_u, self.n_p))
        return u, self.run(u, p), p

    def record(self, rng, samples=400, noise=0.0):
        u, y, p = self.excite(rng, samples)
        y = y + noise * rng.standard_normal(y.shape)
        return Dictionary(u=u * self.u_unit, y=y * self.y_unit, p=p, dt=0.1)

    def settings(self, u_max=None, y_max=None, r=0.1, du=0.0, **others):
        """Return the settings that say Q = I and R = r I in the plant's own units."""
        chosen = {
            "lag": self.lag,
            "weights.y": self.y_unit**-2,
            "weights.u": r * self.u_unit**-2,
            "weights.du": du * self.u_unit**-2,
        }
        for name, limit, unit in (("u", u_max, self.u_unit), ("y", y_max, self.y_unit)):
            if limit is not None:
                chosen |= {f"limits.{name}_min": -limit * unit, f"limits.{name}_max": limit * unit}
        return chosen | {name.replace("__", "."): value for name, value in others.items()}


def random_plant(rng, n_u=1, n_y=1, n_p=1, lag=2, units=False, size=0.9):
    """`size` bounds the gain from past outputs, so that below 1 the plant is stable for any p."""
    a = rng.standard_normal((lag, 1 + n_p, n_y, n_y))
    b = rng.standard_normal((lag, 1 + n_p, n_y, n_u))
    a[:, 1:] *= 0.3
    b[:, 1:] *= 0.2 / max(n_p, 1)
    a *= size / np.linalg.norm(a, 2, axis=(2, 3)).sum()
    u_unit, y_unit = (10 ** (rng.uniform(-3, 5, count) * units) for count in (n_u, n_y))
    return RandomPlant(a, b, u_unit, y_unit)


def model_mpc(
    plant, u, y, p, horizon, u_max, y_max=None, r=0.1, du=0.0, du_max=None,
    u_ref=0.0, y_ref=0.0, slack=None, state=False, terminal=None, extra=None,
):  # fmt: skip
    """Return the optimal inputs and cost, or None, all in the plant's own units.

    `u` is the window, `y` the window and the newest output, and `p` covers window and horizon.
    `slack` weights the terminal equality per channel. `terminal(x)` gives a cost and constraints.
    So does `extra(u, y)`, for the inputs and for the outputs from the newest on.
    """
    lag = len(u)
    inputs, ahead = cp.Variable((horizon, plant.n_u)), cp.Variable((horizon - 1 + state, plant.n_y))
    us, ys = [*u, *inputs], [*y, *ahead]
    rules = [ys[k] == plant.next(us[:k], ys[:k], p[:k]) for k in range(lag + 1, len(ys))]
    rules.append(cp.abs(inputs) <= np.broadcast_to(u_max, inputs.shape))
    if y_max is not None:
        rules.append(cp.abs(ahead) <= np.broadcast_to(y_max, ahead.shape))
    steps = cp.vstack(us[lag - 1 :])[1:] - cp.vstack(us[lag - 1 :])[:-1]
    if du_max is not None:
        rules.append(cp.abs(steps) <= du_max)
    outputs = cp.vstack(ys[lag:][:horizon])
    cost = cp.sum_squares(outputs - np.broadcast_to(y_ref, outputs.shape))
    cost += r * cp.sum_squares(inputs - np.broadcast_to(u_ref, inputs.shape))
    cost += du * cp.sum_squares(steps)
    if slack is not None:
        rules += [steps[-lag:] == 0] if du else [row == u_ref for row in us[-lag:]]
        cost += sum(cp.sum_squares(cp.multiply(slack**0.5, row - y_ref)) for row in ys[-lag:])
    if terminal is not None:
        added, more = terminal(ys[-1])
        cost, rules = cost + added, rules + more
    if extra is not None:
        added, more = extra(inputs, cp.vstack(ys[lag:]))
        cost, rules = cost + added, rules + more
    program = cp.Problem(cp.Minimize(cost), rules)
    program.solve(**EXACT)
    return None if inputs.value is None else (inputs.value, program.value)


class Loop:
    """A plant under a controller, in the plant's own units, with a random scheduling."""

    def __init__(self, plant, controller, rng, scale=1.0):
        self.plant, self.controller = plant, controller
        u, y, p = plant.excite(rng, 12)
        self.u, self.y = list(scale * u), list(scale * y)
        self.p = np.vstack([p, rng.uniform(-1, 1, (300, plant.n_p))])
        controller.reset(u=scale * u * plant.u_unit, y=scale * y * plant.y_unit, p=p)

    def now(self):
        return self.plant.next(self.u, self.y, self.p[: len(self.u)])

    def oracle(self, **problem):
        """Return what model-based MPC would do at the coming step."""
        k, lag, horizon = len(self.u), self.controller.lag, self.controller.settings.horizon
        window = self.u[-lag:], [*self.y[-lag:], self.now()], self.p[k - lag : k + horizon]
        state = self.controller.settings.scheme == "ss"
        return model_mpc(self.plant, *window, horizon, state=state, **problem)

    def step(self, reference=None, **options):
        """Step with the scheduling known ahead."""
        ahead = self.p[len(self.u) :][: self.controller.settings.horizon]
        self.y.append(self.now())
        if reference is not None:
            reference = reference * self.plant.y_unit
        plan = self.controller.step(self.y[-1] * self.plant.y_unit, reference, p=ahead, **options)
        self.u.append(plan.u[0] / self.plant.u_unit)
        return plan
