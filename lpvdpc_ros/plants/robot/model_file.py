"""Read a URDF or MJCF file as a MuJoCo specification that needs none of its assets."""

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import mujoco

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.plants.robot.urdf import reduce_urdf

MAX_BYTES = 20_000_000
#: The mass, in kg, and the inertia, in kg m², that MuJoCo gives a body which has none.
NO_MASS, NO_INERTIA = 1e-9, 1e-12


def read_model(path: Path) -> tuple[Any, dict[str, float]]:
    """Return the file's `MjSpec`, and the speed limits of those joints that have one."""
    root = _parse(path)
    if _is_xacro(root):
        raise DpcError(
            f"It is a xacro file. Expand it first, with `xacro {path.name} > expanded.urdf`, and "
            "name the result as the plant."
        )
    speed_limits: dict[str, float] = {}
    if root.tag == "robot":
        text, speed_limits, mimics = reduce_urdf(root)
        spec = mujoco.MjSpec.from_string(text)
        moving = {joint.name for joint in spec.joints}
        for mimic in (each for each in mimics if each.leader in moving):
            coupling = spec.add_equality(name1=mimic.follower, name2=mimic.leader)
            coupling.type, coupling.objtype = mujoco.mjtEq.mjEQ_JOINT, mujoco.mjtObj.mjOBJ_JOINT
            coupling.data[:5] = [mimic.offset, mimic.factor, 0.0, 0.0, 0.0]
    elif root.tag == "mujoco":
        spec = mujoco.MjSpec.from_file(str(path))
        _drop_assets(spec, path.parent)
    else:
        raise DpcError(
            f"It starts with <{root.tag:.40}>. A URDF starts with <robot>, and MJCF with <mujoco>."
        )
    spec.compiler.balanceinertia = True
    spec.compiler.boundmass = max(spec.compiler.boundmass, NO_MASS)
    spec.compiler.boundinertia = max(spec.compiler.boundinertia, NO_INERTIA)
    for number, joint in enumerate(spec.joints):
        joint.name = joint.name or f"joint_{number}"
    return spec, speed_limits


def _parse(path: Path) -> Element:
    """Parse without namespaces, since URDFs often use prefixes that they never declare."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise DpcError(f"{path.absolute()} cannot be read: {error.strerror}.") from None
    if len(content) > MAX_BYTES:
        raise DpcError(f"It is too large for a model. The limit is {MAX_BYTES} bytes.")
    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    try:
        parser.Parse(content.lstrip(), True)
    except expat.ExpatError as error:
        raise DpcError(f"It is not valid XML: {error}.") from None
    return builder.close()


def _is_xacro(root: Element) -> bool:
    """Look for macros and substitutions. A mesh's path may have one, since it is never opened."""
    return any(
        element.tag.startswith("xacro:")
        or (element.tag != "mesh" and any("${" in value for value in element.attrib.values()))
        for element in root.iter()
    )


def _drop_assets(spec: Any, folder: Path) -> None:
    """Delete what serves looks and contacts. A mesh stays only to give a body its inertia."""
    present = {
        mesh.name or Path(mesh.file).stem
        for mesh in spec.meshes
        if not mesh.file or (folder / spec.meshdir / mesh.file).is_file()
    }
    needed = set()
    for body in spec.bodies:
        for geom in body.geoms:
            if geom.meshname in present and not body.explicitinertial:
                needed.add(geom.meshname)
            elif geom.meshname or geom.hfieldname:
                spec.delete(geom)
    unneeded = [mesh for mesh in spec.meshes if (mesh.name or Path(mesh.file).stem) not in needed]
    for part in (*spec.geoms, *spec.sites, *spec.tendons, *spec.meshes):
        part.material = ""
    looks = (*spec.materials, *spec.textures, *spec.skins, *spec.hfields, *unneeded)
    for part in (*looks, *spec.pairs, *spec.sensors):
        spec.delete(part)
