"""OSQP, a first-order solver, with its answer finished on the active set that it found."""

import ctypes
import math
import signal
from collections.abc import Callable
from functools import cache

import numpy as np
import osqp
from scipy import sparse

from ..arrays import Array
from .daqp import Daqp
from .solver import Solution, Solver

_ACCURACIES = (1e-3, 1e-5, 1e-7, 1e-10)
# The bound on a solve's work. A clock would not give the same plan twice.
_MOST_ITERATIONS = 1000
_MOST_PRODUCTS = 1e8  # for the iterations, and again for mending the active set


class Osqp(Solver):
    """Sets up afresh each time: updates keep a failed solve's state, and a fixed pattern."""

    def _solve(self, rows: Array, lower: Array, upper: Array) -> Solution | None:
        """What OSQP cannot finish within its bound goes to DAQP, so that no limit is given up."""
        return self.attempt(rows, lower, upper) or Daqp().solve(rows, lower, upper)

    def attempt(self, rows: Array, lower: Array, upper: Array) -> Solution | None:
        """Return the optimum, if OSQP finds it."""
        size = max(lower.max(), -upper.min(), 0.0) or 1.0
        if not size < 1e29:
            return None
        count = rows.shape[1]
        solver = osqp.OSQP(algebra="builtin")
        solver.setup(
            sparse.identity(count, format="csc"),
            np.zeros(count),
            sparse.csc_matrix(rows),
            lower / size,
            upper / size,
            verbose=False,
            eps_prim_inf=1e-9,
            adaptive_rho_interval=25,  # by default it depends on the clock
        )
        left = min(_MOST_ITERATIONS, math.ceil(_MOST_PRODUCTS / rows.size))
        for accuracy in _ACCURACIES:
            solver.update_settings(eps_abs=accuracy, eps_rel=accuracy, max_iter=left)
            result = solver.solve(raise_error=False)
            if "interrupt" in result.info.status or _interrupt_flag(solver.ext.__file__)():
                # OSQP catches Ctrl-C during a solve, and keeps it to itself. Hand it on.
                signal.raise_signal(signal.SIGINT)
            if "infeasible" in result.info.status or not np.isfinite(result.y).all():
                return None
            if (exact := _finish(rows, lower, upper, result.y)) is not None:
                return exact
            if (left := left - result.info.iter) <= 0:
                break
        return None


@cache
def _interrupt_flag(library: str) -> Callable[[], int]:
    """Return OSQP's own test for Ctrl-C. Its status misses one that comes as a solve ends."""
    return getattr(ctypes.CDLL(library), "osqp_is_interrupted", lambda: 0)


def _finish(rows: Array, lower: Array, upper: Array, multipliers: Array) -> Solution | None:
    """Solve exactly on the rows that look active, mend that guess, and return only an optimum.

    Where rows are nearly parallel, ADMM finds the active ones long before it finds the point.
    """
    side = np.sign(multipliers) * (np.abs(multipliers) > 1e-9 * np.abs(multipliers).max())
    products = _MOST_PRODUCTS / len(_ACCURACIES)
    for _ in range(2 * rows.shape[1]):
        if products < 0:
            break
        active = np.flatnonzero(side)
        products -= len(active) ** 2 * rows.shape[1]
        inverse = np.linalg.pinv(rows[active], rcond=1e-12)
        x = inverse @ np.where(side > 0, upper, lower)[active]
        exact = np.zeros(len(rows))
        exact[active] = -x @ inverse
        values, tolerance = rows @ x, 1e-11 * (1 + np.abs(x).max())
        excess = np.maximum(values - upper, lower - values)
        pull, worst = exact * side, np.argmax(excess)
        if pull.min() < -tolerance:
            side[np.argmin(pull)] = 0.0
        elif excess[worst] <= tolerance:
            slack = np.abs(values - np.where(side > 0, upper, lower))[active]
            return (x, exact) if slack.max(initial=0.0) <= 100 * tolerance else None
        elif side[worst]:
            return None
        else:
            side[worst] = 1.0 if values[worst] > upper[worst] else -1.0
    return None
