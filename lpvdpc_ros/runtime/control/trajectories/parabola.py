"""The outputs' positions, velocities and accelerations, from a parabola through a few samples."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.runtime.records import Sample

SAMPLES = 5


def fit(samples: Sequence[Sample], index: int, dt: float) -> Array:
    """Return (3, outputs) at the sample `index`. It may be still to come, and others lost."""
    weights = _weights(tuple(sample.index - index for sample in samples))
    return np.asarray(weights @ [sample.y for sample in samples] / [[1.0], [dt], [dt**2]])


@lru_cache(maxsize=64)
def _weights(offsets: tuple[int, ...]) -> Array:
    """Return the matrix from values at these offsets to the value at 0, and two derivatives."""
    terms = np.vander(offsets, 3, increasing=True) / [1, 1, 2]
    weights = np.zeros((3, len(offsets)))
    weights[: len(offsets)] = np.linalg.pinv(terms[:, : len(offsets)])
    return weights


#: The deviation of the change per sample, per deviation of the measurements.
SPEED_NOISE = float(np.linalg.norm(_weights(tuple(range(1 - SAMPLES, 1)))[1]))
