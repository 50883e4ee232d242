"""Time answers to a recorded run. Each tick counts with the least time of several replays.

A computer pauses a process at random, and one replay's worst tick would only measure that.
"""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from lpvdpc_ros.dpc.arrays import Array

Policy = Callable[[int], Array]  # from a tick's number to its input
Start = Callable[[], Policy]  # begins the run again

ROUNDS, BURST = 7, 20


@dataclass(frozen=True)
class Replayed:
    """Each tick's least seconds, and its input."""

    seconds: Array
    inputs: Array

    @property
    def median(self) -> float:
        return float(np.median(self.seconds))

    @property
    def worst(self) -> float:
        return float(self.seconds.max())


def by_turns(starts: Mapping[str, Start], ticks: int, n_u: int) -> dict[str, Replayed]:
    """Let the contestants take turns in short bursts. One whose solver gives up is left out."""
    found = {name: Replayed(np.full(ticks, np.inf), np.empty((ticks, n_u))) for name in starts}
    for turn in range(ROUNDS):
        policies = {name: starts[name]() for name in found}
        # A burst's first tick finds the caches cold, so that falls to other ticks in each round.
        for burst in np.split(np.arange(ticks), range(1 + turn, ticks, BURST)):
            for name in list(found):
                try:
                    _time(policies[name], burst.tolist(), found[name])
                except RuntimeError:
                    del found[name]
    return found


def _time(policy: Policy, ticks: list[int], record: Replayed) -> None:
    for k in ticks:
        started = time.perf_counter()
        u = policy(k)
        taken = time.perf_counter() - started
        record.seconds[k], record.inputs[k] = min(record.seconds[k], taken), u
