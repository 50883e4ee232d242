"""The result of the synthesis, and how its set is fitted around a setpoint."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, as_vector

_SMALLEST = 1e-4  # of the full size: a setpoint on a limit would leave the set no inside
_ARTIFICIAL = 0.1  # of the full size: the set around an artificial equilibrium


@dataclass(frozen=True, eq=False)
class Ingredients:
    """A terminal cost, the feedback that justifies it, and an invariant set.

    The error x - x_r obeys linear equations, so the set stays invariant at any size. Around each
    setpoint it takes the largest size that the limits allow, with no new synthesis.

    Attributes:
        kind: cost, ellipsoid or polytope.
        P: the terminal cost is V(x) = x'Px.
        K: (1 + n_p, n_u, n_x). The feedback is u = (K[0] + Σ p[i] K[1 + i]) x.
        faces: the polytope is faces @ x <= 1. The other kinds have no faces.
        level: the ellipsoid is V(x) <= level. Infinite for the other kinds.
    """

    kind: str
    P: Array
    K: Array
    faces: Array
    level: float = math.inf
    # For inputs and for states: the limits G and h, and the most of G's rows on the unit set.
    limits: tuple[tuple[Array, Array], ...] = ()
    reach: tuple[Array, ...] = ()

    def radius(self, w: Array, artificial: bool = False) -> float:
        """Return the largest factor on the unit set that fits around the setpoint w = (u, x)."""
        if not self.reach:
            return math.inf
        full = 1.0 if self.kind == "polytope" else math.sqrt(self.level)
        n_u = self.K.shape[1]
        fitting = largest_radius(self.limits, self.reach, (w[:n_u], w[n_u:]))
        return min(max(fitting, _SMALLEST * full), _ARTIFICIAL * full if artificial else math.inf)

    def outline(self, i: int, j: int, y_reference: Any, u_reference: Any = None) -> Array | None:
        """Return the set's section through a setpoint in the plane of states i and j.

        The result is a closed curve, (points, 2), or None if there is no set.
        """
        _, n_u, n_x = self.K.shape
        x = as_vector("y_reference", y_reference, n_x)
        u = np.zeros(n_u) if u_reference is None else as_vector("u_reference", u_reference, n_u)
        if (radius := self.radius(np.concatenate([u, x]))) == math.inf:
            return None
        angles, plane = np.linspace(0, 2 * np.pi, 721), self.P[np.ix_([i, j], [i, j])]
        circle = np.stack([np.cos(angles), np.sin(angles)])
        rays = np.linalg.solve(np.linalg.cholesky(plane).T, circle).T
        if self.kind == "polytope":
            rays /= np.maximum((rays @ self.faces[:, [i, j]].T).max(axis=1), 1e-6)[:, None]
        return np.asarray(x[[i, j]] + radius * rays)


def largest_radius(
    limits: tuple[tuple[Array, Array], ...], reach: tuple[Array, ...], centre: tuple[Array, Array]
) -> float:
    """Return the largest factor on a set whose `reach` is known, around `centre` = (u, x)."""
    room = np.concatenate([h - g.dot(at) for (g, h), at in zip(limits, centre, strict=True)])
    most = np.concatenate(reach)
    return float((room[most > 0] / most[most > 0]).min(initial=math.inf))
