"""The one-step predictor: the next output on the window, by least squares (the paper's X₊𝒢†)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from .hankel_stack import HankelStack
from .training import TrainingData

RANK_TOLERANCE = 1e-11


@dataclass(frozen=True, eq=False)
class Equations:
    """y[k] = Σ over the last `lag` samples of coefficients · (q ⊗ w).

    Attributes:
        regression: the same coefficients on the rows of `stack`, (rows, n_y).
        noise: the RMS one-step error on the dictionary without a ridge, per output and in its unit.
        residual: the largest such error as a share of its output's size.
        spare: the windows in the data beyond the unknowns. With few, `noise` means little.
    """

    stack: HankelStack
    regression: Array
    noise: Array
    residual: float
    spare: int

    @classmethod
    def fit(cls, samples: TrainingData) -> "Equations":
        """Fit on every window. Where regressors repeat, take the smallest coefficients."""
        stack = HankelStack(samples, samples.lag + 1, ends_with_outputs=True)
        n_y = samples.n_y
        regressors, targets = stack.factor[:, :-n_y], stack.factor[:, -n_y:]
        regressors = regressors * ~_echoes(stack)[:-n_y]
        solution, _, rank, _ = np.linalg.lstsq(regressors, targets, rcond=RANK_TOLERANCE)
        error = np.linalg.norm(regressors @ solution - targets, axis=0)
        if samples.ridge:
            regressors = np.vstack([regressors, np.diag(stack.ridge[:-n_y])])
            targets = np.vstack([targets, np.zeros((len(solution), n_y))])
            solution = np.linalg.lstsq(regressors, targets, rcond=RANK_TOLERANCE)[0]
        spare = stack.windows - int(rank)
        unit = stack.norms[-n_y:] / np.diag(samples.w_transform)[samples.outputs]
        regression = np.vstack([solution, np.zeros((n_y, n_y))])
        return cls(
            stack, regression, error * unit / max(spare, 1) ** 0.5, float(error.max()), spare
        )

    def corrected(self, change: Array) -> "Equations":
        """Return the predictor with `change` added to the regression on the window's rows."""
        regression = self.regression.copy()
        regression[: len(change)] += change
        return replace(self, regression=regression)

    @cached_property
    def equations(self) -> Array:
        """The difference equations, as (lag + 1, 1 + n_p, width, n_y)."""
        rows = len(self.regression)
        targets = np.arange(rows - self.stack.samples.n_y, rows)
        return self.stack.as_equations(self.regression, targets)

    @cached_property
    def coefficients(self) -> Array:
        """(lag, 1 + n_p, width, n_y), oldest sample first."""
        coefficients = -self.equations[:-1]
        coefficients[0, 0, -1] -= self.equations[-1, 0, -1]
        return coefficients

    def growth(self) -> float:
        """Return the factor per step of the fastest mode, with p held at an extreme of the data."""
        samples = self.stack.samples
        rows = np.concatenate([[0], samples.p.argmin(axis=0), samples.p.argmax(axis=0)])
        q = np.column_stack([np.ones(len(rows)), samples.p[rows]])
        size = samples.lag * samples.n_y
        companions = np.tile(np.eye(size, k=samples.n_y), (len(q), 1, 1))
        on_outputs = np.einsum("kj,tjco->kotc", q, self.coefficients[:, :, samples.outputs])
        companions[:, -samples.n_y :] = on_outputs.reshape(len(q), samples.n_y, size)
        return float(np.abs(np.linalg.eigvals(companions)).max())

    def next(self, w: Array, q: Array) -> Array:
        """Predict the output after windows w (..., lag, width) and q (..., lag, 1 + n_p)."""
        lifted = (q[..., None] * w[..., None, :]).reshape(*w.shape[:-2], -1)
        output: Array = lifted @ self.coefficients.reshape(lifted.shape[-1], -1)
        return output

    def roll_out(
        self,
        u: Array,
        y: Array,
        p: Array,
        measured: Array | None = None,
        offset: Array | float = 0.0,
    ) -> Array:
        """Run many windows on in open loop, and return the outputs as (windows, steps, n_y).

        Args:
            u: (windows, lag + steps, n_u), the window's inputs and then those ahead.
            y: (windows, lag, n_y).
            p: (windows, rows, n_p), from the window's start. Past its rows the map takes over,
                or the last row is held where there is no map.
            measured: (windows, steps, n_measured), for a map over measured signals.
            offset: added to every step.

        A run that diverges ends in infinity or NaN.
        """
        samples = self.stack.samples
        lag, outputs, total = samples.lag, samples.outputs, u.shape[1]
        w = np.ones((len(u), total, samples.width))
        q = np.ones((len(u), total, 1 + samples.n_p))
        w[:, :, samples.inputs], w[:, :lag, outputs] = u, y
        given = min(p.shape[1], total)
        q[:, :given, 1:], q[:, given:, 1:] = p[:, :given], p[:, -1:]
        with np.errstate(all="ignore"):
            for k in range(lag, total):
                w[:, k, outputs] = now = self.next(w[:, k - lag : k], q[:, k - lag : k]) + offset
                if samples.map is not None and given <= k < total - 1:
                    external = None if measured is None else measured[:, k - lag]
                    dy = now - w[:, k - 1, outputs]
                    q[:, k, 1:] = samples.map.unchecked(now, u[:, k], dy, external)
        return w[:, lag:, outputs].copy()


def _echoes(stack: HankelStack) -> Array:
    """Mark the rows p · 1 that only repeat plain signals, as under `affine` with the map y0.

    Least squares would share the plain signal's coefficient with them, and `gs` would then hold
    that share still over the horizon.
    """
    echoes = (stack.term > 0) & (stack.channel == stack.samples.width - 1)
    if echoes.any():
        plain = stack.factor[:, (stack.term == 0) & (stack.time < stack.depth - 1)]
        rows = stack.factor[:, echoes]
        left = rows - plain @ np.linalg.lstsq(plain, rows, rcond=RANK_TOLERANCE)[0]
        echoes[echoes.copy()] = np.linalg.norm(left, axis=0) < 1e-9
    return np.asarray(echoes)
