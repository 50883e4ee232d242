"""Where each signal stands in the one vector that costs and limits are written over."""

import numpy as np

from ..arrays import Array
from ..data.training import TrainingData
from ..settings import Settings


class Layout:
    """Index arrays into a trajectory vector.

    The vector starts with a grid of samples (u, y, 1): the window, then the horizon, and for the
    ss scheme one more for the final state. Three slots follow.

    Attributes:
        u, y: (samples, channels), the grid's places.
        u_goal, y_goal: the equilibrium that the stage cost measures from.
        u_wanted, y_wanted: the reference's equilibrium. An artificial goal is drawn towards it.
        u_start: the input that the first rate limit counts from.
        stages: the samples that bear a stage cost.
        limited: the samples whose outputs are limited.
        final: the samples whose outputs the terminal ingredient acts on.
    """

    def __init__(self, samples: TrainingData, settings: Settings) -> None:
        state = settings.scheme == "ss"
        self.lag, n_u = samples.lag, samples.n_u
        self.depth = self.lag + settings.horizon + state
        self.grid_size = self.depth * samples.width
        grid = np.arange(self.grid_size).reshape(self.depth, -1)
        self.u, self.y, self.one = grid[:, samples.inputs], grid[:, samples.outputs], grid[:, -1]
        self.goal = self.grid_size + np.arange(samples.width - 1)
        self.wanted = self.goal + len(self.goal)
        self.u_goal, self.y_goal = self.goal[:n_u], self.goal[n_u:]
        self.u_wanted, self.y_wanted = self.wanted[:n_u], self.wanted[n_u:]
        self.u_start = self.wanted[-1] + 1 + np.arange(n_u)
        self.size = int(self.u_start[-1]) + 1
        self.stages = slice(self.lag, self.lag + settings.horizon)
        self.limited = slice(self.lag + state, self.depth)
        self.final = slice(self.depth - self.lag, self.depth)

    def grid(self, z: Array) -> Array:
        """Return a view of the samples in a trajectory vector, as (depth, width)."""
        return z[: self.grid_size].reshape(self.depth, -1)

    def rows(self, matrix: Array, signal: Array, minus: Array | None = None) -> Array:
        """Return the rows of matrix @ (signal - minus), for each sample in `signal`."""
        signal = np.atleast_2d(signal)
        result = np.zeros((len(signal), len(matrix), self.size))
        for i, places in enumerate(signal):
            result[i][:, places] += matrix
            if minus is not None:
                result[i][:, np.broadcast_to(minus, signal.shape)[i]] -= matrix
        return result.reshape(-1, self.size)
