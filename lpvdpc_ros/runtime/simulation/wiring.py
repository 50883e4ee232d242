"""Which nodes make up a simulation, and with which parameters. Launch and `lpvdpc sim` share it."""

import math
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.schema import describe
from lpvdpc_ros.dpc.settings import Limits
from lpvdpc_ros.files.writing import writing
from lpvdpc_ros.plants import Plant
from lpvdpc_ros.plants.catalog import is_model
from lpvdpc_ros.plants.plant import state_channels
from lpvdpc_ros.plants.robot.robot import Robot
from lpvdpc_ros.runtime import config
from lpvdpc_ros.runtime.collection.saving import set_aside
from lpvdpc_ros.runtime.config import Values, parameter_file
from lpvdpc_ros.runtime.config.parameter_file import parse_override
from lpvdpc_ros.runtime.config.parameters import NODES, parse_node
from lpvdpc_ros.runtime.simulation import robot_defaults
from lpvdpc_ros.runtime.simulation.bench import SimulatedBench
from lpvdpc_ros.runtime.simulation.posing import model_options

DEFAULT_STEPS = 100
TUNED = "tuned.yaml"
_RESULTS = ("run.csv", "run.png", "run.gif", "summary.json")
_PATIENCE = 1.0  # seconds that a tick in lock step waits for the scheduling service


@dataclass(frozen=True)
class Simulation:
    """The nodes to start, each with its parameters. `parameter_file` holds the same."""

    name: str
    out: Path
    nodes: dict[str, Values]
    plant: Plant

    @property
    def parameter_file(self) -> Path:
        return self.out / "run.yaml"


def load(name: str | Path, overrides: Sequence[str] = ()) -> dict[str, Values]:
    """Return each node's parameters: those stated, and those that a robot's model supplies."""
    if is_model(str(name)):
        raise DpcError(
            f"{name} is a robot's model, and not a configuration. Write one that names it as "
            "plant_simulator's plant, as docs/tutorial.md shows, and give that file."
        )
    nodes = config.load(name, overrides)
    given = {entry.name for text in overrides for entry in parse_override(text)}
    if "reference" in given and "schedule.references" not in given:
        _drop(nodes["plant_simulator"], "schedule.")
    nodes["plant_simulator"] = model_options(nodes) | nodes["plant_simulator"]
    plant = SimulatedBench(nodes["plant_simulator"]).plant
    if isinstance(plant, Robot):
        nodes["controller"] = robot_defaults.controller_defaults(plant) | nodes["controller"]
    return nodes


def results_folder(name: str | Path, out: str | Path | None) -> Path:
    return Path(out or Path("out", config.find(name).stem)).expanduser().absolute()


def prepare(
    name: str | Path, overrides: Sequence[str] = (), out: str | Path | None = None
) -> Simulation:
    """Check a configuration, fit the nodes to each other, and make the output folder ready."""
    return connect(config.find(name).stem, load(name, overrides), results_folder(name, out))


def prepare_tuned(
    name: str | Path, out: str | Path | None, overrides: Sequence[str] = ()
) -> Simulation:
    """Do as `prepare`, from the file that tuning has left among a configuration's results."""
    folder = results_folder(name, out)
    return connect(config.find(name).stem, load(folder / TUNED, overrides), folder)


def connect(name: str, parameters: dict[str, Values], folder: Path) -> Simulation:
    """Do as `prepare`, from the nodes' parameters."""
    nodes = {node: dict(values) for node, values in parameters.items()}
    simulator, collector, controller = (
        nodes[node] for node in ("plant_simulator", "data_collector", "controller")
    )
    if controller.get("signals.y"):  # The tuned file will name the robot's topics too.
        collector["rehearsal"] = True
    # A simulation never touches a driver's topics, whatever the file says.
    _drop(simulator, "driver.")
    _drop(collector, "signals.")
    _drop(controller, "signals.")
    for values in (collector, controller):
        if values.get("safety.mode") == "driver":  # There is none, so the nodes keep the pose.
            values["safety.mode"] = "feedback" if controller.get("feedback.gain") else "hold"
    controller["autostart"] = True

    wanted = parse_node("controller", controller)
    simulator["out"] = str(folder)
    simulator.setdefault("lock_step", True)
    if wanted.scheduling.method == "known":
        simulator["preview"] = wanted.horizon + wanted.delay
    bench = SimulatedBench(simulator)
    simulator["steps"] = bench.parameters.steps or _default_steps(bench)
    if wanted.scheme == "ss":
        widen_to_state(simulator, controller, bench.plant)
    if bench.parameters.lock_step:
        controller.setdefault("scheduling.timeout", _PATIENCE / bench.plant.dt)
    for values in (collector, controller):
        values["use_sim_time"] = bench.parameters.lock_step
    if wanted.scheduling.source == "local":
        del nodes["scheduling_predictor"]
    if wanted.dictionary:
        del nodes["data_collector"]
        _check_fit(Dictionary.load(wanted.dictionary), bench.plant, wanted.scheme)
    else:
        nodes["data_collector"] = _collector(collector, controller, bench)
        nodes["data_collector"]["dictionary"] = str(folder / "dictionary.npz")
        u_names, y_names = channel_names(bench.plant, wanted.scheme)
        nodes["data_collector"] |= {"u_names": u_names, "y_names": y_names}
        if not bench.parameters.lock_step:  # Or a name that sounds like a position stops the start.
            controller.setdefault("safety.mode", "constant")
    for node in NODES.keys() & nodes.keys():
        parse_node(node, nodes[node])

    simulation = Simulation(name, folder, nodes, bench.plant)
    _clear(folder, wanted.dictionary)
    parameter_file.write(simulation.parameter_file, nodes)
    return simulation


def channel_names(plant: Plant, scheme: str) -> tuple[list[str], list[str]]:
    """Return what a plant calls its inputs, and the outputs or states that a controller gets."""
    outputs = state_channels(plant) if scheme == "ss" else plant.outputs
    return [each.name for each in plant.inputs], [each.name for each in outputs]


def _default_steps(bench: SimulatedBench) -> int:
    if isinstance(bench.plant, Robot):
        return robot_defaults.default_steps(bench.parameters.schedule, bench.plant.dt)
    return DEFAULT_STEPS


def _collector(own: Values, controller: Values, bench: SimulatedBench) -> Values:
    """Fit the collector to the plant. Only `explore` keeps to the controller's limits."""
    plant = bench.plant
    values = config.inherited(controller) | {"seed": bench.parameters.seed}
    if isinstance(plant, Robot):
        values["excitation.kind"] = "explore"
    saturation = {
        name: bound.tolist()
        for name, bound in (("limits.u_min", plant.u_min), ("limits.u_max", plant.u_max))
        if np.isfinite(bound).all()
    }
    if (values | own).get("excitation.kind") == "explore":
        values = saturation | values | own
        if isinstance(plant, Robot):
            values = robot_defaults.exploring_defaults(plant, values) | values
        return values
    # A simulated plant comes to no harm, so the input may take its whole range.
    values |= {f"limits.{spec.name}": [] for spec in describe(Limits) if spec.default == ()}
    values |= {name: controller.get(name, []) for name in ("limits.u_min", "limits.u_max")}
    values |= saturation | own
    limits = parse_node("data_collector", values).limits
    if limits.u_min and limits.u_max and "excitation.amplitude" not in values:
        low, high = np.broadcast_arrays(limits.u_min, limits.u_max)
        if np.isfinite(high - low).all():
            values["excitation.amplitude"] = ((high - low) / 2).tolist()
            values.setdefault("excitation.offset", ((high + low) / 2).tolist())
    return values


def widen_to_state(simulator: Values, controller: Values, plant: Plant) -> None:
    """Read what was written for the outputs as meant for the first states.

    The other states get a reference of zero and no limits.
    """
    extra = plant.n_x - plant.n_y
    if extra <= 0:
        return
    flat = parse_node("controller", controller)
    for name, values, filler in (
        ("reference", flat.reference, 0.0),
        ("limits.y_min", flat.limits.y_min, -math.inf),
        ("limits.y_max", flat.limits.y_max, math.inf),
        ("limits.y_margin", flat.limits.y_margin, 0.0),
        ("limits.speed_max", flat.limits.speed_max, math.inf),
        ("weights.y", flat.weights.y, min(flat.weights.y, default=1.0) / 1000),
    ):
        if len(values) == plant.n_y:
            controller[name] = [*values, *[filler] * extra]
    schedule = parse_node("plant_simulator", simulator).schedule
    if schedule.times and len(schedule.references) == len(schedule.times) * plant.n_y:
        rows = np.reshape(schedule.references, (-1, plant.n_y))
        simulator["schedule.references"] = np.pad(rows, ((0, 0), (0, extra))).ravel().tolist()


def _check_fit(dictionary: Dictionary, plant: Plant, scheme: str) -> None:
    needed = (plant.n_u, plant.n_x if scheme == "ss" else plant.n_y)
    found = (dictionary.u.shape[1], dictionary.y.shape[1])
    if found != needed or not math.isclose(dictionary.dt, plant.dt, rel_tol=0.01):
        raise DpcError(
            f"The dictionary has {found[0]} input(s) and {found[1]} output(s) every "
            f"{dictionary.dt:g} s, but the simulated plant has {needed[0]} and {needed[1]} every "
            f"{plant.dt:g} s. Choose the configuration of the plant that was recorded."
        )


def _clear(folder: Path, source: str) -> None:
    """Remove an earlier run's results, and put a given dictionary beside the new ones."""
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / "dictionary.npz"
    if not (source and target.exists() and target.samefile(source)):
        if (folder / "run.yaml").exists():
            target.unlink(missing_ok=True)
        set_aside(target)
        (folder / "recording.png").unlink(missing_ok=True)
        if source:
            with writing(target):
                shutil.copyfile(source, target)
    for name in _RESULTS:
        (folder / name).unlink(missing_ok=True)


def _drop(values: Values, prefix: str) -> None:
    for name in [name for name in values if name.startswith(prefix)]:
        del values[name]
