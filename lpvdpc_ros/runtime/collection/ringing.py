"""Tell an oscillation that the feedback keeps up from the motion that was asked for."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from lpvdpc_ros.dpc.arrays import Array

_WINDOW = 150  # samples
_SWINGS = 6  # fast ones, to and fro, that count as ringing
_FITTED = 16  # samples at least, since a sinusoid would fit fewer by chance
_REGULAR = 0.85  # the share of the motion's power that one sinusoid must explain


class Ring(NamedTuple):
    output: int
    period: float  # in samples


class RingDetector:
    """Watches how fast each output moves against its setpoint.

    An output rings when it swings to and fro faster than `fast`, and regularly: noise and the
    response to a dither may be as fast, but their course does not follow from their past.
    """

    def __init__(self, fast: Array) -> None:
        self._fast = fast
        self._rates: deque[Array] = deque(maxlen=_WINDOW)

    def add(self, rate: Array) -> Ring | None:
        """Take the newest rates, and return the output that rings, if one does."""
        self._rates.append(rate / self._fast)
        for output in np.flatnonzero(np.abs(self._rates[-1]) > 1):
            history = np.array(self._rates)
            turns = _turns(history[:, output], 1.0)
            if len(turns) < _SWINGS or len(history) < _FITTED:
                continue
            first = min(turns[-_SWINGS], len(history) - _FITTED)
            period = _period(turns[-_SWINGS:])
            if _regularity(history[first:, output], period) > _REGULAR:
                # It shakes its neighbours too, so the one that swings most is named.
                return Ring(int(np.abs(history[first:]).mean(axis=0).argmax()), period)
        return None

    def burst(self) -> Ring | None:
        """Return the output that was just thrown to and fro, too suddenly for `add` to tell."""
        recent = np.array(self._rates)[-12:]
        output = int(np.abs(recent).max(axis=0).argmax())
        rates = recent[:, output]
        peak = np.abs(rates).max()
        # What grows a hundredfold per sample has had only small swings before the last.
        turns = _turns(rates, min(1.0, 1e-3 * peak) if peak > 10 else 1.0)
        if peak > 2 and len(turns):
            return Ring(output, _period(np.append(turns, len(rates))))
        return None


def _turns(rates: Array, level: float) -> Array:
    """Return the samples at which the rate passes `level` in the other direction than before."""
    beyond = np.flatnonzero(np.abs(rates) > level)
    turns: Array = beyond[1:][np.diff(np.sign(rates[beyond])) != 0]
    return turns


def _period(turns: Array) -> float:
    return float(2 * np.median(np.diff(turns)))


def _regularity(rates: Array, period: float) -> float:
    """Return the share of the power that the best fit of r[k] = a r[k-q] + b r[k-2q] explains.

    A sinusoid fits for any q. It is a quarter of the period, since over less than that any smooth
    motion would fit too, such as that of a light wrist which its neighbours shake.
    """
    q = math.ceil(period / 4)
    past, present = np.column_stack([rates[q:-q], rates[: -2 * q]]), rates[2 * q :]
    missed = present - past @ np.linalg.lstsq(past, present, rcond=None)[0]
    return float(1 - missed @ missed / (present @ present))
