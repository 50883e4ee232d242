"""The one-step predictor: the next output on the window, by least squares (the paper's X₊𝒢†)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..data.hankel_stack import HankelStack
from ..data.training import TrainingData
from ..errors import DpcError
from ..kernel import Dynamics, Forms
from .noise import Noise, Whitener

RANK_TOLERANCE = 1e-11


@dataclass(frozen=True, eq=False)
class Equations:
    """y[k] = Σ over the last `lag` samples of coefficients · features.

    Attributes:
        regression: the same coefficients on the rows of `stack`, (rows, n_y).
        noise: how their errors hang together, and how large they are.
        residual: the largest one-step error of least squares, as a share of its output's size.
        spare: the windows in the data beyond the unknowns. With few, `noise` means little.
    """

    stack: HankelStack
    regression: Array
    noise: Noise
    residual: float
    spare: int

    @classmethod
    def fit(cls, samples: TrainingData) -> "Equations":
        """Fit on every window. Where regressors repeat, take the smallest coefficients."""
        stack = HankelStack(samples, samples.lag + 1, ends_with_outputs=True)
        n_y = samples.n_y
        fixed, basis = free_coefficients(stack)
        window = stack.factor[:, :-n_y]
        regressors, targets = window @ basis, stack.factor[:, -n_y:] - window @ fixed
        solution, _, rank, _ = np.linalg.lstsq(regressors, targets, rcond=RANK_TOLERANCE)
        errors = regressors @ solution - targets
        if samples.ridge:
            regressors = np.vstack([regressors, stack.ridge[:-n_y, None] * basis])
            targets = np.vstack([targets, np.zeros((len(basis), n_y))])
            solution = np.linalg.lstsq(regressors, targets, rcond=RANK_TOLERANCE)[0]
        spare, in_units = stack.windows - int(rank), errors * stack.output_units
        regression = np.vstack([fixed + basis @ solution, np.zeros((n_y, n_y))])
        noise = Noise.white(in_units.T @ in_units / max(spare, 1))
        return cls(stack, regression, noise, float(np.linalg.norm(errors, axis=0).max()), spare)

    def corrected(self, change: Array) -> "Equations":
        """Return the predictor with `change` added to the regression on the window's rows."""
        regression = self.regression.copy()
        regression[: len(change)] += change
        return replace(self, regression=regression)

    @cached_property
    def on_features(self) -> Array:
        """The coefficients in the signals' own units, as (lag, features, n_y), oldest first."""
        samples, rows = self.stack.samples, len(self.regression)
        equations = self.stack.as_equations(self.regression, np.arange(rows - samples.n_y, rows))
        coefficients = -equations[:-1]
        constant = samples.width - 1
        coefficients[0, constant] -= equations[-1, constant]
        return coefficients

    @property
    def coefficients(self) -> Array:
        """The coefficients on (1, p) ⊗ w alone, as (lag, 1 + n_p, width, n_y)."""
        samples = self.stack.samples
        products = self.on_features[:, : (1 + samples.n_p) * samples.width]
        return products.reshape(samples.lag, 1 + samples.n_p, samples.width, samples.n_y)

    @cached_property
    def dynamics(self) -> Dynamics:
        """The kernel's form of the equations, with the map and the bounded terms."""
        samples = self.stack.samples
        mapping = samples.map.functions if samples.map else None
        if (samples.linearized or samples.terms) and samples.map_bounds:
            mapping = samples.map_bounds.functions
        terms = samples.term_bounds.functions if samples.term_bounds else None
        n_measured = samples.measured.shape[1]
        return Dynamics(self.on_features, mapping, terms, samples.n_u, samples.n_p, n_measured)

    def next(self, w: Array, q: Array) -> Array:
        """Predict the output after a window of `lag` samples w with the entries q."""
        return self.dynamics.next(w, q)

    def misses(self, data: TrainingData) -> tuple[Array, Array]:
        """Return the rows of some data that can be predicted, and what is missed there."""
        lag = self.stack.samples.lag
        rows = data.starts(lag + 1) + lag
        features = data.features(*data.at(np.arange(len(data))))
        parts = ((features @ form)[rows - lag + i] for i, form in enumerate(self.on_features))
        return rows, data.y[rows] - sum(parts)

    def innovations(self, data: TrainingData) -> tuple[Array, Array]:
        """As `misses`, less what the noise model foresees."""
        rows, misses = self.misses(data)
        if not (self.noise.order and len(rows)):
            return rows, misses
        unit = self.noise.deviation + 1e-12 * self.stack.output_units
        whitener = Whitener(self.noise.coefficients * unit / unit[:, None], rows)
        return rows, whitener.innovations(misses / unit) * unit

    def growth(self) -> float:
        """Return the factor per step of the fastest mode, with an entry held at an extreme."""
        samples = self.stack.samples
        entries = np.hstack([samples.p, samples.phi])
        rows = np.unique(np.concatenate([[0], entries.argmin(axis=0), entries.argmax(axis=0)]))
        windows = np.repeat(rows[:, None], samples.lag, axis=1)
        return float(np.abs(self.modes(samples, windows)).max())

    def flutters(self) -> bool:
        """Say whether an unstable mode has a period of under four samples, as no machine's has."""
        samples = self.stack.samples
        starts = samples.starts(samples.lag)
        modes = self.modes(samples, starts[:: len(starts) // 16 + 1, None] + np.arange(samples.lag))
        return bool(((np.abs(modes) > 1) & (modes.real < 0)).any())

    def modes(self, data: TrainingData, windows: Array) -> Array:
        """Return each mode's complex factor per step, for each window of `lag` rows of `data`.

        Those are the eigenvalues of the companion matrix of the equations that a plan would use
        there: linearised, or with the entries held.
        """
        samples = self.stack.samples
        forms = Forms(self.on_features[None], 1, samples.n_u, samples.n_p, samples.n_terms)
        modes = []
        for rows in windows:
            # One more sample comes before the window for dy, and one after it to be predicted.
            w, q = data.at(np.concatenate([rows[:1], rows, rows[-1:]]))
            slopes = None
            if samples.linearized and samples.uses:
                y, u = w[:-1, samples.outputs], w[1:-1, samples.inputs]
                slopes = samples.linearize(y, u, data.measured[rows])[1]
            on_outputs = forms.along(q, slopes, w)[0, :, samples.outputs].reshape(-1, samples.n_y)
            companion = np.eye(len(on_outputs), k=samples.n_y)
            companion[-samples.n_y :] = on_outputs.T
            modes.append(np.linalg.eigvals(companion))
        return np.array(modes)

    def roll_out(
        self,
        u: Array,
        y: Array,
        p: Array,
        measured: Array | None = None,
        offset: Array | float = 0.0,
        phi: Array | None = None,
    ) -> Array:
        """Run many windows on in open loop, and return the outputs as (windows, steps, n_y).

        Args:
            u: (windows, lag + steps, n_u), the window's inputs and then those ahead.
            y: (windows, lag, n_y).
            p: (windows, rows, n_p), from the window's start. Past its rows the map takes over,
                or the last row is held where there is no map.
            measured: (windows, steps, n_measured), where p is not the measured signals.
            offset: added to the predicted outputs. It broadcasts to (windows, steps, n_y).
            phi: (windows, lag, n_terms), the terms in the window. Without it they are computed,
                with the oldest dy taken as zero, and the measured signals as the first ones ahead.

        A run that diverges ends in infinity or NaN.
        """
        samples = self.stack.samples
        lag, n_p, total = samples.lag, samples.n_p, u.shape[1]
        w = np.ones((len(u), total, samples.width))
        w[:, :, samples.inputs] = u
        w[:, :lag, samples.outputs] = y
        q = np.ones((len(u), total, 1 + n_p + samples.n_terms))
        given = min(p.shape[1], total)
        q[:, :given, 1 : 1 + n_p] = p[:, :given]
        q[:, given:, 1 : 1 + n_p] = p[:, -1:]
        if phi is not None:
            q[:, :lag, 1 + n_p :] = phi
        signals = q[:, :, 1 : 1 + samples.measured.shape[1]]
        if samples.measured.shape[1] and (samples.map is not None or not n_p):
            if measured is None:
                raise DpcError("The map or the terms read measured signals. Pass them.")
            signals = measured[:, np.maximum(np.arange(total) - lag, 0)]
        offsets = np.broadcast_to(offset, (len(u), total - lag, samples.n_y))
        run, _ = self.dynamics.free_run(w, q, signals, offsets, given, 0 if phi is None else lag)
        return run[:, lag:, samples.outputs].copy()


def free_coefficients(stack: HankelStack) -> tuple[Array, Array]:
    """Return `fixed` and `basis`: the regression on the window's rows is fixed + basis @ unknowns.

    An integrating output's coefficients add up to 1 in its own equation, and to 0 in the others.
    """
    samples = stack.samples
    count = len(stack.index) - samples.n_y
    fixed, basis = np.zeros((count, samples.n_y)), np.eye(count)
    free = ~_duplicate_rows(stack)[:count]
    for i in samples.integrating:
        *older, newest, own = np.flatnonzero(stack.is_output & (stack.channel == samples.n_u + i))
        fixed[newest, i] = stack.norms[newest] / stack.norms[own]
        basis[newest, older] = -stack.norms[newest] / stack.norms[older]
        free[newest] = False
    return fixed, basis[:, free]


def _duplicate_rows(stack: HankelStack) -> Array:
    """Mark the rows p · 1 and the terms that only repeat plain signals, as y0 would.

    Least squares would share the plain signal's coefficient with them, and `gs` would then hold
    that share still over the horizon.
    """
    duplicates = (stack.entry > 0) & (stack.channel == stack.samples.width - 1)
    if duplicates.any():
        plain = stack.factor[:, (stack.entry == 0) & (stack.time < stack.depth - 1)]
        rows = stack.factor[:, duplicates]
        left = rows - plain @ np.linalg.lstsq(plain, rows, rcond=RANK_TOLERANCE)[0]
        duplicates[duplicates.copy()] = np.linalg.norm(left, axis=0) < 1e-9
    return np.asarray(duplicates)
