"""The options of a plant that comes from a URDF or MJCF file."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.schema import setting
from lpvdpc_ros.plants.plant import Array


def _each(help: str) -> Any:
    return setting((), f"{help} One value per joint, or one for all.", low=0.0, high=1e9)


@dataclass(frozen=True)
class RobotOptions:
    joints: tuple[str, ...] = setting(
        (),
        "The driven joints, in order. Default: those that signals.y names, or those with an MJCF "
        "actuator, or else all. The others are locked at zero.",
    )
    passive: tuple[str, ...] = setting(
        (),
        "Joints that swing freely, and are outputs after the driven ones. Default: an MJCF's "
        "joints without an actuator, unless it has tendons or equalities.",
    )
    interface: str = setting(
        "effort",
        "What an input commands. A topic in signals.u that names one sets the default.",
        choices=("effort", "velocity", "position"),
    )
    dt: float = setting(
        0.02, "The sample time in seconds. Default: the collector's dt.", low=1e-4, high=10.0
    )
    encoder_step: tuple[float, ...] = _each("The encoder's resolution.")
    sensor_noise: float = setting(0.0, "Standard deviation of the noise on each output.", low=0.0)
    rotor_inertia: tuple[float, ...] = _each("The motor's inertia times its gear ratio squared.")
    damping: tuple[float, ...] = _each("Viscous friction, in place of the file's.")
    friction: tuple[float, ...] = _each("Dry friction, in place of the file's.")
    payload: float = setting(0.0, "A point mass at the tip, in kg.", low=0.0, high=1e6)
    delay: int = setting(0, "The samples that a command takes to arrive.", low=0, high=1000)


def per_joint(options: RobotOptions, name: str, count: int) -> Array:
    """Return an option as one value per joint. Left unset, it is zero."""
    values = getattr(options, name)
    if len(values) not in (0, 1, count):
        raise DpcError(
            f"options.{name} has {len(values)} entries, but there are {count} joints. Give one per "
            "joint, or one for all."
        )
    return np.full(count, values or 0.0)
