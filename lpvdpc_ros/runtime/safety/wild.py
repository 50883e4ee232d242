"""The rule that a reading must be near its prediction, or be borne out by those that follow."""

import math
from enum import Enum, auto
from typing import NamedTuple

_DEVIATIONS = 7.0  # times the usual miss, beyond which a reading is doubted
_MEMORY = 25  # samples, over which the usual miss is taken
_SETTLING = 0.8  # per sample, of the allowance after a jolt
_MOST_DOUBTS = 2  # stand-ins in a row
# Shares of an output's spread:
_NEGLIGIBLE = 0.01  # a miss that is never doubted, however exact the data are
_LEAP = 0.15  # a jump that a controller can follow


class Sizes(NamedTuple):
    """What is known of an output beforehand, in its units.

    Attributes:
        spread: its standard deviation over the working range, or 0.
        stride: the most that it moves in a sample, or infinity.
        noise: the innovations' standard deviation, or 0.
        friction: the part of a predicted step that friction can prevent, or infinity.
        standstill: the most repeats in a row that its reading has had.
    """

    spread: float
    stride: float
    noise: float = 0.0
    friction: float = math.inf
    standstill: float = 0.0


class Finding(Enum):
    SOUND = auto()  # Any doubted readings before it were wild.
    DOUBTED = auto()  # The prediction stands in.
    BELIEVED = auto()  # It bears the doubted readings out.
    JUMPED = auto()  # It stays where the machine cannot have got to.
    FROZEN = auto()  # It stays the same, while the prediction moves on.


class Track:
    """One output. Ask it to `judge` a reading, and then to `take` it.

    Attributes:
        reading: the newest one.
        value: what has passed for it.
        step: the change of `value` per sample.
        expected: the next reading. It is `value` + `step`, unless a model sets a better one.
        gate: the largest miss that is not doubted.
        resolution: the smallest change so far, or 0.
        doubts: the stand-ins in a row.
    """

    def __init__(self, sizes: Sizes, reading: float, step: float, doubting: bool) -> None:
        self.sizes, self._doubting = sizes, doubting
        self.friction = sizes.friction
        self.reading = self.value = self._trusted = reading
        self.step, self.expected = step, reading + step
        self.resolution, self.doubts = 0.0, 0
        self._miss = self._change = 0.0  # of the newest reading
        self._largest = 0.0  # change among the doubted ones
        self._mean_miss, self._count = sizes.noise, 0
        self._jolt = 0.0  # what is left of the last miss that was doubted in vain
        self.gate = first_gate(sizes)

    @property
    def usual_miss(self) -> float:
        return max(self._mean_miss, self.sizes.noise)

    def predicted(self, steps: int) -> float:
        return self.expected + (steps - 1) * self.step

    @property
    def foreseen(self) -> float:
        """The change of speed that a model expects, in spreads."""
        spread = self.sizes.spread
        return abs(self.expected - self.value - self.step) / spread if spread else 0.0

    def judge(self, reading: float, steps: int, foreseen: float) -> Finding:
        """Judge the reading that comes `steps` samples after the last. This changes nothing.

        A model may be wrong by as much as it has `foreseen` for any output, since they are coupled.
        """
        gate = (self.gate + foreseen * self.sizes.spread) * steps * steps
        predicted = self.predicted(steps)
        miss, repeats = reading - predicted, reading == self.reading
        if abs(miss) <= gate:
            return Finding.SOUND
        if not self.doubts:
            # A change of speed that the commands should bring may fail to come, wholly or in part.
            surprise = abs(agreed(miss, reading - self.value - steps * self.step)) - gate
            wild = surprise > self.friction if repeats else surprise > 0 and self._doubting
            return Finding.DOUBTED if wild else Finding.SOUND
        reach = steps * max(self.sizes.stride, abs(self.step)) + _LEAP * self.sizes.spread
        if abs(miss) < min(abs(self._miss) / 2, reach + gate):
            return Finding.SOUND  # It is back, though the stand-ins have drifted.
        last_chance = self.doubts >= _MOST_DOUBTS
        due, made = predicted - self._trusted, reading - self._trusted
        if repeats and abs(due) > gate + self.friction and 0 <= made / due < 1:
            return Finding.FROZEN if last_chance else Finding.DOUBTED
        within_reach = max(self._largest, abs(reading - self.reading)) <= reach + gate
        if not last_chance:
            # A fault may give the same value twice, so a repeat bears nothing out.
            borne_out = within_reach and miss * self._miss > 0 and not repeats
            return Finding.BELIEVED if borne_out else Finding.DOUBTED
        moves_on = agreed(reading - self.reading, self._change) * made > made * made / 6
        return Finding.BELIEVED if within_reach or moves_on else Finding.JUMPED

    def passed(self, reading: float, steps: int, finding: Finding) -> tuple[float, float]:
        """Return what passes for the reading, and the value before it to take a speed from."""
        if finding is Finding.SOUND:
            return reading, self.value
        if finding is Finding.DOUBTED:
            return self.predicted(steps), self.value
        if finding is Finding.BELIEVED:
            # The doubted reading may have been wild too, so the smaller of two speeds counts.
            mean = (reading - self._trusted) * steps / (self.doubts + steps)
            return reading, reading - agreed(reading - self.reading, mean)
        return reading, reading

    def take(self, reading: float, steps: int, finding: Finding) -> None:
        value, before = self.passed(reading, steps, finding)
        self._miss, self._change = reading - self.predicted(steps), reading - self.reading
        # Stand-ins upset a loop, so one wrong doubt must not lead to the next.
        self._jolt = abs(self._miss) if finding is Finding.BELIEVED else _SETTLING * self._jolt
        if finding is Finding.SOUND or finding is Finding.BELIEVED:
            self._learn(abs(reading - self._trusted), self._miss / steps**2)
        if finding is Finding.DOUBTED:
            self.doubts, self._largest = self.doubts + 1, max(self._largest, abs(self._change))
        else:
            self.doubts, self._largest, self._trusted = 0, 0.0, reading
        self.reading, self.value, self.step = reading, value, (value - before) / steps
        self.expected = value + self.step

    def resume(self, reading: float) -> None:
        """Go on from the first reading after a gap, at a speed that is not known."""
        self.reading = self.value = self.expected = self._trusted = reading
        self.step, self.doubts, self._largest = 0.0, 0, 0.0
        self.gate += min(self.sizes.stride, self.sizes.spread)

    def _learn(self, change: float, miss: float) -> None:
        if change and not 0 < self.resolution < change:
            self.resolution = change
        self._count = min(self._count + 1, _MEMORY)
        self._mean_miss += (abs(miss) - self._mean_miss) / self._count
        least = max(_NEGLIGIBLE * self.sizes.spread, 2 * self.resolution)
        self.gate = least + _DEVIATIONS * self.usual_miss + 2 * self._jolt


def first_gate(sizes: Sizes) -> float:
    """Return the largest miss that is not doubted, before anything has been seen."""
    return _NEGLIGIBLE * sizes.spread + _DEVIATIONS * sizes.noise


def agreed(a: float, b: float) -> float:
    """Return the smaller of two changes, or 0 if they have different directions."""
    return min(a, b, key=abs) if a * b > 0 else 0.0
