"""The controller node's main thread: from a sample to a command first, and all else after."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from std_msgs.msg import Float64MultiArray

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.nodes.plant_access import DISCOVERY, PlantAccess
from lpvdpc_ros.nodes.process import NodeProcess
from lpvdpc_ros.nodes.reporter import Reporter
from lpvdpc_ros.nodes.stall_timer import StallTimer
from lpvdpc_ros.nodes.transport.driver_link import open_link
from lpvdpc_ros.nodes.transport.inbox import RELIABLE
from lpvdpc_ros.nodes.transport.scheduling_client import SchedulingClient
from lpvdpc_ros.runtime.control.supervisor import Supervisor
from lpvdpc_ros.runtime.records import Mode, Sample, Tick
from lpvdpc_ros.runtime.safety.delivery import COPIES, COPY_PERIOD
from lpvdpc_ros.runtime.safety.driver_checks import DriverChecks
from lpvdpc_ros.runtime.safety.machine import SafetyMachine

_CHORES = 0.1  # seconds between looks at the graph and the diagnostics
_SERVICE_GRACE = 4.0  # seconds from activation in which discovery is sure to show the service


class ControlLoop:
    """Call `turn` over and over. It is `running` from `start` until it stops or is halted.

    It keeps no state of its own: `PlantAccess` knows whether a start is pending, and the
    `SafetyMachine` there knows the rest. Both outlive a change of the supervisor.

    Args:
        on_stop: called when it has stopped by itself. Its argument tells whether it never began,
            because the start was refused.
    """

    def __init__(self, process: NodeProcess, on_stop: Callable[[bool], None]) -> None:
        self._process = process
        self._inbox = inbox = process.inbox
        self._on_stop = on_stop
        self._reporter = Reporter(process.node)
        self._service = SchedulingClient(inbox)
        self._stall = StallTimer(self._rescue)
        self._early: dict[str, Any] = {}  # what the topics brought before there was a supervisor
        self._access: PlantAccess | None = None
        self._last: Tick | None = None
        self._chores_due = 0.0
        self._lock_step = False
        self.supervisor: Supervisor | None = None
        self.idle_note = "Waiting to be configured."
        # These may be sent only once, so they must not be lost.
        for topic in ("reference", "scheduling_ahead"):
            inbox.subscribe(Float64MultiArray, topic, partial(self._look_ahead, topic), RELIABLE)

    @property
    def running(self) -> bool:
        access, supervisor = self._access, self.supervisor
        return bool(access and supervisor and (access.waiting_for or supervisor.safety.active))

    @property
    def holding(self) -> bool:
        """Whether the PD law keeps the plant at its pose, and so must not be kept waiting."""
        return self.supervisor is not None and self.supervisor.safety.keeps_pose

    def install(self, supervisor: Supervisor, checks: DriverChecks) -> None:
        """Put a new supervisor in charge, while not running. A plant that is held stays held."""
        access, old = self._access, self.supervisor
        if access is None or old is None or _wiring(old) != _wiring(supervisor):
            access = self._reconnect(supervisor)
        assert access.safety is not None
        supervisor.use(access.safety)
        access.check_with(checks)
        safety = supervisor.parameters.safety
        patience = max(safety.max_failures * safety.deadline, safety.timeout) * access.link.dt
        self._stall.seconds = math.inf if self._process.sim_time else patience
        self.supervisor = supervisor
        self._service.attach(supervisor)
        while self._early:
            self._look_ahead(*self._early.popitem(), 0.0)

    def _reconnect(self, supervisor: Supervisor) -> PlantAccess:
        if self.holding:
            raise DpcError(
                "The node keeps the plant at its pose, so the signals, the sample time, "
                "safety.mode and safety.timeout cannot change. Clean it up first."
            )
        process, inbox = self._process, self._inbox
        signals, rules = supervisor.parameters.signals, supervisor.safety.rules
        link = open_link(process.node, inbox, signals, rules.dt, rules.timeout)
        self.uninstall()
        self._lock_step = process.sim_time and not signals.y
        self._access = PlantAccess(process.node, inbox, link, "controller", process.discovered)
        self._access.safety = SafetyMachine(rules, self._lock_step, process.read_sim_clock)
        return self._access

    def uninstall(self, reason: str = "The node was cleaned up.") -> None:
        """Leave the plant with the safe command, and close the link."""
        access, supervisor = self._access, self.supervisor
        if access is None or supervisor is None:
            return
        to_report = self.running or self.holding
        u = access.release(reason)
        if to_report:
            self._report_stop(supervisor.stopped(u), reason, fault=False)
        access.close()
        self._access = self.supervisor = None
        self._service.attach(None)

    def start(self) -> None:
        """Begin as soon as the driver is there, and no other node drives it."""
        assert self._access is not None
        self._reporter.restart()
        self._last, self._chores_due = None, 0.0
        self._access.request(time.monotonic())

    def halt(self, reason: str, fault: bool = False) -> None:
        """Stop, and keep the plant as `safety.mode` says."""
        if self.supervisor is not None and self.supervisor.safety.active:
            self._stop_now(self.supervisor.stop(reason), reason, fault)
        elif self.supervisor is not None and self.running:
            self._report_stop(self.supervisor.stopped(()), reason, fault)

    def _stop_now(self, tick: Tick, reason: str, fault: bool) -> None:
        if tick.u and self._access is not None:
            self._access.send(None, Mode.SAFE, tick.u)
        self._report_stop(tick, reason, fault)

    def close(self) -> None:
        try:
            self.uninstall("The node is shutting down.")
        finally:
            self._stall.close()

    def turn(self) -> None:
        """Wait briefly, answer the samples that have come, and do the chores that are due."""
        access, supervisor = self._access, self.supervisor
        if access is None or supervisor is None:
            self._inbox.wait(0.02)
            self._reporter.diagnose(time.monotonic(), "unconfigured", self.idle_note)
            return
        safety = supervisor.safety
        now = access.wait()
        if access.waiting_for:
            self._try_to_begin(access, supervisor, now)
        while access.link.ready:
            self._answer(access, supervisor, access.link.ready.popleft())
        was_active = safety.active
        u = access.attend(now)
        if was_active and not safety.active:
            self._report_stop(supervisor.stopped(u), safety.reason, fault=True)
        elif news := access.news():
            self._reporter.since_stop(news)
        if now >= self._chores_due:
            self._chores(access, supervisor, time.monotonic())

    def _try_to_begin(self, access: PlantAccess, supervisor: Supervisor, now: float) -> None:
        if refusal := access.review(now):
            self._report_stop(supervisor.stopped(()), refusal, fault=True, refused=True)
            return
        if self._lock_step and now < access.requested + _SERVICE_GRACE:
            self._service.look_after(now)
            if self._service.absent:
                access.waiting_for.append("the scheduling service")
        if not access.waiting_for:
            supervisor.start(access.begin(now))

    def _answer(self, access: PlantAccess, supervisor: Supervisor, sample: Sample) -> None:
        link, safety = access.link, supervisor.safety
        if self._last is not None and sample.repeats(self._last.sample) and safety.active:
            access.send(sample, self._last.mode, safety.repeat() if self._last.u else ())
            self._reporter.publish(self._last)
            return
        superseded = bool(link.ready) and not self._process.sim_time
        if not safety.active:
            tick = supervisor.answer(sample, superseded, time.monotonic())
            if tick.u:
                access.send(sample, Mode.SAFE, tick.u)
            if self._lock_step and self._reporter.reason:
                tick.notes = (self._reporter.reason,)
                self._reporter.publish(tick)
            return
        self._service.begin_tick()
        self._stall.enter()
        try:
            tick = supervisor.answer(sample, superseded, time.monotonic())
        finally:
            stalled = self._stall.leave()
        if stalled:
            safety.release(f"A solve took more than {self._stall.seconds:g} s.", at_once=True)
            tick = supervisor.stopped(safety.answer(), tick.sample)
        if tick.u or safety.active:
            access.send(sample, tick.mode, tick.u)
        if not safety.active:
            self._report_stop(tick, safety.reason, fault=True)
            return
        tick.served = self._service.served and tick.plan is not None
        self._last = supervisor.complete(tick)
        self._reporter.add(tick)
        if not safety.active:
            self._stop_now(supervisor.stop(safety.reason), safety.reason, fault=True)

    def _rescue(self) -> None:
        """In the stall timer's thread, while the main one is stuck in a solve."""
        if self._access is not None and self.supervisor is not None:
            for _ in range(COPIES):
                self._access.send(None, Mode.SAFE, self.supervisor.safety.safe_command())
                time.sleep(COPY_PERIOD)

    def _report_stop(self, tick: Tick, reason: str, fault: bool, refused: bool = False) -> None:
        assert self._access is not None
        self._access.withdraw()
        self._chores_due = 0.0
        if fault:
            self._on_stop(refused)
        tick.notes = (self._access.explain(reason),)
        outcome = "" if refused else self._access.outcome(tick.u)
        if fault and not refused:
            outcome = f"{outcome} The node stays inactive until it is activated again.".strip()
        self._reporter.stopped(tick, fault, outcome)

    def _chores(self, access: PlantAccess, supervisor: Supervisor, now: float) -> None:
        link = access.link
        self._chores_due = now + _CHORES
        self._service.look_after(now)
        one_program = supervisor.parameters.scheduling.max_iterations == 1
        if not self.running:
            link.connect()
        if supervisor.safety.active and (slow := link.too_slow()):
            self.halt(slow, fault=True)
        if not self.running:
            state = "holding" if self.holding else "inactive"
            note = self._reporter.reason or "Waiting to be activated."
            self._reporter.diagnose(now, state, note)
        elif supervisor.safety.active and supervisor.controlling:
            trouble = f"{self._service.trouble} {link.trouble(now)}".strip()
            self._reporter.diagnose(now, "controlling", trouble, one_program)
        else:
            if access.waiting_for == [DISCOVERY]:
                self._reporter.be_patient(now)
            waiting = "; ".join(access.waiting_for or link.missing(now))
            self._reporter.diagnose(now, "waiting", f"Waiting for {waiting}.")

    def _look_ahead(self, topic: str, message: Any, _: float) -> None:
        if self.supervisor is None:
            self._early[topic] = message
            return
        try:
            reader = self.supervisor.reader
            (reader.reference if topic == "reference" else reader.ahead).set(message.data)
        except DpcError as error:
            self._reporter.warn(topic, f"{error} It is ignored.")


def _wiring(supervisor: Supervisor) -> tuple[Any, ...]:
    """Return what must stay the same for a link and a safety machine to carry on."""
    rules = supervisor.safety.rules
    return supervisor.parameters.signals, rules.mode, rules.dt, rules.timeout, rules.n_u, rules.n_y
