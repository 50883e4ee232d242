"""Read a URDF or MJCF file as a MuJoCo specification that needs none of its assets."""

from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import mujoco

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.plants.plant import Array
from lpvdpc_ros.plants.robot.inertia import set_moments_aside
from lpvdpc_ros.plants.robot.mjcf import read_mjcf
from lpvdpc_ros.plants.robot.notes import Notes
from lpvdpc_ros.plants.robot.ranges import Ratings
from lpvdpc_ros.plants.robot.sizes import MAX_JOINTS, check_count
from lpvdpc_ros.plants.robot.urdf.translation import translate_urdf
from lpvdpc_ros.plants.robot.xml_file import parse_xml


class ModelFile(NamedTuple):
    """An `MjSpec`, and what that cannot hold."""

    spec: Any
    ratings: dict[str, Ratings]  # by joint
    moments: dict[str, Array]  # by body, for `restore_moments`


def read_model(path: Path, notes: Notes) -> ModelFile:
    root = parse_xml(path)
    if _is_xacro(root):
        raise DpcError(
            f"It is a xacro file. Expand it first, with `xacro {path.name} > expanded.urdf`, and "
            "name the result as the plant."
        )
    if root.tag == "robot":
        text, ratings = translate_urdf(root, notes)
        spec = mujoco.MjSpec.from_string(text)
    elif root.tag == "mujoco":
        spec, ratings = read_mjcf(path, root, notes), {}
    else:
        raise DpcError(
            f"It starts with <{root.tag:.40}>. A URDF starts with <robot>, and MJCF with <mujoco>."
        )
    check_count(len(spec.joints), MAX_JOINTS, "joints that move")
    # Fixed links stay apart, so that the tool's frame can carry the payload.
    spec.compiler.fusestatic = False
    for number, joint in enumerate(spec.joints):
        joint.name = joint.name or f"joint_{number}"
    return ModelFile(spec, ratings, set_moments_aside(spec, notes))


def _is_xacro(root: Element) -> bool:
    """Look for macros and substitutions. A mesh's path may have one, since it is never opened."""
    return any(
        element.tag.startswith("xacro:")
        or (element.tag != "mesh" and any("${" in value for value in element.attrib.values()))
        for element in root.iter()
    )
