"""The held-out error of the predictors that span the whole horizon, and their regularisation.

The regularised scheme can bend its predicted outputs toward the reference, at a price that the
regularisation sets. So its error is taken as the controller meets it: on the outputs that the
program would plan for the recorded inputs and scheduling, with the cost pulling on them.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.data.rank_condition import RankCondition
from lpvdpc_ros.dpc.data.training import TrainingData
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.open_loop import predict_once
from lpvdpc_ros.dpc.predictors import choose_predictor
from lpvdpc_ros.dpc.predictors.base import Predictor
from lpvdpc_ros.dpc.problem.limits import per_channel
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.tuning.equations.folds import Fold, samples_for
from lpvdpc_ros.tuning.equations.held_out import Tally

_WINDOWS = 30  # per fold
_AS_GOOD = 1.05
_LAMBDA_G = (1e-4, 1e-2, 1.0, 1e2, 1e4, 1e6, 1e8)
_LAMBDA_SIGMA = (1e3, 1e6, 1e9, 1e12)


class Direct:
    """Judges predictors that share one lag, map and horizon, so that each fold is fitted once."""

    def __init__(self, folds: Sequence[Fold], settings: Settings) -> None:
        self._folds = [(fold, RankCondition(samples_for(fold.fitted, settings))) for fold in folds]
        self._samples = samples_for(folds[0].tested, settings)

    def errors(self, settings: Settings) -> Array | None:
        """Return the RMS error, (steps, n_y), or None if the folds are too short to fit on."""
        samples, tally = self._samples, Tally(self._samples, settings.horizon)
        for fold, excitation in self._folds:
            try:
                predictor, _ = choose_predictor(excitation, settings)
            except DpcError:
                continue
            rows, held_out = fold.windows(
                samples, predictor.steps, math.ceil(len(fold.rows) / _WINDOWS)
            )
            rows = rows[held_out[:, -1]]
            plan = _planner(predictor, samples, settings)
            for window in rows:
                measured = samples.y[window[samples.lag :]]
                tally.add(plan(window)[None], measured[None], np.ones((1, len(measured))))
        return tally.by_step() if len(tally.by_step()) else None


def choose_regularization(
    folds: Sequence[Fold], settings: Settings, progress: Callable[[str], None]
) -> dict[str, float | bool] | None:
    """Return the weakest regularisation that predicts about as well as any, or None.

    It is always the projected form. The printed one also penalises the inputs, which spoils the
    control at the weights that predict well, and which no held-out error shows.
    """
    direct = Direct(folds, settings)
    samples = samples_for(folds[0].tested, settings)
    tried = []
    for lambda_g, lambda_sigma in itertools.product(_LAMBDA_G, _LAMBDA_SIGMA):
        progress(f"lambda_g {lambda_g:g}, lambda_sigma {lambda_sigma:g}")
        weights = {
            "regularization.projection": True,
            "regularization.lambda_g": lambda_g,
            "regularization.lambda_sigma": lambda_sigma,
        }
        if (errors := direct.errors(settings.changed(weights))) is None:
            return None
        tried.append((np.sqrt(np.mean((errors / samples.spread[samples.outputs]) ** 2)), weights))
    limit = _AS_GOOD * min(score for score, _ in tried) + 1e-6
    return next(weights for score, weights in tried if score <= limit)


def _planner(
    predictor: Predictor, samples: TrainingData, settings: Settings
) -> Callable[[Array], Array]:
    """Return a function from a window's rows to the outputs that the program would plan."""
    n_y = samples.n_y
    weights = np.array(settings.weights.y)
    diagonal = weights[:: n_y + 1] if len(weights) == n_y**2 else weights
    pull = np.sqrt(np.abs(per_channel("weights.y", tuple(diagonal), n_y, 1.0)))
    reference = per_channel("reference", settings.reference[:n_y], n_y, 0.0)

    def plan(rows: Array) -> Array:
        planned = predict_once(predictor, *samples.at(rows), pull=pull, towards=reference)
        return planned[samples.lag :, samples.outputs]

    return plan
