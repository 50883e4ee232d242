"""The first half of `lpvdpc sim --tune`: record the plant, and tune on that recording."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from rich.console import Console

from lpvdpc_ros.cli.report import draw_recording_of
from lpvdpc_ros.cli.screen import shortest
from lpvdpc_ros.cli.tune import tune_to_file
from lpvdpc_ros.cli.tuned_file import write_tuned
from lpvdpc_ros.runtime import config
from lpvdpc_ros.runtime.config.parameter_file import Entry
from lpvdpc_ros.runtime.simulation import local_loop, wiring
from lpvdpc_ros.runtime.simulation.robot_defaults import (
    advice_after_stop,
    advice_after_tuning,
    tuning_defaults,
)
from lpvdpc_ros.runtime.simulation.weak_drives import blame_weak_drive


def record_and_tune(name: str, overrides: Sequence[str], folder: Path, console: Console) -> str:
    """Leave dictionary.npz and tuned.yaml in the folder. Return what went wrong, or nothing.

    The tuned file holds the whole configuration, so that `lpvdpc sim` can run it as it is.
    """
    nodes = wiring.load(name, overrides)
    nodes["controller"].pop("dictionary", None)  # It is the robot's, which may not exist yet.
    simulation = wiring.connect(config.find(name).stem, nodes, folder)
    tuned = folder / wiring.TUNED
    if tuned.exists() and not tuned.samefile(config.find(name)):
        tuned.unlink()
    with console.status("Starting") as status:
        problem = local_loop.collect(simulation, console.print, status.update)
        draw_recording_of(simulation)
    if problem:
        return blame_weak_drive(simulation, problem) or problem + advice_after_stop(
            simulation.plant, simulation.nodes["data_collector"]
        )
    nodes["controller"] = tuning_defaults(simulation.plant) | nodes["controller"]
    entries = [
        Entry(f"/{node}", *item) for node, values in nodes.items() for item in values.items()
    ]
    with tempfile.TemporaryDirectory(prefix="lpvdpc_") as scratch:
        stated = Path(scratch, "stated.yaml")
        write_tuned(stated, entries, {}, [])
        found = tune_to_file(folder / "dictionary.npz", stated, [], shortest(tuned))
    if found:
        print(flush=True)
        return ""
    advice = advice_after_tuning(simulation.plant)
    return f"lpvdpc tune found no controller for this recording.{advice}"
