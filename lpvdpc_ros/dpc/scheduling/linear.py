"""`scheduling.method: linear`: an autoregression, fitted once on the dictionary."""

import numpy as np

from ..arrays import Array
from ..data.training import TrainingData
from ..errors import DpcError
from ..settings import Scheduling
from .forecaster import Forecaster, run_on, whole


class Linear(Forecaster):
    """Right when the scheduling moves in service as it did in the recording."""

    def __init__(self, fitted: Array, signals: int, horizon: int) -> None:
        super().__init__(fitted, signals, horizon)
        self.history = whole(self._own.shape[1] - 1, 1, 30)

    @staticmethod
    def _fit_one(samples: TrainingData, signal: Array, settings: Scheduling) -> list[float]:
        starts = samples.starts(settings.order + 1)
        if len(starts) <= settings.order:
            raise DpcError(
                f"The dictionary is too short for a forecast of scheduling.order {settings.order}. "
                f"Lower the order, or record more."
            )
        windows = signal[starts[:, None] + np.arange(settings.order + 1)]
        means = windows.mean(axis=0)
        weights = np.linalg.lstsq(
            windows[:, :-1] - means[:-1], windows[:, -1] - means[-1], rcond=1e-9
        )[0]
        return [*weights, means[-1] - weights @ means[:-1]]

    def _continue(self, signal: Array, own: Array, size: float) -> Array:
        if len(signal) < self.history:  # padding would look like a sudden start
            return np.full(self._horizon - 1, signal[-1])
        return run_on(signal, own, self._horizon - 1)
