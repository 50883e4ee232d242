"""The node that excites the plant, then checks, saves and publishes the dictionary."""

import math
import os
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from rclpy.duration import Duration
from rclpy.node import Node

import lpvdpc_ros.msg as msg
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.nodes.plant_access import PlantAccess
from lpvdpc_ros.nodes.process import NodeProcess
from lpvdpc_ros.nodes.transport.conversions import dictionary_message
from lpvdpc_ros.nodes.transport.driver_link import open_link
from lpvdpc_ros.nodes.transport.inbox import LATCHED
from lpvdpc_ros.nodes.transport.link import UNBROKEN_SAMPLES
from lpvdpc_ros.runtime.collection.collection import Collection
from lpvdpc_ros.runtime.config.parameter_file import Entry
from lpvdpc_ros.runtime.middleware import DISCOVERY_TIME
from lpvdpc_ros.runtime.records import Mode, Sample
from lpvdpc_ros.runtime.safety.driver_checks import DriverChecks
from lpvdpc_ros.runtime.safety.machine import State

_REPORT = 5.0  # seconds between lines in the log
_LINGER = 8.0  # seconds without measurements, after which a confirmed safe command is enough


class DataCollector(NodeProcess):
    """It ends once it is done and the plant no longer needs it.

    Without `signals` it stays after a good collection, to hand out the dictionary.
    """

    kind = "data_collector"

    def __init__(self, entries: Sequence[Entry]) -> None:
        super().__init__(Node(self.kind), entries)
        parameters = self.parameters
        _check_writable(Path(parameters.dictionary).expanduser())
        self.check_safe_mode(parameters, None, "safety.mode" in self.values)
        self._lock_step = self.sim_time and not parameters.signals.y
        self._collection = Collection(parameters, not self._lock_step, self.read_sim_clock)
        link = open_link(
            self.node, self.inbox, parameters.signals, parameters.dt, parameters.safety.timeout
        )
        # In lock step the simulator keeps the two nodes apart, and withdrawing a publisher in
        # mid-run can deadlock the other nodes' discovery in Fast DDS.
        role = "" if self._lock_step else "collector"
        self._access = PlantAccess(self.node, self.inbox, link, role, self.born + DISCOVERY_TIME)
        self._publisher = self.node.create_publisher(msg.Dictionary, "dictionary", LATCHED)
        self._reported = time.monotonic()
        self._access.check_with(DriverChecks(parameters, None))
        self._access.request(self.born)
        self._answered: tuple[Sample, Mode] | None = None
        self._saving: Future[None] | None = None
        self._ask_driver = math.inf  # when to see whether the driver confirms the safe command

    def work(self) -> None:
        access, collection = self._access, self._collection
        link = access.link
        now = access.wait()
        if access.waiting_for:
            self._try_to_begin(now)
        elif intruder := access.intruder(now):
            collection.spoil(intruder, DISCOVERY_TIME)  # The driver may have heard it sooner.
        elif slow := link.too_slow():
            collection.abort(slow)
        while link.ready:
            sample = link.ready.popleft()
            # A command for an older one would be too late.
            if not access.waiting_for and (self._lock_step or not link.ready):
                self._answer(sample)
        access.attend(now)
        if (safety := access.safety) is not None and not safety.active:
            collection.abort(safety.reason)
        if news := access.news():
            news.log(self.log)
        if collection.done:
            self._finish(now)
        elif now > self._reported + _REPORT:
            self._report(now)

    def close(self) -> None:
        collection = self._collection
        if collection.problem:
            self.exit_status = self.exit_status or 1
        collection.abort("The collection was interrupted.")
        try:
            if u := self._access.release("The node is shutting down."):
                self.log.info(self._access.outcome(u))
        finally:
            if self._saving is None:
                self.log.info(collection.save())
            else:
                self._saving.exception()  # Waits for it.
        self._access.close()

    @property
    def _state(self) -> State:
        return State.IDLE if self._access.safety is None else self._access.safety.state

    def _try_to_begin(self, now: float) -> None:
        access = self._access
        if refusal := access.review(now):
            access.withdraw()
            self._collection.abort(refusal)
        elif not access.waiting_for:
            self._collection.handed_over = access.begin(now)

    def _answer(self, sample: Sample) -> None:
        access, collection = self._access, self._collection
        if self._answered is not None and access.safety and sample.repeats(self._answered[0]):
            if not collection.done or self._lock_step:
                access.send(*self._answered, access.safety.repeat())
            return
        if collection.done and (self._lock_step or self._state is State.IDLE):
            return
        mode, u = collection.take(sample, time.monotonic())
        access.safety, self._answered = collection.safety, (sample, mode)
        if u or not collection.done:
            access.send(sample, mode, u)

    def _finish(self, now: float) -> None:
        """Save the recording, and then end as soon as the plant allows."""
        access, collection = self._access, self._collection
        if self._saving is None:
            self._announce_end(now)
            # Another thread writes the file, so that the PD law need not wait for the disk.
            self._saving = ThreadPoolExecutor(1).submit(self._save)
        if not self._saving.done():
            return
        self._saving.result()
        mode = self.parameters.safety.mode
        if mode == "hold" and not collection.problem and not access.others_present(now):
            return
        if self._state is not State.IDLE and not self._lock_step:
            if now < self._ask_driver:
                return
            self._ask_driver = math.inf
            if not access.link.delivered():
                return
        if collection.problem:
            self.exit_status = 1
        elif self.parameters.signals.y:
            self._publisher.wait_for_all_acked(Duration(seconds=5.0))
            self.exit_status = 0

    def _announce_end(self, now: float) -> None:
        access, collection = self._access, self._collection
        if collection.problem:
            self.log.error(access.explain(collection.problem))
        if self._state is State.IDLE or self._lock_step:
            return
        self.log.info(access.outcome())
        keeps_pose = self.parameters.safety.mode == "hold" and not collection.problem
        if self._state in (State.HOLDING, State.BLIND) or keeps_pose:
            self.log.info("The collector holds on until a controller takes over, or until Ctrl-C.")
        elif access.safety is not None and access.safety.in_outage:
            self.log.info("The collector repeats it until the measurements are back.")
            self._ask_driver = now + _LINGER

    def _save(self) -> None:
        collection = self._collection
        self.log.info(collection.save())
        if not collection.problem:
            self._publisher.publish(dictionary_message(collection.dictionary()))

    def _report(self, now: float) -> None:
        self._reported = now
        link, collection = self._access.link, self._collection
        missing = self._access.waiting_for or link.missing(now)
        if self._answered is None or (not collection.samples and missing != [UNBROKEN_SAMPLES]):
            self.log.warning(f"Waiting for {'; '.join(missing)}.")
        elif not self._lock_step:
            counts = f"Recorded {collection.samples} of {collection.target}."
            self.log.info(f"{counts} {link.trouble(now)}".strip())


def _check_writable(path: Path) -> None:
    """Refuse now what would only fail after the plant has been driven for minutes."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.is_dir() or not os.access(path.parent, os.W_OK):
        raise DpcError(f"The dictionary cannot be written to {path}. Set dictionary to a file.")


create = DataCollector
