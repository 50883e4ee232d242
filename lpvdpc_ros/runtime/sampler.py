"""Turn a driver's messages, at its own rate, into one sample per sample time."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

from lpvdpc_ros.recordings.messages import stamp
from lpvdpc_ros.recordings.signals import Signal
from lpvdpc_ros.runtime.config.parameters import Signals
from lpvdpc_ros.runtime.pace import Pace
from lpvdpc_ros.runtime.records import SECOND, Sample

_TURN = 2 * math.pi


class _Channel:
    """One signal's newest finite value. Times are arrival times, in seconds."""

    def __init__(self, text: str, unwrap: bool = False) -> None:
        self.signal = Signal(text)
        self.unwrap = unwrap
        self.value = math.nan
        self.arrival = -math.inf
        self.period = math.inf
        self.lacking: Any = None  # the newest message that gave no value

    def update(self, message: Any, now: float) -> bool:
        value = self.signal.read(message)
        if not math.isfinite(value):
            self.lacking = message
            return False
        if self.unwrap and self.arrival > -math.inf:
            value += _TURN * round((self.value - value) / _TURN)
        self.value, self.period, self.arrival = value, now - self.arrival, now
        return True


class Sampler:
    """Feed it messages with `offer`, and take the finished samples from `ready`.

    The first output's messages set the pace. Another signal is waited for if its next value is
    likely nearer in time than its last: an output for half a sample time, and the scheduling or
    an applied input, which can be held, for a tenth.
    """

    def __init__(self, signals: Signals, dt: float, timeout: float) -> None:
        self._dt = dt
        self._fresh = 1.5 * dt
        self._oldest = timeout * dt
        self._y = [_Channel(text, i in signals.unwrap) for i, text in enumerate(signals.y)]
        self._p = [_Channel(text) for text in signals.p]
        self._applied = [_Channel(text) for text in signals.applied]
        self._held = [_Channel(str(each.source)) for each in signals.fixed_fields if each.source]
        self._by_topic: dict[str, list[_Channel]] = {}
        for channel in (*self._y, *self._p, *self._applied, *self._held):
            self._by_topic.setdefault(channel.signal.topic, []).append(channel)
        self._awaited = [(channel, dt / 2) for channel in self._y[1:]]
        self._awaited += [(channel, dt / 10) for channel in self._p + self._applied]
        self._pace = Pace(dt)
        self._due: tuple[int, int, float] | None = None  # index, stamp and arrival
        self._stamped: tuple[int, float] | None = None  # the newest stamp, and its arrival
        self._pace_is_stamped = False
        self.ready: deque[Sample] = deque()

    @property
    def topics(self) -> dict[str, list[Signal]]:
        return {topic: [c.signal for c in channels] for topic, channels in self._by_topic.items()}

    @property
    def deadline(self) -> float:
        """The time at which to call `poll`, if no message comes before."""
        if self._due is None:
            return math.inf
        arrival, wait = self._due[2], -math.inf
        for channel, patience in self._awaited:
            if arrival - channel.arrival > min(self._dt, channel.period) / 2:
                wait = max(wait, patience)
        return arrival + wait

    def offer(self, topic: str, message: Any, now: float) -> None:
        """Take one message that arrived at `now`."""
        pacing = self._y[0]
        paced = False
        for channel in self._by_topic[topic]:
            if channel.update(message, now) and channel is pacing:
                paced = True
        if time := stamp(message):
            self._pace_is_stamped |= paced
            if topic == pacing.signal.topic or not self._pace_is_stamped:
                self._stamped = (time, now)
        if paced:
            time = time or round(now * SECOND)
            index = self._pace.index_at(time)
            if index is not None:
                self._due = (index, time, now)
        self.poll(now)

    def poll(self, now: float) -> None:
        """Finish the due sample, if its signals are there or the wait for them is over."""
        if self._due is None or now < self.deadline:
            return
        index, time, arrival = self._due
        self._due = None
        if self._stale(self._y, arrival, self._fresh):
            return
        applied = [] if self._stale(self._applied, arrival, self._fresh) else self._applied
        y, p, u = ([channel.value for channel in group] for group in (self._y, self._p, applied))
        if self._stale(self._p, arrival, self._oldest):
            p = [math.nan] * len(p)  # The outputs alone are still enough to hold the plant.
        self.ready.append(Sample(index, time, y, u, p))

    def driver_time(self, now: float) -> int | None:
        """Return the time on the driver's clock in nanoseconds, or None if it stamps nothing."""
        if self._stamped is None:
            return None
        time, arrival = self._stamped
        return time + round((now - arrival) * SECOND)

    def held_values(self) -> list[float]:
        """Return the newest value of each measurement in `signals.fixed`."""
        return [channel.value for channel in self._held]

    def held_missing(self, now: float) -> list[str]:
        """Name the measurements in `signals.fixed` that have not had a value yet."""
        return [self._why(channel, now) for channel in self._held if math.isnan(channel.value)]

    def without_feedback(self, now: float) -> str:
        """Say so if commands have to stand in for the applied input."""
        stale = self._stale(self._applied, now, self._oldest)
        return " ".join(f"The command stands in for {self._why(each, now)}." for each in stale)

    def too_slow(self) -> str:
        """Say so if the driver cannot give one sample per sample time."""
        period = self._pace.too_slow()
        if period is None:
            return ""
        return (
            f"The driver is too slow: {self._y[0].signal} comes every {period:.3g} s "
            f"({1 / period:.3g} Hz), but the sample time is {self._dt:g} s. Publish at "
            f"{1 / self._dt:.4g} Hz or faster, or record a dictionary with a longer sample time."
        )

    def missing(self, now: float) -> list[str]:
        """Name each signal that has no recent value, and say why."""
        groups = ((self._y, self._fresh), (self._p, self._oldest))
        return [
            self._why(channel, now)
            for channels, age in groups
            for channel in self._stale(channels, now, age)
        ] or (["a new stamp on " + self._y[0].signal.topic] if self._pace.stuck else [])

    def _why(self, channel: _Channel, now: float) -> str:
        newest = max(other.arrival for other in self._by_topic[channel.signal.topic])
        if channel.lacking is not None and (newest > channel.arrival or math.isnan(channel.value)):
            why = channel.signal.why_missing(channel.lacking)
        elif math.isnan(channel.value):
            why = "no message has come"
        else:
            why = f"no finite value for {now - channel.arrival:.2g} s"
        return f"{channel.signal} ({why})"

    @staticmethod
    def _stale(channels: Sequence[_Channel], now: float, age: float) -> list[_Channel]:
        return [channel for channel in channels if now - channel.arrival > age]
