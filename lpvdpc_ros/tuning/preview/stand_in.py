"""Equations and their noise model, standing in for the machine."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lpvdpc_ros.dpc.arrays import Array, filled
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.data.rank_condition import RankCondition
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.problem.control_problem import ControlProblem
from lpvdpc_ros.dpc.problem.equilibrium import Equilibria
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.dpc.window import Window, Windows
from lpvdpc_ros.tuning.equations.folds import samples_for

_AT_REST = 1e-5  # of an output's spread, per sample
_LONGEST_RESPONSE = 1000  # samples


class StandIn:
    """The equations that `settings` describe, fitted to `data`.

    Its noise model has the sensors' noise and the plant's own in one. Of each output, all but the
    newest innovation counts as true.

    Attributes:
        noise: the noise model, scaled to the calm samples. At rest, those are what counts.
        measured: the usual value of the measured signals.
    """

    def __init__(self, data: Dictionary, settings: Settings) -> None:
        self._settings, self._samples = settings, samples_for(data, settings)
        self._dt = data.dt
        self.model = model = RankCondition(self._samples).model
        self.delay, self.measured = settings.delay, np.median(self._samples.measured, axis=0)
        self._windows = Windows(self._samples, self.delay, commands=True, history=1)
        self.window_length = self._samples.lag + self.delay + 1
        calm = np.quantile(np.abs(model.innovations(self._samples)[1]), 0.8, axis=0) / 1.28
        scale = calm / np.maximum(model.noise.deviation, 1e-300)
        self.noise = replace(
            model.noise, covariance=model.noise.covariance * np.outer(scale, scale)
        )

    def start(self, u: Array, y: Array, p: Array) -> Window:
        return self._windows.start(u, y, p if p.size else None)

    def next(self, window: Window) -> Array:
        """Return the next output, without any noise."""
        return self.model.next(window.w, window.q)

    def push(self, window: Window, y: Array, u: Array, p: Array) -> Window:
        return self._windows.push(window, y, u, p)

    def draw_noise(self, samples: int, seed: int) -> tuple[Array, Array]:
        """Return random innovations, and all that they add to each output."""
        deviation = np.maximum(self.noise.deviation, 1e-150)
        correlation = self.noise.covariance / np.outer(deviation, deviation)
        mixing = np.linalg.cholesky(correlation + 1e-6 * np.eye(len(deviation)))
        white = np.random.default_rng(seed).normal(size=(samples, len(deviation)))
        innovations = white @ mixing.T * deviation
        added = innovations.copy()
        for i, matrix in enumerate(self.noise.coefficients, 1):
            added[i:] += innovations[:-i] @ matrix.T
        return innovations, added

    def equilibria(self, u_min: Array, u_max: Array) -> Equilibria:
        """Return the search for rests within these inputs, which weighs all channels alike."""
        samples = self._samples
        weights = (samples.spread[:-1] ** -2.0).tolist()
        changes = {"weights.u": weights[: samples.n_u], "weights.y": weights[samples.n_u :]}
        changes |= {"limits.u_min": u_min.tolist(), "limits.u_max": u_max.tolist()}
        problem = ControlProblem(self.model, self._settings.changed(changes), self._dt)
        return Equilibria(self.model, problem)

    def rest_near(self, y: Array, equilibria: Equilibria) -> tuple[Array, Array] | None:
        """Return the rest (u, y) whose output is nearest to y, if there is one."""
        try:
            found = equilibria.find(y, None, self.measured, np.zeros(len(y)))
            u, y = np.split(found.w, [self._samples.n_u])
            drift = self.next(self.at_rest(u, y)) - y
        except DpcError:  # The map has no value there.
            return None
        spread = self._samples.spread[self._samples.outputs]
        return (u, y) if (np.abs(drift) < _AT_REST * spread).all() else None

    def at_rest(self, u: Array, y: Array) -> Window:
        return self.start(*(filled(each, self.window_length) for each in (u, y, self.measured)))

    @np.errstate(all="ignore")
    def responses(self, u: Array, y: Array, pushes: Array, kicks: Array) -> Array:
        """Return how y leaves the rest (u, y), as (runs, samples, n_y).

        Each run adds a row of `pushes` to the inputs, and one of `kicks` to the innovations, once.
        """
        lag, noise, count = self._samples.lag, self.noise, len(pushes)
        window = self.at_rest(u, y)
        stepped = np.arange(lag + _LONGEST_RESPONSE)[:, None] >= lag - 1
        taps = np.concatenate([np.eye(len(y))[None], noise.coefficients])
        misses = np.zeros((count, _LONGEST_RESPONSE, len(y))) + y - self.next(window)
        misses[:, : len(taps)] += np.einsum("kij,rj->rki", taps, kicks)
        past = (
            window.w[None, :, self._samples.outputs],
            window.q[None, :, 1 : 1 + self._samples.n_p],
        )
        measured = np.tile(self.measured, (count, _LONGEST_RESPONSE, 1))
        inputs = u + stepped * pushes[:, None]
        return np.asarray(self.model.roll_out(inputs, *past, measured, misses) - y)
