"""The rests that a preview steps between: equilibria from all over the recording."""

from __future__ import annotations

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.problem.equilibrium import Equilibria
from lpvdpc_ros.dpc.problem.limits import ChannelLimits, per_channel
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.tuning.preview.stand_in import StandIn

_RESTS = 3
_SMALL_MOVE = 0.25  # of the move before it
_EDGE = 0.08  # the share of each output's samples, at either end, that no rest is taken from
_ROOM = 0.75  # of the way to a recorded extreme, which may be a stop that many samples lie at
_FURTHEST = 2.0  # spreads from the middle, over all outputs together
LONGEST_MOVE = 200  # samples, at the speed limit
_SAME = 0.1  # of their range: rests as near as this count as one


def find_rests(
    plant: StandIn, near: Equilibria, recorded: Array, limits: ChannelLimits, settings: Settings
) -> Array:
    """Return the outputs of a few rests, the stated reference among them. `near` finds them."""
    spread = recorded.std(axis=0)

    def rest(y: Array, equilibria: Equilibria = near) -> list[Array]:
        found = plant.rest_near(y, equilibria)
        return [found[1]] if found and within(found[1]) else []

    def within(y: Array) -> bool:
        return bool(((y >= recorded.min(axis=0)) & (y <= recorded.max(axis=0))).all())

    rests = [found for y in _visited(recorded, spread, limits) for found in rest(y)]
    if rests:
        rests = [rests[i] for i in _far_apart(np.array(rests) / spread, 0, _RESTS)]
    reference = per_channel("reference", settings.reference, len(spread), np.nan)
    if within(reference) and (own := rest(reference, plant.equilibria())):
        rests = rests[-2:] + own
    if settings.u_reference:  # It is right for the stated reference alone.
        rests = rests[-2:]
    elif len(rests) > 1:
        # Large moves are as quick as the limits allow. A small one shows how tight the loop is.
        rests += rest(rests[-1] + _SMALL_MOVE * (rests[-2] - rests[-1]))
    return np.array(rests).reshape(-1, len(spread))


def within_reach(plant: StandIn, origin: Array, goal: Array, steps: Array) -> Array:
    """Return the rest `goal`, or one on the way there if the speed limit makes that too long."""
    samples = (np.abs(goal - origin) / steps).max()
    if samples <= LONGEST_MOVE:
        return goal
    nearer = origin + (goal - origin) * LONGEST_MOVE / samples
    found = plant.rest_near(nearer, plant.equilibria())
    return found[1] if found else nearer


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
