"""Say how the limits held in a preview, and whether the loop clearly breaks one."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.controller import Controller
from lpvdpc_ros.dpc.names import also
from lpvdpc_ros.tuning.advice.expectation import how_lost
from lpvdpc_ros.tuning.preview.at_limits import AtLimits, Crossing, try_limits
from lpvdpc_ros.tuning.preview.course import Course
from lpvdpc_ros.tuning.preview.outcome import Pace
from lpvdpc_ros.tuning.preview.rides import Limit

# A limit is clearly broken if it is crossed this often and by this much of a move, or once by much.
_HABITUALLY, _FELT, _FAR = 0.25, 0.01, 0.1
_OFTEN = 0.05  # of the riding samples: worth a word
_THROWN = 0.3  # of a move
_TOO_FAST = 1.2  # times the speed limit
_MORE_MARGIN = "Raise limits.y_margin."
_SOFTER = "Lower limits.slack_weight, so that the limits give way more softly."
_KEEP_CLEAR = "If the machine may differ that much, keep the references clear of the limits."
_NEVER = Crossing(np.zeros(0))


@dataclass(frozen=True)
class LimitReport:
    """A controller's runs at its limits, as recorded and upset."""

    course: Course
    speed_max: Array
    recorded: AtLimits
    upset: AtLimits

    @classmethod
    def of(cls, course: Course, controller: Controller, pace: Pace) -> LimitReport:
        runs = try_limits(course, controller), try_limits(course, controller, pace.upsets)
        return cls(course, controller.limits.speed_max, *runs)

    def crossings(self) -> list[tuple[Limit, Crossing, Crossing]]:
        """Return each limit that was tried, and how it held as recorded and upset."""
        both = self.recorded.crossings, self.upset.crossings
        tried = (limit for limit in self.course.limits if limit in both[0] or limit in both[1])
        return [(x, both[0].get(x, _NEVER), both[1].get(x, _NEVER)) for x in tried]

    def speeds(self) -> list[tuple[int, float, float]]:
        """Return each output with a speed limit, and its top speed as recorded and upset."""
        recorded, upset = self.recorded.speeds, self.upset.speeds
        if recorded is None or upset is None:
            return []
        limited = np.flatnonzero(np.isfinite(self.speed_max)).tolist()
        return [(i, float(recorded[i]), float(upset[i])) for i in limited]

    def rows(self) -> list[tuple[str, str, str]]:
        """Return a table: each limit, and how it held as recorded and upset."""
        rows = [
            (x.words, _crossed(recorded), _crossed(upset))
            for x, recorded, upset in self.crossings()
        ]
        for i, recorded, upset in self.speeds():
            name = f"speed of {self.course.data.names.y[i]} <= {self.speed_max[i]:g}"
            rows.append((name, f"at most {recorded:.3g}", f"at most {upset:.3g}"))
        return rows

    def summary(self) -> list[tuple[str, str]]:
        """Return headings and their texts: the worst of the limits, and of the speed limits."""
        rows = []
        if self.crossings():
            recorded, upset = (self._furthest(each) for each in (self.recorded, self.upset))
            both = f"{recorded}; when upset, {upset}"
            rows.append(("Output limits", recorded if recorded == upset else both))
        if self.speeds():
            (name, share), (other, most) = map(self._fastest, (self.recorded, self.upset))
            upset = f"{other} " * (other != name) + f"{most:.0%}"
            text = f"{name} reaches {share:.0%} of its limit; when upset, {upset}"
            rows.append(("Speed limits", text))
        return rows

    def _furthest(self, found: AtLimits) -> str:
        past = {x: c.worst / x.across(self.course.move) for x, c in found.crossings.items()}
        if not any(past.values()):
            reached = any(math.isfinite(each.furthest) for each in found.crossings.values())
            return "never passed" if reached else "not reached"
        limit = max(past, key=past.__getitem__)
        return f"{limit.words} passed by up to {found.crossings[limit].worst:.2g}"

    def _fastest(self, found: AtLimits) -> tuple[str, float]:
        assert found.speeds is not None
        shares = found.speeds / self.speed_max
        return self.course.data.names.y[int(shares.argmax())], float(shares.max())

    def broken(self) -> str:
        """Say how the loop clearly fails at a limit on its outputs, or nothing."""
        return broken(self.course, self.recorded)

    def too_fast(self) -> str:
        """Say which output clearly breaks its speed limit, and the cure, or nothing."""
        for i, speed, _ in self.speeds():
            if speed > _TOO_FAST * self.speed_max[i]:
                ramped = self.course.tracked[i] and self.course.steered[i] > 0.5
                cure = (
                    "Raise weights.du, lengthen the horizon, or state limits.du_max"
                    if ramped
                    else "It is moved by the others, so lower their limits.speed_max"
                )
                times = speed / self.speed_max[i]
                name = self.course.data.names.y[i]
                return f"{name} moves at {times:.2g} times its speed limit. {cure}."
        return ""

    def warnings(self) -> list[str]:
        """Warn of what falls short of a clear failure, or is one that no margin can mend."""
        course, notes, faces, often = self.course, [], [], []
        for limit, crossing, _ in sorted(self.crossings(), key=lambda each: -each[1].share):
            if limit.output is None and _clearly(course, limit, crossing):
                faces.append((limit, crossing))
            elif crossing.share > _OFTEN and not self.broken():
                often.append((limit, crossing))
        if faces:
            cure = "limits.y_margin does not act on it, so lower its limits.y_bound by as much"
            notes.append(f"Warning: {_first_of(faces)} {cure}.")
        if often:
            notes.append(f"The limit {_first_of(often)} {_MORE_MARGIN}")
        if (run := self.recorded.worst) is not None and not self.broken():
            notes.append(f"Warning: at a limit {how_lost(run, course)}. {_SOFTER}")
        elif (run := self.upset.worst) is not None:
            how = how_lost(run, course)
            notes.append(f"Warning: at a limit and with {run.upset}, {how}. {_KEEP_CLEAR}")
        return notes

    @property
    def calm(self) -> bool:
        """Whether the loop rides its limits without chatter, and seldom past them."""
        shares = (crossing.share for crossing in self.recorded.crossings.values())
        return self.recorded.worst is None and max(shares, default=0.0) <= _OFTEN


def broken(course: Course, found: AtLimits) -> str:
    """Say how runs clearly fail at a limit on the outputs, or nothing."""
    if (run := found.worst) is not None and run.miss > 1:
        return f"at a limit {how_lost(run, course)}"
    for limit, crossing in found.crossings.items():
        if limit.output is not None and _clearly(course, limit, crossing):
            return f"the limit {limit.words} is {_crossed(crossing)}"
    if math.isinf(found.thrown):
        return "a start beyond a limit loses the plant"
    if found.thrown > _THROWN:
        return f"a start beyond a limit throws the outputs by {found.thrown:.0%} of a move"
    return ""


def _clearly(course: Course, limit: Limit, crossing: Crossing) -> bool:
    size = crossing.worst / limit.across(course.move)
    return size > _FAR or (size > _FELT and crossing.share > _HABITUALLY)


def _first_of(found: list[tuple[Limit, Crossing]]) -> str:
    (limit, crossing), *others = found
    return f"{limit.words} is {_crossed(crossing)}.{also(each.words for each, _ in others)}"


def _crossed(crossing: Crossing) -> str:
    if math.isinf(crossing.furthest):
        return "not reached"
    if not crossing.worst:
        return "never passed"
    return f"passed in {crossing.share:.1%} of the samples at it, by up to {crossing.worst:.2g}"
