"""The program with one ellipsoid among its constraints, solved exactly through QPs.

Minimise ‖x‖² subject to the linear rows and ‖e + B x‖ <= 1. For the ellipsoid's multiplier μ this
is a QP with μ ‖e + B x‖² in the cost, and that norm falls as μ grows. While the active rows stay
the same, the μ that makes it 1 solves a secular equation, so one more QP usually ends the search.
"""

import math

import numpy as np
from scipy.linalg.lapack import dposv, dsyev

from ..arrays import Array
from .solver import Solution, Solver, least

_TOLERANCE = 1e-8
_TARGET = 1 - _TOLERANCE / 2  # aim just inside
_MAX_MULTIPLIER = 1e12  # times 1 / ‖B‖²
_MAX_PROGRAMS = 40


def solve_in_ellipsoid(
    solver: Solver, rows: Array, lower: Array, upper: Array, e: Array, b: Array, start: Solution
) -> Array | None:
    """Return the solution, or None if there is none. `start` is the one without the ellipsoid."""
    x, multipliers = start
    end = e + b.dot(x)
    if end.dot(end) <= 1.0:
        return x
    squares, axes, _ = dsyev(b.dot(b.T))
    if not squares[-1] > 0.0:
        return None
    squares, e, b = np.maximum(squares, 0.0), e.dot(axes), axes.T.dot(b)
    end, turned = end.dot(axes), rows.dot(b.T)
    mu, low, high, most = 0.0, 0.0, math.inf, _MAX_MULTIPLIER / squares[-1]
    for _ in range(_MAX_PROGRAMS):
        guess = _root(*_on_active_rows(rows, turned, multipliers, squares), end, mu)
        if not low < guess < high:
            guess = math.sqrt(low * high) if low else high / 100
            guess = guess if high < math.inf else 1e3 * max(low, 1 / squares[-1])
        mu = min(guess, most)
        # x = centre + (I - b' diag(shrink) b) ξ turns the cost into ‖ξ‖² again.
        grown = 1.0 + mu * squares
        centre = (-mu * e / grown).dot(b)
        shrink = mu / (grown + np.sqrt(grown))
        values = rows.dot(centre)
        below, above = lower - values, upper - values
        x, multipliers = centre, np.zeros(len(rows))
        if len(rows) and least(np.minimum(above, -below)) < 0.0:
            found = solver.solve(rows - (turned * shrink).dot(b), below, above)
            if found is None:
                return None
            x, multipliers = centre + found[0] - (shrink * b.dot(found[0])).dot(b), found[1]
        end = e + b.dot(x)
        size = math.sqrt(end.dot(end))
        if size <= 1.0 and (size >= 1.0 - _TOLERANCE or mu - low <= _TOLERANCE * mu):
            return x
        if size > 1.0 and mu == most:
            return None
        low, high = (mu, high) if size > 1.0 else (low, mu)
    return None


def _on_active_rows(
    rows: Array, turned: Array, multipliers: Array, squares: Array
) -> tuple[Array, Array | None]:
    """Return the eigenvalues and vectors of B B' within the active rows' null space."""
    active = multipliers.nonzero()[0]
    if not len(active):
        return squares, None
    held, crossed = rows[active], turned[active]
    values, vectors, _ = dsyev(
        np.diag(squares) - crossed.T.dot(dposv(held.dot(held.T), crossed)[1])
    )
    return np.maximum(values, 0.0), vectors


def _root(squares: Array, axes: Array | None, end: Array, mu: float) -> float:
    """Return the μ at which the norm reaches the target, given its vector `end` at `mu`.

    Along each axis the vector is c / (1 + μ s). The norm's inverse is concave in μ, so Newton's
    method from zero rises to the root. Infinity means that there is none.
    """
    along = end if axes is None else end.dot(axes)
    terms = [(c * (1 + mu * s), s) for c, s in zip(along.tolist(), squares.tolist(), strict=True)]
    mu = 0.0
    for _ in range(30):
        norm2 = slope = 0.0
        for c, s in terms:
            grown = 1.0 + mu * s
            part = c * c / (grown * grown)
            norm2 += part
            slope += part * s / grown
        excess = math.sqrt(norm2) / _TARGET - 1.0
        if excess < _TOLERANCE / 10:
            return mu
        if not slope > 1e-60:
            break
        mu += excess * norm2 / slope
    return math.inf
