"""The scheduling over the horizon, as a pure function that a service can compute as well."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, as_numbers
from ..data.training import TrainingData
from ..errors import DpcError
from ..settings import Settings
from ..sizes import MAX_CHANNELS, MAX_HORIZON
from .forecaster import Forecaster
from .gp import Gp
from .linear import Linear
from .map import SchedulingMap
from .rls import Rls

FORECASTERS: dict[str, type[Forecaster]] = {"linear": Linear, "rls": Rls, "gp": Gp}


class Lookahead:
    """Built from plain data, which stay as its attributes.

    Attributes:
        history: how many rows of past p a call can use.
    """

    def __init__(
        self,
        method: str,
        expressions: Sequence[str],
        horizon: int,
        n_u: int,
        n_y: int,
        n_measured: int,
        fitted: Sequence[float] | Array,
        function: SchedulingMap | None = None,
    ) -> None:
        if method not in ("gs", "iterative", "linearized", "known", *FORECASTERS):
            raise DpcError(f"There is no scheduling.method {method!r:.40}.")
        if not 0 < horizon <= MAX_HORIZON or max(n_u, n_y, n_measured) > MAX_CHANNELS:
            raise DpcError(f"The limits are horizon {MAX_HORIZON} and {MAX_CHANNELS} channels.")
        self.method, self.expressions, self.horizon = method, tuple(expressions), horizon
        self.n_u, self.n_y, self.n_measured = n_u, n_y, n_measured
        self.fitted = as_numbers("fitted", fitted)
        self._map = SchedulingMap(expressions, n_u, n_y, n_measured) if expressions else function
        self._forecaster, self.history = None, 1
        signals = n_measured or (self._map.n_p if self._map else 0)
        if method in FORECASTERS and signals:
            self._forecaster = FORECASTERS[method](self.fitted, signals, horizon)
            self.history = self._forecaster.history

    @classmethod
    def fit(cls, samples: TrainingData, settings: Settings) -> "Lookahead":
        """Build the lookahead that the settings ask for."""
        method, measured = settings.scheduling.method, samples.measured
        if method == "iterative" and samples.map is None and samples.n_p and not samples.n_terms:
            raise DpcError(
                "scheduling.method iterative computes p from the plan, so it needs "
                "scheduling.map. Give a map, or use gs, known or a forecaster."
            )
        fitted = np.zeros(0)
        if method in FORECASTERS:
            signals = measured if measured.size else samples.p
            fitted = FORECASTERS[method].fit(samples, signals, settings.scheduling)
        texts = () if samples.map is None else samples.map.expressions
        counts = (samples.n_u, samples.n_y, measured.shape[1])
        return cls(method, texts, settings.horizon, *counts, fitted, samples.map)

    def __call__(self, y: Array, u: Array, p: Array) -> Array:
        """Return p over the horizon, or one row to hold.

        Args:
            y: the previous output and the newest. For iterative, the planned ones follow.
            u: one row fewer than y: the input at each of those samples, as far as it is known.
            p: the measured signals, or the scheduling itself where the map reads none. It has no
                columns if there are none. Rows: the history for a forecaster, those ahead for
                iterative and known, and one for gs.
        """
        if self._forecaster is not None:
            p = self._forecaster(p)
        if self._map is None or (p.shape[1] and not self.n_measured):
            return p
        return self._map.along(y, u, p)

    def forecast(self, history: Array) -> Array:
        """Continue signals over the horizon. Without a forecaster, return them as they are."""
        return history if self._forecaster is None else self._forecaster(history)
