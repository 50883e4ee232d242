"""What a job is."""

from typing import Any, NamedTuple

import numpy as np

from benchmarks.machines.course import follow, input_changes, rms, typical_move
from benchmarks.machines.machine import Machine
from benchmarks.policy import Policy
from lpvdpc_ros.dpc import Dictionary
from lpvdpc_ros.dpc.arrays import Array

Figures = dict[str, float]


class Headline(NamedTuple):
    """A job's main figure. Less is better."""

    key: str
    words: str
    scale: float = 1.0  # to the unit in the words


class Job:
    """A recording, what its user states, a task, and what that user would run instead."""

    title: str
    stated: dict[str, Any]  # all that `tune` is told
    headline: Headline
    bounds: Figures  # The benchmark fails if a figure of the tuned controller is beyond its bound.
    may_refuse = must_refuse = False  # whether `tune` writes nothing, and asks for a dither
    baseline_name: str

    def record(self, seed: int) -> Dictionary:
        raise NotImplementedError

    def work(self, policy: Policy, seed: int) -> Figures:
        """Close the loop, and return figures that are measured on the true machine."""
        raise NotImplementedError

    def baseline(self) -> Policy:
        raise NotImplementedError

    def beyond_bounds(self, figures: Figures) -> list[str]:
        return [
            f"{name} is {figures[name]:.3g}, beyond {bound}"
            for name, bound in self.bounds.items()
            if not figures[name] <= bound
        ]


class OnMachine(Job):
    """A job for one of the machines. Errors are shares of a typical move."""

    kind: type[Machine]
    noise = 0.0  # that is added to the sensors, as a share of each output's spread

    def __init__(self) -> None:
        self.machine = self.kind()
        self.move = typical_move(self.machine)
        self.recorded = self.machine.record(0)[1]
        self.sigma = self.noise * self.recorded.std(axis=0)
        self.stated = {"limits": self.machine.input_limits()}

    def record(self, seed: int) -> Dictionary:
        u, y = self.machine.record(seed)
        noise = self.sigma * np.random.default_rng(seed + 1).normal(size=y.shape)
        return Dictionary(u, y + noise, dt=self.machine.dt)

    def steps(self, rounds: int = 1) -> tuple[Array, Array]:
        """Return the references, and which samples are in the last third of their step."""
        dwell = self.machine.dwell
        steps = np.repeat(np.tile(self.machine.references, (rounds, 1)), dwell, axis=0)
        return steps, np.arange(len(steps)) % dwell >= 2 * dwell // 3

    def follow(self, policy: Policy, references: Array, seed: int) -> tuple[Array, Array, Array]:
        """Return u, y, and the errors of the tracked outputs."""
        u, y = follow(self.machine, policy, references, seed, self.sigma)
        return u, y, (y - references)[:, self.machine.tracked] / self.move

    def chatter(self, u: Array, when: Array) -> float:
        return max(map(rms, input_changes(self.machine, u)[when].T))

    def on_steps(self, policy: Policy, seed: int) -> tuple[Figures, Array]:
        """Visit each reference once. Return the figures and the outputs."""
        steps, late = self.steps()
        u, y, error = self.follow(policy, steps, seed)
        figures = {"settled": rms(error[late]), "chatter": self.chatter(u, late)}
        return figures | {"steps": np.abs(error).mean()}, y
