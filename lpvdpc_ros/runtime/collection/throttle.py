"""Turn an excitation down until the outputs keep to `limits.speed_max`."""

from collections import deque

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.runtime.collection.setpoint import beat
from lpvdpc_ros.runtime.safety.rules import SafetyRules

_AIM = 0.7  # of the limit, for the peaks. A random signal's next one may be higher.
_LEAST = 0.05  # of the excitation's size, at which it starts
_MEMORY, _GROWTH = 200, 15  # time constants in beats: of the peak, and of the size


class Throttle:
    """`share` is how much of the excitation to play."""

    def __init__(self, rules: SafetyRules) -> None:
        self._steps, self._beat = rules.limits.speed_max * rules.dt, beat(rules.dt)
        self._limited = rules.watches("overspeed") and bool(np.isfinite(self._steps).any())
        self._recent: deque[Array] = deque(maxlen=1 + round(2 * self._beat))
        self._peak = 0.0  # speed, as a share of its limit, that the present size should bring
        self.share = _LEAST if self._limited else 1.0

    def follow(self, y: Array, noise: Array) -> None:
        if not self._limited:
            return
        self._recent.append(y)
        step = (np.abs(y - self._recent[0]) - noise) / max(len(self._recent) - 1, 1)
        peak = max((step / self._steps).max(), self._peak * (1 - 1 / (_MEMORY * self._beat)))
        change = 1 + (1 - peak / _AIM) / (_GROWTH * self._beat)
        if peak > max(_AIM, self._peak):
            change = max(_AIM, self._peak) / peak
        self._peak, self.share = peak, min(max(self.share * change, _LEAST), 1.0)
