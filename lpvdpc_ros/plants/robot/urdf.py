"""Reduce a URDF to what moves: the links' inertias, and the joints between them."""

from contextlib import suppress
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from lpvdpc_ros.dpc.errors import DpcError

_INERTIA_ENTRIES = ("ixx", "iyy", "izz", "ixy", "ixz", "iyz")


class Mimic(NamedTuple):
    """follower = offset + factor * leader"""

    follower: str
    leader: str
    offset: float
    factor: float


class Urdf(NamedTuple):
    """`text` is for MuJoCo to read. The rest is what MuJoCo would pass over."""

    text: str
    speed_limits: dict[str, float]
    mimics: list[Mimic]


def reduce_urdf(robot: Element) -> Urdf:
    """Leave out the shapes, and so every mesh, and whatever is meant for other programs."""
    reduced = Element("robot", name=robot.get("name", "robot"))
    # Fixed links stay apart, so that the tool's frame can carry the payload.
    SubElement(SubElement(reduced, "mujoco"), "compiler", fusestatic="false")
    for link in robot.findall("link"):
        SubElement(reduced, "link", name=link.get("name", "")).extend(_inertial(link))
    speed_limits, mimics = {}, []
    for joint in robot.findall("joint"):
        name, kind = joint.get("name", ""), joint.get("type", "")
        if kind in ("floating", "planar"):
            raise DpcError(
                f"Its joint {name} is {kind}, which makes a floating base. Only a robot that is "
                'fixed to the world can be simulated: give the joint type="fixed".'
            )
        kept = SubElement(reduced, "joint", name=name, type=kind)
        for tag in ("parent", "child", "origin", "axis", "limit", "dynamics"):
            kept.extend(joint.findall(tag)[:1])
        if kind == "fixed":
            continue
        if (speed := _number(joint.find("limit"), "velocity", 0.0)) > 0:
            speed_limits[name] = speed
        if (mimic := joint.find("mimic")) is not None:
            offset, factor = _number(mimic, "offset", 0.0), _number(mimic, "multiplier", 1.0)
            mimics.append(Mimic(name, mimic.get("joint", ""), offset, factor))
    return Urdf(tostring(reduced, encoding="unicode"), speed_limits, mimics)


def _inertial(link: Element) -> list[Element]:
    """Return a link's <inertial> if it has a mass. Entries left out of the tensor are zero."""
    inertial = link.find("inertial")
    if inertial is None or _number(inertial.find("mass"), "value", 0.0) == 0:
        return []
    if (tensor := inertial.find("inertia")) is None:
        raise DpcError(f"The <inertial> of its link {link.get('name')} has no <inertia>. Add one.")
    xx, yy, zz, xy, xz, yz = (_number(tensor, entry, 0.0) for entry in _INERTIA_ENTRIES)
    if np.linalg.eigvalsh([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])[0] < 0:
        xy = xz = yz = 0.0  # No body has such products of inertia, but published models do.
    tensor.attrib = dict(zip(_INERTIA_ENTRIES, map(repr, (xx, yy, zz, xy, xz, yz))))
    return [inertial]


def _number(element: Element | None, attribute: str, default: float) -> float:
    if element is None or attribute not in element.attrib:
        return default
    text = element.attrib[attribute]
    with suppress(ValueError):
        if not np.isnan(number := float(text)):
            return number
    raise DpcError(f'<{element.tag} {attribute}="{text:.40}"> is not a number.')
