"""The highest references lie beyond an upper limit, which the loop must ride under noise."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from benchmarks.jobs.job import Figures, Headline, OnMachine
from benchmarks.jobs.model_mpc import ModelMpc
from benchmarks.jobs.noisy import cart_pole_mpc
from benchmarks.machines.course import minimum_jerk, rms
from benchmarks.machines.mechanisms import CartPole
from benchmarks.machines.pendulum import Pendulum
from benchmarks.policy import Policy
from lpvdpc_ros.dpc.arrays import Array


class AtTheLimit(OnMachine):
    """`past` is the share of riding samples beyond the limit, and `excess` the worst at any time.

    `gap` is the mean distance from the limit, and `inside` the settled error on other references.
    """

    headline = Headline("gap", "Distance kept from the limit, in standard deviations of the noise")
    baseline_name = "MPC on the true model"

    def __init__(self) -> None:
        super().__init__()
        points, tracked = self.machine.references, self.machine.tracked
        self.top = self.recorded.max(axis=0) + 10 * np.ptp(self.recorded, axis=0)
        self.top[tracked] = (points.max(axis=0) - 0.15 * np.ptp(points, axis=0))[tracked]
        self.stated["limits"]["y_max"] = self.top.tolist()

    def work(self, policy: Policy, seed: int) -> Figures:
        tracked, (steps, late) = self.machine.tracked, self.steps(rounds=4)
        u, y, error = self.follow(policy, steps, seed)
        beyond = (y - self.top)[:, tracked]
        riding = (steps > self.top)[:, tracked] & late[:, None]
        return {
            "past": np.mean(beyond[riding] > 0),
            "excess": (beyond / self.move).max(),
            "gap": -np.mean((beyond / self.sigma[tracked])[riding]),
            "chatter": self.chatter(u, riding.any(axis=1)),
            "inside": rms(error[late[:, None] & ~riding]),
        }


class PendulumAtLimit(AtTheLimit):
    title, kind, noise = "Pendulum at a limit", Pendulum, 0.03
    bounds = {"past": 0.03, "excess": 0.02, "gap": 3, "chatter": 0.03, "inside": 0.03}

    def baseline(self) -> Policy:
        twin = Pendulum()
        return ModelMpc(
            twin,
            twin.advance,
            state=np.zeros(2),
            noise=self.sigma,
            drift=[0, 1e-3],
            weights=[1],
            move_weight=0.05,
            horizon=20,
            y_max=self.top - 2.25 * self.sigma,
            leeway=0.12,
        )


class CartAtRailEnd(AtTheLimit):
    title, kind, noise = "Cart-pole at its rail's end", CartPole, 0.01
    bounds = {"past": 0.05, "excess": 0.03, "gap": 4, "chatter": 0.03, "inside": 0.03}

    def baseline(self) -> Policy:
        # A hard limit would forbid the move towards it that catches the pole, and so drop it.
        mpc = replace(cart_pole_mpc(self), weights=[1, 0.1])
        return Ramped(mpc, self.top - 2 * self.sigma, samples=85)


@dataclass
class Ramped(Policy):
    """It clips each new reference, and gives another policy a smooth path to it."""

    inner: Policy
    y_max: Array
    samples: int

    def start(self, u: Array, y: Array, p: Array | None = None) -> None:
        self.inner.start(u, y)
        self._path = y[-1:]

    def __call__(self, y: Array, reference: Any, **known: Array) -> Array:
        here, goal = self._path[0], np.minimum(reference, self.y_max)
        if not np.array_equal(goal, self._path[-1]):
            self._path = np.vstack([minimum_jerk(here, goal, self.samples), goal])
        elif len(self._path) > 1:
            self._path = self._path[1:]
        return self.inner(y, self._path)
