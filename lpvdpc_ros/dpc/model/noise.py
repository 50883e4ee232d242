"""The noise model: what the equations miss is e[k] + Σ C_i e[k-i], for white innovations e."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dtbtrs

from ..arrays import Array


@dataclass(frozen=True, eq=False)
class Noise:
    """How wrong the equations and the sensors are, in the outputs' units.

    Attributes:
        coefficients: (order, n_y, n_y), C_1 first. Least squares has none.
        covariance: (n_y, n_y), of the innovations.
    """

    coefficients: Array
    covariance: Array

    @classmethod
    def white(cls, covariance: Array) -> "Noise":
        return cls(np.zeros((0, *covariance.shape)), covariance)

    @property
    def order(self) -> int:
        return len(self.coefficients)

    @property
    def deviation(self) -> Array:
        """The innovations' standard deviation, per output."""
        return np.asarray(np.sqrt(np.diag(self.covariance)))

    def fading_by(self, pole: float) -> "Noise":
        """Return the model in which no error fades more slowly than `pole` per sample."""
        return replace(self, coefficients=within(self.coefficients, pole))

    def expected(self, innovations: Array) -> Array:
        """Return what the last innovations add to each of the next `order` outputs.

        `innovations` is (..., order, n_y), oldest first, and so is the result.
        """
        added = np.zeros(innovations.shape)
        for i, matrix in enumerate(self.coefficients):
            added[..., : i + 1, :] += innovations[..., -1 - i :, :] @ matrix.T
        return added


def slowest_pole(coefficients: Array) -> float:
    """Return the size of the largest root of I + Σ C_i z⁻ⁱ."""
    if not len(coefficients):
        return 0.0
    return float(np.abs(np.linalg.eigvals(_companion(coefficients))).max())


def _companion(coefficients: Array) -> Array:
    order, n_y, _ = coefficients.shape
    companion = np.eye(order * n_y, k=-n_y, dtype=coefficients.dtype)
    companion[:n_y] = -np.hstack(list(coefficients))
    return companion


def pulled_in(coefficients: Array, pole: float) -> Array:
    """Move just the roots beyond `pole` back onto it, and leave the others where they are."""
    moved, n_y = coefficients.astype(complex), coefficients.shape[1]
    for _ in range(len(moved) * n_y):
        roots, vectors = np.linalg.eig(_companion(moved))
        worst = np.abs(roots).argmax()
        root, vector = roots[worst], vectors[:n_y, worst] / np.linalg.norm(vectors[:n_y, worst])
        if abs(root) <= pole * (1 + 1e-6):
            break
        # Along its vector, C has the factor 1 - root z⁻¹. Divide by that, and put in another.
        quotient = vector
        for matrix in moved:
            change = (1 - pole / abs(root)) * root * np.outer(quotient, vector.conj())
            quotient = matrix @ vector + root * quotient
            matrix += change
    return within(moved.real, pole)


def within(coefficients: Array, pole: float) -> Array:
    """Scale each C_i by αⁱ, which scales every root by α, so that none lies beyond `pole`."""
    slowest = slowest_pole(coefficients)
    if slowest <= pole:
        return coefficients
    powers = np.arange(1, len(coefficients) + 1)[:, None, None]
    return np.asarray(coefficients * (pole / slowest) ** powers)


class Whitener:
    """Turns the equations' misses on a recording into innovations, by solving C e = miss.

    `rows` are the samples that the misses belong to. After each gap the errors before it are
    unknown, so they are taken as those that leave the smallest innovations.
    """

    def __init__(self, coefficients: Array, rows: Array) -> None:
        order, n_y, _ = coefficients.shape
        firsts = np.flatnonzero(np.diff(rows, prepend=-2) != 1)
        ends = np.append(firsts[1:], len(rows))
        # C over all samples is a banded triangle. This is LAPACK's storage of it, transposed.
        columns = np.zeros((n_y, (order + 1) * n_y))
        for j in range(n_y):
            columns[j, n_y - j : (order + 1) * n_y - j] = coefficients[:, :, j].ravel()
        band = np.tile(columns, (len(rows), 1, 1))
        reach = (np.arange(n_y)[:, None] + np.arange(columns.shape[1])) // n_y
        for before_gap in range(1, order + 1):
            band[(ends - before_gap)[ends - before_gap >= firsts]] *= reach < before_gap
        self._band = band.reshape(len(rows) * n_y, -1).T

        # What unknown errors before a gap can do to the innovations after it.
        lengths = (ends - firsts) * n_y
        longest, unknowns = lengths.argmax(), order * n_y
        alone = self._band[:, firsts[longest] * n_y : ends[longest] * n_y]
        traces = _solved(alone, np.eye(lengths[longest], unknowns)) if order else alone.T[:, :0]
        lasting = np.flatnonzero(np.abs(traces).max(axis=1, initial=0.0) > 1e-5)
        lengths = np.minimum(lengths, lasting.max(initial=-1) + 1)
        self._traces = [
            (firsts[lengths == n, None] * n_y + np.arange(n), np.linalg.qr(traces[:n])[0])
            for n in np.unique(lengths[lengths > 0])
        ]

    def innovations(self, misses: Array) -> Array:
        """Return the innovations for misses (rows, n_y)."""
        return self._less_traces(_solved(self._band, misses.ravel())).reshape(misses.shape)

    def transposed(self, values: Array) -> Array:
        """Apply the transpose of `innovations`, which is a linear map."""
        kept = self._less_traces(values.flatten())
        return _solved(self._band, kept, "T").reshape(values.shape)

    def _less_traces(self, values: Array) -> Array:
        for places, basis in self._traces:
            values[places] -= values[places] @ basis @ basis.T
        return values


def filtered(taps: Array, columns: Array) -> Array:
    """Pass each column by itself through 1 / (1 + Σ taps[i] z⁻⁽ⁱ⁺¹⁾)."""
    return _solved(np.tile(np.append(1.0, taps), (len(columns), 1)).T, columns)


def _solved(band: Array, values: Array, transpose: str = "N") -> Array:
    solution: Array = dtbtrs(band, values, uplo="L", trans=transpose, diag="U")[0]
    return solution
