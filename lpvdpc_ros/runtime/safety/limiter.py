"""The last check before a publisher. Every command that leaves a node has passed it."""

import numpy as np

from lpvdpc_ros.dpc.problem.limits import ChannelLimits
from lpvdpc_ros.runtime.records import Numbers, usable


class CommandLimiter:
    """Makes commands finite, and keeps them within the amplitude and rate limits."""

    def __init__(self, limits: ChannelLimits) -> None:
        self._limits = limits
        self._box = list(zip(limits.u_min.tolist(), limits.u_max.tolist(), limits.du_max.tolist()))

    def admit(self, u: Numbers, previous: Numbers) -> list[float]:
        """Return the allowed command nearest to `u`, with the rate counted from `previous`.

        If `u` is not finite or has the wrong size, `previous` stands in for it.
        """
        if len(u) != len(self._box) or not usable(u):
            u = previous
        if self._plainly_allowed(u, previous):
            return list(u)
        admitted: list[float] = self._limits.admit(np.array(u), np.array(previous)).tolist()
        return admitted

    def nearest(self, u: Numbers) -> list[float]:
        """Return the command nearest to a finite `u` within the amplitude limits alone."""
        admitted: list[float] = self._limits.admit(np.array(u, dtype=float)).tolist()
        return admitted

    def _plainly_allowed(self, u: Numbers, previous: Numbers) -> bool:
        for value, before, (low, high, rate) in zip(u, previous, self._box):
            if not (low <= value <= high and abs(value - before) <= rate):
                return False
        return self._limits.is_box
