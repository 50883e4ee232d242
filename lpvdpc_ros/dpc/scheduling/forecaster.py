"""What the forecasters of a measured scheduling share."""

from abc import ABC, abstractmethod

import numpy as np

from ..arrays import Array
from ..data.training import TrainingData
from ..errors import DpcError
from ..settings import Scheduling

_OVERSHOOT = 0.1  # of the range seen so far: how far a forecast may leave it


class Forecaster(ABC):
    """Continues each signal on its own, from its history. It keeps no state between calls.

    `fitted` is all that it takes from the dictionary and the settings, as one flat array that a
    service request can carry: one row per signal, of its range and then the method's own numbers.

    Attributes:
        history: how many past samples it reads.
    """

    history: int

    def __init__(self, fitted: Array, signals: int, horizon: int) -> None:
        if not signals or len(fitted) < 3 * signals or len(fitted) % signals:
            raise DpcError(f"{len(fitted)} numbers do not describe {signals} forecast signal(s).")
        table = fitted.reshape(signals, -1)
        self._low, self._high, self._own = table[:, 0], table[:, 1], table[:, 2:]
        self._horizon = horizon

    @classmethod
    def fit(cls, samples: TrainingData, signals: Array, settings: Scheduling) -> Array:
        """Return `fitted` for the dictionary's `signals`."""
        rows = [[x.min(), x.max(), *cls._fit_one(samples, x, settings)] for x in signals.T]
        return np.ravel(rows)

    def __call__(self, history: Array) -> Array:
        """Return (horizon, signals). Row 0 is the newest row of `history`."""
        history = history[-self.history :]
        low = np.minimum(self._low, history.min(axis=0))
        high = np.maximum(self._high, history.max(axis=0))
        ahead = np.tile(history[-1], (self._horizon, 1))
        for i, signal in enumerate(history.T):
            size = high[i] - low[i] or 1.0
            future = self._continue(signal, self._own[i], size)
            if np.isfinite(future).all():
                ahead[1:, i] = np.clip(
                    future, low[i] - _OVERSHOOT * size, high[i] + _OVERSHOOT * size
                )
        return ahead

    @staticmethod
    @abstractmethod
    def _fit_one(samples: TrainingData, signal: Array, settings: Scheduling) -> list[float]:
        """Return the method's own numbers for one signal."""

    @abstractmethod
    def _continue(self, signal: Array, own: Array, size: float) -> Array:
        """Return the horizon - 1 samples after `signal`, whose range is `size`."""


def whole(value: float, low: int, high: int) -> int:
    """Read a count out of `fitted`."""
    if not low <= value <= high:
        raise DpcError(f"A forecaster's size is {value}, but it must be from {low} to {high}.")
    return int(value)


def run_on(past: Array, coefficients: Array, steps: int) -> Array:
    """Continue x[k] = coefficients @ (x[k - order], .., x[k - 1], 1). A short past is padded."""
    *weights, constant = coefficients.tolist()
    values = [float(past[0])] * len(weights) + past[-len(weights) :].tolist()
    for _ in range(steps):
        values.append(sum(map(float.__mul__, weights, values[-len(weights) :]), constant))
    return np.array(values[len(values) - steps :])
