"""The node that simulates a plant: in lock step, in real time, or posing as a driver."""

import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

import lpvdpc_ros.msg as msg
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.nodes.markers import PlantView
from lpvdpc_ros.nodes.posing_driver import PosingDriver
from lpvdpc_ros.nodes.process import NodeProcess
from lpvdpc_ros.nodes.transport.conversions import read_status, rows, set_time, write_sample
from lpvdpc_ros.nodes.transport.inbox import ANY_PUBLISHER, RELIABLE
from lpvdpc_ros.recordings.messages import stamp
from lpvdpc_ros.runtime.config.parameter_file import Entry
from lpvdpc_ros.runtime.records import PLANNED, Mode, Tick
from lpvdpc_ros.runtime.simulation.bench import Command, SimulatedBench
from lpvdpc_ros.runtime.simulation.recorder import Recorder

_RESEND = 0.05  # seconds, after which a sample may have gone out before discovery ended
_GIVE_UP = 300.0  # seconds without an answer, in a run that is recorded
_PROGRESS = 0.5  # seconds between lines in the log of such a run


class PlantSimulator(NodeProcess):
    kind = "plant_simulator"

    def __init__(self, entries: Sequence[Entry]) -> None:
        super().__init__(Node(self.kind), entries)
        node, parameters = self.node, self.parameters
        self._files = ExitStack()
        self._recorder = None
        self._driver = None
        if parameters.driver.rate:
            if parameters.lock_step:
                raise DpcError("A driver runs in real time. Unset lock_step, or driver.rate.")
            node.remove_on_set_parameters_callback(self._on_set)  # It declares some of its own.
            self._driver = PosingDriver(node, self.inbox, self.values, parameters.driver)
            node.add_on_set_parameters_callback(self._on_set)
            return
        epoch = 0 if parameters.lock_step else time.time_ns()
        self._bench = bench = SimulatedBench(self.values, epoch)
        self._view = PlantView(node, bench.plant)
        if parameters.out:
            recorder = Recorder(Path(parameters.out).expanduser(), bench.plant.dt)
            self._recorder = self._files.enter_context(recorder)
        self._samples = node.create_publisher(msg.Sample, "sample", RELIABLE)
        self._clock = node.create_publisher(Clock, "/clock", 1) if parameters.lock_step else None
        self.inbox.subscribe(msg.Command, "command", self._on_command, ANY_PUBLISHER)
        self.inbox.subscribe(msg.Status, "status", self._on_status, ANY_PUBLISHER)
        self.inbox.subscribe(msg.Prediction, "prediction", self._on_prediction, ANY_PUBLISHER)
        self._due = self._reported = self._answered = time.monotonic()
        self._begin_sample()

    def work(self) -> None:
        if self._driver is not None:
            self._driver.turn()
            return
        bench = self._bench
        self.inbox.wait(min(self._due - time.monotonic(), _RESEND))
        now = time.monotonic()
        if self._complete() if self._clock else now >= self._due:
            self._step(now)
        elif now >= self._due:
            self._publish()
        if self._recorder is not None:
            if now > self._answered + _GIVE_UP:
                bench.problem = f"No node has answered the simulator for {_GIVE_UP:.0f} s."
            if now > self._reported + _PROGRESS:
                self._reported = now
                self.log.info(bench.progress())
        if bench.finished or (bench.problem and (self._recorder or self.parameters.steps)):
            if self._recorder is not None:
                self._recorder.problem = bench.problem
            if bench.problem:
                self.log.error(bench.problem)
            self.exit_status = 1 if bench.problem else 0

    def close(self) -> None:
        self._files.close()

    def _complete(self) -> bool:
        """Tell whether all that belongs to the present sample has come back."""
        if self._bench.phase == "free":
            return self._command is not None or self._stopped
        if self._status is None or (self._status.status in PLANNED and self._plan is None):
            return False
        return self._command is not None or self._stopped

    @property
    def _stopped(self) -> bool:
        return self._status is not None and self._status.status == "stopped"

    def _step(self, now: float) -> None:
        tick: Tick | None = None
        if self._status is not None:
            tick = read_status(self._status, self._command[0] if self._command else Mode.HOLD)
            tick.plan = self._plan
            if self._plan is not None:
                self._view.predict(self._plan.y, tick.sample.reference[: len(tick.sample.y)])
        if self._command or tick:
            self._answered = now
        self._bench.follow(tick, self._recorder, self._command)
        self._begin_sample()

    def _begin_sample(self) -> None:
        self._command: Command | None = None
        self._status: Any = None
        self._plan: Any = None
        sample = self._bench.sample
        self._message = write_sample(msg.Sample(), sample)
        if not self._bench.finished:
            self._publish()
        self._view.publish(self._message.header.stamp, sample.y, sample.u)

    def _publish(self) -> None:
        now, dt = time.monotonic(), self._bench.plant.dt
        if self._clock is None:
            # After a stall, carry on from now: a burst of samples would leave no time to answer.
            self._due = max(self._due + dt, now + dt / 2)
        else:
            clock = Clock()
            set_time(clock.clock, self._bench.sample.stamp)
            self._clock.publish(clock)
            self._due = now + _RESEND
        self._samples.publish(self._message)

    def _is_current(self, message: Any) -> bool:
        return stamp(message) == self._bench.sample.stamp

    def _on_command(self, message: Any, _: float) -> None:
        # In real time a late command still takes effect, as it would on a motor.
        late = self._clock is None and (self._bench.phase != "held" or message.mode == Mode.CONTROL)
        if (late or self._is_current(message)) and message.mode <= max(Mode):
            self._command = (Mode(message.mode), message.u.tolist())

    def _on_status(self, message: Any, _: float) -> None:
        if self._is_current(message) or (self._clock is None and message.status == "stopped"):
            self._status = message

    def _on_prediction(self, message: Any, _: float) -> None:
        if self._is_current(message) and message.horizon:
            tables = {name: rows(name, getattr(message, name), message.horizon) for name in "uyp"}
            self._plan = SimpleNamespace(**tables)


create = PlantSimulator
