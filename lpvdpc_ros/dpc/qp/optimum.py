"""The optimum without limits: least squares over z = (v, 1) @ basis, by QR.

Forming the Hessian would be a little quicker, and would lose twice the digits to an unstable
plant's growth and to the terminal slack's weight.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dgeqrf, dgeqrt, dtrtrs

from ..arrays import Array
from ..predictors.base import Response

_BLOCKED_FROM = 32  # variables


class Optimum:
    """Minimises ‖z @ weights - shift‖², plus the predictor's own terms times `scale`.

    `attach` gives the predictor's response for a basis.

    Attributes:
        factor: its leading upper triangle is the R of the last solve.
    """

    factor: Array

    def __init__(
        self, basis: Array, weights: Any, attach: Callable[[Array], Response], scale: float
    ) -> None:
        self._basis, self._weights, self._scale = basis, weights, scale
        self._respond, self._count = attach(basis), len(basis) - 1
        self._last = np.eye(len(basis))[-1]

    def solve(self, bias: Array | None, shift: Array | None) -> tuple[Array, float]:
        """Return z and its cost. One of them is not finite if there is no solution."""
        terms, basis, count = self._respond(bias), self._basis, self._count
        weighted = basis @ self._weights
        if shift is not None:
            weighted[-1] -= shift
        if terms is not None:
            weighted = np.concatenate((terms * self._scale, weighted), axis=1)
        if count < _BLOCKED_FROM:
            self.factor = factor = dgeqrf(weighted.T, count + 1, 1)[0]
        else:
            self.factor = factor = dgeqrt(8, weighted.T, 1)[0]
        miss = factor.item(count, count)
        factor[count, count] = 1.0
        v, singular = dtrtrs(factor, self._last)
        return v.dot(basis), np.inf if singular else miss * miss


class ConstantOptimum(Optimum):
    """Where the equations never change, z is a fixed linear function of the basis's last row."""

    def __init__(
        self, basis: Array, weights: Any, attach: Callable[[Array], Response], scale: float
    ) -> None:
        super().__init__(basis, weights, attach, scale)
        self._respond(None)
        free = np.eye(basis.shape[1])
        attach(free)(None)
        directions, self.factor = np.linalg.qr((basis[:-1] @ weights).T)
        self._on_shift = directions @ solve_triangular(self.factor, basis[:-1], trans="T")
        self._on_known = free - (free @ weights) @ self._on_shift
        self._known = basis[-1]

    def solve(self, bias: Array | None, shift: Array | None) -> tuple[Array, float]:
        z = self._known.dot(self._on_known)
        if shift is not None:
            z += shift.dot(self._on_shift)
        miss = z @ self._weights if shift is None else z @ self._weights - shift
        return z, float(miss.dot(miss))
