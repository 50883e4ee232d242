"""Which joints a node's signals name."""

import re

from lpvdpc_ros.recordings.signals import Signal
from lpvdpc_ros.runtime.config.parameters import Signals
from lpvdpc_ros.runtime.safety.signal_checks import quantity

_POINT = re.compile(r"points\[\s*0\s*\]\.(\w+)\[")


def joint_of(signal: Signal | str) -> str:
    """Return the joint that a signal names, or nothing."""
    names = (Signal(signal) if isinstance(signal, str) else signal).entry_names
    return names[-1] if names else ""


def outputs_by_joint(signals: Signals, wanted: str) -> dict[str, int]:
    """Return {joint: output} for the outputs that are a position, or a velocity."""
    found: dict[str, int] = {}
    for i, text in enumerate(signals.y):
        if joint_of(text) and quantity(text) == wanted:
            found.setdefault(joint_of(text), i)
    return found


def in_point(signals: Signals, topic: str, array: str) -> list[str]:
    """Return the joints that have a value in this array of a trajectory's point."""
    return [
        joint_of(signal)
        for signal in signals.commanded
        if signal.topic == topic and (path := _POINT.match(signal.field)) and path[1] == array
    ]


def left_to_the_node(signals: Signals, topic: str) -> list[str]:
    """Return the joints whose point has a torque but no position, which the node has to add."""
    placed = in_point(signals, topic, "positions")
    return [joint for joint in in_point(signals, topic, "effort") if joint and joint not in placed]
