"""What a URDF holds for other programs: ros2_control's limits, and physics that is not read."""

import math
from dataclasses import replace
from xml.etree.ElementTree import Element

from lpvdpc_ros.plants.robot.notes import Notes
from lpvdpc_ros.plants.robot.ranges import UNLIMITED, has_room, overlap
from lpvdpc_ros.plants.robot.urdf.elements import NUMBER, Part
from lpvdpc_ros.plants.robot.urdf.joints import UrdfJoint

_READ = ("link", "joint", "ros2_control")
_NO_PHYSICS = ("material", "sensor")
#: Words that mark physics in the tags and attributes under <gazebo>, <transmission> and <mujoco>.
_PHYSICS = ("spring", "stiffness", "gravity", "inertia", "mass", "mimic", "equality", "tendon")
_HOLDERS = ("gazebo", "transmission", "mujoco")
_HARMLESS = ("balanceinertia", "implicitspringdamper")


def apply_command_limits(robot: Element, joints: dict[str, UrdfJoint], notes: Notes) -> None:
    """Narrow the joints' ratings to the min and max of their command interfaces."""
    for element in filter(_has_limits_enabled, robot.iterfind("ros2_control/joint")):
        part = Part(element, notes)
        joint = joints.get(part.name)
        if joint and not joint.mimic and element.find("param[@name='mimic']") is not None:
            part.note("Only <ros2_control> makes it mimic a joint. Give the joint a <mimic>.")
        for interface in filter(_has_limits_enabled, element.iterfind("command_interface")):
            kind = interface.get("name", "")
            limits = (
                _bound(part, interface, "min", -math.inf),
                _bound(part, interface, "max", math.inf),
            )
            if limits == UNLIMITED:
                continue
            passed_over = f"The {kind:.40} limits in <ros2_control> are passed over"
            if joint is None or not joint.moves:
                part.note(f"{passed_over}: no joint of this name moves.")
            elif kind not in ("position", "velocity", "effort"):
                part.note(f"{passed_over}.")
            else:
                physical = {"position": joint.stops, "effort": joint.efforts}.get(kind, UNLIMITED)
                both = overlap(limits, getattr(joint.ratings, kind))
                if has_room(overlap(both, physical)):
                    joint.ratings = replace(joint.ratings, **{kind: both})
                else:
                    part.note(f"{passed_over}: they leave no room.")


def note_unread_physics(robot: Element, notes: Notes) -> None:
    for element in robot:
        name = f"<{element.tag:.40}>"
        if element.tag in _HOLDERS:
            if words := sorted({word for each in element.iter() for word in _physics_in(each)}):
                owner = element.get("reference") or element.get("name") or ""
                notes.add(f"{name} {owner}".strip(), f"{', '.join(words):.100} is not simulated.")
        elif element.tag not in (*_READ, *_NO_PHYSICS):
            notes.add(name, "This is no part of URDF, and is passed over.")


def _physics_in(element: Element) -> list[str]:
    if element.tag == "joint" and element.find("child") is not None:
        return ["a joint that closes a loop"]
    text = (element.text or "").strip().lower()
    if (element.tag, text) in (("gravity", "true"), ("gravity", "1"), ("turnGravityOff", "false")):
        return []
    words = (word for word in (element.tag, *element.attrib) if word.lower() not in _HARMLESS)
    return [word for word in words if any(mark in word.lower() for mark in _PHYSICS)]


def _has_limits_enabled(element: Element) -> bool:
    switch = element.find("limits")
    return switch is None or switch.get("enable", "").strip().lower() != "false"


def _bound(part: Part, interface: Element, name: str, default: float) -> float:
    text = interface.findtext(f"param[@name='{name}']", "").strip()
    if NUMBER.fullmatch(text):
        return float(text)
    if text:
        part.note(f"The {name} {text!r:.40} in <ros2_control> is no number, and is passed over.")
    return default
