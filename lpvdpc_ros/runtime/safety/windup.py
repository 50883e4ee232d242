"""The rule that a setpoint must not run on while its output stays behind."""

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.runtime.records import Numbers
from lpvdpc_ros.runtime.safety.normal import Normal

HELD_BACK = "A command waits for its joint, since it is further ahead than the data explain."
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
        self._waited = self._side = np.zeros(len(length))
        self._y_when_taut, self._moved = y, np.zeros(len(length))  # and the furthest since

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self._setpoint - self._length, self._setpoint + self._length

    def follow(self, setpoint: Array, y: Array, noise: Array) -> Array:
        """Take a sample, and mark the outputs that have not answered in time."""
        self.renew(np.abs(y - self._y) > np.maximum(_ANSWER * self._length, noise), setpoint, y)
        # A setpoint that comes nearer to its output does not run on.
        self._setpoint = np.clip(self._setpoint, np.minimum(setpoint, y), np.maximum(setpoint, y))
        way, side = np.abs(setpoint - self._setpoint), np.sign(setpoint - self._setpoint)
        # Nor does one that chatters around it.
        self._waited, self._side = self._waited * (side == self._side), side
        self._y_when_taut = np.where(self._waited, self._y_when_taut, y)
        self._moved = np.maximum(self._moved * (self._waited > 0), np.abs(y - self._y_when_taut))
        self._waited = np.where(way > self._length / 2, self._waited + 1, 0)
        overdue = (way > 0.99 * self._length) & (self._waited > self._patience)
        creeps = self._moved > np.maximum(_ANSWER * (way - self._length), noise)
        self.renew(overdue & creeps, setpoint, y)
        return np.asarray(overdue & ~creeps)

    def renew(self, marked: Array, setpoint: Array, y: Array) -> None:
        """Count the marked outputs as having answered."""
        self._setpoint = np.where(marked, setpoint, self._setpoint)
        self._y = np.where(marked, y, self._y)


class WindupRule:
    """The controller's leash. A command may also lead its output as far as the data allow."""

    def __init__(self, normal: Normal, pose: Numbers) -> None:
        self._n_u = n_u = len(normal.lead)
        self._lead, self._band = normal.lead, normal.band[:n_u]
        start = np.array(pose[:n_u])
        self._leash = Leash(normal.leash, normal.answering, start, start)

    def limit(self, wanted: Numbers, pose: Numbers) -> Numbers:
        """Return the nearest command that has not run on."""
        y, (low, high) = pose[: self._n_u], self._leash.bounds
        low, high = np.minimum(low, y - self._lead), np.maximum(high, y + self._lead)
        return list(np.minimum(np.maximum(wanted, low), high).tolist())

    def follow(self, command: Numbers, pose: Numbers, goal: Numbers) -> Array:
        """Take a tick, and mark the outputs that have not answered in time."""
        u, y = np.array(command), np.array(pose[: self._n_u])
        # A command that only makes up for a load does not pull its output towards the goal.
        self._leash.renew((goal[: self._n_u] - y) * np.sign(u - y) <= self._band, u, y)
        return self._leash.follow(u, y, self._band)
