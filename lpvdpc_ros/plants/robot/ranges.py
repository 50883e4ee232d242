"""A joint's limits, each as (low, high) and infinite where the file has none."""

import math
from dataclasses import dataclass

Range = tuple[float, float]
UNLIMITED = (-math.inf, math.inf)


@dataclass(frozen=True)
class Ratings:
    """What a controller is to keep a joint within. Nothing in the physics enforces it."""

    position: Range = UNLIMITED
    velocity: Range = UNLIMITED
    effort: Range = UNLIMITED


def overlap(*ranges: Range) -> Range:
    lows, highs = zip(*ranges)
    return max(lows), min(highs)


def has_room(limits: Range) -> bool:
    return limits[0] < limits[1]


def inside(position: float, limits: Range) -> float:
    """Return the position if it is within the limits, or else their middle or their only end."""
    low, high = limits
    if low <= position <= high:
        return position
    return (low + high) / 2 if math.isfinite(high - low) else min(max(position, low), high)
