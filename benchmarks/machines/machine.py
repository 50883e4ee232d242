"""What a machine is, and the random signals that it is recorded with."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lpvdpc_ros.dpc.arrays import Array

#: The input, from the sample's number, the measurement and its speed.
Law = Callable[[int, Array, Array], Array]


def levels(
    rng: np.random.Generator, samples: int, low: ArrayLike, high: ArrayLike, hold: int
) -> Array:
    """Return random levels that last from half to twice `hold` samples, each channel by itself."""
    signal = np.empty((samples, np.size(low)))
    for channel, (bottom, top) in enumerate(zip(np.ravel(low), np.ravel(high))):
        k = 0
        while k < samples:
            length = int(rng.integers(max(1, hold // 2), 2 * hold + 1))
            signal[k : k + length, channel] = rng.uniform(bottom, top)
            k += length
    return signal


def smooth(signal: Array, samples: int) -> Array:
    """Pass a signal twice through a first-order lag, in place."""
    for _ in range(2):
        state = np.zeros_like(signal[0])
        for k in range(len(signal)):
            signal[k] = state = state + (signal[k] - state) / samples
    return signal


def columns(rows: list[Any]) -> tuple[Array, ...]:
    """Turn a tuple of signals per sample into an array per signal."""
    return tuple(map(np.array, zip(*rows)))


class Simulated:
    """A plant with limited inputs. `reset` and `step` return the measurement."""

    dt: float
    u_min: Array
    u_max: Array

    def reset(self, seed: int) -> Array:
        raise NotImplementedError

    def step(self, u: Array) -> Array:
        raise NotImplementedError

    def drive(self, seed: int, samples: int, law: Law) -> tuple[Array, Array, Array]:
        """Return u and y under a law, and the next measurement."""
        before = y = self.reset(seed)
        rows = []
        for k in range(samples):
            u = np.clip(law(k, y, (y - before) / self.dt), self.u_min, self.u_max)
            rows.append((u, y))
            before, y = y, self.step(u)
        inputs, outputs = columns(rows)
        return inputs, outputs, y

    def input_limits(self) -> dict[str, list[float]]:
        return {"u_min": self.u_min.tolist(), "u_max": self.u_max.tolist()}


class Machine(Simulated):
    """A plant, the way that its user would record it, and the references that it is to visit."""

    title: str
    samples: int  # of the recording
    settle: int  # samples under `hold`, before a controller takes over
    dwell: int  # samples at each reference
    references: Array
    tracked = slice(None)  # the outputs that are scored
    rest: Array  # the input, unless it takes feedback to stay at rest
    #: The benchmark fails beyond this mean error on the steps, or this RMS error on the path.
    bounds: tuple[float, float]

    def experiment(self, rng: np.random.Generator) -> Law:
        raise NotImplementedError

    def hold(self, y: Array, speed: Array) -> Array:
        """Return the input that keeps it at rest."""
        return self.rest

    def record(self, seed: int) -> tuple[Array, Array]:
        return self.drive(seed, self.samples, self.experiment(np.random.default_rng(seed)))[:2]

    def come_to_rest(self, seed: int) -> tuple[Array, Array, Array]:
        return self.drive(seed, self.settle, lambda k, y, speed: self.hold(y, speed))
