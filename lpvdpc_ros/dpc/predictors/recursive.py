"""The recursive predictor: the equations of a short block, repeated along the horizon."""

import numpy as np

from ..arrays import Array
from ..data.training import TrainingData
from .hankel import Hankel


class Recursive(Hankel):
    """`block` is (lag + n, 1 + n_p, width, n · n_y): the equations of n steps, usually one.

    It spans one step fewer than the other predictors under output feedback, because it starts
    from the newest measurement where they predict it.
    """

    name = "recursive"

    def __init__(self, samples: TrainingData, block: Array, steps: int) -> None:
        forms = np.zeros((samples.lag + steps, *block.shape[1:3], steps * samples.n_y))
        super().__init__(samples, forms)
        self.repeat(block)

    def repeat(self, block: Array) -> None:
        """Lay `block` along the horizon, in place. The last block is cut to fit."""
        lag, n_y = self.samples.lag, self.samples.n_y
        for first in range(0, self.steps, len(block) - lag):
            steps = min(len(block) - lag, self.steps - first)
            times, rows = (
                slice(first, first + lag + steps),
                slice(first * n_y, (first + steps) * n_y),
            )
            self.forms[times, :, :, rows] = block[: lag + steps, :, :, : steps * n_y]
        self._steady = self.forms.sum(axis=0)
