"""Let the simulator stand in for the robot that a parameter file's `signals` describe."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.problem.limits import per_channel
from lpvdpc_ros.files.notices import warn
from lpvdpc_ros.plants import Plant, make_plant
from lpvdpc_ros.plants.catalog import is_model
from lpvdpc_ros.plants.robot.robot import Robot
from lpvdpc_ros.recordings.signals import Signal
from lpvdpc_ros.runtime import config
from lpvdpc_ros.runtime.config import Values
from lpvdpc_ros.runtime.config.parameters import (
    CollectorParameters,
    Driver,
    Signals,
    parse_node,
    plant_options,
)
from lpvdpc_ros.runtime.config.ros2_control_file import (
    USUAL_RATE,
    Gains,
    StockController,
    StockParameters,
    read_controller,
)
from lpvdpc_ros.runtime.safety.rules import PdLaw

_TOP_RATE = 1000.0  # Hz, of the simulator
_TIMEOUT = 2.5  # sample times, so that one command may be lost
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
    stated, collector = nodes["plant_simulator"], _collector(nodes)
    driver, signals = parse_node("plant_simulator", stated).driver, collector.signals
    if not signals.y:
        raise DpcError("A rehearsal needs signals.y and signals.u, as the robot does.")
    state, command = Signal(signals.y[0]), Signal(signals.u[0])
    derived = model_options(nodes) | {
        "driver.rate": _whole_cycles(USUAL_RATE, collector.dt),
        "driver.state_topic": state.topic,
        "driver.command_topic": command.topic,
        "driver.trajectory": command.field.startswith("points"),
    }
    if joints := _commanded_joints(signals):
        derived["driver.joints"] = joints
    else:  # The command has entries for more joints than the signals name.
        derived.pop("options.joints", None)
    if driver.controllers:
        stock = read_controller(driver.controllers, command.topic)
        derived |= _from_file(stock, joints, is_model(stated.get("plant", "")))
    elif derived["driver.trajectory"]:
        derived |= _from_feedback(collector)
    values = derived | stated | {"driver.rate": driver.rate or derived["driver.rate"]}
    _check(values, signals)
    return values


def posed_controller(plant: Plant, driver: Driver) -> StockController:
    """Return the controller that takes the plant's commands. Its joints are the plant's."""
    if driver.controllers:
        stock = read_controller(driver.controllers, driver.command_topic)
    else:
        stock = _stated_controller(plant, driver)
    parameters = stock.parameters
    _, joints = posed_joints(plant, parameters.joints)
    if list(parameters.joints) != joints or (driver.trajectory and len(joints) < plant.n_u):
        raise DpcError(
            f"The driver's controller has the joints {', '.join(parameters.joints):.500}, but the "
            f"plant has {plant.n_u} input(s), for {', '.join(joints)}. Give options.joints and "
            "driver.controllers the same ones, under plant_simulator."
        )
    if driver.trajectory and not parameters.interface:
        raise DpcError(
            f"{driver.controllers} must give the trajectory controller its command_interfaces: "
            "position, velocity or effort."
        )
    return stock


def _stated_controller(plant: Plant, driver: Driver) -> StockController:
    """Return a controller that is set up for a stream of commands."""
    _, joints = posed_joints(plant, driver.joints)
    interface = "effort" if driver.gain else "position"
    if isinstance(plant, Robot):
        interface = plant.options.interface
    parameters = StockParameters(
        joints=tuple(joints),
        command_interfaces=(interface,),
        cmd_timeout=driver.cmd_timeout,
        allow_nonzero_velocity_at_trajectory_end=True,
    )
    p = per_channel("driver.gain", driver.gain, len(joints), 0.0).tolist()
    d = per_channel("driver.damping", driver.damping, len(joints), 0.0).tolist()
    law = Gains(ff_velocity_scale=float(interface == "velocity"))
    gains = tuple(replace(law, p=gain, d=damping) for gain, damping in zip(p, d))
    return StockController(parameters, gains, driver.rate)


def _whole_cycles(rate: float, dt: float) -> float:
    """Return the least rate from `rate` on that has a whole number of cycles per sample."""
    return min(round(math.ceil(rate * dt - 1e-9) / dt, 9), _TOP_RATE) if dt else rate


def _from_file(stock: StockController, commanded: list[str], model: bool) -> Values:
    parameters = stock.parameters
    if any(gains.i for gains in stock.gains):
        warn("The rehearsal leaves out the integral gains of the driver's controller.")
    values: Values = {
        "driver.rate": min(stock.rate, _TOP_RATE),
        "driver.joints": list(parameters.joints),
    }
    if model and parameters.interface:
        values["options.interface"] = parameters.interface
    if model and sorted(commanded) != sorted(parameters.joints):
        values["options.joints"] = list(parameters.joints)
    return values


def _from_feedback(collector: CollectorParameters) -> Values:
    """Set a trajectory controller up as the robot's needs to be, for want of its file."""
    signals = collector.signals
    values: Values = {}
    if collector.safety.mode == "driver":
        values["driver.cmd_timeout"] = _TIMEOUT * collector.dt
    if Signal(signals.u[0]).field.startswith("points[0].effort"):
        law = PdLaw(collector.feedback, len(signals.u), len(signals.y))
        if not law.gain.diagonal().all() or not _commanded_joints(signals):
            raise DpcError(
                "A rehearsal of efforts needs the gains of the trajectory controller. Under "
                "plant_simulator, set driver.controllers to its parameter file."
            )
        values["driver.gain"] = law.gain.diagonal().tolist()
        values["driver.damping"] = law.damping.diagonal().tolist()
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
    others = any(field.target.field.endswith("]") for field in signals.fixed_fields)
    if len(names) != len(signals.u) or others:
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
    published, _ = posed_joints(plant, posed_controller(plant, driver).parameters.joints)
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
