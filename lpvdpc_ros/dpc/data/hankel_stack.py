"""The stacked Hankel matrices of u, y, p ⊗ u and p ⊗ y, compressed by QR."""

from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular, svdvals
from scipy.linalg.lapack import dgeqrt

from ..arrays import Array
from ..errors import DpcError
from ..sizes import MAX_STACK_ROWS
from .training import TrainingData

_CHUNK_VALUES = 200_000


def free_per_sample(samples: TrainingData) -> int:
    """Count the lifted signals that act as inputs: u, p ⊗ u, p ⊗ y, the terms, and p if affine."""
    per_entry = samples.n_u + samples.n_y + samples.affine
    return samples.n_u + samples.n_p * per_entry + samples.n_terms


def row_count(samples: TrainingData, depth: int) -> int:
    """Count the rows of a stack of this depth."""
    return depth * (samples.n_y + free_per_sample(samples)) + samples.affine


class HankelStack:
    """The stack H of a given depth, as a triangle with H H' = factor' factor.

    Nothing here grows with the number of samples. Each row of H has unit norm and is a column of
    `factor`. They stand in causal order: the constant, and then sample by sample the outputs
    before the free signals.

    Attributes:
        time, is_output, entry, channel: per row, its sample, whether it is a plain output, and its
            places in q and in w. A term stands with w's 1.
        norms: what each row was divided by.
        windows: the number of columns of H.
    """

    def __init__(self, samples: TrainingData, depth: int, ends_with_outputs: bool = False) -> None:
        if (rows := row_count(samples, depth)) > MAX_STACK_ROWS:
            raise DpcError(
                f"The Hankel matrices of depth {depth} would have {rows} rows. The limit is "
                f"{MAX_STACK_ROWS}. Shorten the horizon or the lag, use fewer scheduling signals, "
                f"or use predictor: recursive."
            )
        self.samples, self.depth = samples, depth
        entry, channel = (np.tile(places, depth) for places in samples.feature_places())
        time = np.repeat(np.arange(depth), samples.n_features)
        is_one = channel == samples.width - 1
        is_output = (entry == 0) & (channel >= samples.n_u) & ~is_one
        is_constant = is_one & (entry == 0)
        keep = ~(is_constant & (time > 0)) if samples.affine else ~is_one
        if ends_with_outputs:
            keep &= is_output | (time < depth - 1)
        order = np.lexsort((~is_output, ~is_constant, time))
        self.index = order[keep[order]]
        self.time, self.entry, self.channel, self.is_output = (
            each[self.index] for each in (time, entry, channel, is_output)
        )
        starts = samples.starts(depth)
        self.windows = len(starts)
        factor = self._compress(starts)
        self.norms = np.linalg.norm(factor, axis=0)
        self.norms[self.norms == 0] = 1.0
        self.factor = factor / self.norms

    def _compress(self, starts: Array) -> Array:
        size = len(self.index)
        chunk = max(4 * size, _CHUNK_VALUES // size)
        factor = np.zeros((0, size))
        for first in range(0, len(starts), chunk):
            factor = triangle(np.vstack([factor, self.columns(starts[first : first + chunk])]))
        return np.vstack([factor, np.zeros((size - len(factor), size))])

    def columns(self, starts: Array) -> Array:
        """Return the windows with these first rows, as (windows, rows of H), before `norms`."""
        needed, places = np.unique(starts[:, None] + np.arange(self.depth), return_inverse=True)
        lifted = self.samples.lifted(needed)[places.ravel()].reshape(len(starts), -1)
        return lifted[:, self.index]

    @property
    def output_units(self) -> Array:
        """What 1 in each of the last n_y rows is in its output's unit."""
        samples = self.samples
        scales = np.diag(samples.w_transform)[samples.outputs]
        return np.asarray(self.norms[-samples.n_y :] / scales)

    @cached_property
    def singular_values(self) -> Array:
        """The stack's singular values, as shares of the largest."""
        values: Array = svdvals(self.factor)
        return values / (values[0] or 1.0)

    def rank(self, rows: Array, tolerance: float) -> int:
        """Return the rank of some of the rows."""
        values = svdvals(self.factor[:, rows])
        return int(np.sum(values > tolerance * values.max(initial=0.0)))

    def in_signal_units(self, coefficients: Array) -> Array:
        """Rewrite linear forms in the stack's rows, (rows, forms), as forms in the raw features.

        The result is (depth, features, forms), so that a tick scales nothing.
        """
        full = np.zeros((self.depth, self.samples.n_features, coefficients.shape[1]))
        full.reshape(-1, full.shape[-1])[self.index] = coefficients / self.norms[:, None]
        return np.asarray(self.samples.feature_transform.T @ full)

    @property
    def ridge(self) -> Array:
        """Per row, the settings' ridge: on the inputs, terms that read them, and disturbances."""
        samples = self.samples
        on_inputs = self.channel < samples.n_u
        if samples.terms is not None:
            terms = np.append(samples.terms.reading("u"), samples.disturbances)
            on_inputs |= np.isin(self.entry, 1 + samples.n_p + terms)
        return np.asarray(samples.ridge * on_inputs)

    def equations(self, lag: int, noise: float, ridge: Array | float = 0.0) -> Array:
        """Return the left kernel in causal form: one equation per output after the first `lag`.

        Each says that its output, in its own unit, less a sum over earlier samples, is zero. On
        noisy data that sum is the least-squares one. The least ridge, far below the data's own
        `noise`, picks the smallest coefficients where rows repeat, as they do when the lag is too
        high. So no decision on the rank enters the predictor.
        """
        size = len(self.index)
        ridge = np.maximum(ridge, max(1e-12, 1e-4 * noise))
        factor = triangle(np.vstack([self.factor, ridge * np.eye(size)]))
        targets = np.flatnonzero(self.is_output & (self.time >= lag))
        earlier = self.time[:, None] < self.time[targets]
        return self.as_equations(solve_triangular(factor, factor[:, targets] * earlier), targets)

    def as_equations(self, regression: Array, targets: Array) -> Array:
        """Turn the regression of the rows `targets` on all rows into equations in raw units."""
        kernel = -regression
        kernel[targets, np.arange(len(targets))] = 1.0
        unit = self.norms[targets] / np.diag(self.samples.w_transform)[self.channel[targets]]
        return self.in_signal_units(kernel * unit)


def triangle(matrix: Array) -> Array:
    """Return the R of a QR factorisation, without its zero rows."""
    return np.triu(dgeqrt(min(16, *matrix.shape), matrix)[0][: matrix.shape[1]])
