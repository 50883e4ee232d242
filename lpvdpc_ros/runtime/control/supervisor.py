"""The controller node's task: fill the window, then plan, and bridge what goes wrong."""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from lpvdpc_ros.dpc.controller import Controller
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.runtime.config.parameters import ControllerParameters
from lpvdpc_ros.runtime.control.sample_reader import SampleReader
from lpvdpc_ros.runtime.control.trajectories.admission import Admission
from lpvdpc_ros.runtime.records import Mode, Numbers, Sample, Tick, usable
from lpvdpc_ros.runtime.safety.lost_control import LostControlWatch, Verdict
from lpvdpc_ros.runtime.safety.machine import SafetyMachine
from lpvdpc_ros.runtime.safety.normal import MOST_FRICTION, Normal
from lpvdpc_ros.runtime.safety.rules import SafetyRules
from lpvdpc_ros.runtime.safety.screen import Screen
from lpvdpc_ros.runtime.safety.signal_checks import check_names, check_origin
from lpvdpc_ros.runtime.safety.windup import HELD_BACK

_MAX_GAP = 20  # samples that a prediction may stand in for, however long the timeout


def build_controller(dictionary: Dictionary, parameters: ControllerParameters) -> Controller:
    """Build the controller that these parameters describe."""
    settings, signals = parameters.settings, parameters.signals
    data = dictionary.for_scheduling(settings.scheduling).named(signals.u, signals.y)
    return Controller(data, settings)


class LiveChange(NamedTuple):
    """New parameters, with all that takes time already worked out."""

    parameters: ControllerParameters
    rules: SafetyRules
    tuning: Any
    admission: Admission


class Supervisor:
    """Proposes a command for each sample. What goes out is decided by `safety`.

    `answer` returns the command as early as it can, and `complete` then adds what only the
    reports need. With `real_time` false, no result depends on a clock. It is ready for samples
    as it is built, with a machine in lock step. A node has one of its own to `use`.
    """

    def __init__(
        self, dictionary: Dictionary, parameters: ControllerParameters, real_time: bool
    ) -> None:
        self.parameters = parameters
        self.controller = controller = build_controller(dictionary, parameters)
        self.notes = list(controller.notes)
        if dictionary.for_scheduling(parameters.scheduling) is not dictionary:
            self.notes.append("The dictionary's p does not fit scheduling.map, so it is not used.")
        self.safety = SafetyMachine(self._rules(parameters), lock_step=True)
        self.reader = SampleReader(controller, dictionary, parameters)
        self._deadline = parameters.safety.deadline * controller.dt if real_time else math.inf
        behind_delay = parameters.delay and not parameters.delay_recorded
        signals = parameters.signals
        self._commands_are_not_inputs = behind_delay and signals.y and not signals.applied
        check_origin(parameters, dictionary)
        check_names(signals, dictionary)
        self._normal = Normal(dictionary, parameters, controller) if signals.y else None
        self._screen = Screen(self._normal.sizes, 2, parameters.delay) if self._normal else None
        controller.warm_up()
        self.start()

    def use(self, safety: SafetyMachine) -> None:
        """Work through a machine that outlives this supervisor, under this one's rules."""
        safety.rules = self.safety.rules
        self.safety = safety

    def start(self, handed_over: Numbers = ()) -> None:
        """Begin with an empty window, as on activation."""
        self.safety.start(handed_over)
        if self._screen is not None:
            self._screen.restart()
        self._previous: Sample | None = None
        self._start_pose: Numbers = ()
        self._refill()

    def stop(self, reason: str, sample: Sample | None = None) -> Tick:
        """Give up until `start`, and return the tick that carries the first safe command."""
        self.safety.stop(reason)
        return self.stopped(self.safety.answer(), sample)

    def stopped(self, u: Numbers, sample: Sample | None = None) -> Tick:
        """Return the tick that reports a stop, after which `u` was sent."""
        self.controlling = False
        self.reader.follower.stop(self.safety.reason)
        sample = sample or self._previous or Sample(0, 0, ())
        return Tick(sample, "stopped", Mode.SAFE, u, (self.safety.reason,))

    def answer(self, sample: Sample, superseded: bool = False, now: float = 0.0) -> Tick:
        """Answer a sample. One that a newer sample has `superseded` only enters the window."""
        safety = self.safety
        if not safety.active:
            self._measure(Sample(sample.index, sample.stamp, self.reader.outputs(sample)), [], now)
            return self.stopped(() if superseded else safety.answer(), sample)
        steps = sample.steps_after(self._previous)
        try:
            sample, notes = self.reader.take(sample, steps, safety.last)
        except DpcError as error:
            return self.stop(str(error), sample)
        sample = self._measure(sample, notes, now)
        if not safety.active:
            return self.stopped(safety.answer(), sample)
        measured = usable(sample.y) and usable(sample.p)
        if self.controlling and not 0 < steps <= min(self.parameters.safety.timeout, _MAX_GAP):
            notes.append("The samples jumped in time, so the window starts again.")
            self._refill()
        if not self.controlling:
            self._fill(sample, steps, measured)
            steps = 1
        if self.controlling:
            tick = self._control(sample, steps, measured, superseded)
        else:
            tick = self._rest(sample)
        self._previous = sample
        if notes:
            tick.notes = (*tick.notes, *notes)
        return tick

    def complete(self, tick: Tick) -> Tick:
        """Copy the plan's figures and the reference in force into a tick, and then judge it.

        If control is lost, `safety` has stopped afterwards.
        """
        self.reader.describe(tick.sample)
        if (plan := tick.plan) is not None:
            tick.p = plan.p[0].tolist()
            tick.prediction_error = plan.prediction_error.tolist()
            tick.cost, tick.iterations = float(plan.cost), int(plan.iterations)
            tick.notes = (*tick.notes, *plan.notes)
            self.reader.follower.judge(tick.sample)
        self._review(tick)
        if self._watch is not None and (verdict := self._watch.add(tick)):
            self._give_up(verdict, tick.sample)
        return tick

    def prepare(self, parameters: ControllerParameters) -> LiveChange:
        """Check live changes and do their slow part. It changes nothing, in any thread."""
        rules = self._rules(parameters)
        tuning = self.controller.retune(parameters.settings)
        admission = self.reader.follower.prepare(parameters, rules.limits)
        return LiveChange(parameters, rules, tuning, admission)

    def adopt(self, change: LiveChange, new_reference: bool) -> None:
        """Switch to what `prepare` returned, between two samples."""
        self.controller.adopt(change.tuning)
        self.reader.follower.admission = change.admission
        self.parameters, self.safety.rules = change.parameters, change.rules
        if self._watch is not None:
            self._watch.use(change.rules)
        if new_reference:
            self.reader.reference.set(change.parameters.reference or self._default_reference())

    def _measure(self, sample: Sample, notes: list[str], now: float) -> Sample:
        """Show the machine a sample, and return it with any stand-ins, as a replay needs it."""
        if self._screen is None:
            self.safety.measure(sample, now)
            return sample
        sample = self._screen.admit(sample, self.safety, now)
        notes += self._screen.notes
        return sample

    def _review(self, tick: Tick) -> None:
        if self._screen is None or self._normal is None or self._watch is None:
            return
        expected = self.controller.expected_output().tolist() if self.controlling else []
        misses = [] if tick.plan is None else tick.plan.miss.tolist()
        friction = MOST_FRICTION * self._normal.one_spread(np.array(tick.sample.y))
        self._screen.review(
            self.safety, expected if usable(expected) else (), misses, friction.tolist()
        )
        self._watch.revise(self._screen.believed)

    def _give_up(self, verdict: Verdict, sample: Sample) -> None:
        steady_input = verdict.steady_input
        if verdict.thrashing:  # The plant is far from where that input carried it.
            steady_input = self.controller.steady_input(sample.y, sample.p) or steady_input
            self.safety.easing.slow_down()
        self.safety.stop(verdict.reason, steady_input)

    def _rules(self, parameters: ControllerParameters) -> SafetyRules:
        controller, names = self.controller, self.controller.limits.names
        return SafetyRules(parameters, controller.n_u, controller.n_y, controller.dt, names)

    def _default_reference(self) -> Numbers:
        """Return zero, or for a robot that is kept at its pose, the pose that it started at."""
        if self.safety.rules.mode == "constant" or not self._start_pose:
            return [0.0] * self.controller.n_y
        return self._start_pose

    def _refill(self) -> None:
        self.controlling = False
        self.reader.follower.stop("The window starts again, after a gap in the samples.")
        self._rows: list[tuple[Numbers, Numbers, Numbers]] = []
        self._plan: Any = None
        self._plan_age = self._failures = 0
        self._watch = None
        if self._normal is not None:
            self._watch = LostControlWatch(self._normal, self.parameters, self.safety.rules)

    def _fill(self, sample: Sample, steps: int, measured: bool) -> None:
        """Add the previous sample to the window, now that its input is known."""
        if measured and not self._start_pose:
            self._start_pose = sample.y
            self.reader.reference.default_to(self._default_reference())
            if self.safety.rules.mode == "driver":  # It carries the plant, with an unknown input.
                self.safety.steady_input = self.controller.steady_input(sample.y, sample.p)
        before = self._previous
        if before and steps == 1 and measured and sample.u and usable([*before.y, *before.p]):
            self._rows.append((sample.u, before.y, before.p))
        else:
            self._rows.clear()
        if len(self._rows) >= self.controller.window_length:
            u, y, p = (np.array(column) for column in zip(*self._rows))
            try:
                self.controller.reset(u=u, y=y, p=p if p.size else None)
            except DpcError:  # The map has no value there. Wait for samples at which it has.
                del self._rows[0]
                return
            self.controlling = True
            self._good = sample

    def _rest(self, sample: Sample) -> Tick:
        u = self.safety.answer()
        if not self.safety.active:
            return self.stopped(u, sample)
        return Tick(sample, "filling", Mode.SAFE if u else Mode.HOLD, u)

    def _control(self, sample: Sample, steps: int, measured: bool, superseded: bool) -> Tick:
        self._plan_age += steps
        held = self.safety.last or sample.u
        try:
            for _ in range(steps - 1):
                self._bridge(held, sample)
            if not measured:
                u = self._from_last_plan()
                self._bridge(u, sample)
                return Tick(sample, "skipped", Mode.CONTROL, u)
            self._good = sample
            if superseded:
                applied = self._applied_input(sample)
                self.controller.observe(sample.y, held, sample.p or None, applied=applied)
                return Tick(sample, "missed")
            return self._solve(sample)
        except DpcError as error:
            return self._refused(sample, str(error))

    def _solve(self, sample: Sample) -> Tick:
        reference, p = self.reader.horizon(sample)
        started = time.perf_counter()
        plan = self.controller.step(sample.y, reference, p=p, applied=self._applied_input(sample))
        took = time.perf_counter() - started
        if plan.status == "failed" or took > self._deadline:
            status = "failed" if plan.status == "failed" else "late"
            tick = self._failure(sample, status, *plan.notes)
            tick.step_time = took
            return tick
        self._plan, self._plan_age, self._failures = plan, 0, 0
        wanted = plan.u[0].tolist()
        allowed = self._hold_back(wanted)
        u, notes = self.safety.answer(allowed), () if allowed == wanted else (HELD_BACK,)
        return Tick(sample, plan.status, Mode.CONTROL, u, notes, step_time=took, plan=plan)

    def _hold_back(self, wanted: Numbers) -> Numbers:
        return self._watch.hold_back(wanted, self._good.y) if self._watch else wanted

    def _refused(self, sample: Sample, why: str) -> Tick:
        """Count a sample that the controller would not take as a failed solve, and move past it."""
        tick = self._failure(sample, "failed", why)
        if self.safety.active:
            try:
                self._bridge(tick.u, sample)
            except DpcError:
                return self.stop(why, sample)
        return tick

    def _failure(self, sample: Sample, status: str, *notes: str) -> Tick:
        self._failures += 1
        if self._failures >= self.parameters.safety.max_failures:
            last = "was late." if status == "late" else " ".join(("failed.", *notes))
            reason = f"{self._failures} solves in a row failed or were late; the last one {last}"
            return self.stop(reason, sample)
        return Tick(sample, status, Mode.CONTROL, self._from_last_plan(), notes)

    def _from_last_plan(self) -> Numbers:
        if self._plan is None:
            return self.safety.answer(self.safety.rest_command())
        row = self._plan.u[min(self._plan_age, len(self._plan.u) - 1)]
        return self.safety.answer(self._hold_back(row.tolist()))

    def _bridge(self, u: Numbers, sample: Sample) -> None:
        """Let the prediction stand in for a sample that was lost."""
        p = self._good.p or None
        y = self.controller.predict(u=[u], p=p and [p])[0]
        self.controller.observe(y, u, p, applied=self._applied_input(sample))

    def _applied_input(self, sample: Sample) -> Numbers | None:
        """Return the applied input, unless the controller expects it from behind the delay."""
        return None if self._commands_are_not_inputs else sample.u
