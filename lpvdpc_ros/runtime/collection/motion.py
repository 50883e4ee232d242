"""Tell an output that moves from one that only shows its noise, or has stopped showing anything."""

import numpy as np

from lpvdpc_ros.dpc.arrays import Array

_ROWS, _LAGS = 2000, 8  # at most, of the fit
_EXPLAINED = 0.25  # of an output's variance, which its past and the inputs must account for
_LONGER = 3.0  # times any earlier standstill


def motionless(u: Array, y: Array) -> list[int]:
    """Return the outputs that are constant, or as good as white noise."""
    lags = int(np.clip(len(y) // (10 * (u.shape[1] + 1)), 1, _LAGS))
    rows = np.arange(lags, len(y))[:: len(y) // _ROWS + 1]
    found = []
    for i, output in enumerate(y.T):
        signals = np.column_stack([output, u])
        past = np.hstack([signals[rows - lag] for lag in range(1, lags + 1)])
        if not np.ptp(output) or _is_noise(past, output[rows]):
            found.append(i)
    return found


def _is_noise(past: Array, now: Array) -> bool:
    spare = len(now) - past.shape[1] - 1
    if spare < past.shape[1]:  # too few samples to tell
        return False
    past, now = past - past.mean(axis=0), now - now.mean()
    past = past / np.where(past.any(axis=0), np.abs(past).max(axis=0), 1.0)
    left = now - past @ np.linalg.lstsq(past, now, rcond=None)[0]
    return bool(left @ left / spare > (1 - _EXPLAINED) * now.var(ddof=1))


class Standstills:
    """Finds a reading that stays the same for far longer than friction or its steps ever made it.

    Args:
        least: the length of a standstill that is never a fault. It is measured on what asks the
            outputs to move: their setpoints, or else the time.
    """

    def __init__(self, least: Array) -> None:
        self._least = least
        self._y: Array | None = None
        self._asked_then = np.full(len(least), np.nan)  # when each reading last changed
        self._length, self._longest = np.zeros(len(least)), np.zeros(len(least))

    def add(self, y: Array, asked: Array) -> Array:
        """Take a sample, and mark the frozen readings. One that has never changed is not."""
        changed = y != (y if self._y is None else self._y)
        self._longest = np.where(changed, np.fmax(self._longest, self._length), self._longest)
        self._y, self._asked_then = y, np.where(changed, asked, self._asked_then)
        self._length = np.abs(asked - self._asked_then)
        return np.asarray(self._length > self._least + _LONGER * self._longest)


class Lull:
    """Finds a time in which all servos stand, although a setpoint has made a `clear` move."""

    def __init__(self, clear: Array, pose: Array) -> None:
        self._clear = clear
        self._y = self._setpoint = pose  # when an output last moved
        self._samples = 0

    def add(self, y: Array, setpoint: Array, noise: Array) -> int:
        """Take a sample, and return for how many they have stood so, or 0."""
        self._samples += 1
        if (np.abs(y - self._y) > np.maximum(noise, self._clear / 4)).any():
            self._y, self._setpoint, self._samples = y, setpoint, 0
        asked = np.abs(setpoint - self._setpoint) > self._clear + 2 * noise
        return self._samples if asked.any() else 0
