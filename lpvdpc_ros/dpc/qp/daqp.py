"""DAQP, a dual active-set solver for small dense programs."""

from functools import lru_cache

import daqp
import numpy as np

from ..arrays import Array
from .solver import Solution, Solver


@lru_cache(maxsize=8)
def _constants(rows: int, variables: int) -> tuple[Array, Array, Array]:
    return np.eye(variables), np.zeros(variables), np.zeros(rows, dtype=np.intc)


class Daqp(Solver):
    """Starts afresh each time, so that a result never depends on an earlier one."""

    def _solve(self, rows: Array, lower: Array, upper: Array) -> Solution | None:
        identity, zero, sense = _constants(*rows.shape)
        x, _, flag, info = daqp.solve(identity, zero, rows, upper, lower, sense, primal_tol=1e-10)
        return (x, info["lam"]) if flag == 1 else None
