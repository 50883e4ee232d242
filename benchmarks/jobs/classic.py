"""Parts of the classic baselines."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.policy import Policy
from lpvdpc_ros.dpc.arrays import Array


@dataclass
class Pi(Policy):
    """A PI whose integral stops at the input's limits. `ki` is per sample."""

    kp: float
    ki: float
    u_min: float
    u_max: float

    def start(self, u: Array, y: Array, p: Array | None = None) -> None:
        self._integral = u[-1]

    def __call__(self, y: Array, reference: Any, **known: Array) -> Array:
        error = reference - y
        wanted = self._integral + (self.kp + self.ki) * error
        u: Array = np.clip(wanted, self.u_min, self.u_max)
        pushes_on = (wanted - u) * error > 0
        self._integral = self._integral + np.where(pushes_on, 0, self.ki * error)
        return u


def trapezoid(distance: float, speed: float, acceleration: float, dt: float) -> Array:
    """Return the speed at each sample of a move from rest to rest, within both limits."""
    cruise = max(1, int(np.ceil(distance / speed / dt)))
    rise = int(np.ceil(speed / acceleration / dt))
    return np.convolve(np.full(cruise, distance / cruise / dt), np.full(rise, 1 / rise))
