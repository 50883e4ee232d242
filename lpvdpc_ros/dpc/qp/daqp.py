"""DAQP, a dual active-set solver for small dense programs."""

from functools import lru_cache

import daqp
import numpy as np

from ..arrays import Array
from .solver import Solution, Solver

_SOFT = 8
_TOLERANCE = 1e-10


@lru_cache(maxsize=8)
def _cost(variables: int) -> tuple[Array, Array]:
    return np.eye(variables), np.zeros(variables)


class Daqp(Solver):
    """Starts afresh each time, so that a result never depends on an earlier one."""

    def _solve(self, rows: Array, lower: Array, upper: Array) -> Solution | None:
        cost, sense = _cost(rows.shape[1]), np.zeros(len(rows), np.intc)
        x, _, flag, info = daqp.solve(*cost, rows, upper, lower, sense, primal_tol=_TOLERANCE)
        return (x, info["lam"]) if flag == 1 else None

    def _solve_soft(
        self, rows: Array, lower: Array, upper: Array, softness: Array
    ) -> Solution | None:
        model, sense = daqp.Model(), (softness > 0) * np.intc(_SOFT)
        model.settings = {"primal_tol": _TOLERANCE}
        if model.setup(*_cost(rows.shape[1]), rows, upper, lower, sense)[0] < 0:
            return None
        model.soft_weights(rho_l=softness, rho_u=softness)
        x, _, flag, info = model.solve()
        return (x, info["lam"]) if flag > 0 else None
