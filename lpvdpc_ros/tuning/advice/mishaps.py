"""What went wrong in a recording: outputs that lay against a stop, and samples that fit nothing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.tuning.preview.stand_in import StandIn

_BAND = 0.015  # of an output's range: so near to its extreme, it may be at a stop
_SOFTNESS = 4  # bands. A stop gives way, so it still acts this far from the deepest sample.
_PILED_UP = 2.0  # times the samples of the band beside it
_FEWEST, _MOST = 10, 0.25  # samples at a stop, and their share
_MISFIT = 2.0  # times the RMS one-step error elsewhere
_STRETCH = 25  # samples
_WILD = 7.0  # a stretch's RMS error, in times the median one
_SLIGHT = 3e-4  # of an output's spread: a one-step error too small to be a mishap


@dataclass(frozen=True)
class Stop:
    """An output is at it while within `width` of `level`."""

    output: int
    level: float
    width: float

    def distance(self, data: Dictionary) -> Array:
        """Return each sample's distance, in widths."""
        return np.asarray(np.abs(data.y[:, self.output] - self.level) / self.width)


@dataclass(frozen=True)
class Mishaps:
    """The stops that a recording has touched, and what to tell the user."""

    stops: list[Stop]
    notes: list[str]

    def off_stops(self, data: Dictionary) -> Dictionary:
        """Return a recording with gaps in place of its samples at a stop."""
        dropped = np.concatenate([[True], _at_any(self.stops, data), [True]])
        stretches = np.flatnonzero(np.diff(dropped)).reshape(-1, 2)
        return Dictionary.join([data.rows(start, stop) for start, stop in stretches])


def find_mishaps(data: Dictionary, plant: StandIn) -> Mishaps:
    """Search the one-step errors of the best equations, as shares of each output's spread."""
    rows, errors = plant.one_step_errors(data)
    errors = errors / np.maximum(data.y.std(axis=0), 1e-300)
    ends = [
        Stop(i, float(level), _BAND * float(np.ptp(y)))
        for i, y in enumerate(data.y.T)
        for level in (y.min(), y.max())
        if np.ptp(y)
    ]
    stops = [end for end in ends if _is_a_stop(end.distance(data)[rows], errors[:, end.output])]
    notes = [
        f"y{stop.output} seems to lie against a stop at {stop.level:.3g} in "
        f"{np.mean(stop.distance(data) <= 1):.1%} of the samples, which bends the equations. "
        "Record without touching it."
        for stop in stops
    ]
    free = ~_at_any(stops, data)[rows]
    return Mishaps(stops, notes + _on_wild_samples(data, rows[free], errors[free]))


def _at_any(stops: list[Stop], data: Dictionary) -> Array:
    at_one = np.zeros(len(data), dtype=bool)
    for stop in stops:
        at_one |= stop.distance(data) <= _SOFTNESS
    return at_one


def _is_a_stop(distance: Array, errors: Array) -> bool:
    """At a stop an output piles up, and does not move as the equations say.

    Either sign alone is harmless: a held level piles up too, and equations are poor at the edges.
    """
    at, beside = distance <= 1, (distance > 1) & (distance <= 2)
    if at.sum() < max(_FEWEST, _PILED_UP * beside.sum()) or at.mean() > _MOST:
        return False
    return bool(np.mean(errors[at] ** 2) > _MISFIT**2 * max(np.mean(errors[~at] ** 2), _SLIGHT**2))


def _on_wild_samples(data: Dictionary, rows: Array, errors: Array) -> list[str]:
    """Warn if some stretch of samples fits far worse than is usual."""
    count = len(rows) // _STRETCH
    if count < _FEWEST:
        return []
    stretches = errors[: count * _STRETCH].reshape(count, _STRETCH, -1)
    sizes = np.sqrt(np.mean(stretches**2, axis=1))
    times = sizes / np.maximum(np.median(sizes, axis=0), _SLIGHT)
    stretch, i = np.unravel_index(times.argmax(), times.shape)
    if not times.max() > _WILD:
        return []
    worst = rows[stretch * _STRETCH + np.abs(stretches[stretch, :, i]).argmax()]
    return [
        f"Warning: a few samples of y{i} fit far worse than the rest, most of all where it is "
        f"{data.y[worst, i]:.4g}. A glitch, a collision or a ringing loop bends the equations, and "
        "the preview too. Look at the recording, and leave such a part out or record again."
    ]
