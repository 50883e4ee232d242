"""The two signals of `explore`: a setpoint that wanders, and a dither."""

from collections.abc import Iterator

import numpy as np

from lpvdpc_ros.dpc.arrays import Array

_WIDENING = 4  # the moves over which the range grows from the start to the whole
_STRIPS = 6  # of the range; each is visited once before any is visited again


def wander(
    start: Array, low: Array, high: Array, stride: Array, smoothing: float, seed: int
) -> Iterator[Array]:
    """Yield a setpoint per sample, which leaves `start` at rest and roams from `low` to `high`.

    Each channel goes from goal to goal on its own, by at most `stride` per sample. Two lags of
    `smoothing` samples round the corners, and cannot carry it past a goal or above its speed.
    """
    randoms = np.random.default_rng([seed, 2]).spawn(len(start))
    channels = zip(start, low, high, stride, randoms)
    ramps = zip(*(_ramps(*channel, rest=4 * smoothing) for channel in channels))
    lagged = setpoint = start
    for corners in ramps:
        yield setpoint
        setpoint = setpoint + (lagged - setpoint) / smoothing
        lagged = lagged + (np.array(corners) - lagged) / smoothing


def dither(channels: int, hold: int, fade_in: float, seed: int) -> Iterator[Array]:
    """Yield levels between -1 and 1 that last twice `hold` samples on average, and start small."""
    random = np.random.default_rng([seed, 3])
    levels, share = random.uniform(-1.0, 1.0, channels), 0.0
    while True:
        yield share * levels
        share = min(1.0, share + 1 / fade_in)
        changes = random.random(channels) < 0.5 / hold
        levels = np.where(changes, random.uniform(-1.0, 1.0, channels), levels)


def _ramps(
    start: float, low: float, high: float, stride: float, random: np.random.Generator, rest: float
) -> Iterator[float]:
    """Go straight to each goal at a random speed, and stay for up to `rest` samples."""
    position, home = start, min(max(start, low), high)
    for move, share in enumerate(_goals(random), 1):
        goal = home + min(1.0, move / _WIDENING) * (low + share * (high - low) - home)
        speed = stride * random.uniform(0.4, 1.0)
        while position != goal:
            position = min(max(goal, position - speed), position + speed)
            yield position
        yield from [goal] * (1 + int(rest * random.random()))


def _goals(random: np.random.Generator) -> Iterator[float]:
    """Yield shares of the range that spread evenly over it, and often lie at its ends."""
    while True:
        shares = (random.permutation(_STRIPS) + random.random(_STRIPS)) / _STRIPS
        yield from np.clip(1.2 * shares - 0.1, 0.0, 1.0).tolist()
