"""The one state machine that decides what the controller and the collector may send.

    IDLE ──start──► STARTING ◄──► DRIVING ──stop──┬──► HOLDING ◄──► BLIND
      ▲                                           ▼       │           │
      └──── the safe command has arrived ──── STOPPING ◄──┴───────────┘

Only `start` leads out of a stop. DRIVING goes back to STARTING when the stamps jump. A stop leads
to HOLDING under `feedback`, and straight to IDLE under `driver`. Under any mode, so does giving way
to another node, or a restart of the driver.

The machine knows no ROS and reads no wall clock: times are arguments, in seconds.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from enum import Enum

import numpy as np

from lpvdpc_ros.runtime.records import Numbers, Sample, usable
from lpvdpc_ros.runtime.safety.delivery import Delivery
from lpvdpc_ros.runtime.safety.easing import Easing
from lpvdpc_ros.runtime.safety.rules import SafetyRules
from lpvdpc_ros.runtime.safety.silence import SilenceTimer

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
    BLIND = "would hold, but has no measurements: it keeps the input on, for the grace"
    STOPPING = "has stopped, and sends the safe command until it has arrived"


class SafetyMachine:
    """Show it each sample with `measure`, and then send what `answer` returns. Between samples,
    send what `poll` returns, by the time `due`. An empty command means that nothing is sent.

    Args:
        lock_step: the plant waits for each answer, so silence is no fault.
        sim_clock: reads simulated time. Silence then counts only once that has advanced too, so
            that a simulation may pause. Until it has read more than 0, the wall clock decides.

    Attributes:
        reason: why it last stopped. Empty from `start` until then.
        last: the newest command.
        steady_input: what is expected to carry the plant at the start, if the task knows.
        easing: sets the PD law's pace.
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
        self._lock_step = lock_step
        self._now = 0.0
        self._timer = SilenceTimer(sim_clock)
        self.easing = Easing(rules)
        self._forget()

    def _forget(self) -> None:
        self.last: Numbers = ()
        self.steady_input: Numbers = ()
        self._recent: deque[Numbers] = deque(maxlen=_RECENT)
        self._sample: Sample | None = None
        self._finite: deque[Sample] = deque(maxlen=2)  # the last samples with a finite output
        self._complete = False  # a sample has had all its signals
        self._watched = False  # from now on, missing measurements are a fault
        self._unusable = 0  # samples in a row
        self._timer.cancel()
        self._anchor: tuple[Numbers, Numbers] | None = None  # the pose and the input to rest at
        self._target: Numbers = ()  # the input to deliver, while BLIND or STOPPING
        self._delivery = Delivery()
        self._ramp_ends = math.inf
        self._let_go = False  # BLIND, and the grace is over

    @property
    def active(self) -> bool:
        """Whether it is between `start` and a stop."""
        return self.state is State.STARTING or self.state is State.DRIVING

    @property
    def due(self) -> float:
        """The time by which `poll` has to be called."""
        if self._delivering:
            return min(self._timer.due, self._delivery.due)
        return math.inf if self.state is State.IDLE else self._timer.due

    @property
    def keeps_pose(self) -> bool:
        """Whether it has stopped and runs the PD law, or will when the measurements are back."""
        return self.state is State.HOLDING or self.state is State.BLIND

    @property
    def in_grace(self) -> bool:
        """Whether it is BLIND, and the input that carried the plant is still on."""
        return self.state is State.BLIND and not self._let_go

    @property
    def settled(self) -> bool:
        """Whether the safe command is out in all its copies, or none is called for."""
        stopping = self.state is State.STOPPING
        return self.state is State.IDLE or (stopping and not self._delivery.copies)

    @property
    def in_outage(self) -> bool:
        """Whether it repeats one command, because no measurement comes."""
        return self._delivering and self._delivery.outage_began is not None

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

    @property
    def _delivering(self) -> bool:
        return self.state is State.STOPPING or self.state is State.BLIND

    # Events

    def start(self, handed_over: Numbers = ()) -> None:
        """Begin. `handed_over` is the last command of a node that has just given way."""
        if self.state is not State.HOLDING:
            self._forget()
            if len(handed_over) == self.rules.n_u and self.rules.mode == "feedback":
                self._send(handed_over, self.rules.limiter.nearest(handed_over))
        self.state, self.reason, self._anchor = State.STARTING, "", None
        self.easing = Easing(self.rules)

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
            elif self.keeps_pose and self._anchor is not None:
                self._hold_on(self._anchor[1], sample, before)
        if has_pose and (usable(sample.p) or not self.active):
            self._unusable, self._complete = 0, True
        elif self._watched:
            self._unusable += sample.steps_after(before) or 1
            grace = self.rules.grace / self.rules.dt if self.state is State.BLIND else 0.0
            if self._unusable >= self.rules.timeout + grace:
                give_up = self.stop if has_pose else self._lose_measurements
                give_up(f"{self._unusable} {NOT_FINITE}")

    def withhold(self, sample: Sample, now: float = 0.0) -> None:
        """Take note of a sample whose outputs are not trusted yet.

        It shows that the link is up, but is no measurement: while driving, the timeout runs on.
        """
        self._now, self._sample = now, self._sample or sample
        if self.state is State.STOPPING and self.rules.mode != "hold":
            self._feed_timeout()
            self._measured_while_stopping()
        elif self.active:
            self._complete |= self.rules.mode == "constant" and usable(sample.p)

    def revise(self, before: Numbers) -> None:
        """Replace the outputs before the newest, so that no speed is taken across a jump."""
        if len(self._finite) == 2:
            self._finite[0] = replace(self._finite[0], y=before)

    def let_be(self, output: int, carrying: Numbers) -> None:
        """Keep the PD law from pushing against a reading that has failed.

        It becomes the pose to keep, and the inputs that it acts on go back to `carrying`.
        """
        if self.state is not State.HOLDING or self._anchor is None:
            return
        pose, base = list(self._anchor[0]), self._anchor[1]
        pose[output] = self.pose[output]
        base = np.where(self.rules.pd.inputs_for(output), carrying, base).tolist()
        self._anchor = (pose, base)
        self._recent.extend([base] * _RECENT)

    def answer(self, wanted: Numbers | None = None) -> Numbers:
        """Return the command for the newest sample. `wanted` is the task's, if it has one.

        After a stop, what the task wants no longer counts.
        """
        if self.active:
            return self._rest() if wanted is None else self._drive(wanted)
        if self.state is State.HOLDING:
            u = self.rest_command()
            if self.rules.watches("oscillation"):
                self.easing.follow(u)
            return self._send(u, self.last)
        return self._safe_command_if_due()

    def repeat(self) -> Numbers:
        """Return the last command again, within the limits as they are now."""
        if self.last:
            self.last = self.rules.limiter.admit(self.last, self.last)
        return self.last

    def poll(self, now: float) -> Numbers:
        """Let time pass. Every sample that had arrived by `now` must have been measured."""
        self._now = max(now, self._now)
        if self.state is not State.IDLE and self._timer.expired(now):
            self._lose_measurements(SILENCE)
        return self._safe_command_if_due()

    def stop(self, reason: str, steady_input: Numbers = ()) -> None:
        """Give up until `start`, and keep the plant as `safety.mode` says.

        `steady_input` says that the commands have wound up. The PD law then builds on it in
        their place, and a position command goes to the pose at once.
        """
        if not self.active:
            return
        self.reason = reason
        if self.rules.mode == "driver" or (self.rules.mode != "constant" and not self.last):
            self.state = State.IDLE  # The driver keeps the pose, or has had nothing from here.
        elif self.rules.mode == "feedback" and self.pose:
            self.state = State.HOLDING
            if steady_input:
                self._recent.extend([steady_input] * _RECENT)
            self._anchor = (self.pose, self.carrying_input())
            self._watch()
        else:
            self._begin_stopping()
            if steady_input and self.rules.mode == "hold":
                self.last = self._target

    def release(self, reason: str, at_once: bool = False) -> None:
        """Stop, and end the PD law too. `poll` then has commands until it is `settled`.

        The way to a held pose keeps the rate limit, unless that is to be sent `at_once`.
        """
        self.stop(reason)
        if self.keeps_pose:
            blind = self.state is State.BLIND
            self._begin_stopping()
            if blind:
                self._note_outage()
        self._ramp_ends = self._now + (0.0 if at_once else _LAST_RAMP)

    def give_way(self, reason: str) -> None:
        """Fall silent at once, because another node drives the plant, or the driver is new."""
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
            self._anchor = (self.pose, self.carrying_input())
        pose, base = self._anchor
        if rules.mode == "hold":
            return pose[: rules.n_u]
        push = self.easing.push(rules, np.subtract(pose, self.pose), np.array(self.speed))
        command: Numbers = (base + push).tolist()
        return command

    def safe_command(self) -> Numbers:
        """Return the command to leave the plant with. It changes nothing, so any thread may ask."""
        rules = self.rules
        if rules.mode == "driver":
            return ()
        if rules.mode != "hold":
            return rules.safe_command
        return rules.limiter.nearest(self.pose[: rules.n_u]) if self.pose else ()

    def carrying_input(self) -> Numbers:
        """Return the last input, less the bursts that accelerate or excite the plant."""
        if not self._recent:
            return self._applied() or self.steady_input or self.rules.safe_command
        median: Numbers = np.median(self._recent, axis=0).tolist()
        return median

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
        if not previous and rules.mode != "hold":
            previous = rules.limiter.nearest(self.carrying_input())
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
        if not self._delivering or now < self._delivery.due:
            return ()
        target = rules.limiter.nearest(self._target)
        ramps = self.in_grace or (rules.mode == "hold" and now < self._ramp_ends)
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
            self._timer.start(self._now, self.rules.timeout * self.rules.dt)

    def _lose_measurements(self, reason: str) -> None:
        """The timeout has run out, or after it the grace."""
        if self.state is State.HOLDING:
            self.reason = reason
        self.stop(reason)
        self._timer.cancel()
        if self.state is State.HOLDING:
            self._go_blind()
        elif self.in_grace:
            self._let_go, self._target, self._delivery = True, self.safe_command(), Delivery()
        self._note_outage()

    def _go_blind(self) -> None:
        carrying = self.carrying_input()
        self.state, self._anchor, self._delivery = State.BLIND, (self.pose, carrying), Delivery()
        self._let_go = not self.rules.grace
        self._target = self.safe_command() if self._let_go else carrying
        if not (self._let_go or self._lock_step):
            self._timer.start(self._now, self.rules.grace)

    def _hold_on(self, carrying: Numbers, sample: Sample, before: Sample | None) -> None:
        """Keep the pose that there is now, if the old one is from before a gap or a reset."""
        if self.state is State.BLIND or (before is not None and sample.stamp < before.stamp):
            self.state, self._anchor = State.HOLDING, (self.pose, carrying)
            self._recent.extend([carrying] * _RECENT)
            self._finite.popleft()  # No speed is taken across the gap.

    def _note_outage(self) -> None:
        if not self._lock_step:
            self._delivery.measurements_lost(self._now)

    def _measured_while_stopping(self) -> None:
        if self.in_outage and self.rules.mode == "hold":
            self.last = self._target = self.safe_command()  # It may have been moved meanwhile.
        self._delivery.measured(self._now)
        if self._delivery.arrived:
            self.state = State.IDLE
