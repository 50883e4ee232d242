"""Online updating of the one-step predictor, with a sliding window or forgetting."""

import copy
from collections import deque

import numpy as np

from ..arrays import Array
from ..settings import Online
from .equations import Equations

_GATE = 5.0  # times the noise: an output that moves less has not moved
_PLAUSIBLE = 0.05  # of an output's typical increment: how far the dictionary is taken to be off
_GAIN = 0.05  # of the filters on the one-step error and on its square
_ALARMS = np.array([[4 * (_GAIN / 2) ** 0.5], [2.5]])  # for those, in the dictionary's noise
_LEAST_PRIOR = 1e-3  # in samples


class Learner:
    """Least squares on the newest samples, drawn towards the dictionary's own fit.

    Two things keep a quiet spell from erasing anything. Old samples leave only as new ones enter,
    and a sample enters only if an output has moved while the recent errors are more than noise.
    And the dictionary fades to a floor, never to nothing, so it still decides every direction that
    the new samples do not excite.

    The regressors are whitened by the dictionary, so that its weight is a count of samples.
    """

    def __init__(self, model: Equations, settings: Online) -> None:
        stack, samples = model.stack, model.stack.samples
        self._base, self._settings = model, settings
        self._rows = stack.index[: -samples.n_y]
        known = np.vstack([stack.factor, np.diag(stack.ridge)])[:, : -samples.n_y]
        _, sizes, axes = np.linalg.svd(known, full_matrices=False)
        kept = sizes > 1e-9 * sizes[0]
        self._whiten = axes[kept].T / sizes[kept] * stack.windows**0.5
        self._norms = stack.norms[: -samples.n_y]
        self._unit = stack.output_units
        self._usual = model.noise.deviation
        increment = samples.increments().std(axis=0)
        self._plausible = _PLAUSIBLE * increment
        self._glitch = np.maximum(increment, 10 * self._usual)  # a larger error is a bad sample
        self._least_move = settings.threshold * samples.spread[samples.outputs]
        self._size = int(kept.sum())
        self._products = np.zeros((self._size + samples.n_y,) * 2)
        self._window: deque[Array] = deque()
        self._count, self._prior, self._noise = 0.0, float(settings.window), self._usual
        if settings.kind == "forgetting":
            self._prior = 1 / max(1 - settings.forgetting, 1 / stack.windows)
        self._last: Array | None = None
        self._model, self._errors = model, np.zeros((2, samples.n_y))

    def __deepcopy__(self, memo: dict[int, object]) -> "Learner":
        """Copy what `learn` changes in place, and share the dictionary."""
        twin = copy.copy(self)
        twin._products, twin._errors = self._products.copy(), self._errors.copy()
        twin._window = self._window.copy()
        return twin

    @np.errstate(all="ignore")  # A sample that overflows is passed over.
    def learn(self, w: Array, q: Array, y: Array) -> Equations | None:
        """Offer a window and the output after it. Return the new predictor, if there is one."""
        if self._last is None:
            self._last = y.copy()
        error = y - self._model.next(w, q)
        if not (np.abs(error) <= self._glitch).all():
            return None
        error = np.clip(error / (self._usual + 1e-100), -10, 10)
        self._errors += _GAIN * (np.array([error, error**2]) - self._errors)
        if (np.abs(self._errors) <= _ALARMS).all():
            return None
        if (np.abs(y - self._last) <= np.maximum(self._least_move, _GATE * self._noise)).all():
            return None
        lifted = self._base.stack.samples.lift(w, q).ravel()[self._rows] / self._norms
        sample = np.concatenate([lifted @ self._whiten, y - self._base.next(w, q)])
        if not np.abs(sample[: self._size]).max() < 1e4:  # far outside all data
            return None
        self._last = y.copy()
        self._enter(sample)
        size = self._size
        floor = np.clip(((self._noise / self._plausible) ** 2).max(), _LEAST_PRIOR, 1.0)
        gram = self._products[:size, :size] + max(self._prior, floor) * np.eye(size)
        change = np.linalg.solve(gram, self._products[:size, size:])
        left = np.diag(self._products)[size:] - (change * self._products[:size, size:]).sum(axis=0)
        self._noise = np.maximum(self._usual, np.sqrt(np.maximum(left, 0) / self._count))
        self._model = self._base.corrected(self._whiten @ change / self._unit)
        return self._model

    def _enter(self, sample: Array) -> None:
        if self._settings.kind == "forgetting":
            self._products *= self._settings.forgetting
            self._prior *= self._settings.forgetting
            self._count = self._count * self._settings.forgetting + 1
        else:
            self._window.append(sample)
            self._prior -= 1.0
            if len(self._window) > self._settings.window:
                self._products -= np.outer(*[self._window.popleft()] * 2)
            self._count = len(self._window)
        self._products += np.outer(sample, sample)
