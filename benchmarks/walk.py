"""A random walk of the safety machine, without ROS, which checks all that the machine lets out."""

import math
import random
from collections import Counter

from lpvdpc_ros.runtime.config.parameters import parse_node
from lpvdpc_ros.runtime.records import Numbers, Sample
from lpvdpc_ros.runtime.safety.delivery import REPEAT_PERIOD
from lpvdpc_ros.runtime.safety.machine import SafetyMachine, State
from lpvdpc_ros.runtime.safety.rules import SafetyRules

MODES = ("constant", "hold", "feedback", "driver")
DT, TIMEOUT, GRACE, RATE, SAFE = 0.02, 5, 25, 0.25, [0.1, -0.2]  # The two times are in ticks.
#: Each event's share of the ticks.
EVENTS = {
    "start": 0.03,
    "stop": 0.008,
    "wound up": 0.002,
    "thrashing": 0.001,
    "release": 0.002,
    "give way": 0.001,
    "pause": 0.002,
    "pause and reset": 0.002,
    "outage": 0.004,
    "NaN burst": 0.003,
    "bad p burst": 0.002,
    "NaN": 0.02,
    "outlier": 0.005,
    "wrong size": 0.002,
    "lost sample": 0.02,
    "clock jump": 0.002,
    "bad command": 0.02,
    "no command": 0.01,
    "repeat": 0.01,
    "new limits": 0.004,
}
_GARBAGE = (math.nan, math.inf, -1e300)


class BrokenPromise(AssertionError):
    pass


class Walk:
    """Two inputs and outputs. What must hold is worked out here, apart from the machine."""

    shares = EVENTS
    signals: dict[str, list[str]] = {}

    def __init__(self, mode: str, seed: int) -> None:
        self._mode, self._random = mode, random.Random(seed)
        self._rules = {limit: self._make_rules(limit) for limit in (0.6, 1.0, 2.0)}
        self._limit = 2.0
        self._paused = self._sim_time = 0.0  # seconds
        self._machine = SafetyMachine(self._rules[self._limit], sim_clock=lambda: self._sim_time)
        self._names, self._weights = ["", *self.shares], [1 - sum(self.shares.values())]
        self._weights += self.shares.values()
        self._tick = self._index = 0
        self._y = [0.0, 0.0]
        self._trouble, self._trouble_ends = "", 0
        self._may_drive = self._drives = False  # by the events so far
        self._sent: Numbers = ()  # since it last began afresh
        self._sent_at = self._measured_at = self._complete_at = self._stopped_at = 0
        self._jump_allowed = self._silenced = self._released = False
        self._index_jumped = False  # since the last measurement, so the gap looks longer
        self._pose: Numbers = ()  # the newest finite output
        self._pose_at_stop: Numbers = ()
        self.events: Counter[str] = Counter()
        self.states: Counter[str] = Counter()

    def tick(self) -> None:
        machine = self._machine
        (event,) = self._random.choices(self._names, self._weights)
        if event.startswith("pause") and self._tick == self._measured_at:
            self._pause(reset=event != "pause")
        self._tick, self._index = self._tick + 1, self._index + 1
        self._sim_time += DT / 2
        now = self._tick * DT + self._paused
        self.events[event] += 1
        self._happen(event)
        if (sample := self._sample(event)) is not None:
            was_in_outage = machine.in_outage
            sample = self._measure(sample, now)
            if len(sample.y) == 2 and all(abs(y) < 1e30 for y in sample.y):
                self._pose, self._measured_at, self._index_jumped = sample.y, self._tick, False
                if math.isfinite(sample.p[0]):
                    self._complete_at = self._tick
                if was_in_outage:
                    self._pose_at_stop, self._jump_allowed = sample.y, self._mode == "hold"
            self._notice_stop()
            wanted = self._wanted(event)
            self._check(machine.answer(wanted))
            if machine.state is State.DRIVING and not self._drives:
                self._drives = True
                self._measured_at = self._complete_at = self._tick  # The timeout runs from here.
            if event == "repeat" and machine.active:
                self._check(machine.repeat())
        self._sim_time += DT / 2
        u = machine.poll(now + DT / 2)
        self._notice_stop()
        self._check(u)
        self._check_state()
        self.states[machine.state.name] += 1

    def _measure(self, sample: Sample, now: float) -> Sample:
        """Show the machine a sample, and return what it has been told."""
        self._machine.measure(sample, now)
        return sample

    def _make_rules(self, limit: float) -> SafetyRules:
        values = {
            "limits": {"u_min": -limit, "u_max": limit, "du_max": RATE},
            "safety": {"mode": self._mode, "command": SAFE, "timeout": TIMEOUT},
            "safety.grace": GRACE * DT,
            "feedback": {"gain": 2.0, "damping": 0.1},
            "signals": self.signals,
        }
        return SafetyRules(parse_node("controller", values), 2, 2, DT)

    def _pause(self, reset: bool) -> None:
        machine, state = self._machine, self._machine.state
        self._paused += 60.0
        self._jump_allowed |= self._released and self._mode == "hold"  # Its time to ramp is up.
        if reset:
            self._sim_time, self._index = 0.0, 0
        self._check(machine.poll(self._tick * DT + self._paused))
        self._require(machine.state is state, "a pause counts as silence")

    def _happen(self, event: str) -> None:
        machine, chance = self._machine, self._random
        if event == "start" and not machine.active:
            if machine.state is not State.HOLDING:
                self._sent, self._pose, self._drives = (), (), False
            machine.start()
            self._may_drive, self._complete_at = True, self._tick
            self._silenced = self._released = False
        elif event == "stop":
            machine.stop("Stopped.")
        elif event in ("wound up", "thrashing"):
            self._jump_allowed |= machine.active and self._mode == "hold"  # to the pose
            if event == "thrashing":
                machine.easing.slow_down()
            machine.stop("Lost control.", [chance.uniform(-3, 3), chance.uniform(-3, 3)])
        elif event == "release":
            machine.release("Released.")
            self._released = True
        elif event == "give way":
            machine.give_way("Gave way.")
            self._sent, self._silenced = (), True
        elif event in ("outage", "NaN burst", "bad p burst") and self._tick >= self._trouble_ends:
            length = chance.choice((3, 8, 60, 500 if event == "outage" else 8))
            self._trouble, self._trouble_ends = event, self._tick + length
        elif event == "new limits":
            self._limit = chance.choice(list(self._rules))
            machine.rules = self._rules[self._limit]
        elif event == "clock jump":
            self._index = chance.choice((0, self._index + 1000))
            self._index_jumped = True
        if event in ("stop", "wound up", "thrashing", "release", "give way"):
            self._require(not machine.active, "it does not stop when told to")
        self._notice_stop()

    def _sample(self, event: str) -> Sample | None:
        chance = self._random
        self._y = [0.99 * y + chance.uniform(-0.05, 0.05) for y in self._y]
        trouble = self._trouble if self._tick < self._trouble_ends else event
        if trouble in ("outage", "lost sample"):
            return None
        y, p = self._y, [1.0]
        if trouble in ("NaN", "NaN burst"):
            y = [y[0], chance.choice(_GARBAGE)]
        elif trouble == "bad p burst":
            p = [math.nan]
        elif trouble == "outlier":
            y = [10 ** chance.uniform(0, 25), y[1]]
        elif trouble == "wrong size":
            y = [0.0] * chance.choice((0, 1, 3))
        return Sample(self._index, self._index, y, p=p)

    def _wanted(self, event: str) -> Numbers | None:
        chance = self._random
        if event == "no command":
            return None
        if event == "bad command":
            return chance.choice(([], [1.0], [0.0, chance.choice(_GARBAGE)]))
        return [chance.uniform(-3, 3), chance.uniform(-3, 3)]

    def _notice_stop(self) -> None:
        if self._may_drive and not self._machine.active:
            self._may_drive, self._stopped_at, self._pose_at_stop = False, self._tick, self._pose
            self._require(bool(self._machine.reason), "a stop has no reason")

    def _check(self, u: Numbers) -> None:
        if not u:
            return
        limit, state = self._limit, self._machine.state
        self._require(len(u) == 2 and all(abs(x) <= limit for x in u), f"{u} is out of limits")
        self._require(not self._silenced, f"{u} goes to a driver that it has left")
        if self._mode == "driver":
            self._require(self._may_drive, f"{u} follows a stop")
        exempt = list(u) == SAFE and state is not State.DRIVING and self._mode != "hold"
        if self._sent and not (exempt or self._jump_allowed):
            steps = (abs(x - self._clip(before)) for x, before in zip(u, self._sent))
            self._require(max(steps) <= RATE + 1e-9, f"{u} after {self._sent} is too fast")
        if self._mode == "hold" and not self._sent:
            self._require(list(u) == list(map(self._clip, self._pose)), "it starts off the pose")
        if self._mode == "constant" and not self._may_drive:
            self._require(list(u) == SAFE, f"{u} follows a stop")
        self._sent, self._sent_at, self._jump_allowed = u, self._tick, False

    def _check_state(self) -> None:
        machine, tick = self._machine, self._tick
        silence = tick - self._measured_at
        self._require(self._may_drive or not machine.active, "a stop was undone")
        if machine.state is State.HOLDING or (machine.active and self._drives):
            self._require(silence <= TIMEOUT, "it is blind")
        if machine.active and self._drives:  # One timeout of bad p, and then one of silence.
            self._require(tick - self._complete_at <= 2 * TIMEOUT, "it drives without p")
        if machine.state is State.HOLDING and not silence:
            self._require(self._sent_at == tick, "the PD law skips a sample")
        if self._mode == "feedback" and not machine.active:
            self._check_keeping(silence)
        if machine.active or machine.keeps_pose or not self._sent or self._mode == "driver":
            return
        if machine.state is State.IDLE or tick - self._stopped_at > 4 * 2 / RATE:
            safe = self._pose_at_stop if self._mode == "hold" else SAFE
            reached = all(
                abs(x - min(max(y, -2.0), 2.0)) < 1e-9 or (abs(x) in self._rules and x * y >= x * x)
                for x, y in zip(self._sent, safe)
            )
            self._require(reached or not machine.settled, f"it ends on {self._sent}, not {safe}")
        if machine.state is State.STOPPING and min(silence, tick - self._stopped_at) > TIMEOUT + 1:
            quiet = min(tick - self._sent_at, silence) * DT
            self._require(
                quiet <= REPEAT_PERIOD + (TIMEOUT + 2) * DT, "the safe command is not repeated"
            )

    def _check_keeping(self, silence: int) -> None:
        """After a stop, the PD law runs whenever it can, and a gap lets go only after the grace."""
        machine = self._machine
        if self._released or self._silenced:
            self._require(not machine.keeps_pose, "the PD law outlives a release")
        elif self._sent and not silence:
            self._require(machine.state is State.HOLDING, "the PD law does not come back")
        if machine.state is State.BLIND:
            let_go = list(self._sent) == SAFE
            self._require(let_go or silence <= TIMEOUT + GRACE + 2, "the grace does not end")
            self._require(machine.in_grace or let_go, "the safe command does not follow the grace")
            self._require(machine.in_grace or self._index_jumped or silence >= GRACE, "no grace")

    def _clip(self, value: float) -> float:
        return min(max(value, -self._limit), self._limit)

    def _require(self, kept: bool, promise: str) -> None:
        if not kept:
            raise BrokenPromise(f"{self._mode}, tick {self._tick}: {promise}.")
