"""`scheduling.method: gp`: Gaussian-process regression of the scheduling on time."""

from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..data.training import TrainingData
from ..settings import Scheduling
from .forecaster import Forecaster, whole

_LENGTH_SCALES = 2.0 ** np.arange(0, 8, 0.5)  # samples
_NOISE_SHARES = 10.0 ** np.arange(-8, 1)  # of the signal's variance
_SHORTEST = 4


class Gp(Forecaster):
    """A squared-exponential kernel. The likeliest length scale and noise are picked at each tick.

    The samples are evenly spaced, so each kernel is diagonalised beforehand. That is done for a
    few lengths of history, of which a tick takes the longest that it can fill.
    """

    def __init__(self, fitted: Array, signals: int, horizon: int) -> None:
        super().__init__(fitted, signals, horizon)
        self.history = whole(self._own[0, 0], _SHORTEST, 1000)
        longest = min(self.history, 256)  # older samples tell these kernels next to nothing
        lengths = [longest >> k for k in range(8) if longest >> k >= _SHORTEST]
        self._kernels = {length: _kernels(length, horizon) for length in lengths}

    @staticmethod
    def _fit_one(samples: TrainingData, signal: Array, settings: Scheduling) -> list[float]:
        return [settings.history]

    def _continue(self, signal: Array, own: Array, size: float) -> Array:
        length = next((each for each in self._kernels if each <= len(signal)), 0)
        if not length:
            return np.full(self._horizon - 1, signal[-1])
        axes, inverses, log_volumes, ahead = self._kernels[length]
        mean = signal[-length:].mean()
        along = axes @ ((signal[-length:] - mean) / size)
        misfit = (inverses @ along[:, :, None] ** 2)[:, :, 0]
        surprise = length * np.log(misfit + 1e-300) + log_volumes
        scale, noise = np.unravel_index(surprise.argmin(), surprise.shape)
        return np.asarray(mean + size * ahead[scale] @ (inverses[scale, noise] * along[scale]))


@lru_cache(maxsize=16)
def _kernels(length: int, horizon: int) -> tuple[Array, Array, Array, Array]:
    times = np.arange(length + horizon - 1)
    kernel = np.exp(-0.5 * ((times[:, None] - times[:length]) / _LENGTH_SCALES[:, None, None]) ** 2)
    values, vectors = np.linalg.eigh(kernel[:, :length])
    variances = np.maximum(values, 0.0)[:, None] + _NOISE_SHARES[:, None]
    axes = np.ascontiguousarray(vectors.transpose(0, 2, 1))
    return axes, 1 / variances, np.log(variances).sum(axis=2), kernel[:, length:] @ vectors
