"""A plain linear model of the dictionary, which tells the safety rules what is normal."""

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.data.dictionary import Dictionary

_MAX_WINDOWS = 2000  # spread evenly over the data; more would only delay the start


class LinearFit:
    """y[k] = c + Σ over i = 1..lag of (A_i y[k-i] + B_i u[k-i-delay]), by least squares.

    Attributes:
        usual_misfit: the RMS one-step error on the dictionary, per output.
        push: Σ B_i, as (n_y, n_u). It is what a lasting input adds to the next output.
        pull: I - Σ A_i. At rest, pull @ y = c + push @ u.
    """

    def __init__(self, data: Dictionary, lag: int, delay: int) -> None:
        self.lag = lag
        n_u, n_y = data.u.shape[1], data.y.shape[1]
        rows = np.concatenate([np.arange(s.start + lag + delay, s.stop) for s in data.segments()])
        rows = rows[:: max(1, len(rows) // _MAX_WINDOWS)]
        past, now = self._past(data.u, data.y, rows, delay), data.y[rows]
        self._coefficients = np.zeros((past.shape[1], n_y))
        self.usual_misfit = np.zeros(n_y)
        if len(rows):
            past, now = past - past.mean(axis=0), now - now.mean(axis=0)
            scale = np.where(past.any(axis=0), past.std(axis=0), 1.0)
            self._coefficients = np.linalg.lstsq(past / scale, now, rcond=1e-9)[0] / scale[:, None]
            self.usual_misfit = (now - past @ self._coefficients).std(axis=0)
        sums = self._coefficients.reshape(lag, n_u + n_y, n_y).sum(axis=0).T
        self.push, self.pull = sums[:, :n_u], np.eye(n_y) - sums[:, n_u:]

    def misfit(self, u: Array, y: Array, delay: int) -> Array:
        """Return each output's RMS one-step error on a run, less what a constant load explains."""
        rows = np.arange(self.lag + delay, len(y))
        errors = y[rows] - self._past(u, y, rows, delay) @ self._coefficients
        return np.asarray(errors.std(axis=0))

    def swing(self, u: Array, spread: Array) -> Array:
        """Return the outputs' swings, from end to end, for the strongest one in these inputs."""
        n_y, n_u = self.push.shape
        spectrum = 2 * np.fft.rfft(u - u.mean(axis=0), axis=0) / len(u)
        turns = np.abs(spectrum / np.where(spread, spread, np.inf)).max(axis=1).argmax()
        phases = np.exp(-2j * np.pi * turns / len(u) * np.arange(1, self.lag + 1))
        by_lag = self._coefficients.reshape(self.lag, n_u + n_y, n_y)
        sums = np.tensordot(phases, by_lag, 1).T
        answer = np.linalg.pinv(np.eye(n_y) - sums[:, n_u:]) @ sums[:, :n_u] @ spectrum[turns]
        return np.asarray(2 * np.abs(answer))

    def _past(self, u: Array, y: Array, rows: Array, delay: int) -> Array:
        steps = range(1, self.lag + 1)
        return np.hstack([part for i in steps for part in (u[rows - i - delay], y[rows - i])])
