"""What a replay cannot know when a bag starts in mid-run, and how far that can move a command."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.problem.limits import ChannelLimits
from lpvdpc_ros.dpc.settings import Settings

_EVIDENCE = 10  # ticks off the input limits, which show how much the unknown estimate matters
_MARGIN = 5.0  # times that much is allowed, since its effect varies with the operating point


@dataclass(frozen=True)
class UnknownPast:
    """The memory of a controller, beyond its window.

    Attributes:
        what: the parts of that memory, in words.
        ticks: the first ticks, in which the last plan or a forecaster's history counts.
        fade: the factor per tick by which an error of the filter's state shrinks, or 0.
    """

    settings: Settings
    what: tuple[str, ...]
    ticks: int
    fade: float

    @classmethod
    def of(cls, settings: Settings) -> UnknownPast:
        scheduling = settings.scheduling
        if settings.online.kind != "none":
            raise DpcError(
                "The bag starts in mid-run, and a replay cannot know what online learning had "
                "learned by then, so no command can be compared. Start the recorder first."
            )
        what, ticks, fade = [], 0, 0.0
        if scheduling.method in ("iterative", "linearized"):
            what, ticks = ["the last plan"], settings.horizon
        elif scheduling.method in ("linear", "rls", "gp"):
            what = ["the history of the scheduling"]
            ticks = scheduling.order if scheduling.method == "linear" else scheduling.history
        if settings.offset_free:
            what.append("the disturbance that offset_free had estimated")
            fade = 1 - settings.offset_gain
        if settings.noise.order:
            what.append("the past errors of the noise model")
            # Poles that lie together fade as k · poleᵏ, which the root of the pole covers.
            fade = max(fade, settings.noise.pole**0.5)
            ticks = max(ticks, settings.noise.order)
        if scheduling.method in ("iterative", "linearized") and not fade:
            fade = math.exp(-1 / settings.horizon)  # Each plan starts from the one before.
        return cls(settings, tuple(what), ticks, fade)

    def allowance(self, recorded: Array, difference: Array) -> Array:
        """Return the difference that it can explain, at each tick after the window is full.

        That is C · fadeᵏ at tick k. The first ticks at which no input limit hides it give C.
        """
        allowed = np.zeros(len(difference))
        if self.fade:
            k = np.arange(len(difference))
            free = np.flatnonzero(self._off_limits(recorded) & (k >= self.ticks))
            first = slice(0, free[_EVIDENCE] if len(free) > _EVIDENCE else len(k))
            seen = np.where(np.isfinite(difference[first]), difference[first], 0.0)
            with np.errstate(divide="ignore"):  # In logarithms, since fadeᵏ can underflow.
                decay = k * math.log(self.fade)
                allowed = _MARGIN * np.exp(
                    np.minimum(np.max(np.log(seen) - decay[first]) + decay, 700)
                )
        allowed[: self.ticks] = np.finfo(float).max
        return allowed

    def _off_limits(self, u: Array) -> Array:
        on_outputs = ("y_min", "y_max", "y_matrix", "y_bound", "y_margin", "speed_max")
        inputs_only = self.settings.changed({f"limits.{name}": [] for name in on_outputs})
        limits = ChannelLimits(inputs_only.limits, np.ones(u.shape[1]), np.ones(1))
        change = np.abs(np.diff(u, axis=0, prepend=u[:1]))
        room = np.minimum(np.minimum(u - limits.u_min, limits.u_max - u), limits.du_max - change)
        return np.asarray((room > 1e-6).any(axis=1))
