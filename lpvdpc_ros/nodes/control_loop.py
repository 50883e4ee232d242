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
from lpvdpc_ros.runtime.safety.machine import SafetyMachine, State

_CHORES = 0.1  # seconds between looks at the graph and the diagnostics
_SERVICE_GRACE = 4.0  # seconds from activation in which discovery is sure to show the service


class ControlLoop:
    """Call `turn` over and over. It is `running` from `start` until it stops or is halted.

    Args:
        on_stop: called when it has stopped by itself. Its argument tells whether it never began,
            because another controller drives.
    """

    def __init__(self, process: NodeProcess, on_stop: Callable[[bool], None]) -> None:
        self._node = node = process.node
        self._inbox = inbox = process.inbox
        self._sim_time, self._read_sim_clock = process.sim_time, process.read_sim_clock
        self._discovered = process.discovered
        self._on_stop = on_stop
        self._reporter = Reporter(node)
        self._service = SchedulingClient(inbox)
        self._stall = StallTimer(self._rescue)
        self._early: dict[str, Any] = {}  # what the topics brought before there was a supervisor
        self._access: PlantAccess | None = None
        self._last: Tick | None = None
        self._stop_request = ""
        self._reason = ""  # why it has stopped
        self._chores_due = 0.0
        self._waiting_for: list[str] = []
        self._lock_step = False
        self._activated = 0.0
        self._began = False  # running, and the safety machine has been started
        self.supervisor: Supervisor | None = None
        self.running = False
        self.idle_note = "Waiting to be configured."
        # These may be sent only once, so they must not be lost.
        for topic in ("reference", "scheduling_ahead"):
            inbox.subscribe(Float64MultiArray, topic, partial(self._look_ahead, topic), RELIABLE)

    @property
    def holding(self) -> bool:
        """Whether the PD law keeps the plant at its pose, and so must not be kept waiting."""
        return self.supervisor is not None and self.supervisor.safety.state is State.HOLDING

    def install(self, supervisor: Supervisor) -> None:
        """Put a new supervisor in charge, while not running. A plant that is held stays held."""
        parameters, rules, old = supervisor.parameters, supervisor.safety.rules, self.supervisor
        if old and old.safety.state is not State.IDLE and _wiring(old) == _wiring(supervisor):
            old.safety.rules = rules
            supervisor.safety = old.safety
        elif self.holding:
            raise DpcError(
                "The node keeps the plant at its pose, so the signals, the sample time, "
                "safety.mode and safety.timeout cannot change. Clean it up first."
            )
        else:
            link = open_link(self._node, self._inbox, parameters.signals, rules.dt, rules.timeout)
            self.uninstall()
            self._lock_step = self._sim_time and not parameters.signals.y
            supervisor.safety = SafetyMachine(rules, self._lock_step, self._read_sim_clock)
            self._access = PlantAccess(
                self._node, self._inbox, link, "controller", self._discovered
            )
            self._access.safety = supervisor.safety
        all_late = parameters.safety.max_failures * parameters.safety.deadline
        patience = max(all_late, rules.timeout) * rules.dt
        self._stall.seconds = math.inf if self._sim_time else patience
        self.supervisor = supervisor
        self._service.attach(supervisor)
        while self._early:
            self._look_ahead(*self._early.popitem(), 0.0)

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
        self._reporter.restart()
        self._last, self._stop_request, self._chores_due = None, "", 0.0
        self._activated, self._reason = time.monotonic(), ""
        self.running = True

    def halt(self, reason: str, fault: bool = False) -> None:
        """Stop, and keep the plant as `safety.mode` says."""
        access, supervisor = self._access, self.supervisor
        if not self.running or access is None or supervisor is None:
            return
        self._stop_now(access, supervisor, reason, fault)

    def _stop_now(
        self, access: PlantAccess, supervisor: Supervisor, reason: str, fault: bool
    ) -> None:
        tick = supervisor.stop(reason) if self._began else supervisor.stopped(())
        if tick.u:
            access.link.send(None, Mode.SAFE, tick.u)
        self._report_stop(tick, reason, fault)

    def close(self) -> None:
        try:
            self.uninstall("The node is shutting down.")
        finally:
            self._stall.close()

    def request_stop(self, reason: str) -> None:
        """Stop over a fault at the next turn. Any thread may ask."""
        self._stop_request = reason

    def turn(self) -> None:
        """Wait briefly, answer the samples that have come, and do the chores that are due."""
        access, supervisor = self._access, self.supervisor
        if access is None or supervisor is None:
            self._inbox.wait(0.02)
            self._reporter.diagnose(time.monotonic(), "unconfigured", self.idle_note)
            return
        if self._stop_request:
            reason, self._stop_request = self._stop_request, ""
            self.halt(reason, fault=True)
        now = access.wait()
        if self.running and not self._began:
            self._try_to_begin(access, supervisor, now)
        was_holding = self.holding
        while access.link.ready:
            self._answer(access, supervisor, access.link.ready.popleft())
        u = access.attend(now)
        if self._began and not supervisor.safety.active:
            self._report_stop(supervisor.stopped(u), supervisor.safety.reason, fault=True)
        elif was_holding and supervisor.safety.state is State.STOPPING:
            self._reason = access.explain(supervisor.safety.reason)
            self._reporter.let_go(f"{self._reason} {access.outcome()}")
        if now >= self._chores_due:
            self._chores(access, supervisor, time.monotonic())

    def _try_to_begin(self, access: PlantAccess, supervisor: Supervisor, now: float) -> None:
        self._waiting_for = access.obstacles(now)
        if rival := access.rival(now):
            tick = supervisor.stopped(())
            self._report_stop(tick, access.conflict(rival), fault=True, refused=True)
            return
        if self._lock_step and now < self._activated + _SERVICE_GRACE:
            self._service.look_after(now)
            if self._service.absent:
                self._waiting_for.append("the scheduling service")
        if not self._waiting_for:
            supervisor.start(access.begin(now))
            self._began = True

    def _answer(self, access: PlantAccess, supervisor: Supervisor, sample: Sample) -> None:
        link, safety = access.link, supervisor.safety
        if self._last is not None and sample.repeats(self._last.sample) and safety.active:
            link.send(sample, self._last.mode, safety.repeat() if self._last.u else ())
            self._reporter.publish(self._last)
            return
        superseded = bool(link.ready) and not self._sim_time
        if not safety.active:
            tick = supervisor.answer(sample, superseded, time.monotonic())
            if tick.u:
                link.send(sample, Mode.SAFE, tick.u)
            if self._lock_step and self._reason:
                tick.notes = (self._reason,)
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
            link.send(sample, tick.mode, tick.u)
        if not safety.active:
            self._report_stop(tick, safety.reason, fault=True)
            return
        tick.served = self._service.served and tick.plan is not None
        self._last = supervisor.complete(tick)
        self._reporter.add(tick)
        if not safety.active:
            self._stop_now(access, supervisor, safety.reason, fault=True)

    def _rescue(self) -> None:
        """In the stall timer's thread, while the main one is stuck in a solve."""
        if self._access is not None and self.supervisor is not None:
            for _ in range(COPIES):
                self._access.link.send(None, Mode.SAFE, self.supervisor.safety.safe_command())
                time.sleep(COPY_PERIOD)

    def _report_stop(self, tick: Tick, reason: str, fault: bool, refused: bool = False) -> None:
        assert self._access is not None
        self.running = self._began = False
        self._access.withdraw()
        self._chores_due = 0.0
        if fault:
            self._on_stop(refused)
        self._reason = self._access.explain(reason)
        tick.notes = (self._reason,)
        outcome = self._access.outcome() if tick.u else ""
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
        if self._began and (slow := link.too_slow()):
            self.halt(slow, fault=True)
        if not self.running:
            state = "holding" if self.holding else "inactive"
            note = self._reason or "Waiting to be activated."
            self._reporter.diagnose(now, state, note)
        elif self._began and supervisor.controlling:
            trouble = f"{self._service.trouble} {link.trouble(now)}".strip()
            self._reporter.diagnose(now, "controlling", trouble, one_program)
        else:
            if self._waiting_for == [DISCOVERY]:
                self._reporter.be_patient(now)
            waiting = "; ".join(self._waiting_for or link.missing(now))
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
