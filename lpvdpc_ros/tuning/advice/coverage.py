"""What ground a recording covers: ranges, saturation, and how rich the inputs are."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import svdvals

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.data.training import TrainingData
from lpvdpc_ros.dpc.names import Names
from lpvdpc_ros.dpc.problem.limits import per_channel
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.files.notices import printable

NO_RICHNESS = 1e-4
ONE_NOTE = (
    "The inputs are little more than one sine, or move as one, so the data do not show what "
    "other inputs would do. Excite each input with its own random signal."
)
_FEWEST_LEVELS = 10  # A binary or stepped signal is at its extremes by design.


@dataclass(frozen=True)
class Channel:
    """One signal's range in the data, beside the range that the settings state for it.

    `saturated` is the share of the samples that pile up at its extremes.
    """

    symbol: str
    name: str
    low: float
    high: float
    stated_low: float
    stated_high: float
    saturated: float

    def called(self, names: Names) -> str:
        """Return the short name of an input or output, or the symbol of a scheduling signal."""
        role, i = self.symbol[0], int(self.symbol[1:])
        return self.symbol if role == "p" else (names.u if role == "u" else names.y)[i]


def channels(dictionary: Dictionary, samples: TrainingData, settings: Settings) -> list[Channel]:
    """Describe each input, output and scheduling signal."""
    limits, scheduling = settings.limits, settings.scheduling
    p_min, p_max = scheduling.min, scheduling.max
    if scheduling.vertices and samples.n_p and len(scheduling.vertices) % samples.n_p == 0:
        vertices = np.reshape(scheduling.vertices, (-1, samples.n_p))
        p_min, p_max = tuple(vertices.min(axis=0)), tuple(vertices.max(axis=0))
    expressions = scheduling.map or dictionary.map

    def each(
        role: str, data: Array, names: tuple[str, ...], *stated: tuple[float, ...]
    ) -> Iterator[Channel]:
        key = "scheduling." if role == "p" else f"limits.{role}_"
        low = per_channel(key + "min", stated[0], data.shape[1], -np.inf)
        high = per_channel(key + "max", stated[1], data.shape[1], np.inf)
        for i, values in enumerate(data.T):
            yield Channel(
                symbol=f"{role}{i}",
                name=printable(names[i]) if names else "",
                low=float(values.min()),
                high=float(values.max()),
                stated_low=float(low[i]),
                stated_high=float(high[i]),
                saturated=0.0 if role == "p" else _piled_up(values),
            )

    return [
        *each("u", dictionary.u, dictionary.u_names, limits.u_min, limits.u_max),
        *each("y", dictionary.y, dictionary.y_names, limits.y_min, limits.y_max),
        *each("p", shown_as_p(samples), expressions, p_min, p_max),
    ]


def shown_as_p(samples: TrainingData) -> Array:
    """Return the scheduling, or the measured signals if they only add."""
    return samples.p if samples.n_p else samples.measured


def richness(samples: TrainingData) -> float:
    """Return the inputs' weakest direction over three samples, as a share of their strongest.

    White noise gives nearly 1. A constant, a single sine or two inputs that move as one give 0.
    """
    depth = 3
    starts = samples.starts(depth)
    rows = starts[:: len(starts) // 20_000 + 1, None] + np.arange(depth)
    if len(rows) <= depth * samples.n_u:
        return 0.0
    windows = (samples.u[rows] / samples.spread[samples.inputs]).reshape(len(rows), -1)
    values = svdvals(windows - windows.mean(axis=0))
    return float(values[-1] / values[0]) if values[0] > 1e-9 else 0.0


def _piled_up(values: Array) -> float:
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < _FEWEST_LEVELS:
        return 0.0
    ends = ((counts[0], counts[1:4]), (counts[-1], counts[-4:-1]))
    return sum(int(end) for end, near in ends if end > 4 * near.max()) / len(values)
