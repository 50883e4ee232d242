"""Judge one controller: on the stand-in as recorded, and on upset ones."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, replace

import numpy as np

from lpvdpc_ros.dpc.controller import Controller
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.tuning.preview.course import Course
from lpvdpc_ros.tuning.preview.run import Preview, Upset, preview

_SHARES = (1.0, 0.5, 0.25)  # of an upset
_TRUSTED_REACH = 1.5
_NO_MARGIN = 4  # halvings


@dataclass(frozen=True)
class Pace:
    """How hard a controller may drive.

    Attributes:
        upsets: what it should hold through.
        chatter: the most that its inputs may change per sample at rest, of their range.
        overshoot: the share of a move that it may overshoot by, free of charge.
        price: by how much it must be quicker, to be worth a weight three times lighter.
        caution: how many times quicker it must be, to be let off with half of an upset. A
            quarter takes the fourth power of that.
        wariness: how many times quicker it must be, to be let off with one more unit of haste.
    """

    upsets: tuple[Upset, ...]
    chatter: float
    overshoot: float
    price: float
    caution: float
    wariness: float


PACES = {
    "slow": Pace(
        upsets=(Upset(gain=1.5, delay=1), Upset(gain=0.7, load=0.1)),
        chatter=0.005,
        overshoot=0.0,
        price=0.25,
        caution=2.0,
        wariness=2.0,
    ),
    "normal": Pace(
        upsets=(Upset(delay=1), Upset(gain=1.25, load=-0.1), Upset(gain=0.8, load=0.1)),
        chatter=0.015,
        overshoot=0.05,
        price=0.03,
        caution=1.2,
        wariness=1.2,
    ),
    "fast": Pace(
        upsets=(Upset(delay=0.5), Upset(gain=1.1, load=-0.05), Upset(gain=0.9, load=0.05)),
        chatter=0.022,
        overshoot=0.25,
        price=0.01,
        caution=1.1,
        wariness=1.0,
    ),
}
AS_RECORDED = replace(PACES["fast"], upsets=())


@dataclass(frozen=True)
class Outcome:
    """The previews of one controller.

    Attributes:
        nominal: on the stand-in as recorded.
        upset: for each of the pace's upsets, the run with the largest share of it that held, or
            the run that failed with the least. Empty if `nominal` failed.
        runs: all previews that it took.
    """

    pace: Pace
    nominal: Preview
    upset: tuple[Preview, ...]
    runs: tuple[Preview, ...]

    @property
    def has_margin(self) -> bool:
        return self.nominal.held and not any(self._halvings())

    @property
    def is_quiet(self) -> bool:
        return self.nominal.chatter <= self.pace.chatter

    @property
    def cost(self) -> float:
        """The slowness, made dearer by chatter, overshoot, and each halving of an upset.

        So it is by leaving the recorded range or speed, where the machine may be another one.
        The run as recorded counts for half, and for the upsets that are yet to be tried.
        """
        slowness = [run.slowness if run.held else self.nominal.slowness for run in self.upset]
        slowness += [self.nominal.slowness] * (max(2 * len(self.pace.upsets), 1) - len(slowness))
        noise = max(1.0, self.nominal.chatter / self.pace.chatter)
        overshoot = 1 + max(0.0, self.nominal.overshoot - self.pace.overshoot)
        risk = self.pace.caution ** sum(n**2 for n in self._halvings())
        guesswork = max(1.0, self.nominal.reach / _TRUSTED_REACH)
        guesswork *= self.pace.wariness**self.nominal.haste
        return float(np.mean(slowness) * noise * overshoot * risk * guesswork)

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
    """Preview a controller. The rest is left off as soon as it costs more than `to_beat`.

    The last run is of the same settings on all the data, as the node will have them. A mishap in
    the stand-in's half of the recording shows only there.
    """

    def run(upset: Upset) -> Preview:
        # A copy, since a controller that learns online would carry one run into the next.
        return preview(course, copy.deepcopy(controller), upset)

    nominal = run(Upset())
    outcome = Outcome(pace, nominal, (), (nominal,))
    if not nominal.held:
        return outcome
    for upset in pace.upsets:
        before = outcome
        for halvings, share in enumerate(_SHARES):
            if before.cost * pace.caution ** (halvings**2) > to_beat:
                return outcome
            latest = run(upset.scaled(share))
            outcome = Outcome(pace, nominal, (*before.upset, latest), (*outcome.runs, latest))
            if latest.held:
                break
    if course.exact or outcome.cost > to_beat:
        return outcome
    settings = controller.settings
    whole = preview(course, Controller(course.whole.for_map(settings.scheduling.map), settings))
    runs = (*outcome.runs, whole)
    return replace(outcome, runs=runs) if whole.held else Outcome(pace, whole, (), runs)
