"""The rate of a series, from times that have jitter, rounding and gaps."""

from __future__ import annotations

import math

import numpy as np

from lpvdpc_ros.dpc.arrays import Array

GAP = 1.5  # A step this many times the usual one has lost a sample.
_SAME_RATE = 0.01


def typical_step(times: Array) -> float:
    """Return the mean step without the gaps, as the roundest number that the jitter allows."""
    steps = np.diff(times)
    steps = steps[steps > 0]
    if not len(steps):
        return math.inf
    middle = float(np.quantile(steps, 0.5, method="lower"))
    usual = steps < 1.75 * middle
    if steps[steps < 10 * np.quantile(steps, 0.9)].mean() > 2.5 * middle:  # they come in bursts
        usual = steps < 10 * np.quantile(steps, 0.9)
    step = float(steps[usual].mean())
    # Jitter cancels within each unbroken stretch, so its effect falls with the count itself.
    doubt = 3 * steps[usual].std() * math.sqrt(1 + (~usual).sum()) / usual.sum()
    doubt = min(max(float(doubt), 1e-9 * step), _SAME_RATE * step)
    for digits in range(1, 10):
        for near in (float(f"{step:.{digits}g}"), 1 / float(f"{1 / step:.{digits}g}")):
            if abs(near - step) <= doubt:
                return near
    return step


def ticks_every(times: Array, step: float) -> bool:
    """Tell whether the times are those of a clock with this step, but for jitter and losses."""
    if not math.isclose(typical_step(times), step, rel_tol=_SAME_RATE):
        return False
    ratio = np.diff(times) / step
    error = np.where(ratio > 2.5, 0.0, ratio - np.maximum(1, np.round(ratio)))
    drift = np.cumsum(error)
    span = min(16, len(drift) - 1)
    wander = np.abs(drift[span:] - drift[: len(drift) - span])
    return bool(np.quantile(wander, 0.9) < 0.5 and (ratio < 0.5).mean() < 0.1)


def rises(ticks: Array) -> bool:
    """Tell whether a column moves on as a clock does. It may stand still, and seldom go back."""
    steps = np.diff(ticks)
    return bool((steps > 0).sum() >= max(min(3, len(steps)), 10 * (steps < 0).sum(), 1))


def is_steady(ticks: Array, tolerance: float) -> bool:
    """Tell whether nine steps in ten are the usual one, to within this share of it."""
    steps = np.diff(ticks)
    if len(steps) < 3 or (usual := np.median(steps)) <= 0:
        return False
    return bool((np.abs(steps - usual) <= tolerance * usual).mean() >= 0.9)
