"""The controller node's main thread: from a sample to a command first, and all else after."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from std_msgs.msg import Float64MultiArray

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.nodes.reporter import Reporter
from lpvdpc_ros.nodes.transport.driver_link import open_link
from lpvdpc_ros.nodes.transport.inbox import RELIABLE, Inbox
from lpvdpc_ros.nodes.transport.link import Link
from lpvdpc_ros.nodes.transport.scheduling_client import SchedulingClient
from lpvdpc_ros.nodes.watchdog import StallGuard, Watchdog
from lpvdpc_ros.runtime.control.supervisor import Supervisor
from lpvdpc_ros.runtime.records import Sample, Tick

_IDLE = 0.02  # seconds of waiting at most, so that signals and errands are seen soon
_CHORES = 0.1  # seconds between looks at the graph
_GRACE = 4.0  # seconds from activation in which discovery is sure to have reached every node


class ControlLoop:
    """Call `turn` over and over. It is `running` from `start` until it stops or is halted."""

    def __init__(
        self, node: Any, inbox: Inbox, sim_time: bool, on_stop: Callable[[], None]
    ) -> None:
        self._node = node
        self._inbox = inbox
        self._sim_time = sim_time
        self._on_stop = on_stop
        self._reporter = Reporter(node)
        self._service = SchedulingClient(inbox)
        self._watchdog = Watchdog(node, math.inf, sim_time)
        self._stall = StallGuard(self._rescue)
        self._early: dict[str, Any] = {}  # what the topics brought before there was a supervisor
        self._link: Link | None = None
        self._last: Tick | None = None
        self._stop_request = ""
        self._chores_due = 0.0
        self._waiting_for: list[str] = []
        self._lock_step = False
        self._started = 0.0
        self._driving = False  # running, and connected to the plant
        self.supervisor: Supervisor | None = None
        self.running = False
        self.idle_note = "Waiting to be configured."
        # These may be sent only once, so they must not be lost.
        for topic in ("reference", "scheduling_ahead"):
            inbox.subscribe(Float64MultiArray, topic, partial(self._look_ahead, topic), RELIABLE)

    def install(self, supervisor: Supervisor | None) -> None:
        """Replace the supervisor and its link, while not running."""
        link = None
        if supervisor is not None:
            parameters, dt = supervisor.parameters, supervisor.controller.dt
            timeout = parameters.safety.timeout
            link = open_link(self._node, self._inbox, parameters.signals, dt, timeout)
            self._lock_step = self._sim_time and not parameters.signals.y
            self._watchdog.seconds = math.inf if self._lock_step else timeout * dt
            all_late = parameters.safety.max_failures * parameters.safety.deadline * dt
            self._stall.seconds = math.inf if self._sim_time else max(all_late, timeout * dt)
        if self._link is not None:
            self._link.close()
        self.supervisor, self._link = supervisor, link
        self._service.attach(supervisor)
        while supervisor is not None and self._early:
            self._look_ahead(*self._early.popitem(), 0.0)

    def adopt(self, prepared: tuple[Any, ...], new_reference: bool) -> None:
        assert self.supervisor is not None
        self.supervisor.adopt(prepared, new_reference)

    def start(self) -> None:
        assert self.supervisor is not None and self._link is not None
        self.supervisor.start()
        self._reporter.restart()
        self._link.claim("controller")
        self._last, self._stop_request, self._chores_due = None, "", 0.0
        self._started = time.monotonic()
        self.running = True

    def halt(self, reason: str) -> None:
        """Send the safe command, if the plant is being driven, and stay quiet from then on."""
        if self.running and self.supervisor is not None:
            self._end(self.supervisor.stop(reason), fault=False)

    def close(self) -> None:
        self.halt("The node is shutting down.")
        self._stall.close()

    def request_stop(self, reason: str) -> None:
        """Stop over a fault at the next turn. Any thread may ask."""
        self._stop_request = reason

    def turn(self) -> None:
        """Wait briefly, answer the samples that have come, and do the chores that are due."""
        link, supervisor = self._link, self.supervisor
        if self._stop_request:
            reason, self._stop_request = self._stop_request, ""
            self._fault(reason)
        now = time.monotonic()
        due = min(now + _IDLE, self._watchdog.expiry, link.poll(now) if link else math.inf)
        self._inbox.wait(0.0 if link and link.ready else due - now)
        if link is not None and supervisor is not None:
            while link.ready:
                self._answer(link, supervisor, link.ready.popleft())
            # `now` is from before the wait: whatever had arrived by then has been answered.
            if self._watchdog.expired(now):
                self._fault(f"Measurements stopped. Missing: {'; '.join(link.missing(now))}.")
        if now >= self._chores_due:
            self._chores(time.monotonic())

    def _answer(self, link: Link, supervisor: Supervisor, sample: Sample) -> None:
        if not self._driving:
            if supervisor.stopped and self._lock_step:
                self._reporter.publish(Tick(sample, "stopped", notes=(supervisor.stopped,)))
            return
        if self._last is not None and sample.repeats(self._last.sample):
            link.send(sample, self._last.mode, self._last.u)
            self._reporter.publish(self._last)
            return
        self._service.begin_tick()
        self._stall.enter()
        try:
            tick = supervisor.answer(sample, superseded=bool(link.ready) and not self._sim_time)
        finally:
            stalled = self._stall.leave()
        if stalled:
            tick = supervisor.stop(
                f"A solve took more than {self._stall.seconds:g} s.", tick.sample
            )
        if supervisor.stopped:
            self._end(tick, fault=True)
            return
        link.send(sample, tick.mode, tick.u)
        if supervisor.controlling or self._watchdog.expiry < math.inf:  # Also while it fills again.
            self._watchdog.feed()
        tick.served = self._service.served and tick.plan is not None
        self._last = supervisor.complete(tick)
        self._reporter.add(tick)

    def _rescue(self) -> None:
        """In the stall guard's thread, while the main one is stuck in a solve."""
        if self._link is not None and self.supervisor is not None:
            self._link.send_safe(None, self.supervisor.limiter.safe_command)

    def _fault(self, reason: str) -> None:
        if self.running and self.supervisor is not None:
            self._end(self.supervisor.stop(reason), fault=True)

    def _end(self, tick: Tick, fault: bool) -> None:
        assert self._link is not None
        driving, self._driving, self.running = self._driving, False, False
        self._watchdog.rest()
        try:
            if driving:
                self._link.send_safe(tick.sample, tick.u)
        finally:
            self._link.release()
            if fault:
                self._on_stop()
        tick.u = tick.u if driving else ()
        self._reporter.stopped(tick, fault)
        self._chores_due = 0.0

    def _chores(self, now: float) -> None:
        link, supervisor = self._link, self.supervisor
        self._chores_due = now + (_IDLE if self.running and not self._driving else _CHORES)
        if link is None or supervisor is None:
            self._reporter.diagnose(now, "unconfigured", self.idle_note)
            return
        self._service.look_after(now)
        if not self._driving:
            self._get_ready(link, now)
        if self._driving and (slow := link.too_slow()):
            self._fault(slow)
        if not self.running:
            self._reporter.diagnose(
                now, "inactive", supervisor.stopped or "Waiting to be activated."
            )
        elif supervisor.controlling:
            trouble = f"{self._service.trouble} {link.trouble(now)}".strip()
            self._reporter.diagnose(now, "controlling", trouble)
        else:
            waiting = "; ".join(self._waiting_for or link.missing(now))
            self._reporter.diagnose(now, "waiting", f"Waiting for {waiting}.")

    def _get_ready(self, link: Link, now: float) -> None:
        self._waiting_for = link.connect()
        if not self.running:
            return
        # A collector gives way as soon as it sees our claim. A claim of its that outlasts the
        # grace is stale: a killed process leaves one, and discovery can miss a withdrawal.
        if now < self._started + _GRACE:
            if not self._lock_step and link.claimed_by("collector"):
                self._waiting_for.append("the collector to stop driving")
            if self._lock_step and self._service.absent:
                self._waiting_for.append("the scheduling service")
        self._driving = not self._waiting_for

    def _look_ahead(self, topic: str, message: Any, _: float) -> None:
        if self.supervisor is None:
            self._early[topic] = message
            return
        try:
            reader = self.supervisor.reader
            (reader.reference if topic == "reference" else reader.ahead).set(message.data)
        except DpcError as error:
            self._reporter.warn(topic, f"{error} It is ignored.")
