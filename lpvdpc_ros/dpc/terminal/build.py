"""From the data, weights and limits to verified terminal ingredients."""

from dataclasses import replace

import numpy as np
from scipy.optimize import linprog

from ..arrays import Array
from ..errors import DpcError
from ..model.equations import Equations
from ..problem.limits import ChannelLimits
from ..problem.weights import CostMatrices
from ..settings import Terminal
from .ingredients import Ingredients, largest_radius
from .polytope import maximal_invariant, support
from .synthesis import Problem, at, synthesise, unstabilisable
from .verify import verify

# In stage costs. A state that no input reaches still has a gain of rounding size in the data,
# through which an enormous feedback would seem to stabilise it.
_MAX_COST = 1e12
MAX_LIFTED_STATES = 24  # states × scheduling signals. The multiplier is four times as wide.


def build_ingredients(
    model: Equations,
    settings: Terminal,
    weights: CostMatrices,
    limits: ChannelLimits,
    vertices: Array,
) -> Ingredients:
    """Synthesise around the origin, or around the limits' middle where they exclude the origin."""
    samples = model.stack.samples
    if samples.n_y * samples.n_p > MAX_LIFTED_STATES:
        raise DpcError(
            f"{samples.n_y} states times {samples.n_p} scheduling signals is past the limit of "
            f"{MAX_LIFTED_STATES} for the terminal synthesis. Use terminal.kind: equality."
        )
    sides = (limits.inputs.one_sided(), limits.planned.one_sided())
    if settings.kind == "cost":
        sides = ((sides[0][0][:0], sides[0][1][:0]), (sides[1][0][:0], sides[1][1][:0]))
    centre = (
        _inside(*sides[0], samples.spread[samples.inputs]),
        _inside(*sides[1], samples.spread[samples.outputs]),
    )
    on_u, on_x = (g / (h - g @ x)[:, None] for (g, h), x in zip(sides, centre, strict=True))
    terms = model.coefficients[0].transpose(0, 2, 1)
    a, b = terms[:, :, samples.outputs], terms[:, :, samples.inputs]
    problem = Problem(a, b, weights.firm_y, weights.firm_u, vertices, on_u, on_x)
    result = Ingredients(settings.kind, *synthesise(problem, settings), faces=on_x[:0])
    x_size, u_size = samples.spread[samples.outputs] ** 2, samples.spread[samples.inputs] ** 2
    stage = np.diag(problem.q) @ x_size + np.diag(problem.r) @ u_size
    if not np.diag(result.P) @ x_size < _MAX_COST * stage:
        raise unstabilisable(settings.kind == "polytope")
    verify(problem, replace(result, kind="cost"))
    if not (len(on_u) or len(on_x)):
        return result
    unit = np.linalg.inv(np.linalg.cholesky(result.P)).T
    directions = (sides[0][0] @ at(result.K, vertices) @ unit, sides[1][0] @ unit)
    if settings.kind == "ellipsoid":
        reach = (
            np.linalg.norm(directions[0], axis=2).max(axis=0),
            np.linalg.norm(directions[1], axis=1),
        )
        result = replace(result, level=largest_radius(sides, reach, centre) ** 2)
    else:
        # Work where V is round, at the size of the limits, so that the LPs are well scaled.
        start = np.vstack([on_x, on_u @ result.K[0]]) @ unit
        size = np.linalg.norm(start, axis=1).max() or 1.0
        closed = np.linalg.solve(unit, (at(a, vertices) + at(b, vertices) @ result.K[0]) @ unit)
        faces = maximal_invariant(start / size, closed, settings.max_iterations)
        reach = (_supports(faces, directions[0][0] / size), _supports(faces, directions[1] / size))
        result = replace(result, faces=size * faces @ np.linalg.inv(unit))
    verify(problem, result)
    return replace(result, limits=sides, reach=reach)


def _supports(faces: Array, directions: Array) -> Array:
    return np.array([max(support(faces, direction), 0.0) for direction in directions])


def _inside(g: Array, h: Array, spread: Array) -> Array:
    """Return the origin if it is well inside g x <= h, or else a point that is."""
    if (h > 1e-6).all():
        return np.zeros(len(spread))
    count = len(spread)
    rows = np.column_stack([g * spread, np.ones(len(h))])
    best = linprog(-np.eye(count + 1)[-1], rows, h, bounds=[(None, None)] * count + [(0, 10)])
    if best.status != 0 or best.x[-1] < 1e-9:
        raise DpcError(
            "The limits leave no room for a terminal set. Set each minimum below its maximum."
        )
    return np.asarray(best.x[:-1] * spread)
