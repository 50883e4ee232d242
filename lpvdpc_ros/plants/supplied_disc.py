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
ROUGH_TONES = 24


@dataclass(frozen=True)
class SupplyOptions(DiscOptions):
    ripple: float = setting(
        0.4, "How far the supply swings, as a share of its nominal voltage.", low=0.0, high=0.9
    )
    period: float = setting(0.8, "Period of the supply's main swing, in seconds.", low=0.04)
    roughness: float = setting(
        0.0, "The share of the swing that is irregular, and so hard to forecast.", low=0.0, high=1.0
    )


class SuppliedDisc(Disc):
    """The motor gets s·u, where the supply s is 1 plus two sines with seeded phases.

    The irregular part is many more, at seeded frequencies of up to eight times the main one.
    The scheduling signal is s alone. A controller's map is ["sinc(y0)", "p0"].
    """

    scheduling_names = ("supply",)
    Options = SupplyOptions

    def __init__(self, seed: int = 0, options: Any = None) -> None:
        super().__init__(seed, options)
        rough = self.options.roughness
        tones = np.append([1.0, OVERTONE], self.random.uniform(0.0, 8.0, ROUGH_TONES))
        self._rates = 2 * math.pi * self.dt / self.options.period * tones
        self._phases = self.random.uniform(0.0, 2 * math.pi, len(tones))
        self._sizes = np.append(
            (1 - rough) * np.array([0.7, 0.3]), np.full(ROUGH_TONES, 0.7 * rough / ROUGH_TONES**0.5)
        )

    def scheduling_ahead(self, samples: int) -> Array:
        ticks = self.tick + np.arange(samples)[:, None]
        swing = np.sin(ticks * self._rates + self._phases) @ self._sizes
        return np.reshape(1.0 + self.options.ripple * np.clip(swing, -1.0, 1.0), (samples, 1))

    def scheduling(self) -> Array:
        return self.scheduling_ahead(1)[0]

    def coefficients(self) -> tuple[float, float, float]:
        a, b, c = super().coefficients()
        return a, b, c * float(self.scheduling()[0])
