"""The course of a preview: a stand-in for the machine, and the rests to take it through."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.problem.limits import ChannelLimits, per_channel
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.tuning.advice.mishaps import find_mishaps
from lpvdpc_ros.tuning.equations.folds import halves, thinned
from lpvdpc_ros.tuning.preview.stand_in import StandIn

_RESTS = 3
_SMALL_MOVE = 0.25  # of the move before it
_EDGE = 0.08  # the share of each output's samples, at either end, that no rest is taken from
_ROOM = 0.75  # of the way to a recorded extreme, which may be a stop that many samples lie at
_FURTHEST = 2.0  # spreads from the middle, over all outputs together
_SAME = 0.1  # of their range: rests as near as this count as one
_HEADROOM = 0.7  # A rest takes at most this share of the way to an input limit.
_WIDEST_RANGE = 30.0  # spreads. Limits further apart say nothing about how much noise is much.
_MOST_SAMPLES = 20_000


class NoCourse(DpcError):
    """The recording allows no preview."""


@dataclass(frozen=True)
class Course:
    """What all previews of one recording share.

    Attributes:
        data: what the previewed controllers learn from. `plant` has not seen it.
        whole: the recording, or parts from all over a very long one.
        u, y: (rests, channels), the plant's equilibria. A preview starts at the first.
        u_middle, u_range: the middle and the width of the inputs' working range.
        u_spread, y_spread: the channels' standard deviations.
        y_step: each output's largest change per sample, less the rare jumps at gaps.
        move: per output, the size of a typical move. Errors are shares of it.
        steered: per output, from 1 if it differs from rest to rest, to 0 if it does not, as a
            speed or the angle of a balanced pole.
        response: the samples in which a typical change of the inputs makes itself felt.
        exact: whether the equations fit the recording to rounding.
        notes: on mishaps in the recording.
    """

    plant: StandIn
    data: Dictionary
    whole: Dictionary
    u: Array
    y: Array
    u_middle: Array
    u_range: Array
    u_spread: Array
    y_spread: Array
    y_step: Array
    move: Array
    steered: Array
    response: float
    exact: bool
    notes: list[str]


def lay_course(dictionary: Dictionary, best: Settings, exact: bool) -> Course:
    """Fit the stand-in with the equations that `best` describes, and find rests within its limits.

    `exact` data are not split, since any part of them gives the same equations.
    """
    whole = thinned(dictionary, _MOST_SAMPLES)
    fitted, other = (whole, whole) if exact else halves(whole)
    mishaps = find_mishaps(whole, StandIn(whole, whole, best))
    # The machine is to keep off its stops. But the controller learns from those samples too.
    plant = StandIn(mishaps.off_stops(fitted), mishaps.off_stops(other), best)
    u_spread, y_spread = whole.u.std(axis=0), whole.y.std(axis=0)
    limits = ChannelLimits(best.limits, u_spread, y_spread)
    y_spread = np.minimum(y_spread, (limits.y_max - limits.y_min) / 2)

    low = np.maximum(limits.u_min, whole.u.min(axis=0))
    high = np.minimum(limits.u_max, whole.u.max(axis=0))
    if (low >= high).any():
        raise NoCourse(
            f"u{np.argmax(low >= high)} never moves between its limits in the recording. "
            f"Check limits.u_min and limits.u_max, or record within them."
        )
    middle = (low + high) / 2
    low = np.maximum(low, middle + _HEADROOM * (limits.u_min - middle))
    high = np.minimum(high, middle + _HEADROOM * (limits.u_max - middle))

    u, y = np.split(
        _rests(plant, whole.y, y_spread, (low, high), limits, best), [len(middle)], axis=1
    )
    moves = 0.7 * np.ptp(y, axis=0) / y_spread if len(y) else np.zeros(1)
    typical = np.sort(moves)[-len(middle) :].mean()
    if typical < 0.01:
        raise NoCourse(
            "The recording shows no two outputs at which inputs within the limits keep the plant "
            "at rest. Check the limits, and record slower moves between the outputs to be held."
        )
    responses = plant.step_responses(u[0], y[0], np.where(u[0] > middle, -u_spread, u_spread))
    steered = np.minimum(2 * moves / typical, 1.0)
    return Course(
        plant=plant,
        data=other,
        whole=whole,
        u=u,
        y=y,
        u_middle=middle,
        u_range=np.minimum(limits.u_max - limits.u_min, _WIDEST_RANGE * u_spread),
        u_spread=u_spread,
        y_spread=y_spread,
        y_step=largest_step(whole.y),
        move=typical * y_spread,
        steered=steered,
        response=_response_time(responses[:, :, steered > 0.5], y_spread[steered > 0.5]),
        exact=exact,
        notes=mishaps.notes,
    )


def largest_step(recorded: Array) -> Array:
    """Return each channel's largest change per sample, less the rare jumps at gaps."""
    steps = np.abs(np.diff(recorded, axis=0))
    return np.asarray(np.maximum(np.quantile(steps, 0.998, axis=0), 1e-300))


def _rests(
    plant: StandIn,
    recorded: Array,
    spread: Array,
    inputs: tuple[Array, Array],
    limits: ChannelLimits,
    settings: Settings,
) -> Array:
    """Return equilibria (u, y) near recorded outputs, and the one at a stated reference."""
    middle, n_u = (inputs[0] + inputs[1]) / 2, len(inputs[0])

    def near(y: Array, bounds: tuple[Array, Array] = inputs) -> list[Array]:
        """Return the rest nearest to y, or none if the limits or the recording rule it out."""
        rest = plant.rest_near(middle, y, *bounds)
        if rest is None or not _within(rest[n_u:], recorded):
            return []
        return [rest] * (limits.inputs.holds(rest[:n_u]) and limits.outputs.holds(rest[n_u:]))

    rests = [rest for y in _visited(recorded, spread, limits) for rest in near(y)]
    if rests:
        rests = [rests[i] for i in _far_apart(np.array(rests)[:, n_u:] / spread, 0, _RESTS)]
    reference = per_channel("reference", settings.reference, len(spread), np.nan)
    if _within(reference, recorded) and (own := near(reference, (limits.u_min, limits.u_max))):
        rests = rests[-2:] + own
    if settings.u_reference:  # It is right for the stated reference alone.
        rests = rests[-2:]
    elif len(rests) > 1:
        # Large moves are as quick as the limits allow. A small one shows how tight the loop is.
        before, last = np.array(rests[-2:])[:, n_u:]
        rests += near(last + _SMALL_MOVE * (before - last))
    return np.array(rests).reshape(-1, n_u + len(spread))


def _visited(y: Array, spread: Array, limits: ChannelLimits) -> Array:
    """Return recorded outputs: a central one, and then others from all over the range."""
    allowed = ((y >= limits.y_min) & (y <= limits.y_max)).all(axis=1)
    y = y[allowed] if allowed.any() else y
    low, middle, high = np.quantile(y, [_EDGE, 0.5, 1 - _EDGE], axis=0)
    lowest, highest = (middle + _ROOM * (end - middle) for end in (y.min(axis=0), y.max(axis=0)))
    y = np.clip(y, np.maximum(low, lowest), np.minimum(high, highest))
    # Many outputs are seldom all far out at once, so the stand-in knows little of such a place.
    distance = np.linalg.norm((y - middle) / spread, axis=1, keepdims=True)
    y = middle + (y - middle) / np.maximum(1.0, distance / _FURTHEST)
    return np.asarray(y[_far_apart(y / spread, int(distance.argmin()), 3 * _RESTS)])


def _far_apart(points: Array, first: int, count: int) -> list[int]:
    """Return up to `count` rows: `first`, and then each time the furthest from all so far."""
    chosen = [first]
    while len(chosen) < count:
        distances = np.min([np.linalg.norm(points - points[i], axis=1) for i in chosen], axis=0)
        if distances.max() <= _SAME * np.ptp(points, axis=0).max():
            break
        chosen.append(int(distances.round(6).argmax()))  # Rounding must not break a tie.
    return chosen


def _within(y: Array, recorded: Array) -> bool:
    return bool(((y >= recorded.min(axis=0)) & (y <= recorded.max(axis=0))).all())


@np.errstate(over="ignore")
def _response_time(responses: Array, spread: Array) -> float:
    """Return when the slowest output has gone 63 % of its way, or of its spread if that is less.

    `responses` is (inputs, samples, outputs). A first-order plant's time constant
    comes out, even where it is shorter than a sample.
    """
    sizes = np.nan_to_num(np.abs(responses) / spread, nan=np.inf).max(axis=0)
    gone = sizes / np.clip(sizes.max(axis=0), 1e-12, 1.0)
    samples = int((gone >= 0.63).argmax(axis=0).max()) + 1
    if samples > 1:
        return samples
    return -1 / math.log(max(1 - gone[0].min(), 0.01))
