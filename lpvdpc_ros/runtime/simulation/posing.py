"""Let the simulator stand in for the robot that a parameter file's `signals` describe."""

import re
from collections.abc import Sequence

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.plants import Plant, make_plant
from lpvdpc_ros.plants.catalog import is_model
from lpvdpc_ros.plants.robot.robot import Robot
from lpvdpc_ros.recordings.signals import Signal
from lpvdpc_ros.runtime import config
from lpvdpc_ros.runtime.config import Values
from lpvdpc_ros.runtime.config.parameters import (
    CollectorParameters,
    Signals,
    parse_node,
    plant_options,
)

DEFAULT_RATE = 200.0
_JOINT_STATE = re.compile(r"(?:position|velocity|effort)\[\s*(.*?)\s*\]")
_ARRAY_ENTRY = re.compile(r"data\[\s*(\d+)\s*\]")


def model_options(nodes: dict[str, Values]) -> Values:
    """Return the options of a robot's model that follow from the other nodes' parameters."""
    if not is_model(parse_node("plant_simulator", nodes["plant_simulator"]).plant):
        return {}
    collector = _collector(nodes)
    signals = collector.signals
    options: Values = {"options.dt": collector.dt} if collector.dt else {}
    if (names := _measured_joints(signals)) and len(names) == len(signals.u):
        options["options.joints"] = names
    commands = " ".join(signals.u).lower()
    if "velocit" in commands:
        options["options.interface"] = "velocity"
    elif "position" in commands or nodes["controller"].get("safety.mode") == "hold":
        options["options.interface"] = "position"
    return options


def posing_parameters(nodes: dict[str, Values]) -> Values:
    """Return the simulator's parameters as a driver with the topics and joints of the signals."""
    stated, signals = nodes["plant_simulator"], _collector(nodes).signals
    rate = parse_node("plant_simulator", stated).driver.rate or DEFAULT_RATE
    if not signals.y:
        raise DpcError("A rehearsal needs signals.y and signals.u, as the robot does.")
    state, command = Signal(signals.y[0]), Signal(signals.u[0])
    derived = model_options(nodes) | {
        "driver.state_topic": state.topic,
        "driver.command_topic": command.topic,
        "driver.trajectory": command.field.startswith("points"),
    }
    if joints := _commanded_joints(signals):
        derived["driver.joints"] = joints
    else:  # The command has entries for more joints than the signals name.
        derived.pop("options.joints", None)
    values = derived | stated | {"driver.rate": rate}
    _check(values, signals)
    return values


def _collector(nodes: dict[str, Values]) -> CollectorParameters:
    values = config.inherited(nodes["controller"]) | nodes["data_collector"]
    parameters: CollectorParameters = parse_node("data_collector", values)
    return parameters


def _measured_joints(signals: Signals) -> list[str]:
    """Return the joints that the outputs name, each once."""
    found = (_JOINT_STATE.fullmatch(Signal(text).field) for text in signals.y)
    return list(dict.fromkeys(match[1] for match in found if match and not match[1].isdigit()))


def _commanded_joints(signals: Signals) -> list[str]:
    """Return the joints in the order of the command's entries, if input i drives joint i."""
    names = _measured_joints(signals)
    if len(names) != len(signals.u) or signals.fixed:
        return []
    entries = [_ARRAY_ENTRY.fullmatch(Signal(text).field) for text in signals.u]
    if not all(entries):
        return names
    by_place = {int(entry[1]): name for entry, name in zip(entries, names) if entry}
    return [by_place[n] for n in range(len(names))] if max(by_place) < len(names) else []


def _check(values: Values, signals: Signals) -> None:
    """Refuse now what the other nodes would wait for without end."""
    parameters = parse_node("plant_simulator", values)
    driver = parameters.driver
    for texts, topic, fields in (
        (signals.y, driver.state_topic, _JOINT_STATE.pattern),
        (signals.u, driver.command_topic, rf"{_ARRAY_ENTRY.pattern}|points\[0\].*"),
    ):
        for signal in map(Signal, texts):
            if signal.topic.lstrip("/") != topic.lstrip("/") or not re.fullmatch(
                fields, signal.field
            ):
                raise DpcError(
                    f"The simulator cannot pose as the driver of {signal}. It publishes one "
                    f"JointState, on {driver.state_topic}, and takes one Float64MultiArray or "
                    f"JointTrajectory, on {driver.command_topic}."
                )
    plant = make_plant(parameters.plant, parameters.seed, plant_options(values))
    published, _ = posed_joints(plant, driver.joints)
    if unknown := [name for name in _measured_joints(signals) if name not in published]:
        raise DpcError(
            f"The signals name {', '.join(unknown)}, but the plant {parameters.plant} has "
            f"{', '.join(published)}. Set plant, under plant_simulator, to your robot's URDF."
        )


def posed_joints(plant: Plant, stated: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return the names of the plant's joints as a driver, and those of a command's entries.

    `stated` is `driver.joints`. It reorders the plant's own names, or else replaces them.
    """
    own = list(plant.joints) or [f"y{i}" for i in range(plant.n_y)]
    if sorted(stated) == sorted(own[: plant.n_u]):
        return own, list(stated)
    if len(stated) == plant.n_u and not isinstance(plant, Robot):
        own[: plant.n_u] = stated
    return own, own[: plant.n_u]
