"""What every predictor offers: outputs as an affine function of the program's variables."""

from abc import ABC, abstractmethod

import numpy as np

from ..arrays import Array
from ..data.training import TrainingData
from ..errors import DpcError
from ..kernel import Moves
from ..scheduling.schedule import Schedule
from ..sizes import MAX_COEFFICIENTS


class Predictor(ABC):
    """Predicts the outputs of the last `steps` samples of a trajectory.

    A trajectory is a flat vector that starts with `depth` samples, as the schedule has them. The
    predicted one is f + G v for the program's variables v: `free` gives f, and `forced` gives G.
    Each also gives its part of a penalty, whose squares join the cost, or None.

    Attributes:
        variables: how many variables of its own the predictor adds to the program.
    """

    name: str
    samples: TrainingData
    steps: int
    variables = 0

    @abstractmethod
    def along(self, schedule: Schedule) -> Array:
        """Return the linear equations that hold along a schedule, for `free` and `forced`."""

    @abstractmethod
    def free(
        self, equations: Array, depth: int, known: Array, bias: Array | None
    ) -> tuple[Array, Array | None]:
        """Return the trajectory with all variables at zero, from its `known` part."""

    @abstractmethod
    def forced(self, equations: Array, depth: int, basis: Moves) -> tuple[Moves, Array | None]:
        """Return what each variable adds. The first columns of `basis` are those of `own_basis`."""

    @abstractmethod
    def bias(self, rest: Array, offset: Array) -> Array:
        """Return what makes a rest under the disturbance `offset` a trajectory, for `free`.

        `rest` is that equilibrium's features.
        """

    def own_basis(self, depth: int, size: int) -> Array:
        """Return what the predictor's own variables add to a trajectory of `size` numbers."""
        return np.zeros((size, 0))


def check_size(samples: TrainingData, steps: int, count: int) -> None:
    """Refuse forms that would not fit in memory."""
    size = (samples.lag + steps) * samples.n_features * count
    if size > MAX_COEFFICIENTS:
        raise DpcError(
            f"The predictor would have {size:,} coefficients. The limit is {MAX_COEFFICIENTS:,}. "
            f"Shorten the horizon, or use fewer channels or scheduling signals."
        )
