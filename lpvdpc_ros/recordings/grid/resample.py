"""Put series of different rates onto one grid, on which u[k] is applied after y[k]."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.sizes import MAX_SAMPLES
from lpvdpc_ros.recordings.grid.series import Series
from lpvdpc_ros.recordings.grid.timing import GAP, ticks_every, typical_step
from lpvdpc_ros.recordings.request import Warn

_SLOWEST = 1.1  # An output's step may be this many sample times.


def resample(series: Sequence[Series], dt: float, warn: Warn) -> tuple[Array, Array]:
    """Return the grid's times, and one column per series with NaN where it is not known.

    Outputs are interpolated. An input is the value that holds in the middle of the interval, so
    a command that follows its measurement by a little still belongs to it.
    """
    inputs = [each for each in series if each.role == "u"]
    lead = max((each for each in series if each.role == "y"), key=lambda s: typical_step(s.times))
    times = _grid(lead, inputs, dt, warn)
    if all(np.array_equal(each.times, times) for each in series) and _is_even(times, dt):
        return times, np.column_stack([each.values for each in series])
    middles = times + 0.499 * np.minimum(np.diff(times, append=math.inf), dt)
    inside = np.ones(len(times), dtype=bool)
    for each in series:
        if _is_held(each, dt):
            inside &= (middles >= each.times[0]) & (middles < _end(each))
        else:
            inside &= (times >= each.times[0] - dt / 2) & (times <= each.times[-1] + dt / 2)
    times, middles = times[inside], middles[inside]
    if not len(times):
        return times, np.empty((0, len(series)))
    lost = lead.times[-1] - lead.times[0] - (times[-1] - times[0])
    if lost > max(0.2 * (lead.times[-1] - lead.times[0]), 5 * dt):
        warn(f"{lost:.3g} s of {lead.name} are left out, where another signal was not recorded.")
    columns = [
        _held(each, times, middles, dt, warn) if _is_held(each, dt) else _between(each, times, dt)
        for each in series
    ]
    return times, np.column_stack(columns)


def _is_even(times: Array, dt: float) -> bool:
    return bool((np.abs(np.diff(times) - dt) < 1e-3 * dt).all())


def _grid(lead: Series, inputs: Sequence[Series], dt: float, warn: Warn) -> Array:
    """Take the output's own times if they fit, or else the commands', or else a new clock's."""
    step = typical_step(lead.times)
    if ticks_every(lead.times, dt):
        return lead.times
    if step > _SLOWEST * dt:
        raise DpcError(
            f"{lead.name} has a sample every {step:g} s, too few for a sample time of {dt:g} s. "
            f"Use --dt {step:g} or more, or record it faster."
        )
    if step > dt / _SLOWEST:
        warn(f"{lead.name} is not sampled evenly every {dt:g} s, and is interpolated.")
    commands = inputs[0].times
    if ticks_every(commands, dt) and np.diff(commands).max() < GAP * dt:
        times = commands
    else:
        times = _clock(lead.times, _phase(inputs, dt), dt, _reach(step, dt))
    # Commands that answer measurements lag them by a little: then take those measurements.
    before = lead.times[np.maximum(np.searchsorted(lead.times, times + 1e-3 * step) - 1, 0)]
    near = np.abs(times - before) < 0.5 * step
    return np.where(near, before, times) if len(near) and near.mean() > 0.9 else times


def _phase(inputs: Sequence[Series], dt: float) -> float:
    """Return a time at which the grid meets the inputs' changes, if they keep to a grid."""
    changes = np.concatenate([each.times[1:][np.diff(each.values) != 0] for each in inputs])
    first = max(float(each.times[0]) for each in inputs)
    mean = np.exp(2j * np.pi * (changes - first) / dt).mean() if len(changes) else 0j
    return first + (dt * float(np.angle(mean)) / (2 * np.pi) if abs(mean) > 0.8 else 0.0)


def _clock(samples: Array, phase: float, dt: float, reach: float) -> Array:
    """Return the times phase + k dt that lie among the samples, and not in their gaps."""
    breaks = np.flatnonzero(np.diff(samples) > reach)
    first = np.ceil((samples[np.r_[0, breaks + 1]] - phase) / dt - 1e-3)
    last = np.floor((samples[np.r_[breaks, -1]] - phase) / dt + 1e-3)
    counts = np.maximum(last - first + 1, 0).astype(int)
    if counts.sum() > MAX_SAMPLES:
        raise DpcError(f"That makes over {MAX_SAMPLES:,} samples, the limit. Use a longer --dt.")
    ticks = np.arange(counts.sum()) + np.repeat(first - (np.cumsum(counts) - counts), counts)
    return np.asarray(phase + dt * ticks)


def _reach(step: float, dt: float) -> float:
    """Return the longest stretch to interpolate over."""
    return max(1.9 * step, 1.01 * dt)


def _is_held(series: Series, dt: float) -> bool:
    return series.role == "u" or (series.role == "p" and typical_step(series.times) > _SLOWEST * dt)


def _end(series: Series) -> float:
    """A steady stream ends with its last step. A value that is sent on change holds for ever."""
    step = typical_step(series.times)
    steady = len(series.times) > 5 and ticks_every(series.times, step)
    return float(series.times[-1]) + step if steady else math.inf


def _held(series: Series, times: Array, middles: Array, dt: float, warn: Warn) -> Array:
    step = typical_step(series.times)
    rows = np.searchsorted(series.times, middles, side="right") - 1
    values: Array = series.values[rows]
    age = middles - series.times[rows]
    if age.max() > max(5 * step, dt) and math.isfinite(_end(series)):
        warn(
            f"{series.name} pauses for {age.max():.3g} s at {series.times[rows[age.argmax()]]:.6g}"
            " s, and is held. If the driver stops in such a pause, leave that part out."
        )
    changes = series.times[1:][np.abs(np.diff(series.values)) > 0]
    count = np.searchsorted(changes, times + 0.999 * dt) - np.searchsorted(
        changes, times - 1e-3 * dt
    )
    if step < dt / GAP and (count > 1).mean() > 0.1:
        warn(f"{series.name} changes within a sample time of {dt:g} s. Its mean is taken.")
        return _mean(series, times, dt, step)
    return values


def _mean(series: Series, times: Array, dt: float, step: float) -> Array:
    edges = np.append(series.times, series.times[-1] + step)
    starts, ends = np.clip(times, edges[0], edges[-1]), np.clip(times + dt, edges[0], edges[-1])

    def mean(values: Array) -> Array:
        area = np.concatenate([[0.0], np.cumsum(values * np.diff(edges))])
        swept = np.interp(ends, edges, area) - np.interp(starts, edges, area)
        return np.asarray(swept / np.maximum(ends - starts, 1e-9 * dt))

    unknown = np.isnan(series.values)
    means = mean(np.where(unknown, 0.0, series.values))
    return np.where((mean(unknown * 1.0) > 1e-3) | (ends <= starts), math.nan, means)


def _between(series: Series, times: Array, dt: float) -> Array:
    step = typical_step(series.times)
    right = np.clip(np.searchsorted(series.times, times), 1, len(series.times) - 1)
    start, end = series.times[right - 1], series.times[right]
    before, after = series.values[right - 1], series.values[right]
    share = np.clip((times - start) / np.maximum(end - start, 1e-9 * step), 0.0, 1.0)
    values = np.where(end - start > _reach(step, dt), math.nan, before + share * (after - before))
    values = np.where(np.abs(times - start) < 1e-3 * step, before, values)
    return np.where(np.abs(times - end) < 1e-3 * step, after, values)
