"""Feed recorded samples to a real controller process, one at a time, and collect its answers."""

import contextlib
import os
import re
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import rclpy
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock

import lpvdpc_ros.msg as msg
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.nodes.transport.conversions import read_status, write_sample
from lpvdpc_ros.nodes.transport.inbox import RELIABLE, Inbox
from lpvdpc_ros.replay.recorded import Recorded
from lpvdpc_ros.replay.script import Script
from lpvdpc_ros.runtime import processes
from lpvdpc_ros.runtime.config import parameter_file
from lpvdpc_ros.runtime.records import SECOND, Mode, Sample, Tick

_RESEND = 0.05  # seconds. A repeated sample changes nothing, so none is lost to discovery.
_PATIENCE = 100.0  # seconds for one answer. The first includes the node's start-up.
_DISCOVERY = 30.0  # seconds for the node, or a bag player, to appear


class NoAnswer(RuntimeError):
    """The controller's process died or hung."""


def replay(script: Script, advance: Callable[[], None], beside: str = "") -> list[Tick | None]:
    """Return the answer to each recorded tick, or None where the controller had stopped.

    Each run gets a new process. `beside` is a namespace in which a bag player publishes `clock`:
    then no sample goes out before its time on that clock.
    """
    namespace = beside or processes.private_namespace()
    answers: list[Tick | None] = []
    with tempfile.TemporaryDirectory(prefix="lpvdpc_") as folder:
        file, log = Path(folder, "replay.yaml"), Path(folder, "controller.log")
        parameter_file.write(file, {"controller": script.controller})
        for run in script.recording.runs:
            # The fork comes first, while this process has none of the middleware's threads.
            with log.open("wb") as output:
                process = processes.start_node("controller", file, namespace, output)
            try:
                with _node(namespace) as node:
                    feeder = _Feeder(node, process, log, paced=bool(beside))
                    ticks = list(feeder.feed(run, advance))
            finally:
                processes.stop(process)
            beside = beside if feeder.paced else ""
            if len(ticks) == 1 and ticks[0].status == "stopped":
                raise DpcError(f"The bag does not fit the controller. {' '.join(ticks[0].notes)}")
            answers += [*ticks, *[None] * (len(run) - len(ticks))]
    return answers


@contextlib.contextmanager
def _node(namespace: str) -> Iterator[Any]:
    os.environ.update(processes.LOCAL_ONLY)
    context = rclpy.Context()
    arguments = ["replay", "--ros-args", "--disable-external-lib-logs"]
    rclpy.init(args=arguments, context=context, signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = rclpy.create_node(
            "replay", namespace=namespace, context=context, start_parameter_services=False
        )
        yield node
        node.destroy_node()
    finally:
        context.try_shutdown()


class _Feeder:
    def __init__(self, node: Any, process: subprocess.Popen[bytes], log: Path, paced: bool) -> None:
        self._node, self._process, self._log = node, process, log
        self._inbox = Inbox(node)
        self._publisher = node.create_publisher(msg.Sample, "sample", RELIABLE)
        self._inbox.subscribe(msg.Status, "status", self._on_status, RELIABLE)
        self._newest: Tick | None = None
        self.paced, self._clock = paced, -1
        self._player_due = time.monotonic() + _DISCOVERY
        if paced:
            self._inbox.subscribe(Clock, "clock", self._on_clock)

    def feed(self, run: Sequence[Recorded], advance: Callable[[], None]) -> Iterator[Tick]:
        for recorded in run:
            self._wait_for_the_clock(recorded.time)
            tick = self._ask(recorded.sample)
            advance()
            yield tick
            if tick.status == "stopped":
                return

    def _ask(self, sample: Sample) -> Tick:
        message = write_sample(msg.Sample(), sample)
        asked = resend = time.monotonic()
        while self._newest is None or not sample.repeats(self._newest.sample):
            if (now := time.monotonic()) >= resend:
                self._check_on_the_node(now - asked)
                self._publisher.publish(message)
                resend = now + _RESEND
            self._inbox.wait(resend - now)
        return self._newest

    def _wait_for_the_clock(self, moment: int) -> None:
        """Once the player has ended, or if it never comes, go on without it."""
        while self.paced and self._clock < moment:
            self._inbox.wait(_RESEND)
            if self._node.count_publishers("clock"):
                self._player_due = 0.0
            elif time.monotonic() > self._player_due:
                self.paced = False

    def _on_status(self, message: Any, _: float) -> None:
        self._newest = read_status(message, Mode.CONTROL)

    def _on_clock(self, message: Any, _: float) -> None:
        self._clock = message.clock.sec * SECOND + message.clock.nanosec

    def _check_on_the_node(self, waited: float) -> None:
        if (status := self._process.poll()) is not None:
            trouble = f"ended with exit status {status}"
        elif waited > _DISCOVERY and not self._node.count_publishers("status"):
            trouble = f"is not on the ROS graph after {_DISCOVERY:g} s"
        elif waited > _PATIENCE:
            trouble = f"gave no answer in {_PATIENCE:g} s"
        else:
            return
        text = self._log.read_text(errors="replace").strip()
        errors = re.findall(r"^(?:\[ERROR\].*?\]: |lpvdpc run: )(.*)", text, re.MULTILINE)
        if status == 2 and errors:
            raise DpcError(errors[-1])
        raise NoAnswer(f"The controller {trouble}. Its log ends:\n{text[-2000:]}")
