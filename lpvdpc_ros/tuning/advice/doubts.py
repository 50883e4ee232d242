"""What is wrong with a recording: wrapped angles, outliers, stops, and inputs of no effect."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import maximum_filter, median_filter

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.model.equations import Equations
from lpvdpc_ros.dpc.names import also, the
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.dpc.sizes import MAX_DELAY
from lpvdpc_ros.files.durations import duration
from lpvdpc_ros.tuning.advice.coverage import NO_RICHNESS, ONE_NOTE, richness
from lpvdpc_ros.tuning.advice.excitation import RECORDED_LATE
from lpvdpc_ros.tuning.equations.folds import cross_folds, only, samples_for
from lpvdpc_ros.tuning.equations.held_out import held_out_errors
from lpvdpc_ros.tuning.equations.search import LAGS, Search
from lpvdpc_ros.tuning.equations.trials import EXACT

NO_EFFECT = (
    "Knowing the inputs does not improve the prediction. Check that these are the right "
    "signals, excite more strongly and for longer, or lengthen the sample time."
)
_TURNS = (2 * np.pi, 360.0, *(2.0**bits for bits in range(8, 25)))
_WILD = 2.5  # times the sharpest bend among 99 % of the samples
_SLIGHT = 3e-4  # of an output's spread: a one-step error too small to come from a stop
_BAND = 0.015  # of an output's range: so near to its extreme, it may be at a stop
_SOFTNESS = 4  # bands. A stop gives way, so it still acts this far from the deepest sample.


def on_wrapping(data: Dictionary) -> str:
    """Name an output that leaves its range at one end and comes back at the other."""
    for name, y in zip(data.names.y, data.y.T):
        steps = np.diff(y) / (np.ptp(y) or 1.0)
        steps[np.array(data.starts[1:], int) - 1] = 0.0
        jumps = np.flatnonzero(np.abs(steps[1:-1]) > 0.75) + 1
        onwards = (steps[jumps - 1] * steps[jumps] < 0) & (steps[jumps + 1] * steps[jumps] < 0)
        smooth = np.abs(steps[[jumps - 1, jumps + 1]]).max(axis=0) < 0.25
        between = (np.abs(steps) > 0.4) & (np.abs(steps) <= 0.75)
        # A quick plant under a binary input jumps too, but over no usual turn, and is never midway.
        a_turn = np.isclose(np.ptp(y), _TURNS, rtol=0.05).any()
        midway = np.mean(np.abs(2 * y - y.min() - y.max()) < np.ptp(y) / 3) > 0.05
        if (a_turn or midway) and len(wraps := jumps[onwards & smooth]) > between.sum():
            return (
                f"{the(name)} jumps from one end of its range to the other, first at sample "
                f"{wraps[0] + 1}, as a wrapped angle does. No equations can follow that. Import "
                "it in radians with --unwrap, and give the controller the unwrapped angle too."
            )
    return ""


def without_outliers(data: Dictionary) -> tuple[Dictionary, list[str]]:
    """Leave out single samples that stand far from both neighbours, and name them."""
    spikes = np.abs(data.y - median_filter(data.y, size=(3, 1), mode="mirror"))
    spikes[np.r_[data.starts, np.subtract(data.starts, 1)].astype(int)] = 0.0
    usual = np.quantile(np.abs(np.diff(data.y, 2, axis=0, prepend=data.y[[0, 0]])), 0.99, axis=0)
    wild = spikes > np.maximum(_WILD * usual, 0.1 * data.y.std(axis=0))
    wild &= spikes == maximum_filter(spikes, size=(3, 1))
    if not wild.any():
        return data, []
    names, (i, *others) = data.names.y, np.flatnonzero(wild.any(axis=0))
    k = spikes[:, i].argmax()
    note = (
        f"Warning: {names[i]} has {wild[:, i].sum()} lone outlier(s). The worst is "
        f"{data.y[k, i]:.4g}, at sample {k} ({duration(k * data.dt, 6)})."
        f"{also(names[j] for j in others)} The controller learns from every sample, so delete "
        "such rows and import again."
    )
    return only(data, ~wild.any(axis=1)), [note]


def off_stops(
    data: Dictionary, settings: Settings, model: Equations
) -> tuple[Dictionary, list[str]]:
    """Leave out the samples at which an output lay against a stop, and name it."""
    rows, errors = model.innovations(samples_for(data, settings))
    free, stops = np.ones(len(data), bool), []
    for i, (name, y) in enumerate(zip(data.names.y, data.y.T)):
        for level in (y.min(), y.max()):
            distance = np.abs(y - level) / (_BAND * np.ptp(y))
            if _is_a_stop(distance[rows], errors[:, i] / y.std()):
                free &= distance > _SOFTNESS
                stops.append((name, level, np.mean(distance <= 1)))
    if not stops:
        return data, []
    (name, level, share), *others = stops
    note = (
        f"{the(name)} seems to lie against a stop at {level:.3g} in {share:.1%} of the samples, "
        f"which bends the equations.{also(f'{other} at {at:.3g}' for other, at, _ in others)} "
        "Record without touching it."
    )
    return only(data, free), [note]


def _is_a_stop(distance: Array, errors: Array) -> bool:
    """At a stop an output piles up, and does not move as the equations say.

    Either sign alone is harmless: a held level piles up too, and equations are poor at the edges.
    """
    at, beside = distance <= 1, (distance > 1) & (distance <= 2)
    if at.sum() < max(10, 2 * beside.sum()) or at.mean() > 0.25:
        return False
    return bool(np.mean(errors[at] ** 2) > 4 * max(np.mean(errors[~at] ** 2), _SLIGHT**2))


def on_useless_equations(search: Search, recorded_late: bool) -> str:
    """Say why even the best equations are of no use, or nothing."""
    best, data = search.best, search.trials.data
    if best is None:
        reason = search.trials.refusal or "The data are too few to hold any out."
        return f"No candidate can be judged. {reason} Record several times as much."
    if richness(samples_for(data, search.base)) < NO_RICHNESS and best.error > EXACT:
        return ONE_NOTE
    # Terms may run away on a held-out stretch. That says nothing about the inputs.
    fold = cross_folds(data)[1:2]
    errors = (held_out_errors(fold, search.base.changed(each)) for each in search.options())
    no_effect = not any(each and each.inputs_show for each in errors)
    if search.likely_delay > MAX_DELAY + 2 and (no_effect or best.form.delay > MAX_DELAY - 2):
        longer = 2 * data.dt * search.likely_delay / MAX_DELAY
        return (
            f"The dead time is about {search.likely_delay} samples, and delay ends at {MAX_DELAY}. "
            f"Import and control with a dt of {longer:.2g} s."
        )
    if no_effect:
        return RECORDED_LATE if recorded_late else NO_EFFECT
    return ""


def on_edges(search: Search) -> list[str]:
    """Warn where the search ended at the edge of its range."""
    assert search.best
    form = search.best.form
    ends = {"delay": (form.delay, MAX_DELAY), "lag": (form.lag, LAGS[-1])}
    return [
        f"Warning: the search for the {name} ended at the edge of its range, {edge} samples, so "
        "the true one may be longer. A longer sample time would bring it within reach."
        for name, (found, edge) in ends.items()
        if found >= edge
    ]
