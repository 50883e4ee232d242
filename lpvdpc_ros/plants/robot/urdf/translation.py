"""Write a URDF's tree of links as MJCF. MuJoCo's own reading of URDF differs between versions."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, tostring

from scipy.spatial.transform import Rotation

from lpvdpc_ros.plants.robot.notes import Notes
from lpvdpc_ros.plants.robot.ranges import UNLIMITED, Ratings
from lpvdpc_ros.plants.robot.urdf.elements import Part
from lpvdpc_ros.plants.robot.urdf.extensions import apply_command_limits, note_unread_physics
from lpvdpc_ros.plants.robot.urdf.joints import UrdfJoint
from lpvdpc_ros.plants.robot.urdf.links import read_inertial
from lpvdpc_ros.plants.robot.urdf.tree import read_tree

_WORLD = "world"  # ROS's name for the fixed frame, which MuJoCo keeps for its own


def translate_urdf(robot: Element, notes: Notes) -> tuple[str, dict[str, Ratings]]:
    """Return the MJCF, and the ratings of the joints."""
    tree = read_tree(robot, notes)
    apply_command_limits(robot, tree.joints, notes)
    note_unread_physics(robot, notes)
    if robot.get("version", "1.0") == "1.0" and robot.find(".//origin[@quat_xyzw]") is not None:
        notes.add("<robot>", 'quat_xyzw is read here, but by ROS only with version="1.1".')

    model = Element("mujoco")
    SubElement(model, "compiler", angle="radian")
    world, equalities = SubElement(model, "worldbody"), SubElement(model, "equality")
    bodies: dict[str, Element] = {}
    for link, joint in tree.links:
        if joint is None and link.name == _WORLD:
            bodies[link.name] = world
            continue
        name = f"{_WORLD} (link)" if link.name == _WORLD else link.name
        body = SubElement(bodies[joint.parent] if joint else world, "body", name=name)
        bodies[link.name] = body
        _add_inertial(body, link)
        if joint:
            _place(body, joint)
        if joint and joint.moves:
            _add_joint(body, joint, equalities)
    ratings = {name: joint.ratings for name, joint in tree.joints.items()}
    return tostring(model, encoding="unicode"), ratings


def _add_inertial(body: Element, link: Part) -> None:
    if inertial := read_inertial(link):
        entries = inertial.tensor[(0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)]
        mass, centre = _text([inertial.mass]), _text(inertial.centre)
        SubElement(body, "inertial", mass=mass, pos=centre, fullinertia=_text(entries))


def _place(body: Element, joint: UrdfJoint) -> None:
    """Put the body where the joint has it at rest, which is where a locked joint stays."""
    position, rotation = joint.origin
    if joint.slides:
        position = position + rotation.apply(joint.axis * joint.rest)
    else:
        rotation = rotation * Rotation.from_rotvec(joint.axis * joint.rest)
    x, y, z, w = rotation.as_quat()
    body.attrib.update(pos=_text(position), quat=_text([w, x, y, z]))


def _add_joint(body: Element, joint: UrdfJoint, equalities: Element) -> None:
    name, kind = joint.part.name, "slide" if joint.slides else "hinge"
    element = SubElement(body, "joint", name=name, type=kind, axis=_text(joint.axis))
    numbers = {"ref": joint.rest, "damping": joint.damping, "frictionloss": joint.friction}
    element.attrib.update({key: _text([value]) for key, value in numbers.items()})
    for key, limits in (("range", joint.stops), ("actuatorfrcrange", joint.efforts)):
        if limits != UNLIMITED:
            element.set(key, _text(limits))
    if joint.mimic:  # MuJoCo counts both positions from their rest, so the offset drops out.
        law = _text([0, joint.mimic.factor, 0, 0, 0])
        SubElement(equalities, "joint", joint1=name, joint2=joint.mimic.leader, polycoef=law)


def _text(numbers: Iterable[float]) -> str:
    """Spell numbers for MuJoCo, whose parser refuses those too small for full precision."""
    return " ".join(repr(float(each)) if abs(each) > 1e-300 else "0" for each in numbers)
