"""From the command line's words to the ticks to feed, and the parameters of the node to feed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.bags.reader import Bag
from lpvdpc_ros.replay.foreign import foreign_recording
from lpvdpc_ros.replay.recorded import Recording, own_recording, unseen_trajectories
from lpvdpc_ros.runtime import config
from lpvdpc_ros.runtime.config.parameter_file import parse_override
from lpvdpc_ros.runtime.config.parameters import parse_node
from lpvdpc_ros.runtime.simulation import wiring
from lpvdpc_ros.runtime.simulation.bench import SimulatedBench


@dataclass(frozen=True)
class Script:
    """Every run of `recording` has at least one command to compare with."""

    recording: Recording
    controller: config.Values
    dictionary: Dictionary


def prepare(bag_path: Path, name: str, overrides: Sequence[str], dictionary: Path | None) -> Script:
    """Read the bag and the configuration, and check that they and the dictionary go together.

    Without `dictionary`, it is the one that the configuration names.
    """
    nodes = config.load(name, overrides)
    values, simulator = nodes["controller"], nodes["plant_simulator"]
    named = values.get("dictionary") or nodes["data_collector"].get("dictionary")
    if dictionary is None and not named:
        raise DpcError(f"{name} names no dictionary. Give the run's with --dictionary.")
    dictionary = dictionary or Path(str(named)).expanduser()
    parameters, data = parse_node("controller", values), Dictionary.load(dictionary)
    signals = parameters.signals
    if signals.y and parameters.delay and not (parameters.delay_recorded or signals.applied):
        raise DpcError(
            "With delay_recorded false, a replay needs the inputs as they reached the plant. "
            "Record them, and name them in signals.applied."
        )
    if parameters.scheme == "ss" and simulator and not signals.y:
        wiring.widen_to_state(simulator, values, SimulatedBench(simulator).plant)
    try:
        with Bag(bag_path) as bag:
            recording = own_recording(bag)
            if recording is None and not signals.y:
                raise DpcError(
                    "The bag has none of the controller's own topics, so set signals.y and "
                    f"signals.u in CONFIG. Its topics are: {', '.join(sorted(bag.types))}."
                )
            recording = recording or foreign_recording(bag, signals, data.dt)
            recording.notes += unseen_trajectories(bag, signals)
        recording.runs = [run for run in recording.runs if any(tick.u for tick in run)]
        _check_fit(recording, data)
    except DpcError as error:
        raise DpcError(f"{bag_path}: {error}") from None
    if any(entry.name == "reference" for text in overrides for entry in parse_override(text)):
        recording.notes.append("The reference given with -p replaces the bag's.")
        for tick in (tick for run in recording.runs for tick in run):
            tick.sample.reference = ()
    # Without `signals` the node speaks only the package's own messages, and so to no driver.
    values = {key: value for key, value in values.items() if not key.startswith("signals.")}
    fixed = {"autostart": True, "use_sim_time": True, "scheduling.source": "local"}
    return Script(recording, {**values, **fixed, "dictionary": str(dictionary.resolve())}, data)


def _check_fit(recording: Recording, data: Dictionary) -> None:
    if not recording.runs:
        raise DpcError(f"{recording.source} holds no commands of a controller to compare with.")
    n_u = data.u.shape[1]
    if widths := {len(tick.u) for run in recording.runs for tick in run} - {0, n_u}:
        raise DpcError(
            f"The commands have {min(widths)} input(s), but the dictionary has {n_u}. "
            "Give the dictionary of that run."
        )
