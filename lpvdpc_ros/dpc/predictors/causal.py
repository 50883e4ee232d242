"""The predictors in which each output follows from the samples before it."""

import numpy as np

from ..arrays import Array
from ..data.training import TrainingData
from ..kernel import Forms, Moves, free_response
from ..model.equations import Equations
from ..scheduling.schedule import Schedule
from .base import Predictor


class Causal(Predictor):
    """The equations of a block of samples, repeated along the horizon.

    `coefficients` is (block, span, features, n_y), as the kernel's `Forms` describes it.
    """

    def __init__(self, name: str, samples: TrainingData, coefficients: Array, steps: int) -> None:
        self.name, self.samples, self.steps = name, samples, steps
        self._forms = Forms(coefficients, steps, samples.n_u, samples.n_p, samples.n_terms)
        # Per output of the block, that output less its prediction, for constant features.
        at_rest = -coefficients.sum(axis=1).transpose(0, 2, 1)
        at_rest[:, :, samples.n_u : samples.width - 1] += np.eye(samples.n_y)
        self._miss_at_rest = at_rest.reshape(-1, samples.n_features)

    def along(self, schedule: Schedule) -> Array:
        return self._forms.along(schedule.q, schedule.slopes, schedule.about)

    def free(
        self, equations: Array, depth: int, known: Array, bias: Array | None
    ) -> tuple[Array, None]:
        return free_response(equations, depth, known, bias), None

    def forced(self, equations: Array, depth: int, basis: Moves) -> tuple[Moves, None]:
        return basis.under(equations, depth), None

    def bias(self, rest: Array, offset: Array) -> Array:
        miss: Array = self._miss_at_rest.dot(rest)
        return miss


class Recursive(Causal):
    """The one-step equations, repeated.

    It spans one step fewer than the other predictors under output feedback, because it starts
    from the newest measurement where they predict it.
    """

    def __init__(self, model: Equations, steps: int) -> None:
        super().__init__("recursive", model.stack.samples, model.on_features[None], steps)

    def bias(self, rest: Array, offset: Array) -> Array:
        return offset


def from_left_kernel(name: str, samples: TrainingData, equations: Array, steps: int) -> Causal:
    """Return the paper's predictor, with g eliminated, for a block of n samples.

    `equations` is the Hankel stack's left kernel, (lag + n, features, n · n_y): each output less a
    sum over earlier samples is zero. A block as long as the horizon is the `hankel` predictor.
    """
    lag, n_y, constant = samples.lag, samples.n_y, samples.width - 1
    block = len(equations) - lag
    coefficients = np.zeros((block, lag + block - 1, samples.n_features, n_y))
    for j in range(block):
        own = equations[:, :, j * n_y : (j + 1) * n_y]
        coefficients[j, -(lag + j) :] = -own[: lag + j]
        coefficients[j, -1, constant] -= own[lag + j, constant]
    return Causal(name, samples, coefficients, steps)
