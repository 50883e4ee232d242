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
from lpvdpc_ros.nodes.conversions import read_status, write_sample
from lpvdpc_ros.nodes.inbox import RELIABLE, Inbox
from lpvdpc_ros.replay.recorded import Recorded
from lpvdpc_ros.replay.script import Script
from lpvdpc_ros.runtime import parameter_file, processes
from lpvdpc_ros.runtime.records import SECOND, Mode, Sample, Tick

_RESEND = 0.05  # seconds. A repeated sample changes nothing, so none is lost to discovery.
_PATIENCE = 300.0  # seconds for one answer. The first includes the node's start-up.
_PLAYER_PATIENCE = 30.0  # seconds for a bag player to appear


class NoAnswer(RuntimeError):
    """The controller's process died or hung."""


def replay(script: Script, advance: Callable[[], None], beside: str = "") -> list[Tick | None]:
    """Return the answer to each recorded tick, or None where the controller had stopped.

    Each run gets a new process. `beside` is a namespace in which a bag player publishes `clock`:
    then no sample goes out before its time on that clock.
    """
    namespace = beside or processes.private_namespace()
    answers: list[Tick | None] = []
    with tempfile.TemporaryDirectory(prefix="lpvdpc_") as folder, _node(namespace) as node:
        file, log = Path(folder, "replay.yaml"), Path(folder, "controller.log")
        parameter_file.write(file, {"controller": script.controller})
        feeder = _Feeder(node, log, paced=bool(beside))
        for run in script.recording.runs:
            with log.open("wb") as output:
                process = processes.start_node("controller", file, namespace, output)
            try:
                ticks = list(feeder.feed(run, process, advance))
            finally:
                processes.stop(process)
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
    def __init__(self, node: Any, log: Path, paced: bool) -> None:
        self._node, self._log = node, log
        self._inbox = Inbox(node)
        self._publisher = node.create_publisher(msg.Sample, "sample", RELIABLE)
        self._inbox.subscribe(msg.Status, "status", self._on_status, RELIABLE)
        self._newest: Tick | None = None
        self._paced, self._clock = paced, -1
        self._player_due = time.monotonic() + _PLAYER_PATIENCE
        if paced:
            self._inbox.subscribe(Clock, "clock", self._on_clock)

    def feed(
        self, run: Sequence[Recorded], process: subprocess.Popen[bytes], advance: Callable[[], None]
    ) -> Iterator[Tick]:
        self._newest = None
        for recorded in run:
            self._wait_for_the_clock(recorded.time)
            tick = self._ask(recorded.sample, process)
            advance()
            yield tick
            if tick.status == "stopped":
                return

    def _ask(self, sample: Sample, process: subprocess.Popen[bytes]) -> Tick:
        message = write_sample(msg.Sample(), sample)
        deadline, resend = time.monotonic() + _PATIENCE, 0.0
        while self._newest is None or not sample.repeats(self._newest.sample):
            if (now := time.monotonic()) >= resend:
                if process.poll() is not None or now > deadline:
                    raise self._failure(process.poll())
                self._publisher.publish(message)
                resend = now + _RESEND
            self._inbox.wait(resend - now)
        return self._newest

    def _wait_for_the_clock(self, moment: int) -> None:
        """Once the player has ended, or if it never comes, go on without it."""
        while self._paced and self._clock < moment:
            self._inbox.wait(_RESEND)
            if self._node.count_publishers("clock"):
                self._player_due = 0.0
            elif time.monotonic() > self._player_due:
                self._paced = False

    def _on_status(self, message: Any, _: float) -> None:
        self._newest = read_status(message, Mode.CONTROL)

    def _on_clock(self, message: Any, _: float) -> None:
        self._clock = message.clock.sec * SECOND + message.clock.nanosec

    def _failure(self, status: int | None) -> Exception:
        text = self._log.read_text(errors="replace").strip()
        errors = re.findall(r"^(?:\[ERROR\].*?\]: |lpvdpc run: )(.*)", text, re.MULTILINE)
        if status == 2 and errors:
            return DpcError(errors[-1])
        how = f"gave no answer in {_PATIENCE:g} s" if status is None else f"ended with {status}"
        return NoAnswer(f"The controller {how}. Its log ends:\n{text[-2000:]}")
