"""Let nodes join and leave the graph beside a running controller, which must not stop.

Run it with `python -m benchmarks.churn`. The simulator poses as a 200 Hz driver, and the
controller keeps its default timeout of five samples. Every second visitor is killed. The visitors
have Fast DDS's default transports, shared memory included.
"""

import argparse
import subprocess
import sys
import time
from collections import Counter
from typing import Any

from rich.console import Console

from benchmarks.stand import Stand, stand
from lpvdpc_ros.runtime import processes
from lpvdpc_ros.runtime.middleware import PROFILE_VARIABLES

DT = 0.02
AT_ONCE = 2  # visitors
_VISITOR = """
import os, signal, sys, time
import rclpy
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState

for name in sys.argv[3:]:
    os.environ.pop(name, None)
rclpy.init(args=[])
node = rclpy.create_node("visitor", namespace=sys.argv[1])
heard = []
node.create_subscription(JointState, "joint_states", heard.append, qos_profile_sensor_data)
end = time.monotonic() + 10
while len(heard) < 40 and time.monotonic() < end:
    rclpy.spin_once(node, timeout_sec=0.1)
if len(heard) >= 40 and sys.argv[2] == "abruptly":
    os.kill(os.getpid(), signal.SIGKILL)
node.destroy_node()
rclpy.shutdown()
sys.exit(len(heard) < 40)
"""


class Watcher:
    """Follows the controller's ticks."""

    def __init__(self, on: Stand) -> None:
        from lpvdpc_ros.msg import Status
        from lpvdpc_ros.nodes.transport.inbox import RELIABLE

        on.inbox.subscribe(Status, "churn/status", self._on_status, RELIABLE)
        self.statuses: Counter[str] = Counter()
        self.stop = ""
        self.lost = 0  # samples
        self._index: int | None = None

    def _on_status(self, message: Any, _: float) -> None:
        self.statuses[message.status] += 1
        if message.status == "stopped":
            self.stop = " ".join(message.notes)
        elif self._index is not None:
            self.lost += message.sample.index - self._index - 1
        self._index = message.sample.index

    def sees_control(self, on: Stand) -> bool:
        """Wait for a second's worth of good ticks, and tell whether they came without a stop."""
        wanted, deadline = self.statuses["optimal"] + round(1 / DT), time.monotonic() + 30
        while self.statuses["optimal"] < wanted:
            if self.stop or time.monotonic() > deadline:
                return False
            on.inbox.wait(0.05)
        return not self.stop


def _visit(on: Stand, number: int) -> "subprocess.Popen[bytes]":
    manner = "abruptly" if number % 2 else "politely"
    command = [sys.executable, "-c", _VISITOR, on.namespace("churn"), manner, *PROFILE_VARIABLES]
    on.processes.append(processes.start(command))
    return on.processes[-1]


def main(nodes: int = 200) -> int:
    console = Console(highlight=False)
    if reason := processes.why_no_ros():
        console.print(f"No churn benchmark. {reason}")
        return 0
    topics = {"driver.state_topic": "joint_states", "driver.command_topic": "commands"}
    signals = {"signals.y": ["joint_states:position[disc]"], "signals.u": ["commands:data[0]"]}
    with stand() as on, console.status("Visiting") as progress:
        watcher = Watcher(on)
        on.environment = dict.fromkeys(PROFILE_VARIABLES, "")  # Discovery is as on a robot.
        on.start("plant_simulator", "churn", {"driver.rate": 200.0, **topics})
        on.controller("churn", DT, {**signals, "scheduling.source": "local"})
        if not watcher.sees_control(on):
            console.print(f"The controller did not get going. {watcher.stop}")
            return 1
        present: list[Any] = []
        started, endings = 0, Counter[int]()
        while endings.total() < nodes and not watcher.stop:
            if len(present) < AT_ONCE and started < nodes:
                present.append(_visit(on, started))
                started += 1
            on.inbox.wait(0.02)
            endings.update(each.returncode for each in present if each.poll() is not None)
            present = [each for each in present if each.returncode is None]
            progress.update(f"Visiting: {endings.total()} of {nodes}")
        running = watcher.sees_control(on)
    console.print(
        f"Nodes that heard the driver: {endings[0]} that left, and {endings[-9]} that were killed."
    )
    console.print(f"Ticks: {dict(watcher.statuses)}. Lost samples: {watcher.lost}.")
    console.print("No false stop." if running else f"The controller stopped. {watcher.stop}")
    return int(not running or endings[0] + endings[-9] < nodes)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=200)
    raise SystemExit(main(**vars(parser.parse_args())))
