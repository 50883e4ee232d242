"""A joint's place, axis, limits and friction."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from lpvdpc_ros.plants.plant import Array
from lpvdpc_ros.plants.robot.ranges import UNLIMITED, Range, Ratings, has_room, overlap
from lpvdpc_ros.plants.robot.urdf.elements import Part, Pose

_MOVING = ("revolute", "continuous", "prismatic")
_READ = ("parent", "child", "origin", "axis", "limit", "safety_controller", "dynamics", "mimic")


class Mimic(NamedTuple):
    """The joint's position is offset + factor * leader."""

    leader: str
    offset: float
    factor: float


@dataclass
class UrdfJoint:
    part: Part
    moves: bool
    slides: bool
    parent: str
    child: str
    origin: Pose
    axis: Array = field(default_factory=lambda: np.zeros(3))
    stops: Range = UNLIMITED
    efforts: Range = UNLIMITED
    ratings: Ratings = Ratings()
    damping: float = 0.0
    friction: float = 0.0
    mimic: Mimic | None = None
    rest: float = 0.0  # the position while all joints that follow no other are at zero


def read_joint(part: Part) -> UrdfJoint:
    kind, parent, child = _kind(part), _link(part, "parent"), _link(part, "child")
    joint = UrdfJoint(part, kind in _MOVING, kind == "prismatic", parent, child, part.origin())
    # A calibration says where a homing switch is, and moves no zero.
    part.note_others(part.element, (*_READ, "calibration"))
    if not joint.moves:
        return joint
    joint.axis = part.direction(part.child("axis"), "xyz", [1, 0, 0])
    limit = part.child("limit")
    if kind != "continuous":
        joint.stops = _stops(part, limit)
    joint.efforts = _either_way(part, limit, "effort")
    joint.ratings = Ratings(_soft_limits(joint), _either_way(part, limit, "velocity"))
    dynamics = part.child("dynamics")
    joint.damping, joint.friction = (_loss(part, dynamics, a) for a in ("damping", "friction"))
    if (mimic := part.child("mimic")) is not None:
        offset, factor = part.number(mimic, "offset", 0.0), part.number(mimic, "multiplier", 1.0)
        joint.mimic = Mimic(mimic.get("joint", ""), offset, factor)
    return joint


def _kind(part: Part) -> str:
    kind = part.element.get("type", "")
    if kind in ("floating", "planar"):
        raise part.refusal(
            f"is {kind}, which makes a floating base. Only a robot that is fixed to the world can "
            'be simulated: give the joint type="fixed".'
        )
    if kind in ("spherical", "ball"):
        part.note(f"A {kind} joint is no part of URDF, and is locked.")
    elif kind not in (*_MOVING, "fixed"):
        raise part.refusal(f'has type="{kind:.40}". Use one of {", ".join(_MOVING)} and fixed.')
    return kind


def _link(part: Part, tag: str) -> str:
    if (element := part.child(tag)) is None or "link" not in element.attrib:
        raise part.refusal(f'has no <{tag} link="...">.')
    return element.attrib["link"]


def _stops(part: Part, limit: Element | None) -> Range:
    low, high = _bounds(part, limit, "lower", "upper")
    if low > high:
        part.note("<limit> has lower above upper, so the two are swapped.")
        return high, low
    if low == high:  # Exporters write 0 and 0 where nobody has entered a range.
        part.note("<limit> gives no range, so there are no stops.")
        return UNLIMITED
    return low, high


def _soft_limits(joint: UrdfJoint) -> Range:
    part = joint.part
    if (safety := part.child("safety_controller")) is None:
        return UNLIMITED
    if any(part.number(safety, gain, 0.0, endless=True) for gain in ("k_position", "k_velocity")):
        part.note("The k_position and k_velocity of <safety_controller> are not simulated.")
    soft = _bounds(part, safety, "soft_lower_limit", "soft_upper_limit")
    if has_room(overlap(soft, joint.stops)):
        return soft
    if any(soft):
        part.note("The soft limits of <safety_controller> leave no room, and are passed over.")
    return UNLIMITED


def _bounds(part: Part, element: Element | None, lower: str, upper: str) -> Range:
    """A missing bound is 0, as in urdfdom."""
    if element is not None and (lower in element.attrib) != (upper in element.attrib):
        missing = upper if lower in element.attrib else lower
        part.note(f"<{element.tag}> lacks {missing}, which is taken as 0.")
    low, high = (part.number(element, each, 0.0, endless=True) for each in (lower, upper))
    return low, high


def _either_way(part: Part, limit: Element | None, attribute: str) -> Range:
    most = part.number(limit, attribute, math.inf, endless=True)
    if most <= 0:
        part.note(f"The {attribute} in <limit> is not above 0, so no such limit is known.")
        return UNLIMITED
    return -most, most


def _loss(part: Part, dynamics: Element | None, attribute: str) -> float:
    if (value := part.number(dynamics, attribute, 0.0)) < 0:
        part.note(f"The {attribute} in <dynamics> is negative, and is taken as 0.")
    return max(value, 0.0)
