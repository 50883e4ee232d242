"""Lead a machine through its steps and along a smooth path, and score the loop."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from benchmarks.machines.machine import Machine, columns
from benchmarks.policy import Policy
from lpvdpc_ros.dpc.arrays import Array

_PAST = 40  # samples that a policy starts from


class Score(NamedTuple):
    settled: float  # the worst RMS error late in a step, as a share of a move
    chatter: float  # the inputs' RMS change per sample then, as a share of their range
    steps: float  # the mean error on the steps, as a share of a move
    path: float  # the RMS error on the path, as a share of its spread

    @property
    def held(self) -> bool:
        return self.settled <= 0.03 and self.chatter <= 0.03

    def within_bounds(self, machine: Machine) -> bool:
        return self.held and self.steps <= machine.bounds[0] and self.path <= machine.bounds[1]


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def typical_move(machine: Machine) -> Array:
    """Return the mean distance between the references, for each tracked output."""
    return np.asarray(np.abs(np.diff(machine.references[:, machine.tracked], axis=0)).mean(axis=0))


def input_changes(machine: Machine, u: Array) -> Array:
    """Return each sample's change of the inputs, as a share of their range."""
    return np.diff(u, axis=0, prepend=u[:1]) / (machine.u_max - machine.u_min)


def follow(
    machine: Machine,
    policy: Policy,
    references: Iterable[Array],
    seed: int,
    noise: Array | float = 0.0,
) -> tuple[Array, ...]:
    """Hand over from rest, and return u and y. The policy alone sees the added `noise`."""
    rng, rows = np.random.default_rng(seed), []
    u, y, now = machine.come_to_rest(seed)
    policy.start(u[-_PAST:], y[-_PAST:] + noise * rng.normal(size=y[-_PAST:].shape))
    for reference in references:
        u = policy(now + noise * rng.normal(size=now.shape), reference)
        rows.append((u, now))
        now = np.clip(np.nan_to_num(machine.step(u), nan=1e6), -1e6, 1e6)
    return columns(rows)


def minimum_jerk(start: Array, end: Array, samples: int) -> Array:
    s = np.arange(samples)[:, None] / samples
    return np.asarray(start + s**3 * (10 - 15 * s + 6 * s**2) * (end - start))


def path_error(machine: Machine, policy: Policy, seed: int, noise: Array | float = 0.0) -> float:
    """Follow a minimum-jerk path through the references, which is known ahead."""
    points, leg = machine.references, machine.dwell // 2
    stops = np.vstack([points[:1], points[:1], points, points[::2], points[:1]])
    path = np.vstack([minimum_jerk(a, b, leg) for a, b in zip(stops, stops[1:])])
    _, y = follow(machine, policy, (path[k:] for k in range(len(path))), seed, noise)
    # The first two legs only bring the machine to the path.
    return rms((y - path)[2 * leg :, machine.tracked] / path[:, machine.tracked].std(axis=0))


def score(machine: Machine, policy: Policy, seed: int) -> Score:
    steps = np.repeat(machine.references, machine.dwell, axis=0)
    u, y = follow(machine, policy, steps, seed)
    error = (y - steps)[:, machine.tracked] / typical_move(machine)

    def late_squares(signal: Array) -> Array:
        by_step = signal.reshape(len(machine.references), machine.dwell, -1)
        return by_step[:, -machine.dwell // 4 :] ** 2

    return Score(
        settled=np.sqrt(late_squares(error).mean(axis=1)).max(),
        chatter=np.sqrt(late_squares(input_changes(machine, u)).mean(axis=(0, 1))).max(),
        steps=np.abs(error).mean(),
        path=path_error(machine, policy, seed),
    )
