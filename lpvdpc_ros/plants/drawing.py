"""Geometry that the markers and the animation derive from any plant's drawing."""

import numpy as np
from numpy.typing import ArrayLike

from lpvdpc_ros.plants.plant import Array, Plant

#: Right and up on the page, for a camera that is 65° round from the x axis and 20° above.
_AROUND, _ABOVE = np.radians([-65.0, 20.0])
_PAGE = np.array(
    [
        [-np.sin(_AROUND), np.cos(_AROUND), 0.0],
        [-np.cos(_AROUND) * np.sin(_ABOVE), -np.sin(_AROUND) * np.sin(_ABOVE), np.cos(_ABOVE)],
    ]
)


def reach(plant: Plant) -> float:
    """Return how far from the origin the drawing can get, or 0 if the plant has none."""
    chain = plant.links(np.zeros(plant.n_y))
    if not len(chain):
        return 0.0
    stretched = np.linalg.norm(np.diff(chain, axis=0, prepend=0.0), axis=1).sum()
    scenery = (np.linalg.norm(line, axis=1).max() for line in plant.scenery())
    return float(max([stretched, *scenery]))


def tip_path(plant: Plant, outputs: ArrayLike) -> Array:
    """Return the points that the chain's tip passes along (samples, n_y) outputs."""
    rows = np.reshape(np.asarray(outputs, dtype=float), (-1, plant.n_y))
    tips = [plant.links(y)[-1] for y in rows if np.isfinite(y).all()]
    return np.array(tips) if tips else np.zeros((0, 2))


def in_space(points: Array) -> Array:
    """Return a drawing's points as x, y and z. A flat drawing stands in the y-z plane."""
    return np.pad(points, ((0, 0), (3 - points.shape[1], 0)))


def on_page(points: Array) -> Array:
    """Return a drawing's points as right and up. One in space is seen from a little above."""
    return points if points.shape[1] == 2 else points @ _PAGE.T
