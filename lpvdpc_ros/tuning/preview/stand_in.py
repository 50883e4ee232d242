"""Equations fitted to a part of the recording, standing in for the machine."""

from __future__ import annotations

import numpy as np
from scipy.optimize import lsq_linear

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.data.training import TrainingData
from lpvdpc_ros.dpc.model.equations import Equations
from lpvdpc_ros.dpc.scheduling.map import Signals
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.tuning.equations.folds import samples_for

_AT_REST = 1e-6  # of an output's spread, per sample
_NUDGE = 1e-5  # of a channel's spread, for derivatives
_NEWTON_STEPS = 12
_LONGEST_RESPONSE = 1000  # samples


class StandIn:
    """y[k] = f(the last `depth` samples), with the measured signals held still.

    Attributes:
        noise: the standard deviation of each output's sensor, from the equations' errors on
            other data than they were fitted to.
        delay: the samples from a command to its effect. `next` takes inputs after the delay.
        measured: the value at which the measured signals are held.
    """

    def __init__(self, fitted: Dictionary, other: Dictionary, settings: Settings) -> None:
        self._settings, self._samples = settings, samples_for(fitted, settings)
        self._model = Equations.fit(self._samples)
        self.depth, self.delay = self._samples.lag + 1, settings.delay
        self.measured = np.median(self._samples.measured, axis=0)
        self._held = np.tile(self.measured, (self._samples.lag, 1))
        self._ones = np.ones((self._samples.lag, 1))
        self.noise = self._sensor_noise(samples_for(other, settings))
        self._spread = self._samples.spread[:-1]

    def next(self, u: Array, y: Array) -> Array:
        """Return the output after `depth` samples of u and y."""
        p, phi = self._entries(Signals(y[1:], u[1:], y[1:] - y[:-1], self._held))
        w = np.concatenate([u[1:], y[1:], self._ones], axis=1)
        return self._model.next(w, np.concatenate([self._ones, p, phi], axis=1))

    def rest_near(self, u: Array, y: Array, u_min: Array, u_max: Array) -> Array | None:
        """Return the equilibrium (u, y) whose output is nearest to y, by Newton's method.

        Each step minimises the distance from (u, y) subject to the linearised f(u, y) = y and to
        the bounds. The input's distance only breaks ties. None if that finds no equilibrium.
        """
        n_u, spread = len(u), self._spread
        wanted = np.concatenate([np.clip(u, u_min, u_max), y])
        low = np.concatenate([u_min, np.full(len(y), -np.inf)])
        high = np.concatenate([u_max, np.full(len(y), np.inf)])
        pull = np.diag(np.repeat([1e-3, 1.0], [n_u, len(y)]))

        def drift(point: Array) -> Array:
            still = np.tile(point, (self.depth, 1))
            return (self.next(still[:, :n_u], still[:, n_u:]) - point[n_u:]) / spread[n_u:]

        point = wanted
        for _ in range(_NEWTON_STEPS):
            now = drift(point)
            slopes = np.column_stack([drift(point + d) - now for d in np.diag(_NUDGE * spread)])
            if not np.isfinite(slopes).all():
                return None
            rows = np.vstack([slopes / _NUDGE / _AT_REST**1.2, pull])
            goal = np.concatenate([-now / _AT_REST**1.2, pull @ ((wanted - point) / spread)])
            bounds = (low - point) / spread, (high - point) / spread
            step = lsq_linear(rows, goal, bounds, method="bvls").x
            point = point + spread * step / max(1.0, np.abs(step).max())
            if np.abs(step).max() < 1e-4:
                break
        return point if np.abs(drift(point)).max() < 10 * _AT_REST else None

    def step_responses(self, u: Array, y: Array, size: Array) -> Array:
        """Return how y moves from the rest (u, y) as each input steps: (n_u, samples, n_y)."""
        lag, count = self.depth - 1, len(u)
        stepped = np.arange(lag + _LONGEST_RESPONSE)[:, None] >= lag - 1
        inputs = u + stepped * np.diag(size)[:, None]
        past = np.tile(y, (lag, 1))
        p, _ = self._entries(Signals(past, np.tile(u, (lag, 1)), 0 * past, self._held))
        measured = np.tile(self.measured, (count, _LONGEST_RESPONSE, 1))
        return np.asarray(self._model.roll_out(inputs, past[None], p[None], measured) - y)

    def _entries(self, signals: Signals) -> tuple[Array, Array]:
        """Return the scheduling and the terms of some samples."""
        mapping, terms = self._samples.map, self._samples.term_bounds
        p = signals.measured if mapping is None else mapping.unchecked(*signals)
        return p, p[:, :0] if terms is None else terms.functions.over(*signals)

    def one_step_errors(self, data: Dictionary) -> tuple[Array, Array]:
        """Return the rows of a recording that can be predicted, and the errors there."""
        samples = samples_for(data, self._settings)
        return samples.starts(self.depth) + self.depth - 1, self._errors(samples, samples.y)

    def _errors(self, samples: TrainingData, y: Array) -> Array:
        """Return the one-step errors on some samples, with y in place of their outputs."""
        rows = samples.starts(self.depth)[:, None] + np.arange(self.depth)
        past, now = rows[:, :-1], rows[:, -1:]
        dy = np.diff(y, axis=0, prepend=y[:1])
        p, phi = self._entries(Signals(y, samples.u, dy, samples.measured))
        window = (samples.u[rows], y[past], p[past], samples.measured[now])
        return np.nan_to_num(y[now] - self._model.roll_out(*window, phi=phi[past]))[:, 0]

    def _sensor_noise(self, other: TrainingData) -> Array:
        """Return the white noise on each output that would explain the one-step errors.

        Noise on the window passes through the equations, and so makes errors larger than itself.
        By how much is measured, with a trial noise as large as the errors.
        """
        recorded = self._errors(other, other.y)
        trial = _deviation(recorded) * np.random.default_rng(0).normal(size=other.y.shape)
        amplified = _deviation(self._errors(other, other.y + trial) - recorded)
        return np.asarray(_deviation(recorded) ** 2 / np.maximum(amplified, 1e-300))


def _deviation(errors: Array) -> Array:
    """Return each column's standard deviation, as if it were normal and had no glitches."""
    return np.asarray(np.quantile(np.abs(errors - np.median(errors, axis=0)), 0.8, axis=0) / 1.28)
