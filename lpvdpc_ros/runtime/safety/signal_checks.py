"""Refuse, before anything moves, signals and safe commands that cannot be what was meant."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.signals import Signal
from lpvdpc_ros.runtime.config.parameters import DrivingParameters, Signals
from lpvdpc_ros.runtime.safety.linear_fit import LinearFit

_WORDS = {
    "position": "position positions pos pose angle angles orientation",
    "velocity": "velocity velocities vel speed twist rate rpm",
    "effort": "effort efforts torque force wrench thrust current voltage pwm acceleration",
}
_QUANTITIES = {word: quantity for quantity, words in _WORDS.items() for word in words.split()}
_INDEX = re.compile(r"\[\s*['\"]?([^\]]*?)['\"]?\s*\]")


def quantity(name: str) -> str:
    """Return position, velocity or effort if a signal's name says so. Its last such word counts."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", _INDEX.sub("", name))
    return next((_QUANTITIES[w.lower()] for w in reversed(words) if w.lower() in _QUANTITIES), "")


def check_origin(parameters: DrivingParameters, data: Dictionary) -> None:
    """Refuse to drive a robot with what a simulator did in its place."""
    if data.rehearsal and parameters.signals.y and "rehearsal" not in parameters.safety.ignore:
        raise DpcError(
            "The dictionary comes from a rehearsal or a simulation, so it describes a model and "
            "not the robot. To rehearse, launch with rehearse:=true. For the robot, record and "
            "tune again without it. To use this recording all the same, set "
            "safety.ignore: [rehearsal]."
        )


def check_names(signals: Signals, data: Dictionary) -> None:
    """Refuse signals that the dictionary has in another place, or has recorded as something else.

    Other topics are fine: the recording may come from another namespace, or from a table.
    """
    for side, given, recorded in (("y", signals.y, data.y_names), ("u", signals.u, data.u_names)):
        for i, name in enumerate(given if len(given) == len(recorded) else ()):
            likeness = [_likeness(name, other) for other in recorded]
            if likeness[i] < max(likeness) or _conflict(name, recorded[i]):
                raise DpcError(
                    f"signals.{side} has {name} in place {i}, where the dictionary has "
                    f"{recorded[i]}. Give the signals as they were recorded: "
                    f"{', '.join(recorded)}. For another joint or interface, record it."
                )


def check_safe_mode(
    parameters: DrivingParameters, commands: Sequence[str], data: Dictionary | None, stated: bool
) -> list[str]:
    """Refuse to guess zero for a position, and return warnings about the mode that was chosen.

    Args:
        commands: the names of `signals.u`, with their topics as ROS has resolved them.
        stated: whether the user has set `safety.mode`.
    """
    safety = parameters.safety
    names = list(commands) if any(map(quantity, commands)) or not data else list(data.u_names)
    named = [quantity(name) for name in names]
    ask_data = safety.mode == "hold" or not any(named)
    followed = _followed_outputs(data, parameters) if data and ask_data else {}
    if "position" in named:
        evidence = f"{names[named.index('position')]} is a position"
    elif data and followed:
        i, j = next(iter(followed.items()))
        u, y = data.named(commands, parameters.signals.y).names
        evidence = f"In the dictionary {y[j]} follows {u[i]}, as a position its setpoint"
    else:
        evidence = ""
    if safety.mode == "hold":
        return _check_hold(parameters, names, followed)
    if not evidence:
        return []
    if not (stated or safety.command):
        raise DpcError(
            f"{evidence}, so the default safe command, zero, would move the robot there. Set "
            f"safety.mode: hold to keep it where it is, with signals.fixed for any other joints of "
            f"the command. If a fixed command is safe, set safety.command."
        )
    return [
        f"{evidence}, and the start and every stop send safety.command at once, whatever the "
        f"pose. With safety.mode: hold, the robot stays where it is."
    ]


def _check_hold(
    parameters: DrivingParameters, commands: Sequence[str], followed: dict[int, int]
) -> list[str]:
    rule = "safety.mode hold sends output i as the position setpoint of input i"
    signals = parameters.signals
    joints = [_label(name) for name in signals.y]
    for i, joint in enumerate(map(_label, signals.u)):
        if joint and joint in joints and joint != joints[min(i, len(joints) - 1)]:
            followed = {**followed, i: joints.index(joint)}
    for i, j in followed.items():
        if i != j:
            which = f"input {i} moves output {j}" + (f", {signals.y[j]}" if signals.y else "")
            raise DpcError(f"{rule}, but {which}. Put them in the same order.")
    if others := [name for name in commands if quantity(name) not in ("", "position")]:
        return [f"{rule}, but {others[0]} looks like {quantity(others[0])}. Check the mode."]
    return []


def _followed_outputs(data: Dictionary, parameters: DrivingParameters) -> dict[int, int]:
    """Return {input: output} for the outputs that come to rest at an input's value.

    Speeds do that too, and zero is safe for them. So an output counts only if its name says that
    it is a position, or says nothing while the input kept clear of zero.
    """
    names = parameters.signals.y or data.y_names or [""] * data.y.shape[1]
    low, high, spread = data.u.min(axis=0), data.u.max(axis=0), data.u.std(axis=0)
    apart = np.abs(data.u.mean(axis=0)[:, None] - data.y.mean(axis=0))
    candidates = [
        (i, j)
        for i, j in np.argwhere(apart < 0.5 * spread[:, None]).tolist()
        if j < len(names)
        and (quantity(names[j]) == "position" or not quantity(names[j]) and low[i] * high[i] > 0)
    ]
    if not candidates:
        return {}
    fit = LinearFit(data, lag=4, delay=parameters.delay if parameters.delay_recorded else 0)
    with suppress(np.linalg.LinAlgError):
        gain = np.linalg.solve(fit.pull, fit.push)
        return {i: j for i, j in candidates if abs(gain[j, i] - 1) < 0.15}
    return {}


def _parts(name: str) -> tuple[str, str]:
    """Return the topic and the field of a signal. A column's name is a field without a topic."""
    with suppress(DpcError):
        signal = Signal(name)
        return signal.topic, _INDEX.sub(r"[\1]", signal.field)
    return "", name


def _label(name: str) -> str:
    """Return the joint that a signal names, or a column's own name."""
    topic, field = _parts(name)
    joints = [index for index in _INDEX.findall(field) if not index.isdigit()]
    return joints[-1] if joints else "" if topic else field


def _likeness(name: str, other: str) -> tuple[bool, bool, bool]:
    """Compare two names: by the joint, then by the field, then by the topic's last word."""
    (topic, field), (other_topic, other_field) = _parts(name), _parts(other)
    same_joint = bool(_label(name)) and _label(name) == _label(other)
    same_topic = f"/{topic}".endswith(f"/{other_topic.lstrip('/')}") or (
        f"/{other_topic}".endswith(f"/{topic.lstrip('/')}")
    )
    return same_joint, field == other_field, field == other_field and same_topic


def _conflict(name: str, recorded: str) -> bool:
    (topic, field), (recorded_topic, recorded_field) = _parts(name), _parts(recorded)
    if not recorded_topic:
        return False
    if len({quantity(name), quantity(recorded)} - {""}) > 1:
        return True
    comparable = bool(_label(name)) == bool(_label(recorded))  # not a joint's name and its number
    # A stamped message has the same fields one level down.
    same_field = field.endswith(f".{recorded_field}") or f".{recorded_field}".endswith(f".{field}")
    return topic == recorded_topic and comparable and not same_field
