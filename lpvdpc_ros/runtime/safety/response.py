"""The rule that the plant must answer its commands as the data say.

The *unexplained* part of an output is its one-step prediction error. Divided by the inputs' push,
it is the input that seems to have gone missing. A load or friction takes some too, so it counts
only for an output that gets no nearer to its reference:

- It stands still, and more has gone missing since it came to rest than friction takes.
- The inputs are at their limits, and more goes missing than a load that they could carry takes.
- It has left the data far behind and runs on, and more goes missing than friction takes.

Wrong wiring shows sooner than that, when it explains the run far better.
"""

from typing import NamedTuple

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.names import listed, the
from lpvdpc_ros.dpc.problem.limits import ChannelLimits
from lpvdpc_ros.runtime.safety.normal import MOST_FRICTION, Normal
from lpvdpc_ros.runtime.safety.wiring import better_wiring

_FAR = 10.0  # bands from the reference, at which a command that no longer grows has given up
_LEAST_FRICTION = 0.25  # spreads of the inputs, which are put down to friction even then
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
        normal = self._normal
        run = run._replace(reference=limits.band.clip(run.reference))
        period = Run(*(each[-self._patience :] for each in run))
        away = np.abs(period.reference - period.y) > normal.band
        self._follow_standstills(run.y[-new:], away[-new:], run.unexplained[-new:])
        if self._samples < self._patience or not away[-new:].any():
            return ""
        has_moved = (np.ptp(run.y, axis=0) > 4 * normal.band).any()
        suspects = np.flatnonzero(away.mean(axis=0) > 0.8).tolist()
        if has_moved and suspects and (cause := better_wiring(run.u, run.y, normal, suspects)):
            return f"The plant moves as the data say it would if {cause}. Check the signals."
        if (ignoring := self._ignoring(period)).any():
            return does_not_move(ignoring, has_moved, normal)
        earlier, later = _halves(np.abs(period.reference[-1] - period.y))
        if (running := (later > earlier + normal.band) & _far_out(period, normal)).any():
            names = normal.outputs(running)
            return (
                f"{the(*names)} run{'s' * (len(names) == 1)} away, whatever the commands. The "
                "likely cause is that signals are swapped or reversed, a delay that the recording "
                f"did not have, or that {_DRIVER}."
            )
        if (lost := (later >= 0.9 * earlier) & _overpowered(period, normal, limits)).any():
            stuck = listed(normal.outputs(lost))
            return (
                f"The commands are as strong as they get, but do not move {stuck} as "
                f"the data say. The likely cause is that a joint is blocked or overloaded, that "
                f"signals are swapped, or that {_DRIVER}."
            )
        return ""

    def _follow_standstills(self, rows: Array, away: Array, unexplained: Array) -> None:
        y = np.median(rows, axis=0)
        still = (away.mean(axis=0) > 0.5) & (np.abs(y - self._still_at) <= self._normal.band)
        self._still_for = np.where(still, self._still_for + len(rows), 0)
        self._still_at = np.where(still, self._still_at, y)
        self._load = np.where(still, self._load, np.median(unexplained, axis=0))
        self._samples += len(rows)

    def _ignoring(self, period: Run) -> Array:
        """Mark the outputs that have stood still, while their unexplained part grew large."""
        one_spread = self._normal.one_spread(period.y[-1])
        earlier, later = _halves(period.unexplained)
        missing = np.minimum(np.abs(later), np.abs(later - self._load)) - _noise(period)
        growing = np.abs(later) - np.abs(earlier) > 0.01 * one_spread
        far = np.abs(period.reference - period.y).min(axis=0) > _FAR * self._normal.band
        friction = np.where(far & ~growing, _LEAST_FRICTION, MOST_FRICTION)
        return np.asarray((self._still_for >= self._patience) & (missing > friction * one_spread))


def does_not_move(marked: Array, has_moved: bool, normal: Normal) -> str:
    """Say that these outputs stand still. If any has moved, the driver is less suspect."""
    causes = [_DRIVER, "the joint is blocked, or its sensor frozen"]
    cause = ". Or else ".join(reversed(causes) if has_moved else causes)
    return (
        f"The commands should move {listed(normal.outputs(marked))}, but nothing happens. The "
        f"likely cause is that {cause}."
    )


def _overpowered(period: Run, normal: Normal, limits: ChannelLimits) -> Array:
    """Mark the outputs that miss nearly all the push of the inputs that are at their limits."""
    low, high = limits.u_min, limits.u_max
    half_range = np.where(np.isfinite(high - low), (high - low) / 2, 2 * normal.u_spread)
    at_top = np.mean(period.u >= high - 0.01 * half_range, axis=0) > 0.7
    at_bottom = np.mean(period.u <= low + 0.01 * half_range, axis=0) > 0.7
    sides, push = half_range * at_top - half_range * at_bottom, normal.push(period.y[-1])
    missing = np.min(-np.sign(push @ sides) * _halves(period.unexplained), axis=0) - _noise(period)
    matters = np.abs(push @ sides) > _LEAST_FRICTION * normal.one_spread(period.y[-1])
    return np.asarray(matters & (missing > _MOST_LOAD * np.abs(push) @ np.abs(sides)))


def _far_out(period: Run, normal: Normal) -> Array:
    """Mark the outputs that are far from the data and the reference, with much unexplained."""
    y = period.y[-1]
    beyond_data = np.maximum(y - normal.y_highest, normal.y_lowest - y)
    far = np.minimum(beyond_data, np.abs(period.reference[-1] - y)) > _RUNAWAY * normal.y_spread
    missing = np.median(np.abs(period.unexplained), axis=0) - _noise(period)
    return np.asarray(far & (missing > MOST_FRICTION * normal.one_spread(y)))


def _noise(period: Run) -> Array:
    """Return how far noise can have moved the mean of the unexplained part."""
    return np.asarray(0.5 * np.median(np.abs(np.diff(period.unexplained, axis=0)), axis=0))


def _halves(values: Array) -> tuple[Array, Array]:
    middle = len(values) // 2
    return values[:middle].mean(axis=0), values[middle:].mean(axis=0)
