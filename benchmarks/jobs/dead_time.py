"""A lag of ten samples, behind thirty of dead time."""

from collections import deque
from typing import Any

import numpy as np
from scipy import signal

from benchmarks.jobs.classic import Pi
from benchmarks.jobs.job import Figures, Headline, Job
from benchmarks.machines.machine import levels
from benchmarks.policy import Policy
from lpvdpc_ros.dpc import Dictionary
from lpvdpc_ros.dpc.arrays import Array

DEAD, POLE, NOISE, GOAL = 30, 0.905, 0.005, 0.5


class DeadTime(Job):
    """`swing` is the worst error once it should be at rest."""

    title = "30 samples of dead time"
    stated = {"limits": {"u_min": [-1.0], "u_max": [1.0]}}
    headline = Headline("swing", "Worst error once settled, % of the step", 100 / GOAL)
    bounds = {"swing": 0.02}
    baseline_name = "Smith predictor on the true model"

    def record(self, seed: int) -> Dictionary:
        rng = np.random.default_rng(seed)
        u = levels(rng, 2000, [-1], [1], 20)[:, 0]
        return Dictionary(u, respond(u) + rng.normal(0, NOISE, 2000), dt=0.1)

    def work(self, policy: Policy, seed: int) -> Figures:
        rng, u = np.random.default_rng(seed), np.zeros(600)
        policy.start(np.zeros((100, 1)), rng.normal(0, NOISE, (100, 1)))
        for k in range(600):
            u[k] = policy(respond(u)[k : k + 1] + rng.normal(0, NOISE), np.array([GOAL]))[0]
        return {"swing": np.abs(respond(u)[200:] - GOAL).max()}

    def baseline(self) -> Policy:
        return SmithPredictor()


def respond(u: Array) -> Array:
    return np.asarray(signal.lfilter([0] * (DEAD + 1) + [1 - POLE], [1, -POLE], u))


class SmithPredictor(Policy):
    """Its PI cancels the lag, as lambda tuning has it."""

    gain = 0.4  # the loop's bandwidth, as a share of the plant's

    def start(self, u: Array, y: Array, p: Array | None = None) -> None:
        self._pi = Pi(kp=self.gain * POLE, ki=self.gain * (1 - POLE), u_min=-1.0, u_max=1.0)
        self._pi.start(u, y)
        self._model = deque([u[-1]] * (DEAD + 1), maxlen=DEAD + 1)  # without its dead time

    def __call__(self, y: Array, reference: Any, **known: Array) -> Array:
        u = self._pi(y + self._model[-1] - self._model[0], reference)
        self._model.append(POLE * self._model[-1] + (1 - POLE) * u)
        return u
