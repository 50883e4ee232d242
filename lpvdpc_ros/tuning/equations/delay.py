"""Estimate the dead time between the recorded inputs and their effect."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.model.equations import Equations
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.dpc.sizes import MAX_HORIZON
from lpvdpc_ros.tuning.advice.coverage import NO_RICHNESS, richness
from lpvdpc_ros.tuning.equations.folds import samples_for, thinned

MAX_DELAY = 20
RECORDED_LATE = (
    "Each input seems to be recorded in the same row as its effect, as a driver's feedback is. "
    "Import with --applied."
)
_JUDGED = 6000
_EXACT = 1e-9
_CLEAR = 0.8  # A shift must lower the error to this share.


@dataclass(frozen=True)
class Delay:
    """The likely delay in samples, and the one-step error with it over that with the set one.

    -1 means that each input seems to be recorded a sample after it was applied.
    """

    samples: int
    error_ratio: float


def likely_delay(dictionary: Dictionary, settings: Settings) -> Delay:
    """Find the shift of the inputs at which a model of order one or two fits best.

    A higher order would fit a range of shifts equally well. It only confirms the result.
    """
    data = thinned(dictionary, _JUDGED)
    current = settings.delay if settings.delay_recorded else 0
    longest = max(part.stop - part.start for part in data.segments())
    most = max(current, min(MAX_DELAY, longest // 10))
    if longest < most + 10 or richness(samples_for(data, settings)) < NO_RICHNESS:
        return Delay(current, 1.0)

    @cache
    def error(lag: int, shift: int) -> float:
        changes = {"lag": lag, "scheduling.map": settings.scheduling.map}
        plain = Settings(scheme=settings.scheme, affine=settings.affine, horizon=MAX_HORIZON)
        return _one_step_error(_shifted(data, shift, most), plain.changed(changes))

    lags = (1,) if settings.scheme == "ss" else (1, 2)
    # Feedback makes u[k] depend on y[k], which looks a little like the shift -1.
    errors = [(error(lag, k) * (1 + (k < 0)), k) for lag in lags for k in range(-1, most + 1)]
    margin = 1.01 + 8 / len(data)
    shift = next(k for found, k in errors if found <= margin * min(errors)[0])
    with_it, as_set = error(settings.lag, shift), error(settings.lag, current)
    clear = any(error(lag, shift) < _CLEAR * error(lag, current) for lag in lags)
    if clear and with_it <= margin * as_set < math.inf:
        return Delay(shift, with_it / as_set)
    return Delay(current, 1.0)


def _shifted(data: Dictionary, shift: int, most: int) -> Dictionary:
    """Delay the inputs. Every shift keeps the same rows, so that the errors compare."""
    parts = [np.arange(part.start + most, part.stop - 1) for part in data.segments()]
    rows = np.concatenate(parts)
    starts = np.cumsum([0, *(len(part) for part in parts if len(part))])[:-1]
    signals = {"u": data.u[rows - shift], "y": data.y[rows], "p": data.p[rows]}
    return Dictionary(**signals, dt=data.dt, starts=starts, map=data.map)


def _one_step_error(data: Dictionary, settings: Settings) -> float:
    """Return the error as a share of the outputs' spread, averaged in the logarithm."""
    samples = samples_for(data, settings)
    model = Equations.fit(samples)
    if model.spare < 5:
        return math.inf
    shares = np.maximum(model.noise / samples.spread[samples.outputs], _EXACT)
    return float(np.exp(np.log(shares).mean()))
