"""The paper's LMI for K(p) and P, with the full-block S-procedure.

On data of full row rank, 𝓕 = 𝒢† × (the left side of its equality). The data then enter only as
X₊𝒢† = (A_0.., B_0..), and the size of the program does not depend on the number of samples.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.linalg import solve_discrete_are

from ..arrays import Array
from ..errors import DpcError
from ..problem.weights import root
from ..settings import Terminal

_MARGIN = 1e-6  # of V: keeps the decrease strict under the solver's tolerance


def unstabilisable(constant: bool) -> DpcError:
    """Return the error for a plant that no gain, or no constant one, stabilises."""
    gain = "one constant gain" if constant else "a gain K(p)"
    return DpcError(
        f"The plant in the data cannot be stabilised by {gain} for every scheduling in the set, "
        f"so there is no terminal cost. Narrow scheduling.min and scheduling.max, check that the "
        f"inputs reach every unstable state, or use terminal.kind: none."
    )


@dataclass(frozen=True)
class Problem:
    """x⁺ = A(p) x + B(p) u with `a` (1 + n_p, n_x, n_x) and `b` (1 + n_p, n_x, n_u).

    The limits are `on_u` @ u <= 1 and `on_x` @ x <= 1.
    """

    a: Array
    b: Array
    q: Array
    r: Array
    vertices: Array
    on_u: Array
    on_x: Array


def at(terms: Array, p: Array) -> Array:
    """Evaluate an affine matrix function (1 + n_p, ...) at the points p, (count, n_p)."""
    return np.asarray(terms[0] + np.tensordot(p, terms[1:], 1))


def synthesise(problem: Problem, settings: Terminal) -> tuple[Array, Array]:
    """Return P and K, unverified. The polytope needs a constant gain."""
    constant = settings.kind == "polytope"
    centre = problem.vertices.mean(axis=0)
    half = np.abs(problem.vertices - centre).max(axis=0)
    half[half == 0] = 1.0
    to_unit = np.block([[np.ones((1, 1)), centre[None]], [0 * half[:, None], np.diag(half)]])
    a, b = (np.tensordot(to_unit, terms, 1) for terms in (problem.a, problem.b))
    on_u, on_x = (rows * settings.level**0.5 for rows in (problem.on_u, problem.on_x))
    if settings.kind != "ellipsoid":
        on_u, on_x = on_u[:0], on_x[:0]
    # Scale so that the worst vertices' own Riccati solutions, and their gains, are of unit size.
    try:
        cost, effort = _riccati_sizes(problem)
    except (np.linalg.LinAlgError, ValueError):
        raise unstabilisable(constant) from None
    x_unit = np.linalg.inv(np.linalg.cholesky(cost + on_x.T @ on_x)).T
    u_unit = np.linalg.inv(np.linalg.cholesky(effort + on_u.T @ on_u)).T
    to_x = np.linalg.inv(x_unit)
    scaled = Problem(
        to_x @ a @ x_unit,
        to_x @ b @ u_unit,
        x_unit.T @ problem.q @ x_unit,
        u_unit.T @ problem.r @ u_unit,
        (problem.vertices - centre) / half,
        on_u @ u_unit,
        on_x @ x_unit,
    )
    trace = x_unit.T @ x_unit if settings.objective == "trace" else None
    if (found := _solve(scaled, constant, trace)) is None:
        raise unstabilisable(constant)
    inverse = np.linalg.inv(found[0])
    cost = to_x.T @ inverse @ to_x
    gains = np.tensordot(np.linalg.inv(to_unit), u_unit @ found[1] @ inverse @ to_x, 1)
    return (cost + cost.T) / 2, gains


def _riccati_sizes(problem: Problem) -> tuple[Array, Array]:
    """Return the mean Riccati solution and input curvature. An unstabilisable vertex raises."""
    x_unit, u_unit = (1 / np.sqrt(np.diag(weight)) for weight in (problem.q, problem.r))
    a = at(problem.a, problem.vertices) * x_unit / x_unit[:, None]
    b = at(problem.b, problem.vertices) * u_unit / x_unit[:, None]
    q, r = problem.q * np.outer(x_unit, x_unit), problem.r * np.outer(u_unit, u_unit)
    costs = np.array([solve_discrete_are(*pair, q, r) for pair in zip(a, b, strict=True)])
    np.linalg.cholesky(costs)
    effort = r + (b.transpose(0, 2, 1) @ costs @ b).mean(axis=0)
    return costs.mean(axis=0) / np.outer(x_unit, x_unit), effort / np.outer(u_unit, u_unit)


def _solve(problem: Problem, constant: bool, trace: Array | None) -> tuple[Array, Array] | None:
    """Return Z̃ = P⁻¹ and 𝒴 = K Z̃, or None."""
    terms, n_x, n_u = problem.b.shape
    z = cp.Variable((n_x, n_x), symmetric=True)
    y: list[Any] = [cp.Variable((n_u, n_x))]
    y += [np.zeros((n_u, n_x)) if constant else cp.Variable((n_u, n_x)) for _ in range(terms - 1)]
    conditions = _decrease(problem, z, y)
    conditions += [row @ z @ row <= 1 for row in problem.on_x]
    for vertex in problem.vertices:
        gain = sum((p * term for p, term in zip(vertex, y[1:], strict=True)), y[0])
        for row in problem.on_u[:, None]:
            conditions.append(cp.bmat([[np.ones((1, 1)), row @ gain], [(row @ gain).T, z]]) >> 0)
    size = cp.log_det(z) if trace is None else cp.trace(trace / np.trace(trace) @ z)
    program = cp.Problem(cp.Maximize(size), conditions)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # an inaccurate result meets the verification next
            program.solve(solver=cp.CLARABEL)
    except cp.SolverError:
        return None
    if z.value is None:
        return None
    found = np.asarray(z.value, dtype=float)
    if np.linalg.eigvalsh(found)[0] < 1e-7:
        return None
    return found, np.array([getattr(term, "value", term) for term in y])


def _decrease(problem: Problem, z: Any, y: list[Any]) -> list[Any]:
    """Return the conditions under which V falls by the stage cost for every p in the set.

    W acts on (α, p ⊗ α, β, p ⊗ β, γ, δ). The multiplier Ξ stands in for the products with p.
    """
    terms, n_x, n_u = problem.b.shape
    lifted = terms * n_x
    closed = cp.bmat(
        [
            [problem.b[i] @ y[j] + (i == 0) * problem.a[j] @ z for j in range(terms)]
            for i in range(terms)
        ]
    )
    first = np.eye(n_x, lifted)
    corner = first.T @ z @ first
    costs = cp.vstack([root(problem.q) @ z @ first, root(problem.r) @ cp.hstack(y)])
    gap = np.zeros((n_x + n_u, lifted))
    w = cp.bmat(
        [
            [(1 - _MARGIN) * corner, closed.T, costs.T],
            [closed, corner, gap.T],
            [costs, gap, np.eye(n_x + n_u)],
        ]
    )
    if terms == 1:
        return [w >> 0]
    pick = np.eye(2 * lifted + n_x + n_u)
    pairs = [np.vstack([pick[k:][:n_x], pick[lifted + k :][:n_x]]) for k in range(0, lifted, n_x)]
    outer = np.vstack([pairs[0]] * (terms - 1) + pairs[1:])
    half = len(outer) // 2
    xi = cp.Variable((2 * half, 2 * half), symmetric=True)
    conditions = [w - outer.T @ xi @ outer >> 0, xi[half:, half:] << 0]
    for vertex in problem.vertices:
        graph = np.vstack([np.eye(half), np.diag(np.repeat(vertex, 2 * n_x))])
        conditions.append(graph.T @ xi @ graph >> 0)
    return conditions
