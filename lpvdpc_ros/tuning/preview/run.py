"""Run a controller on the stand-in for the machine, and measure how it went."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.controller import Controller
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.tuning.preview.course import Course

SETTLED = 0.03  # of a move: the RMS error that a held output may keep
QUIET = 0.03  # of an input's range: its RMS change per sample at rest
_TRUSTED_SPEED = 2.0  # times the recording's
_RUNAWAY = 6.0  # moves
_FAR = 0.2  # of a move
_MOST_CORNERED = 2  # spells. Such ticks are slow, and so many mean that the limits are not kept.
_SHORTEST_SPELL, _LONGEST_SPELL, _MOST_SPELLS = 20, 100, 12


@dataclass(frozen=True)
class Upset:
    """How the machine differs from its recording: in its gain, its load and its delay."""

    gain: float = 1.0
    load: float = 0.0  # added to each input, in spreads
    delay: float = 0.0  # samples, up to 1

    def scaled(self, share: float) -> Upset:
        return Upset(1 + share * (self.gain - 1), share * self.load, share * self.delay)

    def __str__(self) -> str:
        words = [f"{self.gain:.3g} times the gain"] * (self.gain != 1)
        words += ["a load"] * (self.load != 0)
        words += [f"{self.delay:g} sample more delay"] * (self.delay > 0)
        return " and ".join(words) or "as recorded"


@dataclass(frozen=True)
class Preview:
    """One run through the course. It ends early at a rest that is not reached.

    Attributes:
        u, y, reference: (samples, channels).
        moves: the samples of each move, up to the next one.
        error: the largest RMS error at rest, as a share of what is allowed. Infinite if the
            plant ran away.
        chatter: the inputs' largest RMS change per sample at rest, as a share of their range.
        slowness: the area under the error, over the size of the move: a time, in samples.
        overshoot: the largest of a steered output, as a share of its move.
        reach: how far from the middle of its recorded range an output went. 1 is the range's end.
        speed: how many times faster than in the recording an output moved, at most.
        cornered: the ticks, far from the reference, at which no plan kept the output limits.
        searches: the ticks at which no input held the reference. They are slow too.
        step_time: the median duration of the controller's step, in seconds.
    """

    upset: Upset
    u: Array
    y: Array
    reference: Array
    moves: list[slice]
    error: float
    chatter: float
    slowness: float
    overshoot: float
    reach: float
    speed: float
    cornered: int
    searches: int
    step_time: float

    @property
    def held(self) -> bool:
        return self.error <= 1 and self.chatter <= QUIET

    @property
    def haste(self) -> float:
        """The doublings of speed past what the data vouch for. A drive may give out there."""
        return math.log2(max(1.0, self.speed / _TRUSTED_SPEED))

    @property
    def shortfall(self) -> tuple[float, float]:
        """How far it is from holding, for sorting. Of two runaways, the later is the better."""
        if self.held:
            return 0.0, 0.0
        return max(self.error, self.chatter / QUIET), -len(self.y)


def spell(course: Course) -> int:
    """Return the samples over which a preview judges whether the plant is at rest."""
    samples = 1.3 * (course.response + course.plant.delay)
    return round(min(max(samples, _SHORTEST_SPELL), _LONGEST_SPELL))


def tolerance(course: Course) -> Array:
    """Return the RMS error that each output may keep at rest."""
    return np.asarray(np.maximum(SETTLED * course.move, course.plant.noise))


def preview(course: Course, controller: Controller, upset: Upset = Upset()) -> Preview:
    """Steer to each rest in turn. Once the plant has settled, stay for one more spell."""
    loop, length = _Loop(course, controller, upset), spell(course)
    allowed = np.where(_weighted(controller), tolerance(course), np.inf)
    # Without offset_free another gain or a load leaves an offset, which is no loss of the loop.
    offset_expected = (upset.gain, upset.load) != (1, 0) and not controller.settings.offset_free
    moves, errors, changes = [], [], []
    for reference in course.y[1:]:
        start, by_spell = len(loop.references), list[float]()
        while not _over(by_spell):
            if loop.run(reference, length):
                misses = np.array(loop.y[-length - 1 : -1]) - reference
                size = misses.std(axis=0) if offset_expected else _rms(misses)
                by_spell.append((size / allowed).max())
            else:
                by_spell.append(np.inf)
        error = by_spell[-1]
        moves.append(slice(start, len(loop.references)))
        errors.append(error)
        changes.append(_rms(np.diff(loop.commands[-length - 1 :], axis=0)) / course.u_range)
        if error > 1:
            break
    count = len(loop.references)
    u, y = np.array(loop.commands[-count:]), np.array(loop.y[-count - 1 : -1])
    references = np.array(loop.references)
    misses = np.abs(y - references) / course.move @ course.steered
    sizes = np.abs(np.diff(course.y, axis=0)) / course.move @ course.steered
    sizes = np.maximum(sizes, 0.2 * course.steered.sum())
    low, high = course.whole.y.min(axis=0), course.whole.y.max(axis=0)
    return Preview(
        upset=upset,
        u=u,
        y=y,
        reference=references,
        moves=moves,
        error=float(max(errors)),
        chatter=float(_rms(np.array(changes)).max()),
        slowness=float(np.mean([misses[move].sum() / size for move, size in zip(moves, sizes)])),
        overshoot=_overshoot(course, y - references, moves),
        reach=float((np.abs(2 * y - low - high) / (high - low)).max()),
        speed=float((np.abs(np.diff(y, axis=0)) / course.y_step).max(initial=0.0)),
        cornered=loop.cornered,
        searches=loop.searches,
        step_time=float(np.median(loop.durations)),
    )


def _overshoot(course: Course, errors: Array, moves: list[slice]) -> float:
    ways = np.diff(course.y, axis=0)
    past = [
        (errors[move] * np.sign(way)).max(axis=0) / np.maximum(np.abs(way), course.move)
        for move, way in zip(moves, ways)
    ]
    return float(np.array(past)[:, course.steered > 0.5].max(initial=0.0))


def _over(errors: list[float]) -> bool:
    """Tell from the errors of its spells whether a move has settled, or never will."""
    if len(errors) < 2:
        return errors == [np.inf]
    stuck = len(errors) > 4 and errors[-1] > max(2.0, 0.8 * max(errors[-5:-3]))
    return max(errors[-2:]) <= 1 or stuck or errors[-1] == np.inf or len(errors) == _MOST_SPELLS


class _Loop:
    """The controller and the stand-in, from the course's first rest on."""

    def __init__(self, course: Course, controller: Controller, upset: Upset) -> None:
        self._course, self._controller, self._upset = course, controller, upset
        plant = course.plant
        past = max(plant.depth + plant.delay + 1, controller.window_length)
        self.commands, self._applied = [course.u[0]] * past, [course.u[0]] * past
        self.y = [course.y[0]] * (past + 1)  # It ends with the measurement yet to be answered.
        self.references: list[Array] = []
        self.durations: list[float] = []
        self.cornered = self.searches = 0
        self._random = np.random.default_rng(0)
        self._p, before = None, None
        if controller.n_measured:
            self._p = plant.measured
            before = np.tile(plant.measured, (past, 1))
            if controller.settings.scheduling.method == "known":
                self._p = np.tile(plant.measured, (controller.settings.horizon, 1))
        controller.reset(u=self.commands, y=self.y[1:], p=before)

    @np.errstate(all="ignore")
    def run(self, reference: Array, samples: int) -> bool:
        """Go on for some samples. Return False once the plant runs away, or stays cornered."""
        course, upset, plant = self._course, self._upset, self._course.plant
        runaway = _RUNAWAY * np.maximum(course.move, course.y_spread)
        for _ in range(samples):
            measured = self.y[-1] + plant.noise * self._random.normal(size=len(reference))
            command = self._command(measured, reference)
            late = command + upset.delay * (self.commands[-1] - command)
            self.commands.append(command)
            pushed = course.u_middle + upset.gain * (late - course.u_middle)
            self._applied.append(pushed + upset.load * course.u_spread)
            end = len(self._applied) - plant.delay
            u = np.array(self._applied[end - plant.depth : end])
            self.y.append(plant.next(u, np.array(self.y[-plant.depth :])))
            self.references.append(reference)
            near = np.abs(self.y[-1] - reference) < runaway
            if not near.all() or self.cornered > _MOST_CORNERED * samples:
                return False
        return True

    def _command(self, measured: Array, reference: Array) -> Array:
        """Take a step of the controller, and keep its counts."""
        started = time.perf_counter()
        try:
            plan = self._controller.step(measured, reference, self._p)
        except DpcError:  # The plant has left the map's domain.
            return np.full(len(self._course.u_middle), np.nan)
        finally:
            self.durations.append(time.perf_counter() - started)
        self.searches += plan.status == "unreachable"
        if plan.status == "softened" and self._controller.settings.terminal.kind == "none":
            self.cornered += bool((np.abs(measured - reference) > _FAR * self._course.move).any())
        return np.asarray(plan.u[0])


def _weighted(controller: Controller) -> Array:
    """Tell which outputs the cost cares about."""
    weights, n_y = np.array(controller.settings.weights.y or 1.0), controller.n_y
    return np.asarray((weights[:: n_y + 1] if weights.size == n_y**2 > 1 else weights) > 0)


def _rms(rows: Array) -> Array:
    return np.asarray(np.sqrt(np.mean(rows**2, axis=0)))
