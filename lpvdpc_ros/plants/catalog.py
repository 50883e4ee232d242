"""Find a plant by its name, in a robot's model, or in a user's Python file."""

import importlib.util
import inspect
import math
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.schema import parse
from lpvdpc_ros.plants.arm import Arm
from lpvdpc_ros.plants.disc import Disc
from lpvdpc_ros.plants.measured_disc import MeasuredDisc
from lpvdpc_ros.plants.plant import Channel, Plant
from lpvdpc_ros.plants.robot.options import RobotOptions
from lpvdpc_ros.plants.robot.robot import Robot
from lpvdpc_ros.plants.supplied_disc import SuppliedDisc

PLANTS: dict[str, type[Plant]] = {
    "disc": Disc,
    "disc_measured": MeasuredDisc,
    "disc_supply": SuppliedDisc,
    "arm": Arm,
}


def make_plant(name: str, seed: int = 0, options: Mapping[str, Any] | None = None) -> Plant:
    """Build a plant. `name` is a key of `PLANTS`, a URDF or MJCF file, or a Python file.

    A Python file is run as code, so its name must come from whoever starts the process, and
    never from a message, a service or a parameter change.
    """
    if seed < 0:
        raise DpcError(f"The seed is {seed}. It must be 0 or more.")
    if is_model(name):
        return Robot(Path(name).expanduser(), seed, parse(RobotOptions, options or {}))
    kind = plant_class(name)
    parsed = parse(kind.Options, options or {})
    try:
        plant = kind(seed, parsed)
        channels = (*plant.inputs, *plant.outputs)
        usable = 0 < plant.dt < math.inf and plant.n_u > 0 and plant.n_y > 0
    except (AttributeError, TypeError) as error:
        raise DpcError(f"The plant {name} is incomplete: {error}. {_NEEDS}") from error
    if not usable or not all(isinstance(channel, Channel) for channel in channels):
        raise DpcError(f"The plant {name} has an unusable dt, input or output. {_NEEDS}")
    return plant


def is_model(name: str) -> bool:
    """Tell whether a plant's name is that of a robot's model."""
    return name.lower().endswith((".urdf", ".xml", ".mjcf", ".xacro"))


def plant_class(name: str) -> type[Plant]:
    """Return the class that `make_plant` builds. Its `Options` lists the options."""
    if name in PLANTS:
        return PLANTS[name]
    if is_model(name):
        return Robot
    if not name.endswith(".py"):
        raise DpcError(
            f"There is no plant {name!r}. Use one of {', '.join(PLANTS)}, a .urdf or MJCF .xml "
            "file, or a .py file that defines a subclass of lpvdpc_ros.plants.Plant."
        )
    return _load(Path(name).expanduser())


_NEEDS = (
    "A plant needs dt > 0, n_x, tuples of Channel as inputs and outputs, and a method "
    "advance(state, u)."
)


def _load(path: Path) -> type[Plant]:
    spec = importlib.util.spec_from_file_location(f"lpvdpc_plant_{path.stem}", path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise DpcError(f"The plant's file {path.absolute()} does not exist.")
    module = importlib.util.module_from_spec(spec)
    sys.modules[spec.name] = module  # dataclasses and type hints look their module up there
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise DpcError(f"{path} failed to load: {type(error).__name__}: {error}") from error
    defined = {
        kind
        for _, kind in inspect.getmembers(module, inspect.isclass)
        if issubclass(kind, Plant) and kind.__module__ == spec.name
    }
    leaves = [kind for kind in defined if defined.isdisjoint(kind.__subclasses__())]
    if len(leaves) != 1:
        raise DpcError(
            f"{path} defines {len(leaves)} subclasses of lpvdpc_ros.plants.Plant. "
            "It must define exactly one."
        )
    return leaves[0]
