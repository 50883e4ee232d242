"""The rule that a setpoint must not run on while its output stays behind."""

import numpy as np

from lpvdpc_ros.dpc.arrays import Array

_ANSWER = 1 / 3  # of a setpoint's way: the move that its output has to make


class Leash:
    """Ties each setpoint to where it was when its output last moved.

    Counting from there, and not from the output, leaves a servo its sag and its lag.

    Args:
        length: how far each setpoint may go without an answer.
        patience: the samples that an output gets, once its setpoint has gone half that far.
    """

    def __init__(self, length: Array, patience: Array | int, setpoint: Array, y: Array) -> None:
        self._length, self._patience = length, patience
        self._setpoint, self._y = setpoint, y
        self._waited = np.zeros(len(length))
        self._y_when_taut = y

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self._setpoint - self._length, self._setpoint + self._length

    def follow(self, setpoint: Array, y: Array, noise: Array) -> Array:
        """Take a sample, and mark the outputs that have not answered in time."""
        self.renew(np.abs(y - self._y) > np.maximum(_ANSWER * self._length, noise), setpoint, y)
        # A setpoint that comes nearer to its output does not run on.
        self._setpoint = np.clip(self._setpoint, np.minimum(setpoint, y), np.maximum(setpoint, y))
        way = np.abs(setpoint - self._setpoint)
        self._y_when_taut = np.where(self._waited, self._y_when_taut, y)
        self._waited = np.where(way > self._length / 2, self._waited + 1, 0)
        overdue = (way > 0.99 * self._length) & (self._waited > self._patience)
        creeps = np.abs(y - self._y_when_taut) > np.maximum(_ANSWER * (way - self._length), noise)
        self.renew(overdue & creeps, setpoint, y)
        return np.asarray(overdue & ~creeps)

    def renew(self, marked: Array, setpoint: Array, y: Array) -> None:
        """Count the marked outputs as having answered."""
        self._setpoint = np.where(marked, setpoint, self._setpoint)
        self._y = np.where(marked, y, self._y)
