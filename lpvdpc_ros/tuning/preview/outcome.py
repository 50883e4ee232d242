"""Judge one controller, by its runs on both stand-ins: as recorded, and upset."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.controller import Controller
from lpvdpc_ros.tuning.preview.course import Course
from lpvdpc_ros.tuning.preview.loop import Preview, Upset
from lpvdpc_ros.tuning.preview.run import main_run, on_path


@dataclass(frozen=True)
class Pace:
    """How hard a controller may drive.

    Attributes:
        upsets: what it must hold through.
        chatter: the most that noise may change its inputs per sample, of their range.
        overshoot: the most, as a share of a move.
        speed: the most, in times the recording's.
        effort: the weight on the inputs' changes that the search starts from.
        worth: how many times smaller the error must get, for a keener or a dearer setting.
    """

    upsets: tuple[Upset, ...]
    chatter: float
    overshoot: float
    speed: float
    effort: float
    worth: float


PACES = {
    "slow": Pace(
        upsets=(Upset(gain=1.5, delay=1), Upset(gain=0.7, load=0.1)),
        chatter=0.005,
        overshoot=0.2,
        speed=2.0,
        effort=1.0,
        worth=2.0,
    ),
    "normal": Pace(
        upsets=(Upset(delay=0.5), Upset(gain=1.25, load=-0.1), Upset(gain=0.8, load=0.1)),
        chatter=0.015,
        overshoot=0.2,
        speed=math.inf,
        effort=0.03,
        worth=1.04,
    ),
    "fast": Pace(
        upsets=(Upset(delay=0.25), Upset(gain=1.1, load=-0.05), Upset(gain=0.9, load=0.05)),
        chatter=0.022,
        overshoot=0.4,
        speed=math.inf,
        effort=0.03,
        worth=1.02,
    ),
}
AS_RECORDED = replace(PACES["fast"], upsets=())


@dataclass(frozen=True)
class Outcome:
    """The runs of one controller. Those after a lost one, as recorded, are left off.

    Attributes:
        recorded: the steps on each stand-in, and the path.
        upset: the steps under each of the pace's upsets, and the path under the last.
    """

    course: Course
    pace: Pace
    recorded: tuple[Preview, ...] = ()
    upset: tuple[Preview, ...] = ()

    @property
    def worst(self) -> Preview:
        """The run as recorded that is furthest from holding, or else the first."""
        return max(self.recorded, key=lambda run: run.shortfall)

    @property
    def held(self) -> bool:
        return not self.worst.shortfall

    @property
    def chatter(self) -> float:
        return max(run.chatter for run in self.recorded)

    @property
    def overshoot(self) -> float:
        return max(run.overshoot for run in self.recorded)

    @property
    def speeds(self) -> Array:
        """How many times faster than in the recording each output moved, at most."""
        fastest = [np.abs(np.diff(run.y, axis=0)).max(axis=0, initial=0) for run in self.recorded]
        return np.asarray((fastest / largest_step(self.course.data.y)).max(axis=0))

    @property
    def speed(self) -> float:
        return float(self.speeds.max())

    @property
    def faults(self) -> tuple[float, ...]:
        """What outranks the error, the gravest first. All are zero if the pace is kept.

        Of two runaways, the later is the better. More runs can only add to the faults.
        """
        pace, worst = self.pace, self.worst
        if not self.held:
            return worst.shortfall, -len(worst.y), 0.0, 0.0
        shares = (
            self.chatter / pace.chatter,
            self.overshoot / pace.overshoot,
            self.speed / pace.speed,
        )
        lost = sum(bool(run.shortfall) for run in self.upset)
        # In whole quarters of a bound, or a trifle less overshoot would be worth any error.
        return 0.0, 0.0, lost, math.ceil(4 * (max(*shares, 1.0) - 1))

    @property
    def thinness(self) -> float:
        """How badly the upset runs are lost: up to 1 for each, which is a runaway."""
        return sum(1 - 1 / run.shortfall for run in self.upset if run.shortfall)

    def error(self, runs: int | None = None) -> float:
        """Return the geometric mean of the errors on steps and on the path, in the first runs."""
        held = [run for run in (*self.recorded, *self.upset)[:runs] if not run.shortfall]
        kinds = ([run.error for run in held if run.on_path == kind] for kind in (False, True))
        means = [np.mean(errors) + 1e-9 for errors in kinds if errors]
        return float(np.exp(np.log(means).mean())) if means else math.inf


def outcomes(course: Course, controller: Controller, pace: Pace) -> Iterator[Outcome]:
    """Yield the outcome so far, after each run."""
    run = main_run(course)
    outcome = Outcome(course, pace)
    for kind, plant in dict.fromkeys([(run, 0), (on_path, 1), (run, 1)]):
        outcome = replace(
            outcome, recorded=(*outcome.recorded, kind(course, controller, plant, Upset()))
        )
        yield outcome
        if not outcome.held:
            return
    upsets = [(run, upset) for upset in pace.upsets] + [
        (on_path, upset) for upset in pace.upsets[-1:]
    ]
    for i, (kind, upset) in enumerate(dict.fromkeys(upsets)):
        outcome = replace(outcome, upset=(*outcome.upset, kind(course, controller, i % 2, upset)))
        yield outcome


def try_out(course: Course, controller: Controller, pace: Pace) -> Outcome:
    *_, last = outcomes(course, controller, pace)
    return last


def largest_step(recorded: Array) -> Array:
    """Return each channel's largest change per sample, less the rare jumps at gaps."""
    steps = np.abs(np.diff(recorded, axis=0))
    return np.asarray(np.maximum(np.quantile(steps, 0.998, axis=0), 1e-300))
