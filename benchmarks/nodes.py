"""The controller node from outside: latency, highest rate, start-up time and memory.

Run it with `python -m benchmarks.nodes`. This process is the driver: it publishes the paper's
disc as JointState, and times each message until the command is back.
"""

import argparse
import gc
import math
import sys
import time
from array import array
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console
from rich.table import Table

from benchmarks.stand import Stand, resident_megabytes, stand
from lpvdpc_ros.runtime import processes
from lpvdpc_ros.study import example

RATES = (4000, 3000, 2000, 1500, 1000, 750, 500, 250, 100, 50)  # Hz, tried from the top
MISS_SHARE = 0.001
_MOVE = 100  # ticks, after which the reference swaps between the example's start and its goal


class Driver:
    """The disc behind one namespace's "joint_states" and "commands"."""

    def __init__(self, on: Stand, name: str, dt: float) -> None:
        from rclpy.qos import qos_profile_sensor_data as sensor
        from sensor_msgs.msg import JointState
        from std_msgs.msg import Float64MultiArray

        self._on, self._dt = on, dt
        self._states = on.node.create_publisher(JointState, f"{name}/joint_states", sensor)
        self._references = on.node.create_publisher(Float64MultiArray, f"{name}/reference", 1)
        self._subscription = on.inbox.subscribe(Float64MultiArray, f"{name}/commands", self._take)
        self._message, self._reference = JointState(name=["disc"]), Float64MultiArray()
        self._plant = example.disc()
        self._ticks = 0
        self._answer: tuple[float, float] | None = None

    def tick(self, patience: float = 5.0) -> float:
        """Send one measurement and apply the answer. Return its latency, or infinity."""
        self._ticks += 1
        stamp = self._message.header.stamp
        stamp.sec, stamp.nanosec = divmod(round(self._ticks * self._dt * 1e9), 10**9)
        self._message.position = array("d", self._plant.measure())
        self._answer = None
        sent = time.perf_counter()
        self._states.publish(self._message)
        while self._answer is None and (left := sent + patience - time.perf_counter()) > 0:
            self._on.inbox.wait(left)
        if self._answer is None:
            return math.inf
        received, u = self._answer
        self._plant.step([u])
        if self._ticks % _MOVE == 0:
            goal = example.SIDEWAYS if self._ticks // _MOVE % 2 else example.REFERENCE
            self._reference.data = [goal]
            self._references.publish(self._reference)
        return received - sent

    def connect(self) -> None:
        """Send measurements until one is answered."""
        deadline = time.monotonic() + 60.0
        while self.tick(patience=0.02) == math.inf:
            if time.monotonic() > deadline:
                raise RuntimeError("A node of the benchmark does not answer.")
        self._on.inbox.wait(0.05)

    def close(self) -> None:
        self._on.inbox.unsubscribe(self._subscription)

    def _take(self, message: Any, _: float) -> None:
        self._answer = (time.perf_counter(), message.data[0])


def _controller(on: Stand, name: str, dt: float, source: str) -> Any:
    """Start the controller with this source of scheduling, or the bare echo in its place."""
    if source == "echo":
        echo = str(Path(__file__).with_name("echo.py"))
        on.processes.append(processes.start([sys.executable, echo, on.namespace(name)]))
        return on.processes[-1]
    if source == "service":
        on.start("scheduling_predictor", name, {})
    changes = {
        "signals.y": ["joint_states:position[disc]"],
        "signals.u": ["commands:data[0]"],
        "scheduling.source": source,
        # This driver waits for each command, so that slow ticks are measured and not cut short.
        "scheduling.timeout": 1 / dt,
        "safety.timeout": 1e6,
        "safety.deadline": 1e6,
    }
    return on.controller(name, dt, changes)


def start_up(on: Stand) -> tuple[float, float, float]:
    """Return the seconds to the first command, the first solve's latency, and the megabytes."""
    driver = Driver(on, "first", 0.02)
    started = time.perf_counter()
    process = _controller(on, "first", 0.02, "local")
    driver.connect()
    seconds = time.perf_counter() - started
    first = [_rested(driver) for _ in range(2 + _MOVE)][1]  # Two samples fill the window.
    megabytes = resident_megabytes(process.pid)
    driver.close()
    on.clear()
    return seconds, first, megabytes


def _rested(driver: Driver) -> float:
    time.sleep(0.002)
    return driver.tick()


def latencies(on: Stand, ticks: int) -> dict[str, Any]:
    """Time the echo and the controllers by turns, so that all see the same machine."""
    drivers = {name: Driver(on, name, 0.02) for name in ("echo", "local", "service")}
    for source in drivers:
        _controller(on, source, 0.02, source)
    for driver in drivers.values():
        driver.connect()
    time.sleep(1.0)  # For the controller to find the service.
    rows = [[_rested(driver) for driver in drivers.values()] for _ in range(_MOVE + ticks)]
    for driver in drivers.values():
        driver.close()
    on.clear()
    return dict(zip(drivers, np.transpose(rows[_MOVE:])))


def highest_rate(on: Stand, source: str, seconds: float) -> tuple[int, float] | None:
    """Return the highest rate at which under 0.1 % of the ticks are missed, and that share.

    A command that takes n whole sample times or more misses n ticks.
    """
    for rate in RATES:
        name = f"{source}_{rate}"
        driver = Driver(on, name, 1 / rate)
        _controller(on, name, 1 / rate, source)
        driver.connect()
        time.sleep(0.5)
        ticks, missed, done = round(seconds * rate), 0.0, 0
        due = time.perf_counter()
        while done < ticks and missed < MISS_SHARE * ticks:
            due = max(due + 1 / rate, time.perf_counter())
            time.sleep(max(0.0, due - time.perf_counter()))
            missed += min(driver.tick(), seconds) * rate // 1
            done += 1
        driver.close()
        on.clear()
        if missed < MISS_SHARE * ticks:
            return rate, missed / ticks
    return None


def main(ticks: int = 5000, seconds: float = 60.0) -> None:
    console = Console(highlight=False)
    if reason := processes.why_no_ros():
        console.print(f"No node benchmark. {reason}")
        return
    with stand() as on:
        gc.freeze()  # The driver's own pauses would count as the nodes'.
        seconds_to_start, first, megabytes = start_up(on)
        times = latencies(on, ticks)
        table = Table(title=f"Measurement to command across processes, {ticks} ticks")
        for column in ("Node", "median ms", "p99 ms", "worst ms", "median / echo", "p99 / echo"):
            table.add_column(column, justify="left" if column == "Node" else "right")
        figures = {name: np.percentile(each, [50, 99, 100]) for name, each in times.items()}
        labels = {"echo": "bare rclpy echo", "local": "controller", "service": "with service"}
        for name, figure in figures.items():
            ratios = figure[:2] / figures["echo"][:2]
            cells = [f"{1e3 * x:.3f}" for x in figure] + [f"{x:.2f}" for x in ratios]
            table.add_row(labels[name], *cells)
        console.print(table)
        added = 1e3 * (figures["service"][0] - figures["local"][0])
        console.print(f"The service adds {added:.3f} ms in the median.")
        console.print(
            f"Start-up to the first command: {seconds_to_start:.2f} s. First solve: "
            f"{1e3 * first:.2f} ms. Resident memory: {megabytes:.0f} MB."
        )
        for source in labels if seconds else ():
            best = highest_rate(on, source, seconds)
            found = f"{best[0]} Hz, missing {best[1]:.3%}" if best else "none of those tried"
            console.print(f"Highest rate over {seconds:g} s, {labels[source]}: {found}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ticks", type=int, default=5000, help="per node, for the latency")
    parser.add_argument("--seconds", type=float, default=60.0, help="per rate; 0 skips the rates")
    main(**vars(parser.parse_args()))
