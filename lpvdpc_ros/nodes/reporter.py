"""What the controller tells the world after each command: status, plan, diagnostics and log."""

import math
import time
from collections import Counter
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

import lpvdpc_ros.msg as msg
from lpvdpc_ros.dpc.scheduling.coverage import STEEP, Note
from lpvdpc_ros.nodes.plant_access import News
from lpvdpc_ros.nodes.transport.conversions import write_prediction, write_status
from lpvdpc_ros.nodes.transport.inbox import RELIABLE
from lpvdpc_ros.runtime.records import CUT_SHORT, Tick

_DIAGNOSTICS = 0.5  # seconds between messages, unless the state changes
_REPEAT = 5.0  # seconds before the log says the same kind of thing again
_NOTES = 3  # of the ticks' notes, per message
_MAX_KINDS = 100  # of notes in the log, per activation
_PATIENCE = 2.0  # seconds of waiting that are not worth a line in the log


class Reporter:
    """Its `reason` is why the node has stopped, and empty from each activation until then."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self._log = node.get_logger()
        self._status = node.create_publisher(msg.Status, "status", RELIABLE)
        self._prediction = node.create_publisher(msg.Prediction, "prediction", RELIABLE)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._status_message, self._prediction_message = msg.Status(), msg.Prediction()
        self._warned: dict[str, float] = {}
        self._state, self._since, self._due = "", 0.0, 0.0
        self.restart()

    def restart(self) -> None:
        """Begin the counts again, as on activation."""
        self._counts: Counter[str] = Counter()
        self._recent: list[Tick] = []
        self._index: int | None = None
        self._figures: dict[str, Any] = {}
        self._kinds_logged: set[str] = set()
        self._fault, self.reason = False, ""

    def publish(self, tick: Tick) -> None:
        if self._status.get_subscription_count():
            self._status.publish(write_status(self._status_message, tick))
        if tick.plan is not None and self._prediction.get_subscription_count():
            self._prediction.publish(write_prediction(self._prediction_message, tick))

    def add(self, tick: Tick) -> None:
        """Publish a new tick, and count it."""
        self.publish(tick)
        index, before, self._index = tick.sample.index, self._index, tick.sample.index
        if tick.status != "filling":
            self._counts[tick.status] += 1
            self._counts["lost"] += 0 if before is None else max(0, index - before - 1)
        self._recent.append(tick)

    def since_stop(self, news: News) -> None:
        """Report what has befallen the plant after the stop."""
        self._fault, self.reason = True, news.text
        news.log(self._log)

    def stopped(self, tick: Tick, fault: bool, outcome: str) -> None:
        self.publish(tick)
        self._fault, self.reason = fault, " ".join(tick.notes)
        text = " ".join((*tick.notes, outcome)).strip()
        if fault:
            self._log.error(text)
        else:
            self._log.info(text)

    def warn(self, subject: str, text: str) -> None:
        """Log a warning, unless one on the same subject is recent."""
        now = time.monotonic()
        if now > self._warned.get(subject, -math.inf) + _REPEAT:
            self._warned[subject] = now
            self._log.warning(text)

    def be_patient(self, now: float) -> None:
        """Take the waiting so far as normal, and not worth a warning."""
        self._since = now

    def diagnose(self, now: float, state: str, trouble: str, one_program: bool = False) -> None:
        """Publish /diagnostics if it is time. `trouble` is why all is not well, if it is not.

        With `one_program` per tick, a plan is not meant to converge.
        """
        if state != self._state:
            self._state, self._since, self._due = state, now, 0.0
            if state == "controlling":
                self._log.info("The window is full. Controlling.")
        if now < self._due:
            return
        self._due = now + _DIAGNOSTICS
        recent, self._recent = self._recent, []
        usual = ("optimal", "filling", "not_converged" if one_program else "")
        unusual = (tick.status for tick in recent if tick.status not in usual)
        statuses = Counter(CUT_SHORT if each == "not_converged" else each for each in unusual)
        counts = [f"{count} of the last ticks: {status}." for status, count in statuses.items()]
        # The log tells each kind of note just once.
        notes: dict[str, str] = {}
        for note in (note for tick in recent for note in tick.notes):
            notes.setdefault(_kind(note), note)  # The first may have caused the others.
        notes.pop(STEEP, None)
        for kind in list(notes)[:_NOTES]:
            if kind not in self._kinds_logged and len(self._kinds_logged) < _MAX_KINDS:
                self._kinds_logged.add(kind)
                self._log.warning(notes[kind])
        overdue = state not in ("inactive", "holding") and now > self._since + _PATIENCE
        if (trouble or counts) and (overdue or state == "controlling"):
            self.warn(state, " ".join([trouble, *counts]).strip())
        message = " ".join(filter(None, [trouble, *list(notes.values())[:_NOTES], *counts]))
        self._measure(recent)
        level = DiagnosticStatus.WARN if message else DiagnosticStatus.OK
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if self._fault else level,
            name=self._node.get_fully_qualified_name(),
            hardware_id="lpvdpc",
            message=message or "Controlling.",
            values=[KeyValue(key=k, value=str(v)) for k, v in self._values(state).items()],
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = self._node.get_clock().now().to_msg()
        self._diagnostics.publish(array)

    def _values(self, state: str) -> dict[str, Any]:
        counts = self._counts
        return {
            "state": state,
            "ticks": counts.total() - counts["lost"],
            "missed_deadlines": counts["late"] + counts["missed"],
            "failed_solves": counts["failed"],
            "lost_samples": counts["lost"] + counts["skipped"],
            **self._figures,
        }

    def _measure(self, recent: list[Tick]) -> None:
        solved = [tick for tick in recent if tick.plan is not None]
        if not solved:
            return
        times = sorted(tick.step_time for tick in recent if tick.step_time)
        errors = np.array([tick.prediction_error for tick in solved])
        p = np.array([tick.p for tick in solved])
        figures = {"step_time": times[len(times) // 2], "step_time_max": times[-1]}
        for name, values in (
            ("prediction_error", np.sqrt(np.mean(errors**2, axis=0))),
            ("scheduling_min", p.min(axis=0)),
            ("scheduling_max", p.max(axis=0)),
        ):
            figures |= {f"{name}_{i}": value for i, value in enumerate(values)}
        self._figures = {name: f"{value:.6g}" for name, value in figures.items()}


def _kind(note: str) -> str:
    """A plain text's kind is what comes before its details."""
    return note.kind if isinstance(note, Note) else note.partition(":")[0]
