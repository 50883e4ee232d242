"""Slow the PD law down when it rings, as it does behind a delay that its gains were not set for."""

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.runtime.records import Numbers
from lpvdpc_ros.runtime.safety.rules import SafetyRules
from lpvdpc_ros.runtime.safety.swings import LastSwings

_RINGING = 0.25  # of an input's range, which its swings must span
_SLOWEST = 0.25  # of the law's own pace. Any softer, and it would no longer hold anything.


class Easing:
    """Each time that the law's command keeps swinging, its pace is halved.

    That halves the damping and quarters the gain, which keeps the damping ratio.
    """

    def __init__(self, rules: SafetyRules) -> None:
        self.pace = 1.0
        self._longest = 2 * rules.least_patience  # period. Slower swings come from outside.
        self._least = (_RINGING * (rules.limits.u_max - rules.limits.u_min)).tolist()
        self._swings = list(map(LastSwings, self._least))

    def push(self, rules: SafetyRules, error: Array, speed: Array) -> Array:
        return rules.pd(self.pace**2 * error, np.zeros(len(error)), self.pace * speed)

    def follow(self, u: Numbers) -> None:
        for swings, value in zip(self._swings, u):
            swings.add(value)
        if any(swings.keep_up and swings.period <= self._longest for swings in self._swings):
            self.slow_down()

    def slow_down(self) -> None:
        self.pace = max(self.pace / 2, _SLOWEST)
        self._swings = list(map(LastSwings, self._least))
