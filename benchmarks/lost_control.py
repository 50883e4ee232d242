"""Upset the benchmarks' machines, and see which upsets stop their controllers.

Run it with `python -m benchmarks.lost_control`. Each machine is recorded and tuned as a user would
do it, and then visits its references under the node's logic, without ROS. It fails if an upset
stops a controller that would have coped, or if a fault does not stop one.
"""

import argparse
import tempfile
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from rich.console import Console
from rich.table import Table

from benchmarks.machines import MACHINES
from benchmarks.machines.machine import Machine
from benchmarks.outside import skipping
from benchmarks.tuned import DATA, TUNED, tune
from lpvdpc_ros.dpc import Dictionary
from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.runtime import config
from lpvdpc_ros.runtime.config.parameters import RULES, parse_node
from lpvdpc_ros.runtime.control.supervisor import Supervisor
from lpvdpc_ros.runtime.records import Sample, Tick

#: The machine is recorded and tuned with these sensors too.
POOR_SENSORS = ("noisy", "coarse")
#: As shares of the spread. Only the first is in the recording too.
NOISES = {"noisy": 0.03, "some new noise": 0.01, "new noise": 0.03}
HARMLESS = ("none", "stiction", "load step", "start outside", "shaken", "spikes")
SENSOR_FAULTS = ("frozen at rest", "frozen in a move", "jump")
FAULTS = ("inactive", "deaf", "blocked", "swapped y", "swapped u", "reversed", *SENSOR_FAULTS)
#: Some controllers cope with these. One that does not must be stopped, and only such a one.
DELAYS = ("late", "jitter")
UNWATCHED = {"safety.limit_patience": 0, "safety.response_patience": 0, "safety.ignore": RULES}


def sensed(name: str, y: Array, spread: Array, random: np.random.Generator) -> Array:
    """Return what a poor sensor reads, or else a copy."""
    if name == "coarse":
        return np.asarray(np.round(y / (Upset.step * spread)) * Upset.step * spread)
    noise = NOISES.get(name, 0.0)
    return np.asarray(y + random.normal(0, noise * spread, y.shape))


class Upset:
    """One run of a machine, with one thing wrong. Sizes are shares of the spread in the data."""

    step, stiction, load, shaking, jump = 0.05, 0.1, 0.5, 0.2, 6.0
    late, spike_period, shaking_period = 3, 17, 20  # samples

    def __init__(self, name: str, machine: Machine, data: Dictionary, seed: int = 100) -> None:
        self.name, self.machine, self.data = name, machine, data
        self._random = np.random.default_rng(seed)
        self._u_spread, self._y_spread = data.u.std(axis=0), data.y.std(axis=0)
        dwell = machine.dwell * (3 if name in DELAYS else 1)  # A slow loop takes long to swing up.
        self.references = np.repeat(machine.references, dwell, axis=0)
        if name == "shaken":  # The first output's reference oscillates.
            phase = 2 * np.pi * np.arange(len(self.references)) / self.shaking_period
            self.references[:, 0] += self.shaking * self._y_spread[0] * np.sin(phase)
        onsets = dict.fromkeys(("load step", "jump"), machine.dwell * 3 // 2)
        onsets |= {"deaf": machine.dwell - 1, "frozen in a move": machine.dwell + 2}
        #: The sample from which the upset acts. The second move begins at `dwell`.
        self.onset = (onsets | {"frozen at rest": machine.dwell * 7 // 4}).get(name, 0)
        u, y, self._y = machine.come_to_rest(seed)
        self._rest, self._u, self._before, self._start = u[-1], u[-1], y[-1], self._y
        self._under_way = deque([self._u] * (self.late + 1), maxlen=self.late + 1)
        self._reading, self._age = self._y, 0
        #: The machine's true outputs so far.
        self.poses: list[Array] = []

    @property
    def possible(self) -> bool:
        channels = {"swapped y": len(self._y), "swapped u": len(self._u)}
        return channels.get(self.name, 2) > 1

    def parameters(self, tuned: dict[str, Any]) -> dict[str, Any]:
        values = {
            **tuned,
            "signals.y": [f"y:data[{i}]" for i in range(len(self._y))],
            "signals.u": [f"u:data[{i}]" for i in range(len(self._u))],
            "safety.command": self._rest.tolist(),
        }
        if type(self.machine).__name__.endswith("Servo"):
            values["safety.mode"] = "hold"
        if self.name == "start outside":  # A limit lies halfway to the first reference.
            halfway, goal = (self._start + self.references[0]) / 2, self.references[0]
            far = np.abs(goal - self._start) > 0.2 * self._y_spread
            values["limits.y_min"] = np.where(far & (goal > halfway), halfway, -np.inf).tolist()
            values["limits.y_max"] = np.where(far & (goal < halfway), halfway, np.inf).tolist()
        return values

    def ticks(self, supervisor: Supervisor) -> Iterator[Tick]:
        """Visit the references, until the controller stops."""
        for k, reference in enumerate(self.references):
            self.poses.append(self._y)
            self._reading = self._measured(k) if k >= self.onset else self._y
            sample = Sample(k, k, self._reading.tolist(), reference=reference.tolist())
            tick = supervisor.complete(supervisor.answer(sample))
            yield tick
            if not supervisor.safety.active:
                return
            u = np.array(tick.u or self._u)
            self._u = self._applied(u) if k >= self.onset else u
            self._before, self._y = self._y, self.machine.step(self._u)

    def _measured(self, k: int) -> Array:
        y = sensed(self.name, self._y, self._y_spread, self._random)
        if self.name == "spikes" and k % self.spike_period == self.spike_period - 1:
            i = self._random.integers(len(y))
            y[i] = self._random.choice([0.0, y[i] + 2 * np.pi, y[i] - self._y_spread[i]])
        elif self.name == "jump":
            y[0] += self.jump * self._y_spread[0]
        elif self.name.startswith("frozen"):
            y[0] = self._reading[0]
        elif self.name == "blocked":
            y[0] = self._start[0]
        elif self.name == "swapped y":
            y[[0, 1]] = y[[1, 0]]
        return y

    def _applied(self, u: Array) -> Array:
        if self.name == "stiction":  # The actuator stays put, until the command is far enough off.
            return np.where(np.abs(u - self._u) > self.stiction * self._u_spread, u, self._u)
        if self.name == "load step":
            return np.asarray(u + self.load * self._u_spread)
        if self.name == "inactive":  # What kept the machine at rest goes on doing so.
            speed = (self._y - self._before) / self.machine.dt
            return np.asarray(self.machine.hold(self._y, speed))
        if self.name == "deaf":
            return np.asarray(self._u)
        if self.name in DELAYS:  # Under jitter, no command overtakes a later one.
            self._under_way.append(u)
            chance = min(self._age + 1, int(self._random.integers(self.late + 1)))
            self._age = self.late if self.name == "late" else chance
            return np.asarray(self._under_way[-1 - self._age])
        if self.name == "swapped u":
            u[[0, 1]] = u[[1, 0]]
        elif self.name == "reversed":
            u[0] = 2 * self._rest[0] - u[0]
        return u


class Outcome(NamedTuple):
    """The true outputs, those that the controller used, and when and why it stopped."""

    poses: Array
    used: Array
    samples: int  # since the onset
    reason: str


def trial(
    name: str, machine: Machine, data: Dictionary, tuned: dict[str, Any], seed: int
) -> tuple[str, bool]:
    """Return the samples from the upset to the stop, in words, and whether that is right."""

    def run(name: str, changes: dict[str, Any]) -> Outcome:
        upset = Upset(name, machine, data, seed)
        parameters = parse_node("controller", upset.parameters(tuned) | changes)
        supervisor = Supervisor(data, parameters, real_time=False)
        used = np.array([tick.sample.y for tick in upset.ticks(supervisor)])
        return Outcome(
            np.array(upset.poses), used, len(used) - upset.onset, supervisor.safety.reason
        )

    if not Upset(name, machine, data, seed).possible:
        return "", True
    poses, used, samples, reason = run(name, {})
    spread = data.y.std(axis=0)
    if name in FAULTS:
        return (str(samples), samples > 0) if reason else ("never", False)
    if name == "spikes" and not reason:
        off = np.nanmax(np.abs(used - poses) / spread)
        return f"never, {off:.0%} off", off < 0.2
    if name not in DELAYS and not reason:
        return "never", True
    unwatched = run(name, UNWATCHED).poses
    # How far it still swings, late in the time that it has for each reference.
    ends = np.array_split(unwatched, len(machine.references))
    swings = max((np.ptp(part[-machine.dwell // 3 :], axis=0) / spread).max() for part in ends)
    if not reason:
        return "never", bool(swings < 0.5)
    miss = (np.abs(unwatched[-1] - machine.references[-1]) / spread).max()
    lost = bool(miss > 2 or swings > 1)
    if name in DELAYS:  # It also counts as lost if the delay doubles an output's way.
        doubled = (_way(unwatched) > 2 * _way(run("none", {}).poses)).any()
        lost = "delay" in reason and (lost or bool(doubled))
    return f"{samples}{', lost' * lost}", lost


def _way(poses: Array) -> Array:
    return np.asarray(np.abs(np.diff(poses, axis=0)).sum(axis=0))


def prepared(
    name: str, machine: Machine, seed: int, root: Path
) -> tuple[Dictionary, dict[str, Any]]:
    """Return the recording and the tuned settings for an upset. They are made once."""
    sensor = name if name in POOR_SENSORS else ""
    folder = root / type(machine).__name__ / sensor
    if not (folder / TUNED).exists():
        folder.mkdir(parents=True, exist_ok=True)
        u, y = machine.record(seed)
        y = sensed(sensor, y, y.std(axis=0), np.random.default_rng(seed))
        tune(Dictionary(u, y, dt=machine.dt), {"limits": machine.input_limits()}, folder)
    return Dictionary.load(folder / DATA), config.load(folder / TUNED)["controller"]


def main(keep: Path | None = None, seed: int = 0, only: Sequence[str] = ()) -> int:
    console, machines = Console(highlight=False, width=140), []
    for kind in MACHINES:
        if not only or kind.__name__ in only:
            with skipping(kind.__name__):
                machines.append(kind())
    if not machines:
        return 0
    names, columns = dict.fromkeys((*POOR_SENSORS, *NOISES, *HARMLESS, *FAULTS, *DELAYS)), []
    wrong = 0
    with tempfile.TemporaryDirectory() as scratch:
        for machine in machines:
            results = [
                trial(
                    name, machine, *prepared(name, machine, seed, keep or Path(scratch)), 100 + seed
                )
                for name in names
            ]
            wrong += sum(not right for _, right in results)
            columns.append([text if right else f"{text} (wrong)" for text, right in results])
    table = Table("Samples to the stop", *(type(machine).__name__ for machine in machines))
    for row in zip(names, *columns):
        table.add_row(*row)
    console.print(table)
    console.print(f"Wrong: {wrong}. Lost means that the controller fails without the rules too.")
    console.print("Off is the worst reading that it used, as a share of the output's spread.")
    return int(wrong > 0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, help="a folder for the tuned files, to use them again")
    parser.add_argument("--seed", type=int, default=0)
    choices = [kind.__name__ for kind in MACHINES]
    parser.add_argument("--machines", dest="only", nargs="+", choices=choices, default=())
    raise SystemExit(main(**vars(parser.parse_args())))
