"""Keep the inertias that a file states, also those that no rigid body has.

MuJoCo refuses principal moments of which one exceeds the sum of the others, or else replaces all
three by their mean. Its dynamics need no such rule. So it compiles the mean, and the stated moments
are put back afterwards. Only a negative moment is mended, to zero, which is the least repair.
"""

from typing import Any

import mujoco
import numpy as np

from lpvdpc_ros.plants.plant import Array
from lpvdpc_ros.plants.robot.notes import Notes

#: The mass, in kg, and the inertia, in kg m², that MuJoCo gives a body which has none.
NO_MASS, NO_INERTIA = 1e-9, 1e-12
_EXACT = 1e-9  # of the largest moment: the error of the arithmetic
_ROUNDING = 0.01  # of the largest moment: the error of a file with three digits


def set_moments_aside(spec: Any, notes: Notes) -> dict[str, Array]:
    """Make the specification compile. Return the moments that it now lacks, by body."""
    compiler, aside = spec.compiler, {}
    from_shapes = compiler.inertiafromgeom == mujoco.mjtInertiaFromGeom.mjINERTIAFROMGEOM_TRUE
    for number, body in enumerate(spec.bodies):
        if not body.explicitinertial or (from_shapes and body.geoms):
            continue
        body.name = body.name or f"body_{number}"
        name, moments = f"link {body.name}", _principal_moments(body)
        largest = np.abs(moments).max()
        if moments.min() < -max(_EXACT * largest, NO_INERTIA):
            notes.add(
                name,
                f"A principal moment of inertia is {moments.min():.3g} kg m², and is raised to "
                "zero. Check the products of inertia.",
            )
        body.inertia = moments = np.maximum(moments, 0.0)
        excess = 2 * moments.max() - moments.sum()
        if excess > _EXACT * largest and compiler.balanceinertia:
            notes.add(name, "balanceinertia replaces the three moments of inertia by their mean.")
        elif excess > -_EXACT * largest:
            aside[body.name] = np.maximum(moments, max(compiler.boundinertia, NO_INERTIA))
            body.inertia = np.full(3, aside[body.name].mean())
            if excess > _ROUNDING * largest:
                notes.add(
                    name,
                    "One moment of inertia exceeds the sum of the other two, which no rigid "
                    "body's does. They are simulated as they stand.",
                )
    compiler.balanceinertia = True  # for the rounding in moments that come from shapes
    compiler.boundmass = max(compiler.boundmass, NO_MASS)
    compiler.boundinertia = max(compiler.boundinertia, NO_INERTIA)
    return aside


def restore_moments(model: Any, aside: dict[str, Array]) -> None:
    """Put them into the compiled model, which may have scaled all masses."""
    for name, moments in aside.items():
        model.body(name).inertia *= moments / moments.mean()


def _principal_moments(body: Any) -> Array:
    """Return them, and turn the body's inertial frame onto their axes."""
    if np.isnan(body.fullinertia[0]):
        return np.array(body.inertia)
    xx, yy, zz, xy, xz, yz = body.fullinertia
    moments, axes = np.linalg.eigh([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
    mujoco.mju_mat2Quat(body.iquat, (axes * np.sign(np.linalg.det(axes))).ravel())
    body.fullinertia = [np.nan, 0, 0, 0, 0, 0]
    return moments
