"""The rule that an output which is past its limit must be on its way back."""

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.names import the
from lpvdpc_ros.dpc.problem.limits import ChannelLimits
from lpvdpc_ros.runtime.safety.normal import Normal

_PROGRESS = 0.98  # the share of its distance that an output may have left after a period
_EXTENSIONS = 4  # periods without progress that a command gets while it is still building up


class ExcursionRule:
    """Follows how far the outputs are past each limit, in periods of `patience` samples.

    By the end of the first period, an output must be nearer than at its worst. By the end of each
    later one, it must be nearer than at the one before. A patience of 0 never ends.
    """

    def __init__(self, normal: Normal, limits: ChannelLimits, patience: int) -> None:
        self._normal, self._patience = normal, patience
        self._region = region = limits.outputs
        self._tolerance = np.abs(region.rows) @ (normal.band + 0.05 * normal.y_spread)
        count = len(region.rows)
        self._outside = np.zeros(count)  # samples of the present period
        self._to_beat = np.zeros(count)
        self._first = np.ones(count, dtype=bool)
        self._extensions = np.zeros(count)
        self._u_then = np.zeros((count, len(limits.u_min)))  # when the period began
        self._saturated = np.zeros(count, dtype=bool)

    def check(self, u: Array, y: Array, limits: ChannelLimits) -> str:
        """Take the next few samples, and return why to stop, or nothing."""
        region = self._region
        if not (self._patience and len(region.rows)):
            return ""
        values = y @ region.rows.T
        excess = np.maximum(region.lower - values, values - region.upper)
        level = np.median(excess, axis=0)
        inside = level <= self._tolerance
        self._outside[inside] = self._to_beat[inside] = self._extensions[inside] = 0.0
        self._first[inside] = True
        if inside.all():
            return ""
        beginning = self._outside == 0
        self._u_then[beginning], self._saturated[beginning] = u[0], False
        slack = 0.01 * self._normal.u_spread
        self._saturated |= ((u <= limits.u_min + slack) | (u >= limits.u_max - slack)).any()
        self._outside[~inside] += len(y)
        self._to_beat = np.where(self._first, np.maximum(self._to_beat, level), self._to_beat)
        for row in np.flatnonzero(self._outside >= self._patience).tolist():
            if level[row] > _PROGRESS * self._to_beat[row]:
                building = (np.abs(u[-1] - self._u_then[row]) > 2 * slack).any()
                if self._saturated[row] or not building or self._extensions[row] >= _EXTENSIONS:
                    return self._reason(row, y[-1])
                self._extensions[row] += 1
            self._outside[row], self._to_beat[row], self._first[row] = 0, level[row], False
        return ""

    def _reason(self, row: int, y: Array) -> str:
        involved = np.flatnonzero(self._region.rows[row])
        where = ", ".join(f"{self._normal.names.y[i]} is at {y[i]:.4g}" for i in involved)
        return (
            f"{the(where)}, past its limit, and is not coming back. The likely cause is a crash, a "
            f"blocked joint or a load that the inputs cannot overcome."
        )
