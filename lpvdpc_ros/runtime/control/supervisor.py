"""The controller node's logic: one safe answer to each sample, whatever goes wrong."""

import math
import time
from typing import Any

import numpy as np

from lpvdpc_ros.dpc.controller import Controller
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.problem.limits import ChannelLimits, per_channel
from lpvdpc_ros.runtime.config.parameters import ControllerParameters
from lpvdpc_ros.runtime.control.sample_reader import SampleReader
from lpvdpc_ros.runtime.records import Mode, Numbers, Sample, Tick, usable
from lpvdpc_ros.runtime.safety.limiter import CommandLimiter

_MAX_GAP = 20  # samples that a prediction may stand in for, however long the timeout


def build_controller(dictionary: Dictionary, parameters: ControllerParameters) -> Controller:
    """Build the controller that these parameters describe."""
    settings = parameters.settings
    return Controller(dictionary.for_map(settings.scheduling.map), settings)


class Supervisor:
    """Fills the window, then controls, until it has to stop.

    `answer` returns the command as early as it can, and `complete` then adds what only the
    reports need. With `real_time` false, no result depends on a clock.
    """

    def __init__(
        self, dictionary: Dictionary, parameters: ControllerParameters, real_time: bool
    ) -> None:
        self.parameters = parameters
        self.controller = controller = build_controller(dictionary, parameters)
        self.notes = list(controller.notes)
        if dictionary.for_map(parameters.scheduling.map) is not dictionary:
            self.notes.append("The dictionary's p does not fit scheduling.map, so it is not used.")
        self.limiter = CommandLimiter(controller.limits, parameters.safety.command)
        self.reader = SampleReader(controller, parameters)
        self._deadline = parameters.safety.deadline * controller.dt if real_time else math.inf
        behind_delay = parameters.delay and not parameters.delay_recorded
        signals = parameters.signals
        self._commands_are_not_inputs = behind_delay and signals.y and not signals.applied
        controller.warm_up()
        self.start()

    def start(self) -> None:
        """Begin with an empty window, as on activation."""
        self.limiter.last = None
        self.stopped = ""  # the reason, once it has
        self._previous: Sample | None = None
        self._refill()

    def stop(self, reason: str, sample: Sample | None = None) -> Tick:
        """Give up until `start`, and return the tick that carries the safe command."""
        self.stopped = reason
        self.controlling = False
        sample = sample or self._previous or Sample(0, 0, ())
        return Tick(sample, "stopped", Mode.SAFE, self.limiter.safe(), (reason,))

    def answer(self, sample: Sample, superseded: bool = False) -> Tick:
        """Answer a sample. One that a newer sample has `superseded` only enters the window."""
        steps = sample.steps_after(self._previous)
        try:
            sample, notes = self.reader.take(sample, steps, self.limiter.last)
        except DpcError as error:
            return self.stop(str(error), sample)
        measured = usable(sample.y) and usable(sample.p)
        if self.controlling and not 0 < steps <= min(self.parameters.safety.timeout, _MAX_GAP):
            notes.append("The samples jumped in time, so the window starts again.")
            self._refill()
        if not self.controlling:
            self._fill(sample, steps, measured)
            steps = 1
        if self.controlling:
            tick = self._control(sample, steps, measured, superseded)
        elif sample.u and self.limiter.last is None:
            tick = Tick(sample, "filling")  # Someone else's input fills the window.
        else:
            tick = Tick(sample, "filling", Mode.SAFE, self.limiter.safe())
        self._previous = sample
        if notes:
            tick.notes = (*tick.notes, *notes)
        return tick

    def complete(self, tick: Tick) -> Tick:
        """Copy the plan's figures, and the reference in force, into a tick."""
        self.reader.describe(tick.sample)
        if (plan := tick.plan) is not None:
            tick.p = plan.p[0].tolist()
            tick.prediction_error = plan.prediction_error.tolist()
            tick.cost, tick.iterations = float(plan.cost), int(plan.iterations)
            tick.notes = (*tick.notes, *plan.notes)
        return tick

    def prepare(self, parameters: ControllerParameters) -> tuple[Any, ...]:
        """Check live changes and do their slow part. It changes nothing, in any thread."""
        controller = self.controller
        per_channel("reference", parameters.reference, controller.n_y, 0.0)
        limits = ChannelLimits(parameters.limits, np.ones(controller.n_u), np.ones(controller.n_y))
        limiter = CommandLimiter(limits, parameters.safety.command)
        return parameters, limiter, controller.retune(parameters.settings)

    def adopt(self, prepared: tuple[Any, ...], new_reference: bool) -> None:
        """Switch to what `prepare` returned, between two samples."""
        parameters, limiter, tuning = prepared
        self.controller.adopt(tuning)
        limiter.last = self.limiter.last
        self.parameters, self.limiter = parameters, limiter
        if new_reference:
            self.reader.reference.set(parameters.reference or [0.0])

    def _refill(self) -> None:
        self.controlling = False
        self._rows: list[tuple[Numbers, Numbers, Numbers]] = []
        self._plan: Any = None
        self._plan_age = self._failures = self._unmeasured = 0

    def _fill(self, sample: Sample, steps: int, measured: bool) -> None:
        """Add the previous sample to the window, now that its input is known."""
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

    def _control(self, sample: Sample, steps: int, measured: bool, superseded: bool) -> Tick:
        self._plan_age += steps
        self._unmeasured = 0 if measured else self._unmeasured + steps
        if self._unmeasured >= self.parameters.safety.timeout:
            return self.stop(f"{self._unmeasured} samples in a row were not finite.", sample)
        try:
            for _ in range(steps - 1):
                self._bridge(self.limiter.last or sample.u, sample)
            if not measured:
                u = self._from_last_plan(sample)
                self._bridge(u, sample)
                return Tick(sample, "skipped", Mode.CONTROL, u)
            self._good = sample
            if superseded:
                held = self.limiter.last or sample.u
                self.controller.observe(
                    sample.y, held, sample.p or None, applied=self._told(sample)
                )
                return Tick(sample, "missed")
            return self._solve(sample)
        except DpcError as error:
            return self._refused(sample, str(error))

    def _solve(self, sample: Sample) -> Tick:
        reference, p = self.reader.horizon(sample)
        started = time.perf_counter()
        plan = self.controller.step(sample.y, reference, p=p, applied=self._told(sample))
        took = time.perf_counter() - started
        if plan.status == "failed" or took > self._deadline:
            status = "failed" if plan.status == "failed" else "late"
            tick = self._failure(sample, status, *plan.notes)
            tick.step_time = took
            return tick
        self._plan, self._plan_age, self._failures = plan, 0, 0
        u = self.limiter.admit(plan.u[0].tolist(), sample.u)
        return Tick(sample, plan.status, Mode.CONTROL, u, step_time=took, plan=plan)

    def _refused(self, sample: Sample, why: str) -> Tick:
        """Count a sample that the controller would not take as a failed solve, and move past it."""
        tick = self._failure(sample, "failed", why)
        if not self.stopped:
            try:
                self._bridge(tick.u, sample)
            except DpcError:
                return self.stop(why, sample)
        return tick

    def _failure(self, sample: Sample, status: str, *notes: str) -> Tick:
        self._failures += 1
        if self._failures >= self.parameters.safety.max_failures:
            last = "was late" if status == "late" else "failed"
            reason = f"{self._failures} solves in a row failed or were late; the last one {last}."
            return self.stop(" ".join((reason, *notes)), sample)
        return Tick(sample, status, Mode.CONTROL, self._from_last_plan(sample), notes)

    def _from_last_plan(self, sample: Sample) -> list[float]:
        if self._plan is None:
            return self.limiter.admit(self.limiter.safe_command, sample.u)
        row = self._plan.u[min(self._plan_age, len(self._plan.u) - 1)]
        return self.limiter.admit(row.tolist(), sample.u)

    def _bridge(self, u: Numbers, sample: Sample) -> None:
        """Let the prediction stand in for a sample that was lost."""
        p = self._good.p or None
        y = self.controller.predict(u=[u], p=p and [p])[0]
        self.controller.observe(y, u, p, applied=self._told(sample))

    def _told(self, sample: Sample) -> Numbers | None:
        """Return the applied input, unless the controller expects it from behind the delay."""
        return None if self._commands_are_not_inputs else sample.u
