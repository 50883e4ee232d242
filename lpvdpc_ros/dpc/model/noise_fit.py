"""Fit the equations and the noise model together, by Gauss–Newton steps on log det cov(e)."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..arrays import Array
from .equations import Equations, free_coefficients
from .noise import Noise, Whitener, filtered, pulled_in, within

_STABLE = 0.995  # No root of C goes beyond this while the fit runs.
_FIRST_POLES = (0.0, 0.5, 0.75, 0.9)
_MOST_STEPS, _MOST_HALVINGS, _MOST_DIRECTIONS = 16, 6, 12
_SETTLED = 2e-4  # per entry of a C_i: a smaller fall of the loss ends the fit
_MOST_VALUES = 2_000_000  # windows times unknowns. More would only delay the start.
_STRETCH = 500  # windows
_ROUNDING = 1e-10  # of an output's size
_Factor = tuple[Array, bool]


def with_noise(plain: Equations, order: int) -> Equations:
    """Return the equations with a noise model, or `plain` if that gains no more than chance.

    `plain` is the least-squares fit. The same data always give the same result.
    """
    n_y = plain.stack.samples.n_y
    if not order or plain.residual < _ROUNDING or plain.spare <= 3 * order * n_y:
        return plain
    problem = _Problem(plain, order)
    fit = problem.first_guess()
    for count in range(1, _MOST_STEPS + 1):
        if count.bit_count() == 1:  # It is dear, and an old one still guides well.
            guide = problem.guide(fit)
        before, fit = fit, problem.improved(fit, guide)
        if before.loss - fit.loss < _SETTLED * n_y**2:
            break
    # Schwarz's criterion. Each gap has unknown errors before it, which flatter the fit too.
    count = len(problem.rows)
    gaps = 1 + np.count_nonzero(np.diff(problem.rows) != 1)
    chance = order * n_y * (n_y * math.log(count) + 2 * gaps) / count
    return problem.equations(fit) if problem.plain_loss - fit.loss > chance else plain


@dataclass(frozen=True)
class _Fit:
    """A change of the least-squares coefficients, a C, and what they leave over."""

    change: Array
    coefficients: Array
    whitener: Whitener
    innovations: Array
    on_ridge: Array
    covariance: Array
    loss: float


class _Problem:
    """The regression, in coordinates that make its regressors and its misses of unit size.

    The ridge enters as further rows of errors, which are not filtered.
    """

    def __init__(self, plain: Equations, order: int) -> None:
        self._plain, self._order = plain, order
        stack, n_y = plain.stack, plain.stack.samples.n_y
        basis = free_coefficients(stack)[1]
        known = np.vstack([stack.factor[:, :-n_y], np.diag(stack.ridge[:-n_y])]) @ basis
        _, sizes, axes = np.linalg.svd(known, full_matrices=False)
        kept = sizes > _ROUNDING * sizes[0]
        self._basis = basis @ (axes[kept].T / sizes[kept])

        starts = _liveliest(plain, _MOST_VALUES // len(stack.index))
        self.rows = starts + stack.samples.lag
        windows = stack.columns(starts) / stack.norms
        self._regressors = np.asfortranarray(windows[:, :-n_y] @ self._basis)
        misses = windows[:, -n_y:] - windows[:, :-n_y] @ plain.regression[:-n_y]
        self._scale = np.maximum(misses.std(axis=0), _ROUNDING * windows[:, -n_y:].std(axis=0))
        self._scale[self._scale == 0] = 1.0
        self._misses = misses / self._scale
        ridged = np.flatnonzero(stack.ridge[:-n_y])
        ridge = stack.ridge[ridged, None] * (len(starts) / stack.windows) ** 0.5
        self._ridge = ridge * self._basis[ridged]
        self._on_ridge = -ridge * plain.regression[ridged] / self._scale
        none = np.zeros((self._basis.shape[1], n_y))
        self.plain_loss = self._at(none, np.zeros((0, n_y, n_y))).loss

    def first_guess(self) -> _Fit:
        """Give each output the best of a few plain filters, each fitted by least squares."""
        n_y, fits = self._misses.shape[1], []
        for pole in _FIRST_POLES:
            taps = np.zeros(self._order)
            taps[:2] = np.poly([pole] * min(self._order, 2))[1:]
            regressors = np.vstack([filtered(taps, self._regressors), self._ridge])
            misses = np.vstack([filtered(taps, self._misses), self._on_ridge])
            change = cho_solve(_factor(regressors.T @ regressors), regressors.T @ misses)
            fits.append(self._at(change, taps[:, None, None] * np.eye(n_y)))
        best = np.argmin([np.diag(fit.covariance) for fit in fits], axis=0)
        change = np.stack([fits[k].change[:, i] for i, k in enumerate(best)], axis=-1)
        diagonal = np.stack([fits[k].coefficients[:, :, i] for i, k in enumerate(best)], axis=-1)
        return self._at(change, diagonal)

    def guide(self, fit: _Fit) -> list[_Factor]:
        """Return each output's own block of the normal equations. With one output, that is all."""
        (regressors, ridge), blocks = self._with_past_errors(fit), []
        for i, weight in enumerate(np.diag(np.linalg.inv(fit.covariance))):
            own = within(fit.coefficients[:, i : i + 1, i : i + 1], _STABLE).ravel()
            passed = filtered(own, regressors)
            blocks.append(_factor(weight * (passed.T @ passed + ridge.T @ ridge)))
        return blocks

    def improved(self, fit: _Fit, guide: list[_Factor]) -> _Fit:
        """Take one Gauss–Newton step, as far as it lowers the loss."""
        step, count = self._step(fit, guide), len(fit.change)
        on_errors = step[count:].reshape(fit.coefficients.shape).transpose(0, 2, 1)
        for share in 0.5 ** np.arange(_MOST_HALVINGS):
            coefficients = pulled_in(fit.coefficients + share * on_errors, _STABLE)
            trial = self._at(fit.change + share * step[:count], coefficients)
            if trial.loss < fit.loss:
                return trial
        return fit

    def equations(self, fit: _Fit) -> Equations:
        plain = self._plain
        unit = self._scale * plain.stack.output_units
        spare = max(len(self.rows) - len(fit.change) - self._order * len(unit), 1)
        noise = Noise(
            fit.coefficients * unit[:, None] / unit,
            fit.innovations.T @ fit.innovations / spare * np.outer(unit, unit),
        )
        return replace(plain.corrected(self._basis @ fit.change * self._scale), noise=noise)

    def _at(self, change: Array, coefficients: Array) -> _Fit:
        whitener = Whitener(coefficients, self.rows)
        innovations = whitener.innovations(self._misses - self._regressors @ change)
        on_ridge = self._on_ridge - self._ridge @ change
        covariance = (innovations.T @ innovations + on_ridge.T @ on_ridge) / len(self.rows)
        covariance += 1e-9 * np.eye(len(covariance))  # An output may be exact, or repeat another.
        loss = float(np.linalg.slogdet(covariance)[1])
        return _Fit(change, coefficients, whitener, innovations, on_ridge, covariance, loss)

    def _with_past_errors(self, fit: _Fit) -> tuple[Array, Array]:
        """Return the regressors and the ridge's rows, with columns for the C_i."""
        order, n_y, _ = fit.coefficients.shape
        padded = np.vstack([np.zeros((order, n_y)), fit.innovations])
        past = [padded[order - i : -i] for i in range(1, order + 1)]
        regressors = np.asfortranarray(np.hstack([self._regressors, *past]))
        return regressors, np.pad(self._ridge, ((0, 0), (0, order * n_y)))

    def _step(self, fit: _Fit, guide: list[_Factor]) -> Array:
        """Solve the normal equations by conjugate gradients, which never form their matrix.

        That matrix would grow with the fourth power of the outputs.
        """
        regressors, ridge = self._with_past_errors(fit)
        weight = np.linalg.inv(fit.covariance)

        def pulled_back(errors: Array, on_ridge: Array) -> Array:
            pulls = regressors.T @ fit.whitener.transposed(errors @ weight)
            return np.asarray(pulls + ridge.T @ on_ridge @ weight)

        left = pulled_back(fit.innovations, fit.on_ridge)
        step, direction, size, gained = np.zeros(left.shape), np.zeros(left.shape), np.inf, 0.0
        for _ in range(_MOST_DIRECTIONS):
            guided = np.column_stack(
                [cho_solve(*pair, check_finite=False) for pair in zip(guide, left.T)]
            )
            before, size = size, np.vdot(left, guided)
            if size <= 1e-3 * gained:
                break
            direction = guided + size / before * direction
            moved = fit.whitener.innovations(regressors @ direction)
            effect = pulled_back(moved, ridge @ direction)
            length = size / max(np.vdot(direction, effect), 1e-300)
            step, left = step + length * direction, left - length * effect
            gained += length * size
        return step


def _liveliest(plain: Equations, most: int) -> Array:
    """Return the first rows of about `most` windows, from where the signals move most."""
    samples = plain.stack.samples
    starts = samples.starts(samples.lag + 1)
    if len(starts) <= max(most, 2 * _STRETCH):
        return starts
    stretches = starts[: len(starts) // _STRETCH * _STRETCH].reshape(-1, _STRETCH)
    signals = np.hstack([samples.u, samples.y]) / samples.spread[:-1]
    movement = np.array([signals[rows].var(axis=0).sum() for rows in stretches])
    chosen = np.argsort(-movement, kind="stable")[: max(most // _STRETCH, 2)]
    return np.asarray(stretches[np.sort(chosen)].ravel())


def _factor(gram: Array) -> _Factor:
    """Return Cholesky's factor, with enough damping for regressors that repeat each other."""
    factor: _Factor = cho_factor(gram + np.diag(1e-10 * np.diag(gram) + 1e-30))
    return factor
