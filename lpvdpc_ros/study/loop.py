"""Record a plant, and close the loop around it, without ROS."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.plants.plant import Array, Plant

#: The samples at the end of a run over which its final error is taken.
FINAL = 25


class Policy(Protocol):
    """A controller as the study sees it."""

    def reset(self, u: Array, y: Array) -> None:
        """Take the past inputs and outputs, each (samples, channels), oldest first."""

    def step(self, y: Array) -> Array:
        """Return the input for the newest output."""


@dataclass(frozen=True)
class Run:
    """A closed loop of one input and one output: u[k] was decided from the measured y[k]."""

    t: Array
    u: Array
    y: Array

    def cost(self, y_reference: float, u_reference: ArrayLike, q: float, r: float) -> float:
        """Return the weighted stage cost, summed over the run."""
        input_error = self.u - np.asarray(u_reference)
        return float(q * np.sum((self.y - y_reference) ** 2) + r * np.sum(input_error**2))

    def final_error(self, y_reference: float) -> float:
        """Return the RMS error over the last `FINAL` samples."""
        return float(np.sqrt(np.mean((self.y[-FINAL:] - y_reference) ** 2)))


def record(plant: Plant, samples: int, amplitude: float, seed: int) -> Dictionary:
    """Apply uniform random inputs within ±amplitude in open loop."""
    u = np.random.default_rng(seed).uniform(-amplitude, amplitude, (samples, plant.n_u))
    y, p = [], []
    for row in u:
        y.append(plant.measure())
        p.append(plant.scheduling())
        plant.step(row)
    return Dictionary(u=u, y=y, p=p, dt=plant.dt)


def close_loop(plant: Plant, policy: Policy, start: float, steps: int = 100, held: int = 2) -> Run:
    """Hold the plant at rest at `start` for `held` samples, then let the policy drive it."""
    plant.place([start])
    past = [(plant.measure(), plant.hold()) for _ in range(held)]
    policy.reset(np.array([u for _, u in past]), np.array([y for y, _ in past]))
    u, y = np.empty(steps), np.empty(steps)
    for k in range(steps):
        measured = plant.measure()
        y[k], u[k] = measured[0], plant.step(policy.step(measured))[0]
    return Run(np.arange(steps, dtype=float) * plant.dt, u, y)
