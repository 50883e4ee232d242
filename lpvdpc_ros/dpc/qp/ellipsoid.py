"""The program with one ellipsoid among its constraints, solved exactly through QPs.

Minimise ‖x‖² subject to the linear rows and ‖e + B x‖ <= 1. For the ellipsoid's multiplier μ this
is a QP with μ ‖e + B x‖² in the cost, and that norm falls as μ grows. While the active rows stay
the same, the μ that makes it 1 solves a secular equation, and x follows in closed form. Another
QP is needed only when that x breaks a row or releases one.
"""

import math

import numpy as np
from scipy.linalg.lapack import dposv, dsyev

from ..arrays import Array
from .solver import Bounds, Solution, Solver, least

_TOLERANCE = 1e-8
_TARGET = 1 - _TOLERANCE / 2  # aim just inside
_MAX_MULTIPLIER = 1e12  # times 1 / ‖B‖²
_MAX_PROGRAMS = 40


def solve_in_ellipsoid(
    solver: Solver, rows: Bounds, e: Array, b: Array, start: Solution
) -> Array | None:
    """Return the solution, or None if there is none. `start` is the one without the ellipsoid."""
    x, multipliers = start
    mu, low, high = 0.0, 0.0, math.inf
    for _ in range(_MAX_PROGRAMS):
        end = e + b.dot(x)
        size = math.sqrt(end.dot(end))
        if size <= 1.0 and (size >= 1.0 - _TOLERANCE or mu - low <= _TOLERANCE * mu):
            return x
        low, high = (mu, high) if size > 1.0 else (low, mu)
        guess, exact = _on_active_rows(rows, b, x, multipliers, end, mu)
        if exact is not None:
            return exact
        unit = 1 / (float(np.vdot(b, b)) + 1e-200)
        if low >= _MAX_MULTIPLIER * unit:
            return None
        if not low < guess < high:
            guess = math.sqrt(low * high) if low else high / 100
            guess = guess if high < math.inf else 1e3 * max(low, unit)
        mu = min(guess, _MAX_MULTIPLIER * unit)
        if (found := _penalised(solver, rows, e, b, mu)) is None:
            return None
        x, multipliers = found
    return None


def _penalised(solver: Solver, rows: Bounds, e: Array, b: Array, mu: float) -> Solution | None:
    """Solve the QP for one μ. x = centre + (I - b' diag(shrink) b) ξ makes its cost ‖ξ‖² again."""
    matrix, lower, upper = rows
    squares, axes, _ = dsyev(b.dot(b.T))
    b, grown = axes.T.dot(b), 1.0 + mu * np.maximum(squares, 0.0)
    centre, shrink = (-mu * e.dot(axes) / grown).dot(b), mu / (grown + np.sqrt(grown))
    values = matrix.dot(centre)
    found = solver.solve(matrix - (matrix.dot(b.T) * shrink).dot(b), lower - values, upper - values)
    if found is None:
        return None
    return centre + found[0] - (shrink * b.dot(found[0])).dot(b), found[1]


def _on_active_rows(
    rows: Bounds, b: Array, x: Array, multipliers: Array, end: Array, mu: float
) -> tuple[float, Array | None]:
    """From the solution at `mu`, return the μ that its active rows call for.

    Also return the point there, if it meets all conditions of optimality.
    """
    matrix, lower, upper = rows
    active, free = multipliers.nonzero()[0], b
    if len(active):
        held = matrix.take(active, 0)
        shares = dposv(held.dot(held.T), held.dot(b.T))[1]
        free = b - shares.T.dot(held)
    squares, axes, _ = dsyev(free.dot(free.T))
    terms = [
        (along * (1 + mu * square), max(square, 0.0))
        for along, square in zip(end.dot(axes).tolist(), squares.tolist(), strict=True)
    ]
    root = _root(terms)
    if not 0.0 < root < math.inf:
        return root, None
    pull = axes.dot([root * c / (1 + root * s) for c, s in terms]) - mu * end
    step = pull.dot(free)
    x, end = x - step, end - b.dot(step)
    optimal = 1.0 - 2 * _TOLERANCE <= end.dot(end) <= 1.0
    if optimal and len(matrix):
        values = matrix.dot(x)
        optimal = least(np.minimum(upper - values, values - lower)) >= -1e-9
    if optimal and len(active):
        optimal = least(1.0 - shares.dot(pull) / multipliers.take(active)) >= 0.0
        optimal = optimal and least(-abs(held.dot(step))) >= -1e-9
    return root, x if optimal else None


def _root(terms: list[tuple[float, float]]) -> float:
    """Return the μ at which the vector of c / (1 + μ s) has the target's norm, or infinity.

    The norm's inverse is concave in μ, so Newton's method from zero rises to the root.
    """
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
