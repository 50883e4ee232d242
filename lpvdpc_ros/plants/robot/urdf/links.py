"""A link's mass and inertia. Its shapes serve looks and contacts, and are never read."""

from typing import NamedTuple

import numpy as np

from lpvdpc_ros.plants.plant import Array
from lpvdpc_ros.plants.robot.urdf.elements import Part

_ENTRIES = (("ixx", "ixy", "ixz"), ("ixy", "iyy", "iyz"), ("ixz", "iyz", "izz"))
_FOR_OTHERS = ("visual", "collision", "contact", "material", "sensor")


class Inertial(NamedTuple):
    """The centre of mass, and the tensor about it, are along the link's own axes."""

    mass: float
    centre: Array
    tensor: Array


def read_inertial(link: Part) -> Inertial | None:
    """Return None for a link without mass. Entries left out of the tensor are zero."""
    link.note_others(link.element, ("inertial", *_FOR_OTHERS))
    if (inertial := link.child("inertial")) is None:
        return None
    link.note_others(inertial, ("origin", "mass", "inertia"))
    mass = link.number(link.child("mass", inertial), "value", 0.0)
    if mass < 0:
        raise link.refusal(f"has a negative mass, {mass:g} kg.")
    inertia = link.child("inertia", inertial)
    tensor = np.array([[link.number(inertia, entry, 0.0) for entry in row] for row in _ENTRIES])
    if not mass:
        if tensor.any():
            link.note("There is no mass, so the <inertia> is passed over too.")
        return None
    if inertia is None:
        raise link.refusal("has no <inertia>. Add one to its <inertial>.")
    if missing := [entry for entry in ("ixx", "iyy", "izz") if entry not in inertia.attrib]:
        link.note(f"<inertia> lacks {', '.join(missing)}, which is taken as 0.")
    centre, rotation = link.origin(inertial)
    axes = rotation.as_matrix()
    return Inertial(mass, centre, axes @ tensor @ axes.T)
