"""The last check before a publisher. Every command that leaves a node comes from here."""

import numpy as np

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.problem.limits import ChannelLimits, per_channel
from lpvdpc_ros.runtime.records import Numbers, usable


class CommandLimiter:
    """Makes commands finite, and keeps them within the amplitude and rate limits.

    `last` is the newest command that it let out, or None.
    """

    def __init__(self, limits: ChannelLimits, safe: tuple[float, ...]) -> None:
        self._limits = limits
        self._box = list(zip(limits.u_min.tolist(), limits.u_max.tolist(), limits.du_max.tolist()))
        wanted = per_channel("safety.command", safe, len(self._box), 0.0)
        self.safe_command: list[float] = limits.admit(wanted).tolist()
        if safe and not np.allclose(self.safe_command, wanted, rtol=1e-9, atol=0.0):
            raise DpcError(
                f"safety.command is {wanted.tolist()}, which is outside the input limits. "
                f"The nearest command within them is {self.safe_command}."
            )
        self.last: Numbers | None = None

    def safe(self) -> list[float]:
        """Let out the safe command, which no rate limit holds back."""
        self.last = self.safe_command
        return self.safe_command

    def admit(self, u: list[float], applied: Numbers = ()) -> list[float]:
        """Let out the allowed command nearest to `u`. If `u` is not finite, repeat the last.

        The rate counts from the last command. Before the first, it counts from `applied`.
        """
        previous = self.last or applied or self.safe_command
        if len(u) != len(self._box) or not usable(u):
            u = list(previous)
        if not self._plainly_allowed(u, previous):
            u = self._limits.admit(np.array(u), np.array(previous)).tolist()
        self.last = u
        return u

    def _plainly_allowed(self, u: list[float], previous: Numbers) -> bool:
        for value, before, (low, high, rate) in zip(u, previous, self._box):
            if not (low <= value <= high and abs(value - before) <= rate):
                return False
        return self._limits.is_box
