"""What the limits of a joint that follows another, as a <mimic> does, leave to its leader."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.polynomial import Polynomial

from lpvdpc_ros.plants.robot.joints import Joint
from lpvdpc_ros.plants.robot.ranges import Range, has_room, inside, overlap

_NO_TRAVEL = 1e-3  # of the leader's range. Ranges that only touch overlap a little, by rounding.
_FAR = 1e6  # rad or m. A limit beyond this stands for none.


def narrowed(leader: Joint, follower: Joint, law: Polynomial) -> Joint | None:
    """Return the leader with the limits of both, or None if these leave it no room.

    `law` gives the follower's position from the leader's.
    """
    stops = _allowed(law, follower.stops, leader.stops, leader.home)
    if stops is None or not has_room(positions := overlap(stops, leader.position_limits)):
        return None
    positions = _allowed(law, follower.position_limits, positions, leader.home) or positions
    speeds = leader.speed_limits
    if law.degree() == 1:
        low, high = sorted(limit / float(law.coef[1]) for limit in follower.speed_limits)
        speeds = both if has_room(both := overlap(speeds, (low, high))) else speeds
    home = inside(leader.home, positions)
    return replace(leader, stops=stops, position_limits=positions, speed_limits=speeds, home=home)


def _allowed(law: Polynomial, limits: Range, own: Range, home: float) -> Range | None:
    """Return the stretch of `own`, nearest to home, in which the law keeps within the limits."""
    roots = [complex(x) for limit in limits if abs(limit) < _FAR for x in (law - limit).roots()]
    cuts = sorted(root.real for root in roots if not root.imag and own[0] < root.real < own[1])
    width = own[1] - own[0]
    least = _NO_TRAVEL * width if width < _FAR else 0.0
    stretches = [
        (low, high)
        for low, high in pairwise([own[0], *cuts, own[1]])
        if high - low > least and limits[0] <= law(_a_point_of(low, high)) <= limits[1]
    ]
    return min(stretches, key=lambda each: abs(np.clip(home, *each) - home), default=None)


def _a_point_of(low: float, high: float) -> float:
    """Return a point well inside a range, which may be endless."""
    margin = min((high - low) / 2, 1.0)
    return float(np.clip(0.0, low + margin, high - margin))
