"""Geometry that the markers and the animation derive from any plant's drawing."""

import numpy as np
from numpy.typing import ArrayLike

from lpvdpc_ros.plants.plant import Array, Plant


def reach(plant: Plant) -> float:
    """Return how far from the origin the drawing can get, or 0 if the plant has none."""
    chain = plant.links(np.zeros(plant.n_y))
    if not len(chain):
        return 0.0
    stretched = np.hypot(*np.diff(chain, axis=0, prepend=0.0).T).sum()
    return float(max([stretched, *(np.hypot(*line.T).max() for line in plant.scenery())]))


def tip_path(plant: Plant, outputs: ArrayLike) -> Array:
    """Return the (samples, 2) path of the chain's tip along (samples, n_y) outputs."""
    rows = np.reshape(np.asarray(outputs, dtype=float), (-1, plant.n_y))
    return np.reshape([plant.links(y)[-1] for y in rows if np.isfinite(y).all()], (-1, 2))
