"""What `lpvdpc tune` reaches on other people's machines and recordings, with terms and without.

Run it with `python -m benchmarks.tuning [--seed N]`. It fails if a tuned loop is lost, or is beyond
its machine's bounds.
"""

import argparse
import time
from typing import Any

import numpy as np
from rich.console import Console
from rich.table import Table
from scipy.io import loadmat
from threadpoolctl import threadpool_limits

from benchmarks.machines import MACHINES
from benchmarks.machines.course import Score, rms, score
from benchmarks.machines.machine import Machine
from benchmarks.outside import data_file, skipping
from benchmarks.policy import Learnt
from lpvdpc_ros.dpc import Controller, Dictionary, DpcError, Settings
from lpvdpc_ros.tuning.advice.verdict import judge
from lpvdpc_ros.tuning.report import examine
from lpvdpc_ros.tuning.tuning import tune

WAYS: dict[str, dict[str, Any]] = {"with terms": {}, "without": {"scheduling.terms": []}}
MEASURED = 50  # samples, before a free run


def tuned(data: Dictionary, stated: dict[str, Any]) -> tuple[Settings | None, float]:
    """Return the settings that `tune` would write, if any, and the CPU time that it took."""
    started = time.process_time()
    changes = tune(data, stated).changes
    seconds = time.process_time() - started
    return Settings.from_mapping(stated | changes) if changes else None, seconds


def on_the_machine(
    machine: Machine, data: Dictionary, settings: Settings, seed: int
) -> tuple[Score, list[str]]:
    """Return the true loop's score, and that in words beside the verdict of `check`."""
    check = "passes" if judge(examine(data, settings, loop=True)).passed else "fails"
    try:
        result = score(machine, Learnt(Controller(data, settings)), 100 + seed)
    except DpcError:
        result = Score(np.inf, np.inf, np.inf, np.inf)
    loop = "held" if result.held else "lost"
    return result, [loop, f"{result.steps:.3f}", f"{result.path:.4f}", check]


def add_machine(table: Table, machine: Machine, seed: int) -> bool:
    """Add its rows, and return whether the loop with terms keeps its bounds."""
    data, kept = Dictionary(*machine.record(seed), dt=machine.dt), {}
    limits = {f"limits.{name}": limit for name, limit in machine.input_limits().items()}
    for way, stated in WAYS.items():
        settings, seconds = tuned(data, limits | stated)
        if settings is None:
            table.add_row(machine.title, way, "", f"{seconds:.0f}", "none found")
            continue
        result, cells = on_the_machine(machine, data, settings, seed)
        kept[way] = result.within_bounds(machine)
        terms = len(settings.scheduling.terms)
        table.add_row(machine.title, way, str(terms), f"{seconds:.0f}", *cells)
    _, cells = on_the_machine(machine, data, Settings.from_mapping(limits), seed)
    table.add_row(machine.title, "defaults", "", "", *cells, end_section=True)
    return kept.get("with terms", False)


def disc() -> tuple[Dictionary, Dictionary]:
    file = np.load(data_file("disc/measured.npz"))
    whole = Dictionary(file["u"], file["th"], dt=0.025)
    return whole.rows(0, 28_000), whole.rows(28_000, 35_000)


def silverbox() -> tuple[Dictionary, Dictionary]:
    file = data_file("benchmarks/silverbox.csv")
    u, y = np.loadtxt(file, delimiter=",", skiprows=1, usecols=(0, 1)).T
    box = Dictionary(u[1:], 1e3 * y[:-1], dt=1 / 610.35)  # Its output feels the same row's input.
    return box.rows(40_650, 105_712), box.rows(105_712, 127_400)


def emps() -> tuple[Dictionary, Dictionary]:
    files = (loadmat(data_file(f"benchmarks/DATA_EMPS{name}.mat")) for name in ("", "_PULSES"))
    seen, unseen = (Dictionary(each["vir"][::5], 1e3 * each["qm"][::5], dt=0.005) for each in files)
    return seen, unseen


def cascaded_tanks() -> tuple[Dictionary, Dictionary]:
    tanks = np.genfromtxt(data_file("benchmarks/cascaded_tanks.csv"), delimiter=",", skip_header=1)
    seen, unseen = (Dictionary(tanks[:, i], tanks[:, i + 2], dt=4.0) for i in (0, 1))
    return seen, unseen


#: By name and unit. Each returns the part to learn from, and the part to be predicted.
RECORDINGS = {
    "Disc, rad": disc,
    "Silverbox, mV": silverbox,
    "EMPS, mm": emps,
    "Cascaded tanks, V": cascaded_tanks,
}


def free_run_error(seen: Dictionary, unseen: Dictionary, settings: Settings) -> float:
    controller = Controller(seen, settings)
    controller.reset(u=unseen.u[:MEASURED], y=unseen.y[:MEASURED])
    errors = controller.predict(u=unseen.u[MEASURED:]) - unseen.y[MEASURED:]
    return rms(errors)


def add_recording(table: Table, name: str, seen: Dictionary, unseen: Dictionary) -> None:
    for way, stated in WAYS.items():
        settings, seconds = tuned(seen, stated)
        terms = str(len(settings.scheduling.terms)) if settings else ""
        error = f"{free_run_error(seen, unseen, settings):.3g}" if settings else "none found"
        table.add_row(name, way, terms, f"{seconds:.0f}", error)


def main(seed: int = 0) -> int:
    recordings = Table("Recording", "Settings", "Terms", "CPU s", "Free-run RMS error")
    machines = Table("Machine", "Settings", "Terms", "CPU s", "Loop", "Steps", "Path", "check")
    failed = False
    with threadpool_limits(1):
        for name, read in RECORDINGS.items():
            with skipping(name.partition(",")[0]):
                add_recording(recordings, name, *read())
        for kind in MACHINES:
            with skipping(kind.__name__):
                if not add_machine(machines, kind(), seed):
                    print(f"{kind.__name__}: the tuned loop is lost, or beyond {kind.bounds}.")
                    failed = True
    Console().print(*(table for table in (recordings, machines) if table.rows))
    return int(failed)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0, help="of the recordings and the noise")
    raise SystemExit(main(parser.parse_args().seed))
