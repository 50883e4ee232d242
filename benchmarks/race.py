"""Time controllers in closed loop, by turns, so that all of them see the same machine."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lpvdpc_ros.dpc import Controller
from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.plants.plant import Plant
from lpvdpc_ros.study import example

STEPS = 100


class Ours:
    """This package's controller behind the peers' interface. All of the public `step` is timed.

    `references` has one for each tick. The default is that of the settings.
    """

    def __init__(self, controller: Controller, references: Sequence[Array] | None = None) -> None:
        self.controller = controller
        self._references = references or [np.array(controller.settings.reference)] * STEPS

    def reset(self, u: Array, y: Array) -> None:
        self.controller.reset(u=u, y=y)
        self._coming = iter(self._references)

    def step(self, y: Array) -> Array:
        self.plan = self.controller.step(y, reference=next(self._coming))
        u: Array = self.plan.u[0]
        return u


@dataclass(frozen=True)
class Entry:
    """A policy on its plant. `counts` picks the ticks that are timed, by the policy's state."""

    policy: Any
    plant: Plant
    start: float = example.SIDEWAYS
    counts: Callable[[Any], bool] = lambda _: True
    rounds: int = 30
    steps: int = STEPS


@dataclass(frozen=True)
class Timing:
    """Every step's seconds, and the closed-loop cost with Q = R = 1 on the angle and the input."""

    seconds: Array
    cost: float

    @property
    def median(self) -> float:
        return float(np.median(self.seconds))


def race(entries: Mapping[str, Entry]) -> dict[str, Timing]:
    """Run each entry's closed loop `rounds` times, spread evenly, after one untimed run."""
    costs = {name: _run(entry, []) for name, entry in entries.items()}
    seconds: dict[str, list[float]] = {name: [] for name in entries}
    turns = [(k / each.rounds, name) for name, each in entries.items() for k in range(each.rounds)]
    for _, name in sorted(turns, key=lambda turn: turn[0]):
        _run(entries[name], seconds[name])
    return {name: Timing(np.array(seconds[name]), costs[name]) for name in entries}


def _run(entry: Entry, seconds: list[float]) -> float:
    plant, policy = entry.plant, entry.policy
    plant.place([example.REFERENCE])
    resting = plant.holding_input()[0]
    plant.place([entry.start])
    past = [(plant.measure(), plant.hold()) for _ in range(2)]
    policy.reset(np.array([u for _, u in past]), np.array([y for y, _ in past]))
    cost = 0.0
    for _ in range(entry.steps):
        y = plant.measure()
        started = time.perf_counter()
        u = policy.step(y)
        taken = time.perf_counter() - started
        if entry.counts(policy):
            seconds.append(taken)
        cost += (y[0] - example.REFERENCE) ** 2 + (plant.step(u)[0] - resting) ** 2
    return float(cost)
