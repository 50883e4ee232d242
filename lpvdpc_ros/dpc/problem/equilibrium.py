"""The equilibrium for a reference, from the data: the paper's remark on u_r, at depth lag + 1."""

import copy
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.linalg.lapack import dgelss, dgglse, dtrtri

from ..arrays import Array
from ..data.hankel_stack import triangle
from ..kernel import Polyhedron, Rest, Rows, largest
from ..model.equations import Equations
from ..qp.daqp import Daqp
from ..relaxation import aitken
from .control_problem import ControlProblem
from .limits import Band
from .weights import root

_EXACT = 1e-10  # of the data's spread, as are the next four
_SAME = 1e-6
_SETTLED = 1e-11
_ON_LIMIT = 1e-9
_WRONG_INPUT = 0.01
_FAR = 1e6  # An equilibrium further out comes from equations that are nearly singular.
_CANCELLED = 0.02  # of an input's passing effects: a smaller lasting one may as well be none
_ONE = np.ones(1)
_MAX_ITERATIONS = 60
_MAX_WITH_TERMS = 12  # Newton's method ends well before that, or else it cycles.
_TIE_BREAK = 1e-4  # on the input's size, where several inputs hold the same output
_UNTRACKED = 1e-4  # on an untracked output's distance from its usual level, beside an input's


@dataclass(eq=False, slots=True)
class Equilibrium:
    """Where the plant can rest.

    Attributes:
        w: (u, y), within the input limits.
        features: those of an exact equilibrium at or near `w`.
        reachable: false if `w` is only the nearest equilibrium within the limits.
        searches: the steps that it took to find, outside the kernel. Each costs about a tick.
    """

    w: Array
    features: Array
    reachable: bool
    searches: int = 0


class Equilibria:
    """Solves the one-step equations for constant signals, in units of the data's spread.

    Attributes:
        rest: the kernel's form of those equations.
    """

    def __init__(self, model: Equations, problem: ControlProblem) -> None:
        self._samples = samples = model.stack.samples
        self._n_u = samples.n_u
        limits, weights = problem.limits, problem.weights
        self._spread = np.concatenate([problem.u_spread, problem.y_spread])
        self._y_spread = problem.y_spread
        self._noise = 3 * model.noise.deviation / problem.y_spread + _SAME
        # The fit averages the noise, so it knows a steady error far better than a single one.
        self._fit_error = self._noise * (len(model.regression) / model.stack.windows) ** 0.5
        pushes = model.coefficients[:, 0, samples.inputs] / problem.y_spread
        self._pushes = np.hstack(list(pushes)) * problem.u_spread[:, None]  # at each lag
        on_u = root(weights.firm_u) * problem.u_spread
        on_u = on_u / np.linalg.norm(on_u, 2)
        self._tracked = tracked = weights.tracked
        self._usual = samples.y.mean(axis=0)
        on_y = np.diag(np.where(tracked, 0.0, _TIE_BREAK * _UNTRACKED))
        if tracked.any():
            among = np.ix_(tracked, tracked)
            own = root(weights.firm_y[among]) * problem.y_spread[tracked]
            on_y[among] = own / np.linalg.norm(own, 2)
        self._metric = block_diag(
            on_u * _TIE_BREAK ** (1 if len(on_u) > tracked.sum() else 2), on_y
        )
        # What a rest is free to move, as columns of equal cost.
        untracked = np.eye(samples.n_y)[:, ~tracked] / _UNTRACKED
        self._cheapest = block_diag(np.linalg.inv(on_u), untracked)
        self._counts = (np.diag(weights.y) > 0).astype(float)
        self._separate = np.count_nonzero(weights.y) == self._counts.sum() == tracked.sum()
        self._per_y = 1 / problem.y_spread
        self._to_spreads = np.append(self._spread, 1.0) / problem.y_spread[:, None]
        self._limits = limits
        self._read = np.repeat(
            ["u" in samples.uses, "y" in samples.uses], [samples.n_u, samples.n_y]
        )
        rows = block_diag(limits.inputs.rows, limits.planned.rows)
        self._rows, self._sparse_rows = rows * self._spread, Rows(sparse.csc_array(rows))
        self._keep_to(limits.band)
        # A term may be the inputs' only way in, so terms always count with their slopes.
        self._linearize = samples.linearized or samples.terms is not None
        self._first_u, self._iterations = np.zeros(samples.n_u), _MAX_ITERATIONS
        if samples.terms is not None:  # Zero may be far outside the data, where terms mean nothing.
            self._first_u, self._iterations = samples.u.mean(axis=0), _MAX_WITH_TERMS
        cheapest = np.ascontiguousarray(self._cheapest.T * self._spread)
        self.rest = Rest(
            model.dynamics, self._linearize, cheapest, problem.y_spread, limits.u_min, limits.u_max
        )

    def within(self, band: Band) -> "Equilibria":
        """Return the same search under other limits on the outputs."""
        other = copy.copy(self)
        other._keep_to(band)
        return other

    def _keep_to(self, band: Band) -> None:
        inputs, (lower, upper) = self._limits.inputs, self._limits.bounds(band)
        self._band = band
        self._lower, self._upper = np.append(inputs.lower, lower), np.append(inputs.upper, upper)
        bounds = self._lower - _ON_LIMIT, self._upper + _ON_LIMIT
        self._allowed = Polyhedron(self._sparse_rows, *bounds)

    def find(self, y: Array, u: Array | None, measured: Array, offset: Array) -> Equilibrium:
        """Return the equilibrium at output y, or the nearest one. The search starts at u."""
        if self._cheapest.shape[1] > self._n_u:
            y = np.where(self._tracked, y, self._band.clip(self._usual))
        if not self._samples.parks:  # Any pose is as good a rest as any other.
            w = self.stillest(self._band.clip(y), measured, offset)
            q = self.rest.equations(sample := np.append(w, 1.0), measured, offset)[1]
            features = self._samples.features(sample[None], q[None])[0]
            return Equilibrium(w, features, self.allows(np.append(w[: self._n_u], y)))
        if u is None:
            found = self.rest.equilibrium(y, measured, offset, _EXACT)
            if found is not None and self.allows(found[0]):
                return Equilibrium(found[0], found[1], True)
            # Where each output counts by itself, none is nearer than the nearest in the band.
            if self._separate and (cut := largest((inside := self._band.clip(y)) - y, self._per_y)):
                found = self.rest.equilibrium(inside, measured, offset, _EXACT)
                if found is not None and self.allows(found[0]):
                    return Equilibrium(found[0], found[1], cut <= _SAME)
            if self._separate and (vague := self._vague_rest(y, measured, offset)):
                return vague
        return self._search(y, u, measured, offset)

    def stillest(self, y: Array, measured: Array, offset: Array) -> Array:
        """Return (u, y), with the allowed input that comes closest to holding y."""
        w = np.concatenate([self._first_u, y])
        for _ in range(1 + 2 * ("u" in self._samples.uses)):
            w += self.rest.inputs_along(y[None], w, measured, offset)[0]
        return w

    def allows(self, w: Array) -> bool:
        """Say whether (u, y) is within the limits."""
        return self._allowed.allow(w)

    def holds(self, w: Array, measured: Array, offset: Array) -> bool:
        """Say whether w's input holds its output, as far as the data can tell."""
        if not self._tracked.all():  # The other outputs settle wherever that input takes them.
            return True
        equations, _ = self._equations(w / self._spread, measured, offset)
        miss = equations.dot(np.append(w / self._spread, 1.0))
        change = _shortest_fit(equations[:, : self._n_u], miss)
        mendable = equations[:, : self._n_u].dot(change)
        return bool(
            (np.abs(mendable) <= self._fit_error).all() or np.abs(change).max() <= _WRONG_INPUT
        )

    @np.errstate(all="ignore")
    def family(self, w: Array, q: Array, measured: Array, offset: Array) -> Array:
        """Return all equilibria near a plan's sample w, q: n_u directions, and last a point."""
        given = None if self._linearize else q
        equations, _ = self.rest.equations(w, measured, offset, given)
        return np.asarray(_solutions(equations.T * self._to_spreads) * self._spread)

    def _vague_rest(self, y: Array, measured: Array, offset: Array) -> Equilibrium | None:
        """Return a rest at y, if only inputs that seem to have no lasting effect stand against it.

        After a load that drifts in the data, the equations are about changes alone. They then
        leave the holding input open, and the least offset would call for a huge one. So such
        inputs keep their usual level.
        """
        n_u, inside = self._n_u, self._band.clip(y)
        w = np.concatenate([self._samples.u.mean(axis=0), inside]) / self._spread
        equations, _ = self._equations(w, measured, offset)
        left, sizes, right = np.linalg.svd(equations[:, :n_u], full_matrices=False)
        known = sizes > _CANCELLED * np.linalg.norm(right @ self._pushes, axis=1)
        if known.all():
            return None
        left, sizes, right = left[:, known], sizes[known], right[known]
        w[:n_u] -= (equations.dot(np.append(w, 1.0)).dot(left) / sizes).dot(right)
        # What else is amiss must be the offset's doing. A speed, say, cannot rest at any value.
        equations, q = self._equations(w, measured, 0 * offset)
        miss = equations.dot(np.append(w, 1.0))
        if largest((miss - left.dot(miss.dot(left))) / self._noise) > 1:
            return None
        if not self.allows(w := w * self._spread):
            return None
        features = self._samples.features(np.append(w, 1.0)[None], q[None])[0]
        return Equilibrium(w, features, largest(inside - y, self._per_y) <= _SAME, 1)

    @np.errstate(all="ignore")
    def _search(self, y: Array, u: Array | None, measured: Array, offset: Array) -> Equilibrium:
        """The equations depend on the equilibrium through the entries, so iterate on both."""
        n_u = self._n_u
        wanted = y / self._y_spread
        inside = self._band.clip(y)
        guess = np.concatenate([self._first_u if u is None else u, inside]) / self._spread
        # With the slopes this is Newton's method, whose next step would be far shorter still.
        settled = _SAME if self._linearize else _SETTLED
        factor, before = 1.0, None
        for count in range(1, self._iterations + 1):  # noqa: B007
            equations, q = self._equations(guess, measured, offset)
            w, reachable = self._at(equations, wanted)
            step = (w - guess) * self._read
            if step.dot(step) <= settled**2:
                break
            if before is not None:
                factor = aitken(factor, before, step, 0.02, 3.0)
            guess, before = guess + factor * step, step
        else:
            reachable = reachable and step.dot(step) <= _SAME**2
        w = w * self._spread
        features = self._samples.features(np.concatenate([w, _ONE])[None], q[None])[0]
        if self.allows(w):
            return Equilibrium(w, features, reachable, count)
        return Equilibrium(np.append(self._limits.admit(w[:n_u]), w[n_u:]), features, False, count)

    def _equations(self, w: Array, measured: Array, offset: Array) -> tuple[Array, Array]:
        """Return S, with S (u, y, 1) = 0 at rest, and the entries q. Both are taken at w."""
        sample = np.concatenate([w * self._spread, _ONE])
        equations, q = self.rest.equations(sample, measured, offset)
        if (mapping := self._samples.map) is not None:
            u, y = sample[None, : self._n_u], sample[None, self._n_u : -1]
            mapping.checked(q[None, 1 : 1 + mapping.n_p], y, u)
        return equations.T * self._to_spreads, q

    def _at(self, equations: Array, y: Array) -> tuple[Array, bool]:
        """Return the cheapest input that holds y, or else the nearest allowed equilibrium."""
        on_u = equations[:, :-1].dot(self._cheapest)
        pull = -equations[:, self._n_u : -1].dot(y) - equations[:, -1]
        cheap = _shortest_fit(on_u, pull)
        w = self._cheapest.dot(cheap)
        w[self._n_u :] += y
        miss = on_u.dot(cheap) - pull
        allowed = self.allows(w * self._spread)
        if allowed and largest(miss) <= _EXACT * (1 + largest(y)):
            return w, True
        nearest = self._nearest(equations, np.concatenate([np.zeros(self._n_u), y]))
        same = largest(nearest[self._n_u :] - y, self._counts) <= _SAME
        return nearest, same or (allowed and largest(miss / self._noise) <= 1.0)

    def _nearest(self, equations: Array, wanted: Array) -> Array:
        """Where the limits allow no equilibrium at all, ignore them."""
        metric = self._metric
        *_, best, singular = dgglse(
            metric, equations[:, :-1], metric.dot(wanted), -equations[:, -1]
        )
        if not singular and largest(best) < _FAR and self.allows(best * self._spread):
            return np.asarray(best)
        solutions = _solutions(equations)
        directions, point = solutions[:-1].T, solutions[-1]
        factor = triangle(self._metric @ np.column_stack([directions, wanted - point]))
        moves = directions.dot(dtrtri(factor[:-1, :-1])[0])
        best = point + moves.dot(factor[:-1, -1])
        values = self._rows.dot(best)
        found = Daqp().solve(self._rows @ moves, self._lower - values, self._upper - values)
        within = best if found is None else best + moves.dot(found[0])
        # An integrator has a rest for any input, if rounding counts as a spring.
        return np.asarray(within if largest(within) < _FAR else best)


def _shortest_fit(a: Array, b: Array) -> Array:
    """Return the shortest x that minimises ‖a x - b‖, as `lstsq` does in five times the time."""
    padded = np.zeros(max(a.shape))
    padded[: len(b)] = b
    x: Array = dgelss(a, padded, 1e-10)[1][: a.shape[1]]
    return x


def _solutions(equations: Array) -> Array:
    left, sizes, right = np.linalg.svd(equations[:, :-1])
    along = -equations[:, -1].dot(left) * sizes / (sizes**2 + 1e-26)
    return np.vstack([right[len(sizes) :], along.dot(right[: len(sizes)])])
