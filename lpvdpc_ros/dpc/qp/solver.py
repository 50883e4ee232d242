"""The one problem that solvers see: the point of a polyhedron nearest to the origin.

Every strictly convex QP becomes this once its variables are whitened. The program does that by
QR, which keeps the digits that forming the Hessian would lose on unstable plants.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from ..arrays import Array

Solution = tuple[Array, Array]  # the point, and the rows' multipliers (positive at `upper`)
_TOLERANCE = 1e-7


class Solver(ABC):
    """Minimises ‖x‖² subject to lower <= rows @ x <= upper."""

    def solve(self, rows: Array, lower: Array, upper: Array) -> Solution | None:
        """Return the solution, or None if there is none or it fails the check.

        Solvers report success on NaN and on crossed bounds, so neither reaches them, and what
        comes back is checked against the limits.
        """
        if not len(rows):
            return np.zeros(rows.shape[1]), np.zeros(0)
        sizes = np.sqrt(np.einsum("ij,ij->i", rows, rows)) + 1e-100
        if not (math.isfinite(sizes.dot(sizes)) and least(upper - lower) >= 0.0):
            return None
        found = self._solve(
            np.divide(rows, sizes[:, None], order="C"), lower / sizes, upper / sizes
        )
        if found is None:
            return None
        values = rows.dot(found[0])
        return found if least(np.minimum(upper - values, values - lower)) >= -_TOLERANCE else None

    @abstractmethod
    def _solve(self, rows: Array, lower: Array, upper: Array) -> Solution | None:
        """Solve for C-contiguous rows of unit length or zero. Bounds may be infinite."""


def least(values: Array) -> float:
    """Return the minimum, or NaN if there is one. On short arrays it beats `min` threefold."""
    smallest: float = values[values.argmin()]
    return smallest


def make_solver(name: str) -> Solver:
    """Import only the solver that is asked for."""
    if name == "osqp":
        from .osqp import Osqp

        return Osqp()
    from .daqp import Daqp

    return Daqp()
