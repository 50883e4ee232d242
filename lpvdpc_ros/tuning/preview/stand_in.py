"""Equations and their noise model, standing in for the machine."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lpvdpc_ros.dpc.arrays import Array, filled
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.data.rank_condition import RankCondition
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.problem.control_problem import ControlProblem
from lpvdpc_ros.dpc.problem.equilibrium import Equilibria
from lpvdpc_ros.dpc.problem.limits import box_of, per_channel
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.dpc.window import Window, Windows
from lpvdpc_ros.tuning.equations.folds import samples_for

NO_OUTPUT_LIMITS = {f"limits.y_{name}": () for name in ("min", "max", "matrix", "bound")}
_AT_REST = 1e-5  # of an output's spread, per sample
_CLEAR = 0.1  # of an output's spread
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

    def unseen(self) -> Array:
        """Return how far the true outputs are from those that count as true, as deviations.

        An innovation is part the sensor's noise, and part the machine's own. A sensor's is white,
        so it can be no more than the floor of the output's spectrum. The rest is true.
        """
        samples, noise = self._samples, self.noise
        entries = np.append(1.0, samples.p.mean(axis=0))
        on_y = np.einsum("kjab,j->kba", self.model.coefficients[::-1, :, samples.outputs], entries)
        shift = np.exp(-1j * np.linspace(0.3, np.pi, 20))[:, None]

        def filter_of(taps: Array) -> Array:
            powers = shift ** np.arange(1, len(taps) + 1)
            return np.asarray(np.eye(samples.n_y) + np.tensordot(powers, taps, 1))

        gains = np.linalg.pinv(filter_of(-on_y)) @ filter_of(noise.coefficients)
        spectrum = np.einsum("fia,ab,fib->fi", gains, noise.covariance, gains.conj()).real
        return np.asarray(np.sqrt(np.maximum(noise.deviation**2 - spectrum.min(axis=0), 0.0)))

    def equilibria(self, changes: Mapping[str, Any] | None = None) -> Equilibria:
        """Return the search for rests, which weighs all channels alike, under changed limits.

        They keep clear of the outputs' limits, so that no margin puts them out of reach.
        """
        samples, limits = self._samples, self._settings.limits
        low, high = box_of("y", limits, samples.names.y)
        clear = _CLEAR * samples.spread[samples.outputs] + 3 * self.noise.deviation
        stated = per_channel("limits.y_margin", limits.y_margin, samples.n_y, 0.0)
        weights = samples.spread[:-1] ** -2.0
        own = {"weights.u": weights[: samples.n_u], "weights.y": weights[samples.n_u :]}
        own |= {"limits.y_margin": np.maximum(stated, np.minimum(clear, (high - low) / 4))}
        settings = self._settings.changed({**own, "untracked": (), **(changes or {})})
        return Equilibria(self.model, ControlProblem(self.model, settings, self._dt))

    @cached_property
    def unlimited(self) -> Equilibria:
        """The search for rests on either side of the outputs' limits."""
        return self.equilibria(NO_OUTPUT_LIMITS)

    def rest_where(
        self, y: Array, row: Array, bound: float, within_limits: bool = False
    ) -> Array | None:
        """Return the output of the rest nearest to y with row @ y <= bound, if there is one."""
        limits = self._settings.limits
        changes: dict[str, Any] = {} if within_limits else dict(NO_OUTPUT_LIMITS)
        changes["limits.y_matrix"] = (*changes.get("limits.y_matrix", limits.y_matrix), *row)
        changes["limits.y_bound"] = (*changes.get("limits.y_bound", limits.y_bound), bound)
        try:
            equilibria = self.equilibria(changes)
        except DpcError:  # The limits leave no such output.
            return None
        found = self.rest_near(y, equilibria)
        return found[1] if found and equilibria.allows(np.concatenate(found)) else None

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
