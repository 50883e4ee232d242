"""What every predictor offers: outputs as an affine function of the program's variables."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..data.training import TrainingData
from ..errors import DpcError
from ..sizes import MAX_COEFFICIENTS

Response = Callable[[Array | None], Array | None]


class Predictor(ABC):
    """Linear forms in the lifted trajectory, over `lag` known samples and `steps` ahead.

    Attributes:
        forms: (lag + steps, 1 + n_p, width, count).
        variables: how many variables of its own the predictor adds to the program.
    """

    name: str
    variables = 0

    def __init__(self, samples: TrainingData, forms: Array) -> None:
        self.samples = samples
        self.forms = np.ascontiguousarray(forms)
        self.steps = len(forms) - samples.lag
        self._steady = self.forms.sum(axis=0)

    @abstractmethod
    def attach(self, basis: Array, q: Array) -> Response:
        """Return a function that completes `basis` in place for the scheduling now in `q`.

        `basis` is (variables + 1, lag + steps, width): the trajectory that each variable adds,
        the predictor's own first, and last the one with all variables at zero. `q` is
        (lag + steps, 1 + n_p). The function takes a `bias` or None. It returns None, or terms
        (variables + 1, count) whose squares join the cost.
        """

    def bias(self, w: Array, q: Array) -> Array:
        """Return what the forms give at rest. Taking it off makes that rest a trajectory."""
        return np.asarray(np.outer(q, w).ravel() @ self._steady.reshape(-1, self.forms.shape[-1]))

    def _scheduled(self, q: Array) -> tuple[Callable[[], object], Array]:
        """Return a function that inserts q into the forms, and the array that it fills."""
        depth, terms, width, count = self.forms.shape
        forms, rows = self.forms.reshape(depth, terms, -1), q[:, None, :]
        result = np.empty((depth, 1, width * count))
        return lambda: np.matmul(rows, forms, out=result), result.reshape(depth, width, count)


def check_size(samples: TrainingData, steps: int, count: int) -> None:
    """Refuse forms that would not fit in memory."""
    size = (samples.lag + steps) * (1 + samples.n_p) * samples.width * count
    if size > MAX_COEFFICIENTS:
        raise DpcError(
            f"The predictor would have {size:,} coefficients. The limit is {MAX_COEFFICIENTS:,}. "
            f"Shorten the horizon, or use fewer channels or scheduling signals."
        )
