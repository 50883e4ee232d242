"""What `lpvdpc tune` reaches on other people's machines and recordings, with terms and without.

Run it with `python -m benchmarks.tuning [--seed N]`. It needs ../shared, and for the machines
the packages that `make bench` installs.
"""

import argparse
import importlib
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console
from rich.table import Table
from scipy.io import loadmat
from threadpoolctl import threadpool_limits

from lpvdpc_ros.dpc import Controller, Dictionary, DpcError, Settings
from lpvdpc_ros.tuning.advice.verdict import judge
from lpvdpc_ros.tuning.report import examine
from lpvdpc_ros.tuning.tuning import tune

SHARED = Path(__file__).parents[2] / "shared"
WAYS: dict[str, dict[str, Any]] = {"with terms": {}, "without": {"scheduling.terms": []}}
MEASURED = 50  # samples, before a free run


def tuned(data: Dictionary, stated: dict[str, Any]) -> tuple[Settings | None, float]:
    """Return the settings that `tune` would write, if any, and the CPU time that it took."""
    started = time.process_time()
    changes = tune(data, stated).changes
    seconds = time.process_time() - started
    return Settings.from_mapping(stated | changes) if changes else None, seconds


def on_the_machine(machine: Any, data: Dictionary, settings: Settings, seed: int) -> list[str]:
    """Return the true loop's verdict, its errors on the steps and on the path, and check's."""
    verdict = judge(examine(data, settings, loop=True))
    check = "passes" if verdict.passed else "fails"
    try:
        controller = Controller(data, settings)
        result = importlib.import_module("trial").judge(machine, controller, settings.horizon, seed)
    except DpcError:
        return ["lost", "", "", check]
    loop = "lost" if not result.held() else "brisk" if result.brisk(machine) else "held"
    return [loop, f"{result.mean:.3f}", f"{result.path:.4f}", check]


def machines(seed: int) -> Table:
    table = Table("Machine", "Settings", "Terms", "CPU s", "Loop", "Steps", "Path", "check")
    sys.path.insert(0, str(SHARED / "machines"))
    for kind in importlib.import_module("machines").MACHINES:
        machine = kind()
        data = Dictionary(*machine.record(seed), dt=machine.dt)
        limits = {"limits.u_min": machine.u_min.tolist(), "limits.u_max": machine.u_max.tolist()}
        for way, stated in WAYS.items():
            settings, seconds = tuned(data, limits | stated)
            if settings is None:
                table.add_row(kind.__name__, way, "", f"{seconds:.0f}", "none found")
                continue
            terms = len(settings.scheduling.terms)
            results = on_the_machine(machine, data, settings, 100 + seed)
            table.add_row(kind.__name__, way, str(terms), f"{seconds:.0f}", *results)
        results = on_the_machine(machine, data, Settings.from_mapping(limits), 100 + seed)
        table.add_row(kind.__name__, "defaults", "", "", *results, end_section=True)
    return table


def physical_recordings() -> Iterator[tuple[str, Dictionary, Dictionary]]:
    """Yield each one's name and unit, the part to learn from, and the part to be predicted."""
    folder = SHARED / "data"
    file = np.load(folder / "disc/measured.npz")
    disc = Dictionary(file["u"], file["th"], dt=0.025)
    yield "Disc, rad", disc.rows(0, 28_000), disc.rows(28_000, 35_000)

    u, y = np.loadtxt(
        folder / "benchmarks/silverbox.csv", delimiter=",", skiprows=1, usecols=(0, 1)
    ).T
    box = Dictionary(u[1:], 1e3 * y[:-1], dt=1 / 610.35)  # Its output feels the same row's input.
    yield "Silverbox, mV", box.rows(40_650, 105_712), box.rows(105_712, 127_400)

    files = (loadmat(folder / f"benchmarks/DATA_EMPS{name}.mat") for name in ("", "_PULSES"))
    seen, unseen = (Dictionary(each["vir"][::5], 1e3 * each["qm"][::5], dt=0.005) for each in files)
    yield "EMPS, mm", seen, unseen

    tanks = np.genfromtxt(folder / "benchmarks/cascaded_tanks.csv", delimiter=",", skip_header=1)
    seen, unseen = (Dictionary(tanks[:, i], tanks[:, i + 2], dt=4.0) for i in (0, 1))
    yield "Cascaded tanks, V", seen, unseen


def free_run_error(seen: Dictionary, unseen: Dictionary, settings: Settings) -> float:
    controller = Controller(seen, settings)
    controller.reset(u=unseen.u[:MEASURED], y=unseen.y[:MEASURED])
    errors = controller.predict(u=unseen.u[MEASURED:]) - unseen.y[MEASURED:]
    return float(np.sqrt(np.mean(errors**2)))


def recordings() -> Table:
    table = Table("Recording", "Settings", "Terms", "CPU s", "Free-run RMS error")
    for name, seen, unseen in physical_recordings():
        for way, stated in WAYS.items():
            settings, seconds = tuned(seen, stated)
            terms = str(len(settings.scheduling.terms)) if settings else ""
            error = f"{free_run_error(seen, unseen, settings):.3g}" if settings else "none found"
            table.add_row(name, way, terms, f"{seconds:.0f}", error)
    return table


def main(seed: int = 0) -> None:
    if not SHARED.is_dir():
        print(f"The benchmark of tune is skipped: {SHARED} is missing.")
        return
    console = Console()
    with threadpool_limits(1):
        console.print(recordings())
        try:
            console.print(machines(seed))
        except ModuleNotFoundError as error:
            print(f"The machines are skipped: {error}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0, help="of the recordings and the noise")
    main(parser.parse_args().seed)
