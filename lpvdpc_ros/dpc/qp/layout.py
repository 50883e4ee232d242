"""Where each signal stands in the one vector z that costs and limits are written over."""

from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..data.training import TrainingData
from ..settings import Settings

Sparse = Any  # one of SciPy's sparse arrays


class Layout:
    """Index arrays into a trajectory vector z.

    z starts with a grid of samples (u, y, 1): the window, then the horizon, and for the ss scheme
    one more for the final state. After it stands what a tick measures against. So costs and limits
    are the same matrices at every tick, and only z changes.

    Attributes:
        u, y: (samples, channels), the grid's places.
        goal, u_goal, y_goal: the equilibrium that the stage cost measures from.
        movable: how many of z's first numbers the program's variables can move.
        wanted, u_wanted, y_wanted: the reference's equilibrium. An artificial goal is drawn to it.
        u_start: the input that the first rate limit counts from.
        radius: the size of the terminal set.
        u_path, y_path: the reference's distance from its equilibrium, at each sample of
            the plan.
        stages: the samples that bear a stage cost.
        limited: the samples whose outputs are limited.
        final: the samples whose outputs the terminal ingredient acts on.
    """

    def __init__(self, samples: TrainingData, settings: Settings) -> None:
        state = settings.scheme == "ss"
        self.lag, n_u, signals = samples.lag, samples.n_u, samples.width - 1
        self.depth = self.lag + settings.horizon + state
        self.stages = slice(self.lag, self.lag + settings.horizon)
        self.limited = slice(self.lag + state, self.depth)
        self.final = slice(self.depth - self.lag, self.depth)

        self.size = 0
        grid = self._take(self.depth, samples.width)
        self.u, self.y, self.one = grid[:, samples.inputs], grid[:, samples.outputs], grid[:, -1]
        self.grid_size, self._grid_shape = grid.size, grid.shape
        self.goal = self._take(signals)
        self.u_goal, self.y_goal = self.goal[:n_u], self.goal[n_u:]
        self.movable = self.size if settings.artificial_equilibrium else self.grid_size
        self.wanted = self._take(signals)
        self.u_wanted, self.y_wanted = self.wanted[:n_u], self.wanted[n_u:]
        self.u_start = self._take(n_u)
        self.radius = int(self._take(1)[0])
        path = self._take(self.depth - self.lag, signals)
        self.u_path, self.y_path = path[:, :n_u], path[:, n_u:]

    def _take(self, *shape: int) -> Array:
        places = self.size + np.arange(np.prod(shape)).reshape(shape)
        self.size += places.size
        return places

    def grid(self, z: Array) -> Array:
        """Return the samples in a trajectory vector, as (depth, width)."""
        return z[: self.grid_size].reshape(self._grid_shape)

    def rows(self, matrix: Array, signal: Array, *subtracted: Array) -> Sparse:
        """Return the rows of matrix @ (signal - all `subtracted`), for each sample in `signal`."""
        signal = np.atleast_2d(signal)
        row, column = np.nonzero(matrix)
        rows = (np.arange(len(signal))[:, None] * len(matrix) + row).ravel()
        values = np.tile(matrix[row, column], len(signal))
        parts = [signal, *(np.broadcast_to(each, signal.shape) for each in subtracted)]
        columns = np.concatenate([part[:, column].ravel() for part in parts])
        values = np.concatenate([values, *[-values] * len(subtracted)])
        shape = (len(signal) * len(matrix), self.size)
        return sparse.csr_array((values, (np.tile(rows, len(parts)), columns)), shape=shape)
