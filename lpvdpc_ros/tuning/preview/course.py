"""The course of a preview: stand-ins for the machine, and the steps and the path to follow."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from lpvdpc_ros.dpc.arrays import Array, filled
from lpvdpc_ros.dpc.controller import Controller
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.data.rank_condition import RankCondition
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.names import the
from lpvdpc_ros.dpc.problem.limits import ChannelLimits
from lpvdpc_ros.dpc.problem.weights import CostMatrices
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.tuning.equations.folds import dealt, only, samples_for
from lpvdpc_ros.tuning.equations.trials import Form
from lpvdpc_ros.tuning.preview.rests import find_rests, within_reach
from lpvdpc_ros.tuning.preview.rides import Limit, Ride, find_rides, stated_limits
from lpvdpc_ros.tuning.preview.stand_in import StandIn

SETTLED = 0.03  # of a move: the RMS error that a held output may keep
UNSTEERED = 0.3
_HEADROOM = 0.6  # A rest takes at most this share of the way to an input limit.
_WIDEST_RANGE = 30.0  # spreads. Limits further apart say nothing about how much noise is much.
_DROWNED = 0.4  # of a move
_UNHURRIED = 0.7  # of the speed limit
_SPELLS = 20, 100  # samples: the shortest and the longest
_PER_UNKNOWN = 8  # samples, for a fit to half of the data
_PATH, _LONGEST_PATH = 200, 600  # samples: from the recording, and of a given one


class NoCourse(DpcError):
    """The recording allows no preview."""


@dataclass(frozen=True)
class Path:
    """Rows of a reference and of the measured signals, and the samples (u, y, p) before them.

    `asked_for` is false for a stretch of the recording, which knew nothing of the limits.
    """

    y: Array
    p: Array
    past: tuple[Array, Array, Array]
    asked_for: bool = False


@dataclass(frozen=True)
class Course:
    """What all previews of one recording share.

    Attributes:
        dictionary: what the previewed controllers learn from, as the node will.
        data: its telling part.
        plants: two stand-ins, each from one half of that.
        rests: the outputs to step through, (rests, n_y). None if the machine cannot park.
        starts: each stand-in's own (u, y) at the first of them.
        box: the stated limits, by channel.
        limits, rides: every one on the outputs, and those to be tried.
        tracked: per output, whether it has a reference.
        unseen: per output, the deviation of what the true one has, and a stand-in's lacks.
        u_middle, u_range: the middle and the width of the inputs' working range.
        u_spread, y_spread: the channels' standard deviations.
        move: per output, the size of a typical move. Errors are shares of it.
        steered: per output, from 1 if it differs from rest to rest, to 0 if it does not, as a
            speed or the angle of a balanced pole.
        tolerance: the RMS error that each output may keep at rest.
        responses: the outputs after a step of each input, (n_u, samples, n_y), in spreads.
        spell: the samples over which a preview judges whether the plant is at rest.
    """

    dictionary: Dictionary
    data: Dictionary
    plants: list[StandIn]
    rests: Array | None
    starts: list[tuple[Array, Array]]
    path: Path
    box: ChannelLimits
    limits: list[Limit]
    rides: list[Ride]
    tracked: Array
    unseen: Array
    u_middle: Array
    u_range: Array
    u_spread: Array
    y_spread: Array
    move: Array
    steered: Array
    tolerance: Array
    responses: Array
    spell: int
    _fits: dict[object, RankCondition] = field(default_factory=dict)

    def controller(self, settings: Settings) -> Controller:
        """Build a controller. Its equations are fitted only the first time."""
        key = Form.of(settings, self.dictionary), settings.scheme, settings.scheduling.method
        if key not in self._fits:
            self._fits[key] = RankCondition(samples_for(self.dictionary, settings))
        return _Prefitted(self._fits[key], settings, self.dictionary.dt)


class _Prefitted(Controller):
    def __init__(self, condition: RankCondition, settings: Settings, dt: float) -> None:
        self.dt = dt
        self._set_up(condition, settings)


def lay_course(
    dictionary: Dictionary, data: Dictionary, equations: list[Settings], path: Array | None
) -> Course:
    """Fit a stand-in with each of two `equations`, and find rests and a path within the limits.

    Fits to half of the data differ from the whole's as much as that one does from the truth.
    """
    settings, plant = equations[0], StandIn(data, equations[0])
    plants = [_on_half(data, hand, each) or plant for hand, each in enumerate(equations)]
    u_spread, y_spread = data.u.std(axis=0), data.y.std(axis=0)
    limits = ChannelLimits(settings.limits, u_spread, y_spread)
    y_spread = np.minimum(y_spread, (limits.y_max - limits.y_min) / 2)
    middle, roomy = _working_range(data, limits)

    near, anywhere = plant.equilibria(roomy), plant.equilibria()
    weights, steps = CostMatrices(settings, u_spread, y_spread), limits.speed_max * data.dt

    def stillest(y: Array) -> tuple[Array, Array]:
        return anywhere.stillest(y, plant.measured, 0 * y)[: len(middle)], y

    start, rests = stillest(data.y.mean(axis=0)), None
    moves, starts = np.full(len(y_spread), 2.0), list[tuple[Array, Array]]()
    if plant.model.stack.samples.parks:
        rests = find_rests(plant, near, data.y, limits, settings)
        if len(rests) < 2 or np.max(moves := 0.7 * np.ptp(rests, axis=0) / y_spread) < 0.01:
            raise NoCourse(
                "The recording shows no two outputs at which inputs within the limits keep the "
                "plant at rest. Check the limits, and record slower moves between such outputs."
            )
        rests = np.array([within_reach(plant, rests[0], each, steps) for each in rests])
        start = plant.rest_near(rests[0], anywhere) or start
        own = (each.rest_near(rests[0], each.equilibria(roomy)) for each in plants)
        starts = [
            each if each and (abs(each[1] - start[1]) < y_spread).all() else start for each in own
        ]
    typical = np.sort(moves)[-len(middle) :].mean()
    steered = np.minimum(2 * moves / typical, 1.0)
    # An output that is not steered has to move, so that the others can be held.
    settled = SETTLED * typical * y_spread / np.maximum(steered, 0.25)

    pushes = np.diag(np.where(start[0] > middle, -u_spread, u_spread))
    responses = plant.responses(*start, pushes, np.zeros((len(pushes), len(y_spread)))) / y_spread
    spell = round(np.clip(1.3 * (_travel(responses[:, :, steered > 0.5]) + plant.delay), *_SPELLS))
    noise = 2 * _unavoidable(plant, *start, responses * y_spread)
    if (drowned := (noise > _DROWNED * typical * y_spread) & (steered > 0.5)).any():
        raise NoCourse(
            f"The noise on {data.names.y[drowned.argmax()]} is nearly as large as the moves "
            "between its rests, so a preview cannot tell a loop that holds from one that does not."
        )
    length = plants[1].window_length + settings.lag + settings.delay
    if path is None:
        route = _recorded_path(plant, data, limits, length)
        # Users know where the steered outputs are to go, and ask the others to stay at rest.
        route = replace(route, y=np.where(steered < UNSTEERED, start[1], route.y))
    else:
        path = _liveliest(path, y_spread, _LONGEST_PATH)
        u, y = stillest(path[0])
        past = filled(u, length), filled(y, length), filled(plant.measured, length)
        route = Path(path, filled(plant.measured, len(path)), past, asked_for=True)
    stated, rides = stated_limits(settings, limits, data.names), list[Ride]()
    if rests is None:  # The loop is judged by how it keeps to the path, so that must be possible.
        route = _slowed(route, steps)
    else:
        cheaper = -np.sign(weights.price * np.diag(pushes))[:, None]
        pushed = cheaper * np.nan_to_num(responses[:, -1]) * y_spread
        rides = list(find_rides(plant, stated, data.y, rests, pushed, steps))
    return Course(
        dictionary=dictionary,
        data=data,
        plants=plants,
        rests=rests,
        starts=starts,
        path=route,
        box=limits,
        limits=stated,
        rides=rides,
        tracked=weights.tracked,
        unseen=plant.unseen(),
        u_middle=middle,
        u_range=np.minimum(limits.u_max - limits.u_min, _WIDEST_RANGE * u_spread),
        u_spread=u_spread,
        y_spread=y_spread,
        move=typical * y_spread,
        steered=steered,
        tolerance=np.maximum(settled, noise),
        responses=responses,
        spell=spell,
    )


def _on_half(data: Dictionary, hand: int, settings: Settings) -> StandIn | None:
    """Return a stand-in from one half of the data, if that is enough for a plausible one."""
    half = only(data, dealt(data, 2) == hand)
    condition = RankCondition(samples_for(half, settings))
    enough = condition.for_one_step().enough and len(half) >= _PER_UNKNOWN * len(
        condition.plain.regression
    )
    plant = StandIn(half, settings) if enough else None
    return None if plant and plant.model.flutters() else plant


def _working_range(data: Dictionary, limits: ChannelLimits) -> tuple[Array, dict[str, Array]]:
    """Return the middle of the recorded inputs, and limits that leave room to the stated ones."""
    low = np.maximum(limits.u_min, data.u.min(axis=0))
    high = np.minimum(limits.u_max, data.u.max(axis=0))
    if (low >= high).any():
        raise NoCourse(
            f"{the(data.names.u[np.argmax(low >= high)])} never moves between its limits in the "
            "recording. Check limits.u_min and limits.u_max, or record within them."
        )
    middle = (low + high) / 2
    low = np.maximum(low, middle + _HEADROOM * (limits.u_min - middle))
    high = np.minimum(high, middle + _HEADROOM * (limits.u_max - middle))
    return middle, {"limits.u_min": low, "limits.u_max": high}


def _travel(responses: Array) -> int:
    """Return when the slowest output has gone 63 % of its way, or of its spread if that is less."""
    sizes = np.nan_to_num(np.abs(responses), nan=np.inf, posinf=1e30).max(axis=0)
    gone = sizes / np.clip(sizes.max(axis=0), 1e-12, 1.0)
    return int((gone >= 0.63).argmax(axis=0).max()) + 1


@np.errstate(all="ignore")
def _unavoidable(plant: StandIn, u: Array, y: Array, responses: Array) -> Array:
    """Return the RMS error that noise causes, before the inputs' `responses` can outweigh it."""
    runs = plant.responses(u, y, np.zeros((len(y), len(u))), np.diag(plant.noise.deviation))
    drift = np.sqrt(np.cumsum(np.sum(runs**2, axis=0), axis=0))
    outweighs = np.linalg.norm(responses, axis=0) > drift
    samples = np.clip(outweighs.argmax(axis=0), 2, _SPELLS[0]) + plant.delay
    return np.asarray(np.nan_to_num(drift[samples, range(len(y))]))


def _liveliest(path: Array, spread: Array, length: int) -> Array:
    """Return the stretch of a long path that travels furthest."""
    if len(path) <= length:
        return path
    travel = np.cumsum(np.abs(np.diff(path, axis=0, prepend=path[:1]) / spread).sum(axis=1))
    first = int(np.argmax(travel[length - 1 :] - travel[: 1 - length]))
    return path[first : first + length]


def _slowed(path: Path, steps: Array) -> Path:
    """Return as much of a path as can be done in its time, at well within the speed limit."""
    speed = (np.abs(np.diff(path.y, axis=0)) / steps).max(initial=0.0) / _UNHURRIED
    if speed <= 1:
        return path
    samples = np.arange(len(path.y))
    y = np.column_stack([np.interp(samples / speed, samples, each) for each in path.y.T])
    return replace(path, y=y)


def _recorded_path(plant: StandIn, data: Dictionary, limits: ChannelLimits, before: int) -> Path:
    """Return a lively stretch of the recording, which the machine has shown it can follow."""
    longest = max(part.stop - part.start for part in data.segments())
    length = min(before + _PATH, longest)
    firsts = [k for s in data.segments() for k in range(s.start, s.stop - length + 1, _PATH // 2)]
    firsts.sort(key=lambda k: (data.y[k : k + length] / data.y.std(axis=0)).var(axis=0).sum())
    rows = np.minimum(np.arange(max(length, before + 2)), length - 1) + firsts[3 * len(firsts) // 4]
    y = gaussian_filter1d(data.y[rows], 2.0, axis=0, mode="nearest")
    p = data.p[rows, : len(plant.measured)]
    past = data.u[rows[:before]], y[:before], p[:before]
    return Path(np.clip(y[before:], limits.y_min, limits.y_max), p[before:], past)
