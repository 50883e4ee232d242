"""Compare the joints that the commands are meant for with the driver's list of them.

An array names no joints. But the outputs do, and a node knows which output each input moves.
"""

import re

import numpy as np
from scipy.optimize import linear_sum_assignment

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.signals import Signal
from lpvdpc_ros.runtime.config.parameters import DrivingParameters
from lpvdpc_ros.runtime.safety.joints import joint_of
from lpvdpc_ros.runtime.safety.linear_fit import LinearFit
from lpvdpc_ros.runtime.safety.rules import PdLaw

_ENTRY = re.compile(r"data\[\s*(\d+)\s*\]")
_CLEARLY = 1.2  # times as strongly as its own joint, that an input must move another


class JointOrder:
    def __init__(self, parameters: DrivingParameters, data: Dictionary | None) -> None:
        self._signals = signals = parameters.signals
        self._measured = [joint_of(text) for text in signals.y]
        arrays = any(_place(Signal(text)) is not None for text in signals.u)
        self._effect = _effect(parameters, data if arrays and any(self._measured) else None)

    def check(self, topic: str, node: str, joints: list[str], partial: bool) -> list[str]:
        """Raise DpcError unless the commands on a topic suit a driver with these `joints`.

        One that takes a `partial` command keeps the joints that it leaves out. Return warnings.
        """
        driver = f"{node} has the joints {', '.join(joints):.1000}"
        commanded = [signal for signal in self._signals.commanded if signal.topic == topic]
        if named := [name for name in map(joint_of, commanded) if name]:
            _check_names(driver, joints, named, partial)
        places = [place for place in map(_place, commanded) if place is not None]
        if not places:
            return []
        if max(places) + 1 != len(joints):
            raise DpcError(
                f"{driver}, but the array on {topic} would have {max(places) + 1} entries. Give "
                f"each joint an entry in signals.u or signals.fixed, in that order."
            )
        for entry, meant in self._meant(topic, joints):
            if meant in joints and meant != joints[_place(entry) or 0]:
                raise DpcError(
                    f"{driver}, in that order. So {entry} would move {joints[_place(entry) or 0]}, "
                    f"but it is meant for {meant}. Write data[{joints.index(meant)}] there, and "
                    f"check the other entries of signals.u and signals.fixed."
                )
        driven = [joints[place] for _, place in self._inputs(topic)]
        in_order = [name for name in dict.fromkeys(self._measured) if name in joints]
        if not self._effect.any() and in_order and driven != in_order:
            return [
                f"{driver}. So signals.u moves {', '.join(driven)}, while signals.y measures "
                f"{', '.join(in_order)}. Check that this is meant."
            ]
        return []

    def _inputs(self, topic: str) -> list[tuple[int, int]]:
        """Return the number of each input that is in the topic's array, and its place there."""
        found = [(i, Signal(text)) for i, text in enumerate(self._signals.u)]
        places = [(i, _place(signal)) for i, signal in found if signal.topic == topic]
        return [(i, place) for i, place in places if place is not None]

    def _meant(self, topic: str, joints: list[str]) -> list[tuple[Signal, str]]:
        """Return the entries of the array whose joint is known from elsewhere, with that joint."""
        signals = self._signals
        pairs = [(field.target, field.source) for field in signals.fixed_fields if field.source]
        pairs += zip(map(Signal, signals.u), map(Signal, signals.applied))
        meant = [(Signal(signals.u[i]), joint) for i, joint in self._moved(topic, joints)]
        meant += [(entry, joint_of(source)) for entry, source in pairs]
        return [
            (entry, j) for entry, j in meant if entry.topic == topic and _ENTRY.match(entry.field)
        ]

    def _moved(self, topic: str, joints: list[str]) -> list[tuple[int, str]]:
        """Pair inputs with the joints that they move, where that clearly beats the driver's list.

        The best pairing has the largest product of effects. That holds in any units, and on an arm
        whose joints swing each other.
        """
        inputs = self._inputs(topic)
        strength = np.zeros((len(inputs), len(joints)))
        for effect, joint in zip(self._effect, self._measured):
            if joint in joints:
                column = strength[:, joints.index(joint)]
                np.maximum(column, effect[[i for i, _ in inputs]], out=column)
        score = np.log(strength + 1e-30)
        best = zip(*linear_sum_assignment(score, maximize=True))
        other = [(row, j) for row, j in best if j != inputs[row][1] and strength[row, j]]
        gains = [score[row, j] - score[row, inputs[row][1]] for row, j in other]
        clear = bool(gains) and np.mean(gains) > np.log(_CLEARLY)
        return [(inputs[row][0], joints[j]) for row, j in other] if clear else []


def _effect(parameters: DrivingParameters, data: Dictionary | None) -> Array:
    """Return how strongly each input is taken to move each output, as (n_y, n_u)."""
    n_u, n_y = len(parameters.signals.u), len(parameters.signals.y)
    if parameters.safety.mode == "hold":
        return np.eye(n_y, n_u)
    if (gain := PdLaw(parameters.feedback, n_u, n_y).gain).any():
        return np.asarray(np.abs(gain.T))
    if data is None or (data.u.shape[1], data.y.shape[1]) != (n_u, n_y):
        return np.zeros((n_y, n_u))
    fit = LinearFit(data, lag=4, delay=parameters.delay if parameters.delay_recorded else 0)
    spreads = data.y.std(axis=0)[:, None]
    return np.asarray(np.abs(fit.push) * data.u.std(axis=0) / np.where(spreads, spreads, np.inf))


def _check_names(driver: str, joints: list[str], named: list[str], partial: bool) -> None:
    if unknown := [name for name in named if name not in joints]:
        raise DpcError(f"{driver}, and would reject a command for {unknown[0]}. Check signals.u.")
    if not partial and (absent := [name for name in joints if name not in named]):
        raise DpcError(
            f"{driver}, and would reject a command without {absent[0]}. Give that joint an entry "
            f"in signals.u or signals.fixed, or set the driver's allow_partial_joints_goal."
        )


def _place(signal: Signal) -> int | None:
    """Return a signal's place in a forward controller's array, if it has one."""
    entry = _ENTRY.fullmatch(signal.field)
    return int(entry[1]) if entry else None
