"""Check a synthesis result against the data's own equations, without the solver that made it."""

import math

import numpy as np

from ..arrays import Array
from ..errors import DpcError
from .ingredients import Ingredients
from .polytope import support
from .synthesis import Problem, at, unstabilisable

_TOLERANCE = 1e-6


def verify(problem: Problem, result: Ingredients) -> None:
    """Refuse ingredients that fail the decrease, the invariance or the limits.

    The decrease is not convex in p, so it is checked at the vertices and at points between them.
    It implies that every ellipsoid V(x) <= level is invariant.
    """
    if (
        not np.linalg.eigvalsh(result.P / np.sqrt(np.outer(*[np.abs(np.diag(result.P))] * 2)))[0]
        > 0
    ):
        raise _refusal("P is not positive definite")
    unit = np.linalg.inv(np.linalg.cholesky(result.P)).T
    mixes = np.random.default_rng(0).dirichlet(np.full(len(problem.vertices), 0.3), 1000)
    points = np.vstack([problem.vertices, mixes @ problem.vertices])
    gains = at(result.K, points)
    closed = at(problem.a, points) + at(problem.b, points) @ gains
    after = closed.transpose(0, 2, 1) @ result.P @ closed
    stage = problem.q + gains.transpose(0, 2, 1) @ problem.r @ gains
    excess = np.linalg.eigvalsh(unit.T @ (after + stage) @ unit)[:, -1] - 1
    if not np.linalg.eigvalsh(unit.T @ after @ unit).max() < 1:
        raise unstabilisable(result.K.shape[0] > 1 and not result.K[1:].any())
    if not excess.max() <= _TOLERANCE:
        worst = points[np.argmax(excess)].round(4).tolist()
        raise _refusal(f"the terminal cost does not fall by the stage cost at p = {worst}")
    corners = slice(len(problem.vertices))
    limited = np.vstack([problem.on_x, *(problem.on_u @ gains[corners])])
    if result.kind == "ellipsoid" and len(limited):
        _within("breaks a limit", np.linalg.norm(limited @ unit, axis=1) * math.sqrt(result.level))
    if result.kind == "polytope":
        faces = result.faces @ unit
        for cause, rows in [
            ("breaks a limit", limited),
            ("is not invariant", np.vstack(result.faces @ closed[corners])),
        ]:
            _within(
                cause, np.array([support(faces, row) for row in np.unique(rows, axis=0) @ unit])
            )


def _within(cause: str, reach: Array) -> None:
    if (reach > 1 + _TOLERANCE).any():
        raise _refusal(f"the terminal set {cause}")


def _refusal(cause: str) -> DpcError:
    return DpcError(
        f"The terminal ingredients fail their verification: {cause}. The plant may be barely "
        f"possible to stabilise over this scheduling set. Narrow the set, or bring the weights "
        f"nearer to each other."
    )
