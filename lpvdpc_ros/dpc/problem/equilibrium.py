"""The equilibrium for a reference, from the data: the paper's remark on u_r, at depth lag + 1."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from ..arrays import Array
from ..data.equations import Equations
from ..data.hankel_stack import triangle
from ..qp.daqp import Daqp
from .control_problem import ControlProblem
from .weights import root

_EXACT = 1e-10  # of the data's spread, as are the next two
_SAME = 1e-6
_SETTLED = 1e-11
_MAX_ITERATIONS = 60
_TIE_BREAK = 1e-4  # on the input's size, where several inputs hold the same output


@dataclass(frozen=True, eq=False)
class Target:
    """What the plant is steered to.

    Attributes:
        w: (u, y) at the horizon's end.
        rest, q: an exact equilibrium (u, y, 1) at or near it, and its scheduling (1, p).
        reachable: false if `w` is only the nearest equilibrium within the limits.
        given: whether u is the caller's.
        path, q_path: (u, y) and (1, p) at each step, or None where they are constant.
    """

    w: Array
    rest: Array
    q: Array
    reachable: bool
    given: bool = False
    path: Array | None = None
    q_path: Array | None = None


class Equilibria:
    """Solves the one-step equations for constant signals, in units of the data's spread."""

    def __init__(self, model: Equations, design: ControlProblem) -> None:
        self._samples = samples = model.stack.samples
        self._n_u = samples.n_u
        self._spread = np.concatenate([design.u_spread, design.y_spread, [1.0]])
        self._y_spread, limits, weights = design.y_spread, design.limits, design.weights
        scaled = model.equations.sum(axis=0) * self._spread[:, None] / design.y_spread
        self._steady = scaled.transpose(2, 1, 0)
        self._noise = 3 * model.noise / design.y_spread + _SAME
        on_u, on_y = root(weights.firm_u) * design.u_spread, root(weights.firm_y) * design.y_spread
        on_u, on_y = on_u / np.linalg.norm(on_u, 2), on_y / np.linalg.norm(on_y, 2)
        self._cheapest = np.linalg.inv(on_u)
        self._metric = block_diag(on_u * _TIE_BREAK ** (1 if len(on_u) > len(on_y) else 2), on_y)
        self._counts = np.diag(weights.y) > 0
        self._rows = block_diag(limits.inputs.rows, limits.outputs.rows) * self._spread[:-1]
        self._lower = np.concatenate([limits.inputs.lower, limits.outputs.lower])
        self._upper = np.concatenate([limits.inputs.upper, limits.outputs.upper])
        self._limits, self._solver = limits, Daqp()

    def find(self, y: Array, u: Array | None, measured: Array, offset: Array) -> Target:
        """Return the equilibrium at output y, or the nearest one. A given u is taken on trust.

        The scheduling depends on the equilibrium through the map, so this iterates to a fixed
        point, with Aitken's relaxation.
        """
        n_u, uses = self._n_u, set() if self._samples.map is None else self._samples.map.uses
        wanted = y / self._y_spread
        inside = np.clip(y, self._limits.y_min, self._limits.y_max) / self._y_spread
        guess = np.concatenate([np.zeros(n_u) if u is None else u / self._spread[:n_u], inside])
        read = np.repeat(["u" in uses, "y" in uses], [n_u, len(y)])
        relaxation, before = 1.0, None
        for _ in range(_MAX_ITERATIONS):
            q = self._scheduling(guess * self._spread[:-1], measured)
            w, reachable = self._at(self._equations(q, offset), wanted)
            step = (w - guess) * read
            if step.dot(step) <= _SETTLED**2:
                break
            if before is not None and (turn := step - before).any():
                relaxation = np.clip(-relaxation * before.dot(turn) / turn.dot(turn), 0.02, 3.0)
            guess, before = guess + relaxation * step, step
        else:
            reachable = reachable and step.dot(step) <= _SAME**2
        rest = np.append(w * self._spread[:-1], 1.0)
        target = Target(rest[:-1], rest, q, reachable)
        if u is not None and self._allows(np.concatenate([u, y]) / self._spread[:-1]):
            return replace(target, w=np.concatenate([u, y]), reachable=True, given=True)
        if u is None and self._allows(w):
            return target
        held = np.concatenate([self._limits.admit(rest[:n_u]), rest[n_u:-1]])
        return replace(target, w=held, reachable=False)

    def inputs_along(self, u: Array, y: Array, q: Array, offset: Array) -> Array:
        """Return, for each row of y and q, the input nearest to u that best holds y."""
        equations = np.tensordot(q, self._steady, (1, 2))
        rests = np.column_stack([np.tile(u, (len(y), 1)), y, np.ones(len(y))]) / self._spread
        pull = (offset / self._y_spread)[:, None] - equations @ rests[:, :, None]
        change = np.linalg.pinv(equations[:, :, : self._n_u] @ self._cheapest, 1e-10) @ pull
        inputs = u + change[:, :, 0] @ self._cheapest.T * self._spread[: self._n_u]
        return np.asarray(np.clip(inputs, self._limits.u_min, self._limits.u_max))

    def family(self, q: Array, offset: Array) -> Array:
        """Return all equilibria at one scheduling: n_u directions, and last a point."""
        return np.asarray(_solutions(self._equations(q, offset)) * self._spread[:-1])

    def _scheduling(self, w: Array, measured: Array) -> Array:
        if self._samples.map is None:
            return np.append(1.0, measured)
        u, y = w[: self._n_u].tolist(), w[self._n_u :].tolist()
        return np.array([1.0, *self._samples.map.at(y, u, [0.0] * len(y), measured.tolist())])

    def _equations(self, q: Array, offset: Array) -> Array:
        """Return S, with S (u, y, 1) = 0 at rest."""
        equations: Array = self._steady.dot(q)
        equations[:, -1] -= offset / self._y_spread
        return equations

    def _allows(self, w: Array) -> bool:
        values = self._rows.dot(w)
        return bool(((values >= self._lower - 1e-9) & (values <= self._upper + 1e-9)).all())

    def _at(self, equations: Array, y: Array) -> tuple[Array, bool]:
        """Return the cheapest input that holds y, or else the nearest allowed equilibrium."""
        on_u = equations[:, : self._n_u].dot(self._cheapest)
        pull = -equations[:, self._n_u : -1].dot(y) - equations[:, -1]
        cheap = np.linalg.lstsq(on_u, pull, rcond=1e-10)[0]
        w, miss = np.concatenate([self._cheapest.dot(cheap), y]), np.abs(on_u.dot(cheap) - pull)
        allowed = self._allows(w)
        if allowed and miss.max() <= _EXACT * (1 + np.abs(y).max()):
            return w, True
        nearest = self._nearest(equations, np.concatenate([np.zeros(self._n_u), y]))
        same = np.abs(nearest[self._n_u :] - y)[self._counts].max(initial=0.0) <= _SAME
        return nearest, bool(same or (allowed and (miss <= self._noise).all()))

    def _nearest(self, equations: Array, wanted: Array) -> Array:
        """Where the limits allow no equilibrium at all, ignore them."""
        solutions = _solutions(equations)
        directions, point = solutions[:-1].T, solutions[-1]
        factor = triangle(self._metric @ np.column_stack([directions, wanted - point]))
        moves = solve_triangular(factor[:-1, :-1], directions.T, trans="T", check_finite=False).T
        best: Array = point + moves.dot(factor[:-1, -1])
        values = self._rows.dot(best)
        found = self._solver.solve(self._rows @ moves, self._lower - values, self._upper - values)
        return best if found is None else best + moves.dot(found[0])


def _solutions(equations: Array) -> Array:
    left, sizes, right = np.linalg.svd(equations[:, :-1])
    along = -equations[:, -1].dot(left) * sizes / (sizes**2 + 1e-26)
    return np.vstack([right[len(sizes) :], along.dot(right[: len(sizes)])])
