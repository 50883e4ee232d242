"""A dictionary as the settings see it: scheduling resolved, delay removed, channels measured.

Throughout the package a sample is w = (u, y, 1). Its entries are q = (1, p, φ): the scheduling and
the terms. The plant is linear in the sample's features, which are (1, p) ⊗ w and then φ. The 1 in
w counts only where `affine` is set. Measured signals that add are terms of their own: p0, p1 and so
on, after the stated ones.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Array
from ..errors import DpcError
from ..scheduling.bounds import Bounds
from ..scheduling.coverage import Coverage
from ..scheduling.map import FunctionMap, SchedulingMap, Signals, Terms, reads_measured
from ..settings import Settings
from ..sizes import MAX_TERMS, MAX_VALUES
from .dictionary import Dictionary


class TrainingData:
    """The rows `u`, `y`, `p` and `phi` (the terms' values) that predictors are fitted on.

    Attributes:
        map, terms: the scheduling map and the terms. Each may be None.
        uses: those of "y", "u", "dy" and "p" that either reads.
        measured: the dictionary's external signals. It has no columns where nothing needs them.
        disturbances: the places among the terms of the measured signals that add.
        terms_move: whether a plan moves any term.
        spread: each channel of w's standard deviation, the unit of every tolerance.
        linearized: whether the equations are used through their derivatives.
        parks: false if more outputs are integrating than there are inputs. At a standstill, the
            inputs then have no hold on some direction, as a wheeled base has none sideways.
    """

    def __init__(self, dictionary: Dictionary, settings: Settings) -> None:
        self.lag = 1 if settings.scheme == "ss" else settings.lag
        self.ridge = settings.regularization.ridge
        self.noise_order = settings.noise.order
        self.integrating = sorted(set(settings.integrating))
        self.linearized = settings.scheduling.method == "linearized"
        shift = settings.delay if settings.delay_recorded else 0
        self.u = np.roll(dictionary.u, shift, axis=0) if shift else dictionary.u
        self.y = dictionary.y
        self.names = dictionary.names
        self.n_u, self.n_y = self.u.shape[1], self.y.shape[1]
        if self.integrating and self.integrating[-1] >= self.n_y:
            raise DpcError(
                f"integrating names output {self.integrating[-1]}, but the dictionary has "
                f"{self.n_y} output(s). They count from 0."
            )
        self.parks = len(self.integrating) <= self.n_u
        self.inputs, self.outputs = slice(0, self.n_u), slice(self.n_u, -1)
        self.width = self.n_u + self.n_y + 1
        self.segments = dictionary.segments()

        source = settings.scheduling.map or dictionary.map
        stored = dictionary.p
        from_own_map = bool(dictionary.map) and not reads_measured(dictionary.map)
        if from_own_map and (shift or source != dictionary.map):
            stored = stored[:, :0]
        self.map = self._read_map(source, stored)
        n_measured = 0 if from_own_map else stored.shape[1]
        added = [f"p{i}" for i in range(n_measured) if settings.scheduling.measured == "adds"]
        self.terms = self._read_terms(settings.scheduling.terms, added, n_measured)
        self.affine = settings.affine or self.terms is not None
        self.terms_move = self.terms is not None and bool(self.terms.uses - {"p"})
        self.uses: set[str] = set().union(*(x.uses for x in (self.map, self.terms) if x))
        external = self.map is None or "p" in self.uses
        self.measured = stored if external else stored[:, :0]
        self.p = stored[:, :0] if added else stored
        if self.map is not None and (external or not stored.size):
            self.p = self.map.over(*self.signals())
        elif self.map is not None and self.map.n_p != stored.shape[1]:
            raise DpcError(
                f"scheduling.map has {self.map.n_p} entries, but the dictionary holds "
                f"{stored.shape[1]} scheduling signal(s). Give one entry for each, or leave p "
                f"out of the dictionary so that the map computes it."
            )
        self.phi = self.y[:, :0] if self.terms is None else self.terms.over(*self.signals())
        self.n_p, self.n_terms = self.p.shape[1], self.phi.shape[1]
        self.disturbances = np.arange(self.n_terms - len(added), self.n_terms)
        self.n_features = (1 + self.n_p) * self.width + self.n_terms

        # The first rows of a recording lack the delayed input, or the output before them.
        self.skipped = max(shift, int("dy" in self.uses))
        self.spread = np.concatenate([_spread(self.u), _spread(self.y), [1.0]])
        self.w_transform = _standardizer(np.hstack([self.u, self.y]), centre=self.affine)
        on_entries = _standardizer(np.hstack([self.p, self.phi]), centre=True)
        self.q_transform = np.roll(on_entries, (1, 1), axis=(0, 1))

    def _read_map(self, source: Any, stored: Array) -> SchedulingMap | None:
        if callable(source):
            return FunctionMap(source, Signals(self.y, self.u, self.increments(), stored))
        return SchedulingMap(source, self.n_u, self.n_y, stored.shape[1]) if source else None

    def _read_terms(self, stated: Sequence[str], added: list[str], n_measured: int) -> Terms | None:
        texts = [*(text for text in stated if text.strip() not in added), *added]
        if not texts:
            return None
        if added and len(texts) > MAX_TERMS:
            raise DpcError(
                f"scheduling.terms has {len(stated)} entries, and {len(added)} measured signal(s) "
                f"add. The limit is {MAX_TERMS} of both together."
            )
        terms = Terms(texts, self.n_u, self.n_y, n_measured)
        if len(self) * len(texts) > MAX_VALUES:
            raise DpcError(
                f"{len(self):,} samples times {len(texts)} scheduling.terms is past the limit of "
                f"{MAX_VALUES:,}. Use fewer of either."
            )
        return terms

    def __len__(self) -> int:
        return len(self.u)

    def increments(self) -> Array:
        """Return dy, which is zero at the start of each recording."""
        dy = np.diff(self.y, axis=0, prepend=self.y[:1])
        dy[[segment.start for segment in self.segments]] = 0.0
        return dy

    @cached_property
    def top_steps(self) -> Array:
        """Each output's largest change per sample, less the rarest."""
        return np.asarray(np.quantile(np.abs(self.increments()), 0.998, axis=0))

    def signals(self) -> Signals:
        """Return what the map and the terms read."""
        return Signals(self.y, self.u, self.increments(), self.measured)

    @cached_property
    def term_bounds(self) -> Bounds | None:
        """The terms as plans and predictions use them."""
        if self.terms is None:
            return None
        clip = ~np.isin(np.arange(self.n_terms), self.disturbances)
        return Bounds(self.terms.extended(), self.signals(), self.phi, clip)

    @cached_property
    def map_bounds(self) -> Bounds | None:
        """The map as it is used wherever its slopes count."""
        if self.map is None:
            return None
        return Bounds(self.map.functions, self.signals(), self.p, np.zeros(self.n_p, bool))

    @cached_property
    def coverage(self) -> Coverage:
        """The range of what the map and the terms read."""
        return Coverage(self.signals(), self.names)

    def linearize(self, y: Array, u: Array, measured: Array) -> tuple[Array, Array]:
        """Return (p, φ) along a trajectory, and their slopes by (u, y, dy), within the bounds.

        y starts a sample early, for the first dy. `measured` has one row, or one per sample.
        """
        parts = []
        if self.map is not None and self.map_bounds is not None:
            p, slopes = self.map_bounds.functions.linearized(y, u, measured)
            parts.append((self.map.checked(p, y[1:], u), slopes))
        elif self.n_p:
            p = np.broadcast_to(measured, (len(u), self.n_p))
            parts.append((p, np.zeros((*p.shape, self.n_u + 2 * self.n_y))))
        if self.term_bounds is not None:
            parts.append(self.term_bounds.functions.linearized(y, u, measured))
        if len(parts) == 1:
            return parts[0]
        values, slopes = (np.concatenate(each, axis=1) for each in zip(*parts))
        return values, slopes

    def starts(self, depth: int) -> Array:
        """Return the first row of every window of `depth` samples that spans no gap."""
        return np.concatenate(
            [np.arange(part.start + self.skipped, part.stop - depth + 1) for part in self.segments]
        )

    def at(self, rows: Array) -> tuple[Array, Array]:
        """Return the samples w and the entries q of some rows."""
        ones = np.ones((len(rows), 1))
        w = np.hstack([self.u[rows], self.y[rows], ones])
        return w, np.hstack([ones, self.p[rows], self.phi[rows]])

    def lifted(self, rows: Array) -> Array:
        """Return the features of some rows, scaled, as (rows, features)."""
        return self.lift(*self.at(rows))

    def lift(self, w: Array, q: Array) -> Array:
        """Return the features of any samples, scaled as the data are."""
        return self.features(w @ self.w_transform.T, q @ self.q_transform.T)

    def features(self, w: Array, q: Array) -> Array:
        """Return (1, p) ⊗ w and then φ, for rows of samples and entries."""
        products = q[:, : 1 + self.n_p, None] * w[:, None, :]
        return np.concatenate([products.reshape(len(w), -1), q[:, 1 + self.n_p :]], axis=1)

    def feature_places(self) -> tuple[Array, Array]:
        """Return each feature's place in q, and in w. A term stands with w's 1."""
        entry, channel = np.divmod(np.arange((1 + self.n_p) * self.width), self.width)
        terms = 1 + self.n_p + np.arange(self.n_terms)
        return np.append(entry, terms), np.append(channel, np.full(self.n_terms, self.width - 1))

    @cached_property
    def feature_transform(self) -> Array:
        """The matrix that takes raw features to scaled ones."""
        split = 1 + self.n_p
        on_products = np.kron(self.q_transform[:split, :split], self.w_transform)
        transform: Array = block_diag(on_products, self.q_transform[split:, split:])
        transform[len(on_products) :, self.width - 1] = self.q_transform[split:, 0]
        return transform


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
