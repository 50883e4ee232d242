"""Read an MJCF file, without its assets, if what it expands to is of a size that will do."""

import math
import os
from collections import Counter
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import mujoco

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.plants.robot import sizes
from lpvdpc_ros.plants.robot.notes import Notes
from lpvdpc_ros.plants.robot.xml_file import parse_xml

_MAX_FILES = 200
_LIMITS = {
    "parts": (5000, "elements, with all that is replicated, attached and included"),
    "links": (sizes.MAX_LINKS, "bodies"),
    "copied": (1000, "actuators, sensors and the like in its replicas"),
    "numbers": (20_000_000, "numbers in its height fields, meshes and custom data"),
}
#: For each copy of a body, MuJoCo goes through all that is in these sections, and may copy it too.
_REFERRING = ("actuator", "sensor", "tendon", "equality", "contact", "keyframe")
_PER_VERTEX = 500  # numbers, for a mesh with its faces and its hull


def read_mjcf(path: Path, root: Element, notes: Notes) -> Any:
    """Return the `MjSpec` of a file whose XML is `root`."""
    _Census(path.parent).count(root, path.parent, 0)
    spec = mujoco.MjSpec.from_file(str(path))
    if not spec.option.timestep >= sizes.SHORTEST_STEP:
        raise DpcError(
            f"Its time step is {spec.option.timestep:g} s, and the shortest that can be simulated "
            f'is {sizes.SHORTEST_STEP:g} s. Set <option timestep="0.001"/>.'
        )
    usual = mujoco.MjSpec()
    for room in ("memory", "njmax", "nconmax", "nstack", "nuserdata"):  # for contacts and the like
        setattr(spec, room, getattr(usual, room))
    _drop_assets(spec, path.parent, notes)
    return spec


class _Census:
    """Counts what MuJoCo's parser would make of a file, since that cannot be stopped halfway."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._files = self._bytes = 0
        self._models = Counter[str]()  # all that an <attach> may copy

    def count(self, element: Element, folder: Path, depth: int) -> Counter[str]:
        sizes.check_count(depth, sizes.MAX_NESTING, "levels of nested elements and files")
        tag, found = element.tag, _own_size(element)
        if tag == "attach":
            found += self._models
        elif tag in ("include", "model") and "file" in element.attrib:
            found += self._count_file(element.attrib["file"], folder, depth)
        # MuJoCo reads the assets first, wherever they stand.
        for child in sorted(element, key=lambda each: each.tag not in ("asset", "include")):
            found += self.count(child, folder, depth + 1)
            _check(found)
        if tag == "model":
            self._models |= found
        elif tag == "replicate":
            times = math.prod(_counts(element, "count"))
            found = Counter({kind: times * count for kind, count in found.items()})
        elif tag in _REFERRING:
            found["referrers"] = found["parts"] - 1
        _check(found)
        return found

    def _count_file(self, name: str, folder: Path, depth: int) -> Counter[str]:
        """Count the larger of the files that this may be: MuJoCo looks in two folders."""
        found = Counter[str]()
        for path in {self._folder / name, folder / name}:
            if os.path.isfile(path) and path.suffix.lower() != ".mjb":
                self._files, self._bytes = self._files + 1, self._bytes + path.stat().st_size
                sizes.check_count(self._files, _MAX_FILES, "included files")
                sizes.check_count(self._bytes, sizes.MAX_BYTES, "bytes in included files")
                found |= self.count(parse_xml(path), path.parent, depth + 1)
            elif os.path.exists(path):
                raise DpcError(f"It includes {path}, which is no XML file.")
        return found


def _own_size(element: Element) -> Counter[str]:
    """Count an element with what its attributes make, but without its children."""
    tag = element.tag
    found = Counter(parts=1, links=int(tag == "body"), copies=int(tag in ("replicate", "attach")))
    if tag == "hfield":
        found["numbers"] = math.prod(_counts(element, "nrow", "ncol"))
    elif tag == "numeric":
        found["numbers"] = math.prod(_counts(element, "size"))
    elif tag == "mesh":  # A built-in one has a grid of vertices.
        found["numbers"] = _PER_VERTEX * max(_counts(element, "params"), default=0) ** 2
    elif tag in ("composite", "flexcomp"):
        found["links"] = math.prod(_counts(element, "count"))
    elif tag == "size":
        per_part = (name for name in element.attrib if name.startswith("nuser_"))
        found["parts"] += sum(_counts(element, "nkey", *per_part))
    return found


def _check(found: Counter[str]) -> None:
    totals = found + Counter(copied=found["copies"] * found["referrers"])
    for kind, (limit, what) in _LIMITS.items():
        sizes.check_count(totals[kind], limit, what)


def _counts(element: Element, *attributes: str) -> list[int]:
    """Return the numbers in some attributes, as at least 1. Others are for MuJoCo to refuse."""
    words = " ".join(element.get(attribute, "") for attribute in attributes).split()[:20]
    try:
        return [max(1, math.ceil(min(abs(float(word)), 1e18))) for word in words]
    except ValueError:
        return []


def _drop_assets(spec: Any, folder: Path, notes: Notes) -> None:
    """Delete what serves looks and contacts. A mesh stays only to give a body its inertia."""
    present = {
        mesh.name or Path(mesh.file).stem
        for mesh in spec.meshes
        if not mesh.file or os.path.isfile(folder / spec.meshdir / mesh.file)
    }
    needed, shapes = set(), []
    for body in spec.bodies:
        for geom in body.geoms:
            if geom.meshname in present and not body.explicitinertial:
                needed.add(geom.meshname)
            elif geom.meshname or geom.hfieldname:
                if geom.meshname and _gives_mass(spec, body, geom):
                    notes.add(f"mesh {geom.meshname}", "The file is missing, and so is its mass.")
                shapes.append(geom)
    unneeded = [mesh for mesh in spec.meshes if (mesh.name or Path(mesh.file).stem) not in needed]
    for part in (*spec.geoms, *spec.sites, *spec.tendons, *spec.meshes):
        part.material = ""
    looks = (*spec.materials, *spec.textures, *spec.skins, *spec.hfields, *unneeded)
    dropped = (*shapes, *looks, *spec.pairs, *spec.sensors)
    later = sum(map(len, (spec.keys, spec.actuators, spec.equalities, spec.tendons)))
    sizes.check_count(len(dropped) + later, sizes.MAX_DROPPED, "assets, actuators and the like")
    for part in dropped:
        spec.delete(part)


def _gives_mass(spec: Any, body: Any, geom: Any) -> bool:
    first, last = spec.compiler.inertiagrouprange
    counts = body.name != "world" and not body.explicitinertial and first <= geom.group <= last
    return bool(counts and (geom.density if math.isnan(geom.mass) else geom.mass))
