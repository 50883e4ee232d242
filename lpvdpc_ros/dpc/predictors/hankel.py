"""The paper's predictor, with g eliminated: the left kernel of the stacked Hankel matrices."""

import numpy as np
from scipy.linalg.blas import dtrsm

from ..arrays import Array
from .base import Predictor, Response


class Hankel(Predictor):
    """Its forms are equations, one per output ahead, each in that output and earlier samples.

    With the scheduling inserted they are unit triangular in the outputs, and one triangular
    solve gives y = f + G u.
    """

    name = "hankel"

    def attach(self, basis: Array, q: Array) -> Response:
        insert, equations = self._scheduled(q)
        lag, outputs, count = self.samples.lag, self.samples.outputs, equations.shape[-1]
        flat_basis, flat_equations = basis.reshape(len(basis), -1), equations.reshape(-1, count)
        unknown, on_unknown = basis[:, lag:, outputs], equations[lag:, outputs]
        triangle, known = np.empty((count, count)), np.empty((len(basis), count))
        gathered, solved = triangle.reshape(on_unknown.shape), known.reshape(unknown.shape)
        triangle_t, known_t = triangle.T, known.T

        def respond(bias: Array | None) -> None:
            insert()
            unknown.fill(0.0)
            np.matmul(flat_basis, flat_equations, out=known)
            if bias is not None:
                known[-1] -= bias
            gathered[...] = on_unknown
            dtrsm(-1.0, triangle_t, known_t, 0, 1, 0, 1, 1)  # left, lower, unit, in place
            unknown[...] = solved

        return respond
