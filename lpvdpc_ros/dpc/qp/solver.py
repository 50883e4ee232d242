"""The one problem that solvers see: the point of a polyhedron nearest to the origin.

Every strictly convex QP becomes this once its variables are whitened. The program does that by
QR, which keeps the digits that forming the Hessian would lose on unstable plants.
"""

import math
from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np

from ..arrays import Array

Bounds = tuple[Array, Array, Array]  # the rows, and their lower and upper bounds
Solution = tuple[Array, Array]  # the point, and the rows' multipliers (positive at `upper`)
_TOLERANCE = 1e-7
_DIGITS = 1e-12  # of a bound that is far away


class Solver(ABC):
    """Minimises ‖x‖² subject to lower <= rows @ x <= upper.

    A row with some `softness` may be broken, and then adds its excess² / softness to the cost.
    """

    def solve(
        self, rows: Array, lower: Array, upper: Array, softness: Array | None = None
    ) -> Solution | None:
        """Return the solution, or None if there is none, or none within the bound on the work.

        Solvers report success on NaN and on crossed bounds, so neither reaches them, and what
        comes back is checked against the limits.
        """
        if not len(rows) or (least(upper) >= 0.0 and lower[lower.argmax()] <= 0.0):
            return np.zeros(rows.shape[1]), np.zeros(len(rows))
        squares = row_squares(rows)
        if not (math.isfinite(squares.dot(squares)) and least(upper - lower) >= 0.0):
            return None
        scale = (squares + (1e-200 if softness is None else softness + 1e-200)) ** -0.5
        scaled = np.multiply(rows, scale[:, None], order="C"), lower * scale, upper * scale
        if softness is None:
            found = self._solve(*scaled)
        else:
            found = self._solve_soft(*scaled, softness * scale * scale)
        if found is None:
            return None
        x, multipliers = found[0], found[1] * scale
        values = rows.dot(x) if softness is None else rows.dot(x) - softness * multipliers
        room = np.minimum(upper - values, values - lower)
        if least(room) >= -_TOLERANCE or least(room + _DIGITS * np.abs(values)) >= -_TOLERANCE:
            return x, multipliers
        return None

    @abstractmethod
    def _solve(self, rows: Array, lower: Array, upper: Array) -> Solution | None:
        """Solve for C-contiguous rows of unit length or zero. Bounds may be infinite."""

    def _solve_soft(
        self, rows: Array, lower: Array, upper: Array, softness: Array
    ) -> Solution | None:
        """The same with soft rows, for a solver that has none of its own."""
        found = self._solve(with_slacks(rows, softness), lower, upper)
        return None if found is None else (found[0][: rows.shape[1]], found[1])


def with_slacks(rows: Array, softness: Array) -> Array:
    """Return hard rows that do what the soft ones do, by one more variable for each."""
    return np.hstack([rows, np.diag(np.sqrt(softness))[:, softness > 0]])


def least(values: Array) -> float:
    """Return the minimum, or NaN if there is one. On short arrays it beats `min` threefold."""
    smallest: float = values[values.argmin()]
    return smallest


def row_squares(matrix: Array) -> Array:
    """Return each row's squared length."""
    squares: Array = (matrix * matrix).dot(_ones(matrix.shape[1]))
    return squares


@lru_cache(maxsize=16)
def _ones(count: int) -> Array:
    return np.ones(count)


def make_solver(name: str) -> Solver:
    """Import only the solver that is asked for."""
    if name == "osqp":
        from .osqp import Osqp

        return Osqp()
    from .daqp import Daqp

    return Daqp()
