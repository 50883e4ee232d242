"""How the inputs of a recording came about: by a signal of their own, or by feedback."""

from __future__ import annotations

import math

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.names import listed
from lpvdpc_ros.tuning.equations.folds import dealt, only

RECORDED_LATE = (
    "Each input seems to be recorded in the same row as its effect, as a driver's feedback is. "
    "Import with --applied."
)
_LONGEST_LAG = 10
_FOLLOWED = 200  # samples
_LITTLE = 0.05  # of a signal's variance
_SURE = 4.0  # standard deviations
_SAME_ROW = 0.2  # of the variance of an output's innovation


class RecordedLoop:
    """The whole recording as one linear system: each of y and u from the past of both.

    What that leaves of an input, once the output of its own row is known too, is its *own part*:
    a dither, or a move of the old controller's setpoint. Only that tells the plant from the
    inverse of that controller.
    """

    def __init__(self, data: Dictionary) -> None:
        self._data, self._n_y = data, data.y.shape[1]
        z = np.hstack([data.y, data.u])
        z = (z - z.mean(axis=0)) / np.where(np.ptp(z, axis=0) > 0, z.std(axis=0), np.inf)
        lag = min(_LONGEST_LAG, len(z) // len(data.starts) // 3, len(z) // (10 * z.shape[1]))
        self._judged = lag >= 2
        if not self._judged:
            return
        rows = np.concatenate([np.arange(part.start + lag, part.stop) for part in data.segments()])
        self._past, self._now = np.stack([z[rows - i] for i in range(1, lag + 1)], axis=1), z[rows]
        self._coefficients, self._errors = _regress(self._past, self._now)
        self._of_y, of_u = np.hsplit(self._errors, [self._n_y])
        self._gains, self._own = _regress(self._of_y, of_u)

    def on_feedback(self) -> str:
        """Refuse inputs that follow from past outputs. Each half must tell, to check the other."""
        hands = dealt(self._data, 2)
        halves = (RecordedLoop(only(self._data, hands == hand)) for hand in np.unique(hands))
        led = self._led() or max((half._led() for half in halves), key=len)
        if not led or self.is_recorded_late():
            return ""
        return (
            f"In most of this recording, {listed(led)} follow{'s' * (len(led) == 1)} from "
            "the past outputs, as under a controller whose setpoint seldom moves. Such data cannot "
            f"tell the plant from that controller. {self._dither()}"
        )

    def what_to_record(self) -> str:
        if self._judged and (self._has_feedback() or self._go_together()):
            return f"The inputs seem to come from feedback, which hides much. {self._dither()}"
        return (
            "Record for longer, with a random signal of its own on each input. Let it hold both "
            "quick changes and levels that last until the outputs settle."
        )

    def is_recorded_late(self) -> bool:
        """Tell whether the outputs feel the input of their own row.

        Under feedback the two go together as well, but then the input's own part moves the output
        the other way. Where that part is too small to tell, the data fit both stories. Then a plant
        is taken to smooth its input and to follow its sign, and a controller to oppose it.
        """
        if not (self._judged and self._go_together()):
            return False
        n_y, count = self._n_y, len(self._now)
        effects = self._responses(np.eye(self._now.shape[1])[n_y:])[:, 1:_LONGEST_LAG, :n_y]
        around_the_loop = np.einsum("ikj,ji->k", effects, self._gains)
        fed_back, own = (np.sum(each**2, axis=0) for each in (self._of_y @ self._gains, self._own))
        by_chance = np.sqrt(np.sum(fed_back / np.maximum(own, 1e-300)) / count)
        # The chance errors of the steps add up.
        clear = np.abs(around_the_loop) > _SURE * by_chance * np.arange(1, _LONGEST_LAG)
        if clear.any():
            return bool(around_the_loop[clear.argmax()] > 0)
        i, j = np.unravel_index(np.abs(self._gains).argmax(), self._gains.shape)
        roughness = self._errors.var(axis=0)
        smooths = roughness[n_y + j] > 1.5 * roughness[i]
        return bool(smooths and self._gains[i, j] > 0 and not self._has_feedback())

    def _led(self) -> list[str]:
        """Name the inputs whose own part moves no channel."""
        if not self._judged:
            return []
        n_y, n_u = self._gains.shape
        from_y = np.linalg.qr(self._of_y, mode="r") @ np.hstack([np.eye(n_y), self._gains])
        own = np.hstack([np.zeros((n_u, n_y)), np.diag(np.linalg.norm(self._own, axis=0))])
        variances = np.sum(self._responses(np.vstack([from_y, own])) ** 2, axis=1)
        shares = variances[n_y:] / np.maximum(variances.sum(axis=0), 1e-300)
        # Rounding is all that moves an exact sine, or a constant. Other rules speak of those.
        moved = variances.sum(axis=0)[n_y:] > 1e-6 * len(self._now)
        names = self._data.names.u
        return [names[i] for i in np.flatnonzero(moved & (shares.max(axis=1) < _LITTLE))]

    def _go_together(self) -> bool:
        """Tell whether the inputs of a row explain much of what is new in one of its outputs."""
        left = _regress(self._errors[:, self._n_y :], self._of_y)[1].var(axis=0)
        return bool((left < (1 - _SAME_ROW) * self._of_y.var(axis=0) - 1e-16).any())

    def _has_feedback(self) -> bool:
        """Tell whether past outputs foretell the inputs better than chance, by Schwarz's rule."""
        count, lag, width = self._past.shape
        alone = _regress(self._past[:, :, self._n_y :], self._now[:, self._n_y :])[1]
        variances = [each.var(axis=0) + 1e-16 for each in (alone, self._errors[:, self._n_y :])]
        gain = np.log(variances[0] / variances[1]).max()
        return bool(gain > lag * self._n_y * math.log(count) / count / 2)

    def _dither(self) -> str:
        """A dither as large as the inputs' own moves stirs the outputs as much as all else did."""
        spreads = zip(self._data.names.u, self._data.u.std(axis=0))
        sizes = ", ".join(f"±{2 * spread:.2g} on {name}" for name, spread in spreads)
        return (
            f"Record again with a dither: a random signal of about {sizes}, added to the "
            "controller's command, with levels that last from one to twenty samples."
        )

    def _responses(self, kicks: Array) -> Array:
        """Return (kicks, samples, channels): how y and u go on after each row of `kicks`."""
        past, run = np.zeros((len(kicks), *self._past.shape[1:])), [kicks]
        for _ in range(_FOLLOWED):
            past = np.concatenate([run[-1][:, None], past[:, :-1]], axis=1)
            run.append(np.clip(past.reshape(len(kicks), -1) @ self._coefficients, -1e50, 1e50))
        return np.stack(run, axis=1)


def _regress(regressors: Array, targets: Array) -> tuple[Array, Array]:
    """Return the coefficients of least squares with a constant, and what they leave over."""
    table = regressors.reshape(len(regressors), -1)
    table, targets = table - table.mean(axis=0), targets - targets.mean(axis=0)
    coefficients = np.linalg.lstsq(table, targets, rcond=1e-8)[0]
    return coefficients, targets - table @ coefficients
