"""The node that excites the plant, then checks, saves and publishes the dictionary."""

import math
import os
import time
from collections.abc import Sequence
from pathlib import Path

from rclpy.duration import Duration
from rclpy.node import Node

import lpvdpc_ros.msg as msg
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.nodes.process import NodeProcess
from lpvdpc_ros.nodes.transport.conversions import dictionary_message
from lpvdpc_ros.nodes.transport.driver_link import open_link
from lpvdpc_ros.nodes.transport.inbox import LATCHED
from lpvdpc_ros.nodes.watchdog import Watchdog
from lpvdpc_ros.runtime.collection.collection import Collection
from lpvdpc_ros.runtime.config.parameter_file import Entry
from lpvdpc_ros.runtime.records import Mode, Numbers, Sample, usable

# Seconds for discovery to show a controller, before the first command. Fast DDS announces every 3.
_LOOK_AROUND = 4.0
_REPORT = 5.0  # seconds between lines in the log


class DataCollector(NodeProcess):
    """With `signals` it ends when it is done. Otherwise it stays, to hand out the dictionary."""

    kind = "data_collector"

    def __init__(self, entries: Sequence[Entry]) -> None:
        super().__init__(Node(self.kind), entries)
        parameters = self.parameters
        _check_writable(Path(parameters.dictionary).expanduser())
        self._lock_step = self.sim_time and not parameters.signals.y
        self._collection = Collection(parameters, real_time=not self._lock_step)
        self._link = open_link(
            self.node, self.inbox, parameters.signals, parameters.dt, parameters.safety.timeout
        )
        # In lock step no controller looks for the claim, and withdrawing a publisher in mid-run
        # can deadlock the other nodes' discovery in Fast DDS.
        if not self._lock_step:
            self._link.claim("collector")
        self._publisher = self.node.create_publisher(msg.Dictionary, "dictionary", LATCHED)
        self._watchdog = Watchdog(self.node, math.inf, self.sim_time)
        self._starts = time.monotonic() + (0.0 if self._lock_step else _LOOK_AROUND)
        self._reported = time.monotonic()
        self._waiting_for = ["discovery"]
        self._answered: tuple[Sample, Mode, Numbers] | None = None
        self._finished = False

    def work(self) -> None:
        link, collection = self._link, self._collection
        now = time.monotonic()
        self.inbox.wait(min(now + 0.02, link.poll(now), self._watchdog.expiry) - now)
        now = time.monotonic()
        link.poll(now)
        if self._waiting_for:
            self._waiting_for = link.connect() or (["discovery"] if now < self._starts else [])
            link.ready.clear()
        if not collection.done:
            if link.claimed_by("controller"):
                collection.abort("A controller drives the same command topic. Deactivate it first.")
            elif slow := link.too_slow():
                collection.abort(slow)
        while link.ready:
            sample = link.ready.popleft()
            if self._lock_step or not link.ready:  # A command for an older one would be too late.
                self._answer(sample)
        if self._watchdog.expired(now):
            collection.abort(f"Measurements stopped. Missing: {'; '.join(link.missing(now))}.")
        if collection.done and not self._finished:
            self._finish()
        elif now > self._reported + _REPORT and not collection.done:
            self._report(now)

    def close(self) -> None:
        self._collection.abort("The collection was interrupted.")
        if not self._finished:
            self._finish(interrupted=True)

    def _answer(self, sample: Sample) -> None:
        collection = self._collection
        if self._answered is None or not sample.repeats(self._answered[0]):
            if collection.done:
                return
            self._answered = (sample, *collection.take(sample))
            if usable(sample.y) and not self._lock_step:
                self._watchdog.seconds = self.parameters.safety.timeout * collection.dt
                self._watchdog.feed()
        self._link.send(*self._answered)

    def _finish(self, interrupted: bool = False) -> None:
        collection, link = self._collection, self._link
        self._finished = True
        self._watchdog.rest()
        try:
            if self._answered is not None and collection.exciter is not None:
                link.send_safe(self._answered[0], collection.exciter.limiter.safe())
            link.release()
        finally:
            self.log.info(collection.save())
        if interrupted:
            return
        if collection.problem:
            self.log.error(collection.problem)
            self.exit_status = 1
            return
        self._publisher.publish(dictionary_message(collection.dictionary()))
        if self.parameters.signals.y:
            self._publisher.wait_for_all_acked(Duration(seconds=5.0))
            self.exit_status = 0

    def _report(self, now: float) -> None:
        self._reported = now
        if self._answered is None:
            missing = self._waiting_for or self._link.missing(now)
            self.log.warning(f"Waiting for {'; '.join(missing)}.")
        elif not self._lock_step:
            counts = f"Recorded {self._collection.samples} of {self._collection.target}."
            self.log.info(f"{counts} {self._link.trouble(now)}".strip())


def _check_writable(path: Path) -> None:
    """Refuse now what would only fail after the plant has been driven for minutes."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.is_dir() or not os.access(path.parent, os.W_OK):
        raise DpcError(f"The dictionary cannot be written to {path}. Set dictionary to a file.")


create = DataCollector
