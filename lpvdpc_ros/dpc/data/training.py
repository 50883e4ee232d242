"""A dictionary as the settings see it: scheduling resolved, delay removed, channels measured.

Throughout the package a sample is w = (u, y, 1), and its scheduling is q = (1, p). The plant is
linear in the lifted sample q ⊗ w. The last entry of w counts only where `affine` is set.
"""

from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import DpcError
from ..scheduling.map import FunctionMap, SchedulingMap, reads_measured
from ..settings import Settings
from .dictionary import Dictionary


class TrainingData:
    """The rows `u`, `y` and `p` that predictors are fitted on.

    Attributes:
        map: the scheduling map, or None.
        measured: the dictionary's external signals. It has no columns where the map needs none.
        spread: each channel of w's standard deviation, the unit of every tolerance.
    """

    def __init__(self, dictionary: Dictionary, settings: Settings) -> None:
        self.lag = 1 if settings.scheme == "ss" else settings.lag
        self.affine, self.ridge = settings.affine, settings.regularization.ridge
        shift = settings.delay if settings.delay_recorded else 0
        self.u = np.roll(dictionary.u, shift, axis=0) if shift else dictionary.u
        self.y = dictionary.y
        self.n_u, self.n_y = self.u.shape[1], self.y.shape[1]
        self.inputs, self.outputs = slice(0, self.n_u), slice(self.n_u, -1)
        self.width = self.n_u + self.n_y + 1
        source = settings.scheduling.map or dictionary.map
        if (
            dictionary.map
            and not reads_measured(dictionary.map)
            and (shift or source != dictionary.map)
        ):
            dictionary = dictionary.without_p()  # its p is what its own map gave
        self.map = _map(source, dictionary)
        external = self.map is None or "p" in self.map.uses
        self.measured = dictionary.p if external else dictionary.p[:, :0]
        self.segments = dictionary.segments()
        self.p = dictionary.p
        if self.map is not None and (external or not self.p.size):
            self.p = self.map.over(self.y, self.u, self.increments(), self.measured)
        elif self.map is not None and self.map.n_p != self.p.shape[1]:
            raise DpcError(
                f"scheduling.map has {self.map.n_p} entries, but the dictionary holds "
                f"{self.p.shape[1]} scheduling signal(s). Give one entry for each, or leave p "
                f"out of the dictionary so that the map computes it."
            )
        self.n_p = self.p.shape[1]
        # The first rows of a recording lack the delayed input, or the output before them.
        self.skipped = max(shift, int(self.map is not None and "dy" in self.map.uses))
        self.spread = np.concatenate([_spread(self.u), _spread(self.y), [1.0]])
        self.w_transform = _standardizer(np.hstack([self.u, self.y]), centre=self.affine)
        self.q_transform = np.roll(_standardizer(self.p, centre=True), (1, 1), axis=(0, 1))

    def __len__(self) -> int:
        return len(self.u)

    def increments(self) -> Array:
        """Return dy, which is zero at the start of each recording."""
        dy = np.diff(self.y, axis=0, prepend=self.y[:1])
        dy[[segment.start for segment in self.segments]] = 0.0
        return dy

    def starts(self, depth: int) -> Array:
        """Return the first row of every window of `depth` samples that spans no gap."""
        return np.concatenate(
            [np.arange(part.start + self.skipped, part.stop - depth + 1) for part in self.segments]
        )

    def lifted(self, rows: Array) -> Array:
        """Return q ⊗ w of some rows, scaled, as (rows, 1 + n_p, width)."""
        ones = np.ones((len(rows), 1))
        w = np.hstack([self.u[rows], self.y[rows], ones])
        return self.lift(w, np.hstack([ones, self.p[rows]]))

    def lift(self, w: Array, q: Array) -> Array:
        """Return q ⊗ w of any samples, scaled as the data are."""
        return (q @ self.q_transform.T)[:, :, None] * (w @ self.w_transform.T)[:, None, :]


def _map(source: Any, dictionary: Dictionary) -> SchedulingMap | None:
    if callable(source):
        return FunctionMap(source, dictionary.y[0], dictionary.u[0], dictionary.p[0])
    if not source:
        return None
    return SchedulingMap(
        source, dictionary.u.shape[1], dictionary.y.shape[1], dictionary.p.shape[1]
    )


def _spread(signal: Array) -> Array:
    deviation = signal.std(axis=0)
    return np.where(deviation > 0, deviation, 1.0)


def _standardizer(signal: Array, centre: bool) -> Array:
    """Return the matrix that takes (x, 1) to (x at unit size, 1)."""
    mean = signal.mean(axis=0) * centre
    size = np.sqrt(np.mean((signal - mean) ** 2, axis=0))
    size[size == 0] = 1.0
    transform = np.diag(np.append(1 / size, 1.0))
    transform[:-1, -1] = -mean / size
    return transform
