"""The maximal invariant polytope under a constant gain, by the paper's pre-image iteration."""

import math

import numpy as np
from scipy.optimize import linprog

from ..arrays import Array
from ..errors import DpcError

MAX_FACES = 1000
_TOLERANCE = 1e-8


def support(faces: Array, direction: Array) -> float:
    """Return the most of direction @ x where faces @ x <= 1."""
    size = np.linalg.norm(direction)
    if not size or not len(faces):
        return math.inf if size else 0.0
    options = {"presolve": False, "primal_feasibility_tolerance": 1e-9}
    ones = np.ones(len(faces))
    result = linprog(-direction / size, faces, ones, bounds=(None, None), options=options)
    return float(-result.fun * size) if result.status == 0 else math.inf


def maximal_invariant(faces: Array, closed_loops: Array, max_iterations: int) -> Array:
    """Return the faces of the largest set within `faces` @ x <= 1 that no closed loop leaves.

    Only the faces that an iteration adds can have pre-images that cut the set further.
    """
    faces = added = _pruned(faces, 0)
    for _ in range(max_iterations):
        candidates = (added @ closed_loops).reshape(-1, faces.shape[1])
        cutting = [row for row in candidates if support(faces, row) > 1 + _TOLERANCE]
        if not cutting:
            return _pruned(faces, 0)
        known = len(faces)
        faces = _pruned(np.vstack([faces, *cutting]), known)
        added = faces[known:]
        if len(faces) > MAX_FACES:
            raise DpcError(
                f"The invariant polytope needs more than {MAX_FACES} faces, the limit. "
                f"Narrow the scheduling set, or use terminal.kind: ellipsoid."
            )
    raise DpcError(
        f"The invariant polytope has not settled after {max_iterations} iterations. Raise "
        f"terminal.max_iterations, limit every state from both sides, or use terminal.kind: "
        f"ellipsoid."
    )


def _pruned(faces: Array, first: int) -> Array:
    """Drop the faces from `first` on that the others imply."""
    keep = np.ones(len(faces), dtype=bool)
    for i in range(first, len(faces)):
        keep[i] = False
        keep[i] = support(faces[keep], faces[i]) > 1 + _TOLERANCE
    return faces[keep]
