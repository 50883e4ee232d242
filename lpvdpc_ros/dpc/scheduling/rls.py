"""`scheduling.method: rls`: an autoregression that follows the newest samples."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Array
from ..data.training import TrainingData
from ..settings import Scheduling
from .forecaster import Forecaster, run_on, whole

_PRIOR = 1e-9  # the weight, in units of the signal's range, of the guess that it holds still


class Rls(Forecaster):
    """The estimate of recursive least squares with forgetting, over the last `history` samples.

    It is solved afresh at each tick. That leaves no covariance to wind up while the signal rests,
    and a restarted service gives the same forecast.
    """

    def __init__(self, fitted: Array, signals: int, horizon: int) -> None:
        super().__init__(fitted, signals, horizon)
        history, order, forgetting = np.resize(self._own[0], 3)
        self.history, self._order = whole(history, 4, 1000), whole(order, 1, 30)
        self._fading = np.clip(forgetting, 0.5, 1.0) ** np.arange(self.history)[::-1]

    @staticmethod
    def _fit_one(samples: TrainingData, signal: Array, settings: Scheduling) -> list[float]:
        return [max(settings.history, 4 * settings.order), settings.order, settings.forgetting]

    def _continue(self, signal: Array, own: Array, size: float) -> Array:
        order, scaled = self._order, (signal - signal[-1]) / size
        if len(signal) < 3 * order + 2:
            return np.full(self._horizon - 1, signal[-1])
        regressors = sliding_window_view(scaled, order + 1).copy()
        changes = regressors[:, -1] - regressors[:, -2]
        regressors[:, -1] = 1.0
        faded = regressors.T * self._fading[-len(changes) :]
        coefficients = np.linalg.solve(
            faded @ regressors + _PRIOR * np.eye(order + 1), faded @ changes
        )
        coefficients[-2] += 1.0
        return np.asarray(signal[-1] + size * run_on(scaled, coefficients, self._horizon - 1))
