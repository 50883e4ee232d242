"""The numbers and poses in a link or a joint, and a note on whatever in it is not read."""

import math
import re
from collections.abc import Collection
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial.transform import Rotation

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.plants.plant import Array
from lpvdpc_ros.plants.robot.notes import Notes

NUMBER = re.compile(r"[-+]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?|inf(inity)?)", re.I)
LARGEST = 1e20  # of a length, a mass or the like. A limit may be endless.
_SAME_TURN = 1e-3  # rad
#: The attributes that are read, or that have a note of their own.
_ATTRIBUTES = {
    "origin": {"xyz", "rpy", "quat_xyzw"},
    "mass": {"value"},
    "inertia": {"ixx", "iyy", "izz", "ixy", "ixz", "iyz"},
    "axis": {"xyz"},
    "limit": {"lower", "upper", "effort", "velocity"},
    "safety_controller": {"soft_lower_limit", "soft_upper_limit", "k_position", "k_velocity"},
    "dynamics": {"damping", "friction"},
    "mimic": {"joint", "multiplier", "offset"},
}


class Pose(NamedTuple):
    position: Array
    rotation: Rotation


class Part:
    """A <link> or a <joint>. Its methods name it in each note and refusal."""

    def __init__(self, element: Element, notes: Notes) -> None:
        self.element, self.name, self._notes = element, element.get("name", ""), notes
        self._label = f"{element.tag} {self.name:.80}"

    def note(self, text: str) -> None:
        self._notes.add(self._label, text)

    def refusal(self, text: str) -> DpcError:
        return DpcError(f"Its {self._label} {text}")

    def note_others(self, parent: Element, known: Collection[str]) -> None:
        """Note the children that are not `known`, as a misspelt one is not."""
        for child in parent:
            if child.tag not in known:
                self.note(f"<{child.tag:.40}> in <{parent.tag}> is passed over.")

    def child(self, tag: str, parent: Element | None = None) -> Element | None:
        """Return the first child of this kind, which is the one that urdfdom reads."""
        found = (self.element if parent is None else parent).findall(tag)
        if len(found) > 1:
            self.note(f"There are several <{tag}>, and only the first is read.")
        if not found:
            return None
        known = _ATTRIBUTES.get(tag, found[0].attrib)
        if others := [each for each in found[0].attrib if each not in known]:
            self.note(f"Of <{tag}>, this is passed over: {', '.join(others):.100}.")
        return found[0]

    def number(
        self, element: Element | None, attribute: str, default: float, *, endless: bool = False
    ) -> float:
        return float(self.numbers(element, attribute, [default], endless=endless)[0])

    def numbers(
        self,
        element: Element | None,
        attribute: str,
        default: list[float],
        *,
        endless: bool = False,
    ) -> Array:
        """Return as many numbers as the default has."""
        if element is None or attribute not in element.attrib:
            return np.array(default, dtype=float)
        text, count = element.attrib[attribute], len(default)
        words = text.split(maxsplit=count)
        stated = f'has <{element.tag} {attribute}="{text:.60}">, which is'
        if len(words) != count or not all(map(NUMBER.fullmatch, words)):
            wanted = "a number" if count == 1 else f"{count} numbers with spaces between them"
            raise self.refusal(f"{stated} not {wanted}.")
        values = np.array([float(word) for word in words])
        if np.abs(values).max() > (math.inf if endless else LARGEST):
            raise self.refusal(f"{stated} too large.")
        return values

    def direction(self, element: Element | None, attribute: str, default: list[float]) -> Array:
        """Return numbers that are scaled to a length of 1."""
        values = self.numbers(element, attribute, default)
        if not (length := np.linalg.norm(values)) > 1e-10:
            assert element is not None
            raise self.refusal(f"has an <{element.tag}> whose {attribute} is all zeros.")
        return values / length

    def origin(self, parent: Element | None = None) -> Pose:
        origin = self.child("origin", parent)
        rotation = Rotation.from_euler("xyz", self.numbers(origin, "rpy", [0, 0, 0]))
        if origin is not None and "quat_xyzw" in origin.attrib:
            stated = Rotation.from_quat(self.direction(origin, "quat_xyzw", [0, 0, 0, 1]))
            if "rpy" in origin.attrib and (stated.inv() * rotation).magnitude() > _SAME_TURN:
                raise self.refusal("has an <origin> whose rpy and quat_xyzw differ. Keep one.")
            rotation = stated
        return Pose(self.numbers(origin, "xyz", [0, 0, 0]), rotation)
