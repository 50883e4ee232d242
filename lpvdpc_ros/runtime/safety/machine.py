"""The one state machine that decides what the controller and the collector may send.

    IDLE ──start──► STARTING ◄──► DRIVING ──stop──┬──► HOLDING ──┐
      ▲                                           ▼              │
      └──── the safe command has arrived ──── STOPPING ◄─────────┘

Only `start` leads to STARTING. docs/safety.md has the whole drawing. The machine knows no
ROS and reads no wall clock: times are arguments, in seconds.
"""

import math
from collections import deque
from collections.abc import Callable
from enum import Enum

import numpy as np

from lpvdpc_ros.runtime.records import Numbers, Sample, usable
from lpvdpc_ros.runtime.safety.delivery import Delivery
from lpvdpc_ros.runtime.safety.rules import SafetyRules

SILENCE = "Measurements stopped."
NOT_FINITE = "samples in a row were not finite."
_LAST_RAMP = 2.0  # seconds that a node which is ending may take to reach the pose
# The PD law adds to the median of this many commands. It outlasts the burst that starts a move.
_RECENT = 25


class State(Enum):
    IDLE = "sends nothing"
    STARTING = "keeps the plant at rest, until the task has a command"
    DRIVING = "sends the task's commands"
    HOLDING = "has stopped, and keeps the pose with the PD law"
    STOPPING = "has stopped, and sends the safe command until it has arrived"


class SafetyMachine:
    """Show it each sample with `measure`, and then send what `answer` returns. Between samples,
    send what `poll` returns, by the time `due`. An empty command means that nothing is sent.

    Args:
        lock_step: the plant waits for each answer, so silence is no fault.
        sim_clock: reads simulated time. Silence then counts only once that has advanced too, so
            that a simulation may pause. While it reads 0, the wall clock decides alone.

    Attributes:
        reason: why it last stopped. Empty from `start` until then.
        last: the newest command.
    """

    def __init__(
        self,
        rules: SafetyRules,
        lock_step: bool = False,
        sim_clock: Callable[[], float] = lambda: 0.0,
    ) -> None:
        self.rules = rules
        self.state = State.IDLE
        self.reason = ""
        self._lock_step, self._sim_clock = lock_step, sim_clock
        self._now = self._heard_by_sim_clock = 0.0
        self._forget()

    def _forget(self) -> None:
        self.last: Numbers = ()
        self._recent: deque[Numbers] = deque(maxlen=_RECENT)
        self._sample: Sample | None = None
        self._finite: deque[Sample] = deque(maxlen=2)  # the last samples with a finite output
        self._complete = False  # a sample has had all its signals
        self._watched = False  # from now on, missing measurements are a fault
        self._unusable = 0  # samples in a row
        self._expiry = math.inf  # when silence becomes a fault
        self._anchor: tuple[Numbers, Numbers] | None = None  # the pose and the input to rest at
        self._target: Numbers = ()  # the safe command, once it is STOPPING
        self._delivery = Delivery()
        self._ramp_ends = math.inf

    @property
    def active(self) -> bool:
        """Whether it is between `start` and a stop."""
        return self.state is State.STARTING or self.state is State.DRIVING

    @property
    def due(self) -> float:
        """The time by which `poll` has to be called."""
        if self.state is State.STOPPING:
            return min(self._expiry, self._delivery.due)
        return math.inf if self.state is State.IDLE else self._expiry

    @property
    def settled(self) -> bool:
        """Whether the safe command is out in all its copies, or none is called for."""
        stopping = self.state is State.STOPPING
        return self.state is State.IDLE or (stopping and not self._delivery.copies)

    @property
    def in_outage(self) -> bool:
        """Whether it repeats the safe command, because no measurement comes."""
        return self.state is State.STOPPING and self._delivery.outage_began is not None

    @property
    def pose(self) -> Numbers:
        """The newest finite output. Empty before the first."""
        return self._finite[-1].y if self._finite else ()

    @property
    def speed(self) -> Numbers:
        """The outputs' change per second, between the last two finite samples."""
        steps = self._finite[1].steps_after(self._finite[0]) if len(self._finite) == 2 else 0
        if not steps:
            return [0.0] * self.rules.n_y
        return [(a - b) / (steps * self.rules.dt) for a, b in zip(self.pose, self._finite[0].y)]

    # Events

    def start(self, handed_over: Numbers = ()) -> None:
        """Begin. `handed_over` is the last command of a node that has just given way."""
        if self.state is not State.HOLDING:
            self._forget()
            if len(handed_over) == self.rules.n_u and self.rules.mode == "feedback":
                self._send(handed_over, self.rules.limiter.nearest(handed_over))
        self.state, self.reason, self._anchor = State.STARTING, "", None

    def measure(self, sample: Sample, now: float = 0.0) -> None:
        """Take a sample, whatever it holds."""
        self._now = now
        if self.state is State.IDLE:
            return
        before, self._sample = self._sample, sample
        has_pose = len(sample.y) == self.rules.n_y and usable(sample.y)
        if has_pose:
            self._finite.append(sample)
            self._feed_timeout()
            if self.state is State.STOPPING:
                self._measured_while_stopping()
        if has_pose and (usable(sample.p) or not self.active):
            self._unusable, self._complete = 0, True
        elif self._watched:
            self._unusable += sample.steps_after(before) or 1
            if self._unusable >= self.rules.timeout:
                give_up = self.stop if has_pose else self._lose_measurements
                give_up(f"{self._unusable} {NOT_FINITE}")

    def answer(self, wanted: Numbers | None = None) -> Numbers:
        """Return the command for the newest sample. `wanted` is the task's, if it has one.

        After a stop, what the task wants no longer counts.
        """
        if self.active:
            return self._rest() if wanted is None else self._drive(wanted)
        if self.state is State.HOLDING:
            return self._send(self.rest_command(), self.last)
        return self._safe_command_if_due()

    def repeat(self) -> Numbers:
        """Return the last command again, within the limits as they are now."""
        if self.last:
            self.last = self.rules.limiter.admit(self.last, self.last)
        return self.last

    def poll(self, now: float) -> Numbers:
        """Let time pass. Every sample that had arrived by `now` must have been measured."""
        self._now = max(now, self._now)
        if self.state is not State.IDLE and now >= self._expiry:
            timeout = self.rules.timeout * self.rules.dt
            clock = self._sim_clock()
            if clock and abs(clock - self._heard_by_sim_clock) < timeout:
                self._expiry = now + timeout / 10
            else:
                self._lose_measurements(SILENCE)
        return self._safe_command_if_due()

    def stop(self, reason: str, steady_input: Numbers = ()) -> None:
        """Give up until `start`, and keep the plant as `safety.mode` says.

        `steady_input` replaces the recent commands under the PD law, where those had wound up.
        """
        if not self.active:
            return
        self.reason = reason
        if self.rules.mode != "constant" and not self.last:
            self.state = State.IDLE  # Nothing has been sent, so there is nothing to take back.
        elif self.rules.mode == "feedback" and self.pose:
            self.state = State.HOLDING
            self._anchor = (self.pose, steady_input or self._recent_input())
            self._watch()
        else:
            self._begin_stopping()

    def release(self, reason: str, at_once: bool = False) -> None:
        """Stop, and end the PD law too. `poll` then has commands until it is `settled`.

        The way to a held pose keeps the rate limit, unless that is to be sent `at_once`.
        """
        self.stop(reason)
        if self.state is State.HOLDING:
            self._begin_stopping()
        self._ramp_ends = self._now + (0.0 if at_once else _LAST_RAMP)

    def give_way(self, reason: str) -> None:
        """Fall silent at once, because another node drives the plant."""
        if self.active:
            self.reason = reason
        self.state = State.IDLE

    # Commands

    def rest_command(self) -> Numbers:
        """Return the command that keeps the plant where it was when resting began."""
        rules = self.rules
        if rules.mode == "constant" or not self.pose:
            return rules.safe_command
        if self._anchor is None:
            self._anchor = (self.pose, self._recent_input())
        pose, base = self._anchor
        if rules.mode == "hold":
            return pose[: rules.n_u]
        push = rules.pd(np.array(pose), np.array(self.pose), np.array(self.speed))
        command: Numbers = (base + push).tolist()
        return command

    def safe_command(self) -> Numbers:
        """Return the command to leave the plant with. It changes nothing, so any thread may ask."""
        rules = self.rules
        if rules.mode != "hold":
            return rules.safe_command
        return rules.limiter.nearest(self.pose[: rules.n_u]) if self.pose else ()

    def _send(self, u: Numbers, previous: Numbers) -> Numbers:
        self.last = self.rules.limiter.admit(u, previous)
        self._recent.extend([self.last] * (1 if self._recent else _RECENT))
        return self.last

    def _rest(self) -> Numbers:
        rules = self.rules
        if self.state is State.DRIVING:
            self.state, self._anchor = State.STARTING, None
        if not self._complete:
            return ()
        if rules.mode == "constant":
            if self._applied() and not self.last:
                return ()  # Someone else's input is on, and the plant says what it is.
            return self._send(rules.safe_command, rules.safe_command)
        u, previous = self.rest_command(), self.last
        if not previous and rules.mode == "feedback":
            previous = self._recent_input()
        elif not previous:
            previous = rules.limiter.nearest(u)
            if (np.abs(np.subtract(previous, u)) > rules.limits.du_max).any():
                self.stop(
                    f"The pose {list(u)} is outside the input limits, so the first command would "
                    f"jump to {previous}. Move the robot, or widen limits.u_min and limits.u_max."
                )
                return ()
        self._watch()
        return self._send(u, previous)

    def _drive(self, wanted: Numbers) -> Numbers:
        previous = self.last
        if self.state is State.STARTING:
            if not previous and self.rules.mode != "constant":
                return self._rest()
            if self._lock_step or not previous:  # A simulator may have held the plant itself.
                previous = self._applied() or previous or self.rules.safe_command
            self.state = State.DRIVING
            self._watch()
        return self._send(wanted, previous)

    def _safe_command_if_due(self) -> Numbers:
        now, rules = self._now, self.rules
        if self.state is not State.STOPPING or now < self._delivery.due:
            return ()
        target = rules.limiter.nearest(self._target)
        ramps = rules.mode == "hold" and now < self._ramp_ends
        u = self._send(target, self.last if ramps else target)
        if all(math.isclose(a, b, abs_tol=1e-12) for a, b in zip(u, target)):
            self._delivery.sent(now)
        else:
            self._delivery.due = now + rules.dt
        return u

    def _applied(self) -> Numbers:
        """Return the input that the plant says it had, if it does."""
        u = () if self._sample is None else self._sample.u
        return u if len(u) == self.rules.n_u and usable(u) else ()

    def _recent_input(self) -> Numbers:
        """Return the last input, less the bursts that accelerate or excite the plant."""
        if not self._recent:
            return self._applied() or self.rules.safe_command
        median: Numbers = np.median(self._recent, axis=0).tolist()
        return median

    # Stops and missing measurements

    def _begin_stopping(self) -> None:
        self.state, self._target, self._delivery = State.STOPPING, self.safe_command(), Delivery()
        self._watch()

    def _watch(self) -> None:
        if not self._watched:
            self._watched = True
            self._feed_timeout()

    def _feed_timeout(self) -> None:
        if self._watched and not self._lock_step:
            self._expiry = self._now + self.rules.timeout * self.rules.dt
            self._heard_by_sim_clock = self._sim_clock()

    def _lose_measurements(self, reason: str) -> None:
        if self.state is State.HOLDING:
            self.reason = reason
        self.stop(reason)
        if self.state is State.HOLDING:
            self._begin_stopping()
        self._expiry = math.inf
        if not self._lock_step:
            self._delivery.measurements_lost(self._now)

    def _measured_while_stopping(self) -> None:
        if self.in_outage and self.rules.mode == "hold":
            self.last = self._target = self.safe_command()  # It may have been moved meanwhile.
        self._delivery.measured(self._now)
        if self._delivery.arrived:
            self.state = State.IDLE
