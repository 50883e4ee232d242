"""The paper's disc on a supply whose voltage varies: a plant with a measured external signal."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lpvdpc_ros.dpc.schema import setting
from lpvdpc_ros.plants.disc import Disc, DiscOptions
from lpvdpc_ros.plants.plant import Array

#: The second ripple's frequency over the first's. It is irrational, so the supply never repeats.
OVERTONE = (1 + math.sqrt(5)) / 2


@dataclass(frozen=True)
class SupplyOptions(DiscOptions):
    ripple: float = setting(
        0.4, "How far the supply swings, as a share of its nominal voltage.", low=0.0, high=0.9
    )
    period: float = setting(0.8, "Period of the supply's main swing, in seconds.", low=0.04)


class SuppliedDisc(Disc):
    """The motor gets s·u, where the supply s is 1 plus two sines with seeded phases.

    The scheduling signal is s alone. A controller's map is ["sinc(y0)", "p0"].
    """

    scheduling_names = ("supply",)
    Options = SupplyOptions

    def __init__(self, seed: int = 0, options: Any = None) -> None:
        super().__init__(seed, options)
        self._phases = self.random.uniform(0.0, 2 * math.pi, 2)

    def scheduling_ahead(self, samples: int) -> Array:
        turn = 2 * math.pi * self.dt / self.options.period * (self.tick + np.arange(samples))
        main, second = np.sin(turn + self._phases[0]), np.sin(OVERTONE * turn + self._phases[1])
        return np.reshape(1.0 + self.options.ripple * (0.7 * main + 0.3 * second), (samples, 1))

    def scheduling(self) -> Array:
        return self.scheduling_ahead(1)[0]

    def coefficients(self) -> tuple[float, float, float]:
        a, b, c = super().coefficients()
        return a, b, c * float(self.scheduling()[0])
