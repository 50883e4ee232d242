"""Try a controller at its limits: ride each, come back from beyond it, and move at full speed."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.controller import Controller
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.tuning.preview.course import Course
from lpvdpc_ros.tuning.preview.loop import Loop, Preview, Upset, at_rest
from lpvdpc_ros.tuning.preview.rests import LONGEST_MOVE
from lpvdpc_ros.tuning.preview.rides import Limit, Ride
from lpvdpc_ros.tuning.preview.run import main_run, on_path
from lpvdpc_ros.tuning.preview.stand_in import NO_OUTPUT_LIMITS

_SAMPLES = 1800  # for all rides together, unless that leaves each too few spells
_SPELLS = 4


@dataclass(frozen=True)
class Crossing:
    """How far the true outputs were past one limit: in each sample that rode it, and at worst."""

    excess: Array
    furthest: float = -math.inf

    @property
    def share(self) -> float:
        return float(np.mean(self.excess > 0)) if len(self.excess) else 0.0

    @property
    def worst(self) -> float:
        return max(self.furthest, 0.0)


@dataclass(frozen=True)
class AtLimits:
    """The runs at the limits, as recorded or under some upsets.

    Attributes:
        runs: the rides, and the path if it counts.
        crossings: by limit. Those that no run came near, and none was meant to, are left out.
        thrown: how much further a start beyond a limit sends a steered output astray than the
            same move without limits, as a share of a move. Infinite if it loses the plant.
        speeds: each output's top speed without noise, per second. None without a speed limit.
    """

    runs: tuple[Preview, ...]
    crossings: dict[Limit, Crossing]
    thrown: float
    speeds: Array | None

    @property
    def worst(self) -> Preview | None:
        """The run that is furthest from holding, or None if all hold."""
        lost = (run for run in self.runs if run.shortfall)
        return max(lost, key=lambda run: run.shortfall, default=None)

    @property
    def chatter(self) -> float:
        return max((run.chatter for run in self.runs), default=0.0)


def try_limits(
    course: Course, controller: Controller, upsets: tuple[Upset, ...] = (), speeds: bool = True
) -> AtLimits:
    """Ride the limits under each of the upsets, or else as recorded and from beyond."""
    if upsets:
        trials = [(i % 2, upset) for i, upset in enumerate(upsets)]
    else:  # With many limits, the stand-ins take turns.
        trials = [(plant, Upset()) for plant in range(2 if len(course.rides) <= 2 else 1)]
    length = max(_SAMPLES // max(len(course.rides) * len(trials), 1), _SPELLS * course.spell)
    runs = [
        _ride(course, controller, (plant + i) % 2, upset, ride, length)
        for i, ride in enumerate(course.rides)
        for plant, upset in trials
    ]
    if course.limits and (course.path.asked_for or course.rests is None):
        paths = (on_path(course, controller, *trial) for trial in trials)
        runs += [replace(run, moves=[slice(course.spell, len(run.y))]) for run in paths]
    thrown = [] if upsets else [_thrown(course, controller, ride) for ride in course.rides]
    crossings = _crossings(course, controller, runs)
    top = _speeds(course, controller, trials if upsets else trials[:1]) if speeds else None
    return AtLimits(tuple(runs), crossings, max(thrown, default=0.0), top)


def _ride(
    course: Course, controller: Controller, plant: int, upset: Upset, ride: Ride, length: int
) -> Preview:
    """Move up to the limit, stay, and leave. The run's `moves` are the samples that may ride it.

    Leaving counts, since a plant that first moves the wrong way then crosses the limit. A limit
    that only a move reaches gets moves to and fro.
    """
    assert course.rests is not None
    past, brief = _resting(course, plant, ride.far), _SPELLS * course.spell
    loop = Loop(course, controller, plant, upset, past, 2 * (length + brief + 2 * LONGEST_MOVE))
    if ride.beyond is None:
        other = course.rests[np.abs((course.rests - ride.far) / course.move).sum(axis=1).argmax()]
        goals = [ride.far, other] * math.ceil(length / brief / 2) + [ride.far]
        near = all(loop.ramp(b, a) and loop.stay(b, brief) for a, b in zip(goals, goals[1:]))
        riding, changes = slice(0, len(loop.y)), loop.input_noise(course.spell)
    else:
        near = loop.ramp(ride.beyond, ride.far) and loop.stay(ride.beyond, length)
        settled = max(length - brief, length // 2)
        riding, changes = slice(len(loop.y) - settled, len(loop.y)), loop.input_noise(settled)
        near = near and loop.stay(ride.far, course.spell)
    return loop.measured([riding], 0.0 if near else math.inf, changes, 0.0, 0.0)


def _thrown(course: Course, controller: Controller, ride: Ride) -> float:
    """Start beyond a limit, and come back to a rest inside it."""
    if ride.beyond is None or ride.inside is None:
        return 0.0
    beyond, inside, past = ride.beyond, ride.inside, _resting(course, 0, ride.beyond)
    low, high = np.minimum(beyond, inside), np.maximum(beyond, inside)

    def astray(each: Controller) -> float:
        loop = Loop(course, each, 0, Upset(), past, 0)
        if not (loop.ramp(inside, beyond) and loop.stay(inside, 2 * course.spell)):
            return math.inf
        y = np.array(loop.y)
        shares = np.abs(y - y.clip(low, high)) / course.move
        return float(shares[:, (course.steered > 0.5) & course.tracked].max(initial=0.0))

    stray = astray(controller)
    if not 0 < stray < math.inf:
        return stray
    try:
        unlimited = course.controller(controller.settings.changed(NO_OUTPUT_LIMITS))
    except DpcError:  # A terminal set may need the limits, and then there is nothing to compare.
        return 0.0
    return max(stray - astray(unlimited), 0.0)


def _resting(course: Course, plant: int, y: Array) -> list[Array]:
    """Return the samples before a run that starts at y, or as near as this stand-in can rest."""
    stand_in = course.plants[plant]
    anywhere = stand_in.unlimited
    u = anywhere.stillest(y, stand_in.measured, 0 * y)[: len(course.u_middle)]
    found = stand_in.rest_near(y, anywhere)
    near = found and (np.abs(found[1] - y) < course.tolerance).all()
    return at_rest(course, plant, *(found if found and near else (u, y)))


def _crossings(
    course: Course, controller: Controller, runs: list[Preview]
) -> dict[Limit, Crossing]:
    """A sample rides a limit if it is within the loop's tolerance of the margin."""
    if not runs:
        return {}
    y = np.vstack([run.y for run in runs])
    true = y + course.unseen * np.random.default_rng(0).normal(size=y.shape)
    may_ride = np.concatenate([_marked(run) for run in runs])
    # A path begins wherever the machine is, and a ride within the limits.
    counts = np.concatenate([_marked(run) | (not run.on_path) for run in runs])
    ridden, found = {ride.limit for ride in course.rides}, {}
    for limit in course.limits:
        margin = 0.0 if limit.output is None else controller.limits.y_margin[limit.output]
        near = counts & (limit.excess(y) > -margin - limit.across(course.tolerance))
        # A plan that rests on its limit is past it by rounding.
        excess = limit.excess(true) - 1e-6 * limit.across(course.y_spread)
        if near.any() or limit in ridden:
            found[limit] = Crossing(excess[near & may_ride], excess[near].max(initial=-math.inf))
    return found


def _marked(run: Preview) -> Array:
    marks = np.zeros(len(run.y), bool)
    marks[run.moves[0]] = True
    return marks


def _speeds(
    course: Course, controller: Controller, trials: list[tuple[int, Upset]]
) -> Array | None:
    """Noise would count as speed, so these runs have none."""
    if not np.isfinite(controller.limits.speed_max).any():
        return None
    # A load that sets in with the run would jolt any machine.
    runs = (main_run(course)(course, controller, i, replace(x, load=0.0), False) for i, x in trials)
    skipped = course.spell * (course.rests is None)
    steps = [np.abs(np.diff(run.y[skipped:], axis=0)).max(axis=0, initial=0.0) for run in runs]
    return np.asarray(np.max(steps, axis=0) / course.data.dt)
