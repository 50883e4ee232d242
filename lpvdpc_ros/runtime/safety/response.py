"""The rule that the plant must answer its commands as the data say.

The *unexplained* part of an output is its one-step prediction error. Divided by the inputs' push,
it is the input that seems to have gone missing. A load or friction makes that large too. So it
counts only in four patterns, which those do not produce:

- The output stands still, away from its reference, while more and more input goes missing.
- The inputs are at their limits and bring it no closer, and nearly all their push goes missing.
- It has left the data and its reference far behind and runs on, with much input missing.
- The data explain the run far better with two signals swapped, or one reversed.
"""

from typing import NamedTuple

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.problem.limits import ChannelLimits
from lpvdpc_ros.runtime.safety.normal import Normal
from lpvdpc_ros.runtime.safety.wiring import better_wiring

# How much missing input, in spreads, is put down to friction:
_MOST_FRICTION = 1.5  # near the reference, or while a growing command may yet break it loose
_SOME_FRICTION = 0.5  # once the command is at its limit, or has stopped growing _FAR from it
_LEAST_FRICTION = 0.2  # once it has stopped growing _VERY_FAR from it
_FAR, _VERY_FAR = 5.0, 15.0  # bands
_LOAD_DRIFT = 0.2  # the share by which a steady load's effect varies as other joints move
_RUNAWAY = 3.0  # spreads from the reference, and beyond the data
_MOST_LOAD = 0.85  # of half an input's range

_DRIVER = (
    "the driver is not active or rejects the commands, as a forward controller does with an "
    "array that lacks an entry for one of its joints"
)


class Run(NamedTuple):
    """The last samples, oldest first. `u[k]` is the command that answered `y[k]`."""

    u: Array
    y: Array
    reference: Array
    unexplained: Array


class _Period(NamedTuple):
    """The last `patience` samples. Each array has one value per output.

    Attributes:
        distance: from the newest reference, in the earlier and in the later half.
        unexplained: likewise.
        noise: how far noise can have moved `unexplained`.
        error: from the reference of its time. Four in five samples were at least so far off.
        one_spread: what inputs that are one spread off add to the next output.
        saturated: what the inputs that are at a limit add, counted from the middle of their range.
    """

    distance: tuple[Array, Array]
    unexplained: tuple[Array, Array]
    noise: Array
    error: Array
    one_spread: Array
    saturated: Array


class ResponseRule:
    """Follows each output's standstills, and judges the last `patience` samples."""

    def __init__(self, normal: Normal, patience: int, first: Run) -> None:
        self._normal, self._patience = normal, patience
        self._still_at = first.y[0]
        self._still_for = np.zeros(len(self._still_at))  # samples, away from the reference
        self._load = first.unexplained[0]  # what was unexplained just before that
        self._samples = 0

    def check(self, run: Run, new: int, limits: ChannelLimits) -> str:
        """Take a run whose last `new` samples are new, and return why to stop, or nothing."""
        normal, patience = self._normal, self._patience
        reference = limits.band.clip(run.reference)
        error = np.abs(reference - run.y)
        away = error > normal.band
        y = np.median(run.y[-new:], axis=0)
        self._follow_standstills(y, away[-new:], run.unexplained[-new:])
        sides = _saturation(run.u[-patience:], normal, limits)
        if self._samples < patience or not (away[-new:].any() or sides.any()):
            return ""

        has_moved = (np.ptp(run.y, axis=0) > 4 * normal.band).any()
        suspects = np.flatnonzero(away[-patience:].mean(axis=0) > 0.8).tolist()
        if has_moved and suspects and (cause := better_wiring(run.u, run.y, normal, suspects)):
            return f"The plant moves as the data say it would if {cause}. Check the signals."

        push, unexplained = normal.push(y), run.unexplained[-patience:]
        period = _Period(
            distance=_halves(np.abs(reference[-1] - run.y[-patience:])),
            unexplained=_halves(unexplained),
            error=np.sort(error[-patience:], axis=0)[patience // 5],
            noise=0.5 * np.median(np.abs(np.diff(unexplained, axis=0)), axis=0),
            one_spread=np.linalg.norm(push * normal.u_spread, axis=1),
            saturated=push @ sides,
        )
        if names := self._names(self._ignoring(period)):
            cause = f"{_DRIVER}. Or else the joint is blocked"
            if has_moved:  # Another joint has, or this one did before.
                cause = f"the joint is blocked. Or else {_DRIVER}"
            return (
                f"The commands should move {names}, but nothing happens. The likely cause is "
                f"that {cause}."
            )
        if names := self._names(_resisting(period, np.abs(push) @ np.abs(sides))):
            return (
                f"The commands are as strong as they get, but do not move {names} as the data "
                f"say. The likely cause is that a joint is blocked or overloaded, that signals "
                f"are swapped, or that {_DRIVER}."
            )
        if names := self._names(_running_away(period, y, unexplained, normal)):
            return (
                f"{names} runs away, whatever the commands. The likely cause is that a signal is "
                f"swapped or reversed, or that {_DRIVER}."
            )
        return ""

    def _follow_standstills(self, y: Array, away: Array, unexplained: Array) -> None:
        still = (away.mean(axis=0) > 0.5) & (np.abs(y - self._still_at) <= self._normal.band)
        self._still_for = np.where(still, self._still_for + len(away), 0)
        self._still_at = np.where(still, self._still_at, y)
        self._load = np.where(still, self._load, np.median(unexplained, axis=0))
        self._samples += len(away)

    def _ignoring(self, period: _Period) -> Array:
        """Mark the outputs that have stood still, while their unexplained part grew large."""
        earlier, later = period.unexplained
        change = np.abs(later - self._load) - _LOAD_DRIFT * np.abs(self._load)
        missing = np.minimum(np.abs(later), change) - period.noise
        growing = np.abs(later) - np.abs(earlier) > 0.01 * period.one_spread
        saturated = np.abs(period.saturated) > _SOME_FRICTION * period.one_spread
        given_up_at = np.where(growing, 0.0, period.error)
        band = self._normal.band
        friction = np.select(
            [given_up_at > _VERY_FAR * band, saturated | (given_up_at > _FAR * band)],
            [_LEAST_FRICTION, _SOME_FRICTION],
            _MOST_FRICTION,
        )
        long_enough = self._still_for >= self._patience
        return np.asarray(long_enough & (missing > friction * period.one_spread))

    def _names(self, marked: Array) -> str:
        return ", ".join(self._normal.y_names[i] for i in np.flatnonzero(marked))


def _resisting(period: _Period, full_push: Array) -> Array:
    """Mark the outputs that saturated inputs bring no closer, though they should."""
    saturated = np.abs(period.saturated) > _SOME_FRICTION * period.one_spread
    no_closer = period.distance[1] >= 0.9 * period.distance[0]
    missing = np.min(-np.sign(period.saturated) * period.unexplained, axis=0) - period.noise
    return np.asarray(saturated & no_closer & (missing > _MOST_LOAD * full_push))


def _running_away(period: _Period, y: Array, unexplained: Array, normal: Normal) -> Array:
    """Mark the outputs that are far out and move further, with much that is unexplained."""
    earlier, later = period.distance
    beyond_data = np.maximum(y - normal.y_highest, normal.y_lowest - y)
    far_out = np.minimum(beyond_data, period.error) > _RUNAWAY * normal.y_spread
    missing = np.median(np.abs(unexplained), axis=0) - period.noise
    moving_on = later > earlier + normal.band
    return np.asarray(far_out & moving_on & (missing > _MOST_FRICTION * period.one_spread))


def _halves(values: Array) -> tuple[Array, Array]:
    middle = len(values) // 2
    return values[:middle].mean(axis=0), values[middle:].mean(axis=0)


def _saturation(u: Array, normal: Normal, limits: ChannelLimits) -> Array:
    """Return ± half the range of each input that was mostly at one limit, and 0 for the others."""
    half_range = (limits.u_max - limits.u_min) / 2
    half_range = np.where(np.isfinite(half_range), half_range, 2 * normal.u_spread)
    at_top = np.mean(u >= limits.u_max - 0.01 * half_range, axis=0) > 0.7
    at_bottom = np.mean(u <= limits.u_min + 0.01 * half_range, axis=0) > 0.7
    return np.asarray(half_range * at_top - half_range * at_bottom)
