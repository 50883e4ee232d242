"""The rule that the loop must not swing to and fro by itself."""

from typing import NamedTuple

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.problem.limits import ChannelLimits
from lpvdpc_ros.runtime.safety.normal import Normal
from lpvdpc_ros.runtime.safety.swings import LastSwings

_NOISE = 16.0  # standard deviations that a swing must span. Noise moves a loop by several.
_EFFORT = 0.2  # of its range: how far a command must be from its mean, on average
_UNLIMITED = 10.0  # spreads, which count as the range of an input without limits
_CANCELLED = 0.25  # of the swing that the commands should make
_ASKED = 3.0  # times the reference's swings, up to which the outputs' are its doing


class Oscillation(NamedTuple):
    output: int
    period: float  # in samples


def oscillation(
    u: Array, y: Array, reference: Array, normal: Normal, limits: ChannelLimits
) -> Oscillation | None:
    """Find an output whose last swings keep up, are the commands' work, and were not asked for.

    An unstable loop grows until it meets the input limits, which one that noise shakes does not.
    """
    room = limits.u_max - limits.u_min
    room = np.where(np.isfinite(room), room, _UNLIMITED * normal.u_spread)
    # A third difference all but removes motion, and has 20 times the variance of white noise.
    noise = 1.5 * np.median(np.abs(np.diff(y, 3, axis=0)), axis=0) / np.sqrt(20)
    least = np.maximum(normal.band, _NOISE * noise)
    for i in np.flatnonzero(np.ptp(y, axis=0) > least).tolist():
        swings = LastSwings(least[i])
        for value in y[:, i].tolist():
            swings.add(value)
        if not swings.keep_up:
            continue
        since = slice(-swings.samples, None)
        possible = np.minimum(room, limits.du_max * swings.period / 2)
        forced = (_effort(u[since]) > _EFFORT * possible).any()
        unasked = swings.size > _asked(reference[since], normal) * normal.y_spread[i]
        if forced and unasked and not _cancelled(u[since], y[since], normal):
            return Oscillation(i, swings.period)
    return None


def _effort(u: Array) -> Array:
    """Return each command's mean distance from its mean, less the chatter from sample to sample."""
    smooth = (u[1:] + u[:-1]) / 2
    return np.asarray(np.abs(smooth - smooth.mean(axis=0)).mean(axis=0))


def _cancelled(u: Array, y: Array, normal: Normal) -> bool:
    """Tell whether the commands alone would swing the plant far more. They then fight a load."""
    spread = np.where(normal.y_spread, normal.y_spread, np.inf)
    due = normal.fit.swing(u, normal.u_spread) / spread
    return bool((np.ptp(y, axis=0) / spread).max() < _CANCELLED * due.max())


def _asked(reference: Array, normal: Normal) -> float:
    """Return the size of the swings that the references explain, in spreads."""
    up = (reference - np.minimum.accumulate(reference)).max(axis=0)
    down = (np.maximum.accumulate(reference) - reference).max(axis=0)
    asked = np.maximum(_ASKED * np.minimum(up, down), np.maximum(up, down))
    return float((asked / np.where(normal.y_spread, normal.y_spread, np.inf)).max())
