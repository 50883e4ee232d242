"""What drives a machine or does a job: this package's controller, or a baseline."""

from typing import Any

import numpy as np

from lpvdpc_ros.dpc import Controller
from lpvdpc_ros.dpc.arrays import Array


class Policy:
    def start(self, u: Array, y: Array, p: Array | None = None) -> None:
        """Take over, after these samples."""

    def __call__(self, y: Array, reference: Any, **known: Array) -> Array:
        """Return the input. Whatever is known ahead comes as rows, from the present sample on."""
        raise NotImplementedError


def ahead(rows: Array, samples: int) -> Array:
    """Return so many rows. The last one, or a single sample, is held."""
    rows = np.atleast_2d(rows)
    return rows[np.minimum(np.arange(samples), len(rows) - 1)]


class Learnt(Policy):
    """This package's controller, given as many rows ahead as it can use."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._reach = controller.settings.horizon + controller.settings.delay

    def start(self, u: Array, y: Array, p: Array | None = None) -> None:
        self._controller.reset(u=u, y=y, p=p)

    def __call__(self, y: Array, reference: Any, **known: Array) -> Array:
        given = {
            name: ahead(rows, self._reach) if np.ndim(rows) == 2 else rows
            for name, rows in (known | {"reference": reference}).items()
        }
        return np.asarray(self._controller.step(y, **given).u[0])
