"""A plant with two measured signals, written out in NumPy."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter

from lpvdpc_ros.dpc import Dictionary


def weather(samples, seed):
    return lfilter([0.6], [1, -0.7], np.random.default_rng(seed).normal(size=(samples, 2)), axis=0)


@dataclass(frozen=True)
class Disturbed:
    """Both signals add. `gains` is how much each also scales the input, and `sag` is gravity."""

    gains: tuple = (0.0, 0.0)
    sag: float = 0.0
    delay: int = 0
    pole: float = 0.8

    def push(self, p):
        return 0.5 * (1 + p @ self.gains)

    def next(self, u, y, p):
        """Return the output after the samples so far. u holds the commands, before the delay."""
        k = len(y) - 1
        own = (self.pole + 0.3) * y[k] - 0.3 * self.pole * y[k - 1] - self.sag * np.sin(y[k])
        return own + self.push(p[k]) * u[k - self.delay] + 0.4 * p[k, 0] - 0.3 * p[k - 1, 1] + 0.1

    def run(self, u, y, p, until):
        y = list(y)
        while len(y) < until:
            y.append(self.next(u, y, p))
        return np.array(y)

    def holding(self, y, p):
        """Return the input that holds y, for each row of p."""
        pull = 0.7 * (1 - self.pole) * y + self.sag * np.sin(y)
        return (pull - p @ [0.4, -0.3] - 0.1) / self.push(p)

    def record(self, samples=300, noise=0.0, seed=0):
        rng, p = np.random.default_rng(seed), weather(samples + 10, seed + 1)
        u = rng.uniform(-2, 2, samples + 10)
        y = self.run(u, np.zeros(8), p, samples + 10) + noise * rng.normal(size=len(u))
        return Dictionary(u=u[10:], y=y[10:], p=p[10:], dt=0.1)

    def best_plan(self, u, y, p, reference, horizon):
        """Return the plan after the commands u and the outputs y, for weights of 1 and 0.25."""
        first = len(u) + self.delay
        rests = self.holding(reference, p[first : first + horizon])

        def outputs(plan):
            return self.run(np.append(u, plan), y, p, first + horizon)[first:]

        def misses(plan):
            return np.append(outputs(plan) - reference, 0.5 * (plan - rests))

        plan = least_squares(misses, rests, jac="3-point", xtol=1e-14, ftol=1e-14, gtol=1e-14).x
        return plan, outputs(plan)
