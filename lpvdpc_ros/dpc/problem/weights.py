"""The stage cost's matrices, checked against the channels."""

import numpy as np

from ..arrays import Array
from ..errors import DpcError
from ..settings import Settings
from .limits import per_channel

_TRACE = 1e-10
_TRACE_BESIDE_PRICE = 1e-6  # The optimum without limits lies the inverse of this away, in spreads.


class CostMatrices:
    """The matrices `y`, `u` and `du`, and the `price`. `y` is zero on the untracked outputs.

    Attributes:
        tracked: for each output, whether it has a reference.
        typical: the stage cost of a deviation as large as the data's spread. Programs are divided
            by it, so that their tolerances hold in any units.
        tracking: the same for the outputs alone. Without a weight on them, it is `typical`.
        firm_y, firm_u: `y` and `u`, made positive definite by a trace of `typical`.
    """

    def __init__(self, settings: Settings, u_spread: Array, y_spread: Array) -> None:
        weights, n_y = settings.weights, len(y_spread)
        if max(settings.untracked, default=0) >= n_y:
            raise DpcError(
                f"untracked names output {max(settings.untracked)}, but the dictionary has {n_y} "
                f"output(s). They count from 0."
            )
        self.tracked = ~np.isin(np.arange(n_y), settings.untracked)
        self.y = _matrix("weights.y", weights.y or (1.0,), n_y)
        self.y *= np.outer(self.tracked, self.tracked)
        self.u = _matrix("weights.u", weights.u or (1.0,), len(u_spread))
        self.du = _matrix("weights.du", weights.du or (0.0,), len(u_spread))
        self.price = per_channel("weights.price", weights.price, len(u_spread), 0.0)
        pairs = ((self.y, y_spread), (self.u, u_spread), (self.du, u_spread))
        sizes = [float((np.diag(matrix) * spread**2).max()) for matrix, spread in pairs]
        self.typical = max(*sizes, float(np.abs(self.price * u_spread).max()))
        if not self.typical and self.tracked.any():
            raise DpcError(
                "Every weight is zero, so no plan is better than another. Set weights.y."
            )
        self.typical = self.typical or 1.0  # The price may come with each step.
        self.tracking = sizes[0] or self.typical
        priced = self.price.any() or not self.tracked.any()
        self._trace = self.typical * (_TRACE_BESIDE_PRICE if priced else _TRACE)
        self.firm_y, self.firm_u = self.firm(self.y, y_spread), self.firm(self.u, u_spread)

    def firm(self, matrix: Array, spread: Array) -> Array:
        """Return `matrix` if it is positive definite, and else with a tiny diagonal added."""
        if _eigenvalues(matrix)[0] > 1e-12:
            return matrix
        return np.asarray(matrix + np.diag(self._trace / spread**2))


def root(matrix: Array) -> Array:
    """Return F with F'F = matrix, and as few rows as its rank. Exact in any mix of units."""
    size, unit = _balance(matrix)
    values, vectors = np.linalg.eigh(unit)
    kept = values > 1e-15
    return np.asarray((vectors[:, kept] * np.sqrt(values[kept])).T * size)


def _balance(matrix: Array) -> tuple[Array, Array]:
    size = np.sqrt(np.abs(np.diag(matrix)))
    size[size == 0] = 1.0
    return size, matrix / np.outer(size, size)


def _eigenvalues(matrix: Array) -> Array:
    return np.linalg.eigvalsh(_balance(matrix)[1])


def _matrix(name: str, values: tuple[float, ...], count: int) -> Array:
    if len(values) not in (1, count, count**2):
        raise DpcError(
            f"{name} has {len(values)} entries, but the dictionary has {count} such channel(s). "
            f"Give one for all, one per channel, or the full matrix row by row."
        )
    if len(values) == count**2:
        matrix = np.reshape(values, (count, count))
    else:
        matrix = np.diag(np.full(count, values))
    unit = _balance(matrix)[1]
    if np.abs(unit - unit.T).max() > 1e-9:
        raise DpcError(f"{name} is not symmetric. Give a diagonal, or a symmetric matrix.")
    if _eigenvalues(matrix)[0] < -1e-12:
        raise DpcError(
            f"{name} is negative in some direction, which would reward error. "
            f"It must be positive semidefinite."
        )
    return np.asarray((matrix + matrix.T) / 2)
