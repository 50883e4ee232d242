"""Judge one controller: on the stand-in as recorded, and on upset ones."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass

import numpy as np

from lpvdpc_ros.dpc.controller import Controller
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.tuning.loop.course import Course
from lpvdpc_ros.tuning.loop.preview import Preview, Upset, preview

_SHARES = (1.0, 0.5, 0.25)  # of an upset
_NO_MARGIN = 4  # halvings


@dataclass(frozen=True)
class Pace:
    """How hard a controller may drive.

    Attributes:
        upsets: what it should hold through.
        chatter: the most that its inputs may change per sample at rest, of their range.
        price: by how much it must be quicker, to be worth a weight three times lighter.
        caution: how many times quicker it must be, to be let off with half of an upset. A
            quarter takes the fourth power of that.
    """

    upsets: tuple[Upset, ...]
    chatter: float
    price: float
    caution: float


PACES = {
    "slow": Pace(
        (Upset(gain=1.5, delay=1), Upset(0.7, load=0.1)), chatter=0.005, price=0.25, caution=2.0
    ),
    "normal": Pace(
        (Upset(delay=1), Upset(1.25, load=-0.1), Upset(0.8, load=0.1)),
        chatter=0.015,
        price=0.03,
        caution=1.2,
    ),
    "fast": Pace(
        (Upset(delay=0.5), Upset(1.1, load=-0.05), Upset(0.9, load=0.05)),
        chatter=0.025,
        price=0.01,
        caution=1.1,
    ),
}


@dataclass(frozen=True)
class Outcome:
    """The previews of one controller.

    Attributes:
        nominal: on the stand-in as recorded.
        upset: for each of the pace's upsets, the run with the largest share of it that held, or
            the run that failed with the least. Empty if `nominal` failed.
        ticks: the length of all runs that it took.
    """

    pace: Pace
    nominal: Preview
    upset: tuple[Preview, ...]
    ticks: int

    @property
    def has_margin(self) -> bool:
        return self.nominal.held and not any(self._halvings())

    @property
    def is_quiet(self) -> bool:
        return self.nominal.chatter <= self.pace.chatter

    @property
    def cost(self) -> float:
        """The slowness, made dearer by chatter and by each halving of an upset that it needs.

        The run as recorded counts for half, and for the upsets that are yet to be tried.
        """
        slowness = [run.slowness if run.held else self.nominal.slowness for run in self.upset]
        slowness += [self.nominal.slowness] * (max(2 * len(self.pace.upsets), 1) - len(slowness))
        noise = max(1.0, self.nominal.chatter / self.pace.chatter)
        return float(
            np.mean(slowness) * noise * self.pace.caution ** sum(n**2 for n in self._halvings())
        )

    def _halvings(self) -> list[int]:
        return [
            [asked.scaled(share) for share in _SHARES].index(run.upset) if run.held else _NO_MARGIN
            for asked, run in zip(self.pace.upsets, self.upset)
        ]


def build(course: Course, settings: Settings) -> Controller:
    """Build a controller from the data that the stand-in has not seen, if those are enough."""
    try:
        return Controller(course.data.for_map(settings.scheduling.map), settings)
    except DpcError:
        return Controller(course.whole.for_map(settings.scheduling.map), settings)


def try_out(
    course: Course, controller: Controller, pace: Pace, to_beat: float = math.inf
) -> Outcome:
    """Preview a controller. The upsets are left off as soon as it costs more than `to_beat`."""

    def run(upset: Upset) -> Preview:
        # A copy, since a controller that learns online would carry one run into the next.
        return preview(course, copy.deepcopy(controller), upset)

    nominal = run(Upset())
    outcome = Outcome(pace, nominal, (), len(nominal.y))
    for upset in pace.upsets:
        if not nominal.held or outcome.cost > to_beat:
            break
        ticks = outcome.ticks
        for share in _SHARES:
            latest = run(upset.scaled(share))
            ticks += len(latest.y)
            if latest.held:
                break
        outcome = Outcome(pace, nominal, (*outcome.upset, latest), ticks)
    return outcome
