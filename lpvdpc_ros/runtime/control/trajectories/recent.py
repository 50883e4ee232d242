"""The outputs' positions, velocities and accelerations, from their last few samples."""

from collections import deque
from functools import lru_cache

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.runtime.records import Sample

SAMPLES = 5


class Recent:
    """Fits a parabola to the `samples`, which need not be consecutive."""

    def __init__(self, dt: float) -> None:
        self.samples: deque[Sample] = deque(maxlen=SAMPLES)
        self._per_second = dt ** -np.arange(3.0)[:, None]

    @property
    def speed_noise(self) -> float:
        """The deviation of the velocity, per deviation of the measurements."""
        weights = _weights(tuple(range(1 - SAMPLES, 1))) * self._per_second
        return float(np.linalg.norm(weights[1]))

    def at(self, index: int) -> Array:
        """Return (3, outputs) at the sample of this index, which may be still to come."""
        weights = _weights(tuple(sample.index - index for sample in self.samples))
        return np.asarray(weights @ [sample.y for sample in self.samples] * self._per_second)


@lru_cache(maxsize=64)
def _weights(offsets: tuple[int, ...]) -> Array:
    """Return the matrix from values at these offsets to the value at 0, and two derivatives."""
    terms = np.vander(offsets, 3, increasing=True) / [1, 1, 2]
    weights = np.zeros((3, len(offsets)))
    weights[: len(offsets)] = np.linalg.pinv(terms[:, : len(offsets)])
    return weights
