"""Upset the machines in ../shared/machines, and see which upsets stop their controllers.

Run it with `python -m benchmarks.lost_control`. Each machine is recorded and tuned as a user would
do it, and then visits its references under the node's logic, without ROS. It fails if an upset
stops a controller that would have coped, or if a fault does not stop one.
"""

import argparse
import importlib
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console
from rich.table import Table

from lpvdpc_ros.dpc import Dictionary
from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.runtime import config
from lpvdpc_ros.runtime.config.parameters import parse_node
from lpvdpc_ros.runtime.control.supervisor import Supervisor
from lpvdpc_ros.runtime.records import Sample, Tick

MACHINES = Path(__file__).parents[2] / "shared/machines"
HARMLESS = ("none", "noise", "stiction", "load step", "start outside")
FAULTS = ("inactive", "deaf", "blocked", "swapped y", "swapped u", "reversed")


class Upset:
    """One run of a machine, with one thing wrong. Sizes are shares of the spread in the data."""

    noise, stiction, load = 0.01, 0.1, 0.5

    def __init__(self, name: str, machine: Any, data: Dictionary, seed: int = 100) -> None:
        self.name, self.machine, self.data = name, machine, data
        self._random = np.random.default_rng(seed)
        self._u_spread, self._y_spread = data.u.std(axis=0), data.y.std(axis=0)
        self.references = np.repeat(np.array(machine.references, float), machine.dwell, axis=0)
        #: The sample from which the upset acts. A driver goes deaf just before the second move.
        self.onset = {"deaf": machine.dwell - 1, "load step": machine.dwell * 3 // 2}.get(name, 0)
        u, y, self._y = machine.drive(seed, machine.settle, lambda k, *state: machine.hold(*state))
        self._rest, self._u, self._before, self._start = u[-1], u[-1], y[-1], self._y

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
        if self.name == "start outside":  # A limit lies halfway to the first reference.
            halfway, goal = (self._start + self.references[0]) / 2, self.references[0]
            far = np.abs(goal - self._start) > 0.2 * self._y_spread
            values["limits.y_min"] = np.where(far & (goal > halfway), halfway, -np.inf).tolist()
            values["limits.y_max"] = np.where(far & (goal < halfway), halfway, np.inf).tolist()
        return values

    def ticks(self, supervisor: Supervisor) -> Iterator[Tick]:
        """Visit the references, until the controller stops."""
        for k, reference in enumerate(self.references):
            sample = Sample(k, k, self._measured().tolist(), reference=reference.tolist())
            tick = supervisor.complete(supervisor.answer(sample))
            yield tick
            if not supervisor.safety.active:
                return
            self._u = self._applied(np.array(tick.u)) if k >= self.onset else np.array(tick.u)
            self._before, self._y = self._y, self.machine.step(self._u)

    def _measured(self) -> Array:
        y: Array = self._y.copy()
        if self.name == "noise":
            y += self._random.normal(0, self.noise * self._y_spread)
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
        if self.name == "swapped u":
            u[[0, 1]] = u[[1, 0]]
        elif self.name == "reversed":
            u[0] = 2 * self._rest[0] - u[0]
        return u


def trial(
    name: str, machine: Any, data: Dictionary, tuned: dict[str, Any], seed: int
) -> tuple[str, bool]:
    """Return the samples from the upset to the stop, in words, and whether that is right."""

    def run(changes: dict[str, Any]) -> tuple[list[Tick], bool]:
        upset = Upset(name, machine, data, seed)
        parameters = parse_node("controller", upset.parameters(tuned) | changes)
        supervisor = Supervisor(data, parameters, real_time=False)
        return list(upset.ticks(supervisor))[upset.onset :], supervisor.safety.active

    if not Upset(name, machine, data, seed).possible:
        return "", True
    ticks, carries_on = run({})
    if carries_on:
        return "never", name in HARMLESS
    if name in FAULTS:
        return str(len(ticks)), True
    unwatched, _ = run({"safety.limit_patience": 0, "safety.response_patience": 0})
    miss = np.abs(np.subtract(unwatched[-1].sample.y, machine.references[-1]))
    lost = bool((miss > 2 * data.y.std(axis=0)).any())
    return f"{len(ticks)}{', lost' * lost}", lost


def main(keep: Path | None = None, seed: int = 0) -> int:
    console = Console(highlight=False, width=140)
    try:
        sys.path.append(str(MACHINES))
        machines = [kind() for kind in importlib.import_module("machines").MACHINES]
    except (ImportError, AttributeError, OSError) as error:
        console.print(f"No benchmark of lost control. It needs {MACHINES}: {error}")
        return 0
    table = Table("Samples to the stop", *HARMLESS, *FAULTS)
    wrong = 0
    with tempfile.TemporaryDirectory() as scratch:
        for machine in machines:
            folder = (keep or Path(scratch)) / type(machine).__name__
            if not (folder / "tuned.yaml").exists():
                folder.mkdir(parents=True, exist_ok=True)
                importlib.import_module("trial").tuned(machine, seed, folder)
            data = Dictionary.load(folder / "data.npz")
            tuned = config.load(folder / "tuned.yaml")["controller"]
            results = [trial(name, machine, data, tuned, 100 + seed) for name in HARMLESS + FAULTS]
            wrong += sum(not right for _, right in results)
            table.add_row(folder.name, *(text for text, _ in results))
    console.print(table)
    console.print(f"Wrong: {wrong}. Lost means that the controller fails without the rules too.")
    return int(wrong > 0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, help="a folder for the tuned files, to use them again")
    parser.add_argument("--seed", type=int, default=0)
    raise SystemExit(main(**vars(parser.parse_args())))
