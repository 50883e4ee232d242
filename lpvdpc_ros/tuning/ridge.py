"""The recursive predictor's ridge.

A smooth input leaves the effect of fast input changes undetermined, and least squares then gives
it huge coefficients. Held-out samples are just as smooth and cannot tell, but a controller makes
use of those coefficients, and fails. So take the largest ridge that costs no accuracy.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.model.equations import Equations
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.tuning.equations.folds import Fold, samples_for, thinned
from lpvdpc_ros.tuning.equations.held_out import Errors, held_out_errors

RIDGES = (0.1, 0.03, 0.01, 0.003, 0.001, 0.0003, 0.0001)
_AS_GOOD = 1.01


def choose_ridge(
    folds: Sequence[Fold], settings: Settings, progress: Callable[[str], None] = lambda text: None
) -> float:
    """Return the largest ridge that predicts about as well as none."""

    def errors_with(ridge: float) -> Errors | None:
        changed = settings.changed({"regularization.ridge": ridge})
        return held_out_errors(folds, changed, quick=True)

    if settings.predictor not in ("auto", "recursive") or (plain := errors_with(0.0)) is None:
        return 0.0
    steps = plain.telling_steps
    for ridge in RIDGES if plain.score(steps) > Errors.EXACT else ():
        progress(f"ridge {ridge:g}")
        errors = errors_with(ridge)
        if (
            errors is not None
            and errors.score(steps) <= _AS_GOOD * plain.score(steps)
            and errors.diverges <= plain.diverges
        ):
            return ridge
    return 0.0


def inflation(dictionary: Dictionary, settings: Settings, ridge: float) -> float:
    """Return how many times larger the inputs' coefficients are as set than with this ridge."""

    def size(chosen: Settings) -> float:
        samples = samples_for(thinned(dictionary), chosen)
        model = Equations.fit(samples)
        return float(np.linalg.norm(model.regression[model.stack.channel < samples.n_u]))

    return size(settings) / (size(settings.changed({"regularization.ridge": ridge})) or 1.0)
