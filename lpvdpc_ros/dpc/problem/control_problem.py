"""The settings made concrete for one dictionary: weights, limits and terminal ingredients."""

import numpy as np

from ..errors import DpcError
from ..model.equations import Equations
from ..scheduling.region import SchedulingRegion
from ..schema import describe, flatten
from ..settings import Settings
from ..terminal.ingredients import Ingredients
from .limits import ChannelLimits, box_of
from .weights import CostMatrices


class ControlProblem:
    """Checks the settings against the channels. Given `earlier`, it reuses what still holds.

    Attributes:
        y_deviation, y_spread: the outputs' standard deviations, and the units of their limits.
        y_noise: the innovations' standard deviations.
        largest_steps: the most that each output may change per sample.
    """

    def __init__(
        self,
        model: Equations,
        settings: Settings,
        dt: float,
        earlier: "ControlProblem | None" = None,
    ) -> None:
        samples = model.stack.samples
        if earlier:
            _require_live(earlier.settings, settings)
        self.settings: Settings = settings
        self.u_spread = samples.spread[samples.inputs]
        self.y_deviation = samples.spread[samples.outputs]
        self.y_noise = model.noise.deviation
        # An unstable plant's recording can be far wider than its limits, which then set the unit.
        y_min, y_max = box_of("y", settings.limits, samples.names.y)
        width = y_max - y_min
        self.y_spread = np.where(width > 0, np.minimum(self.y_deviation, width), self.y_deviation)
        self.weights = CostMatrices(settings, self.u_spread, self.y_spread)
        self.limits = ChannelLimits(settings.limits, self.u_spread, self.y_spread, samples.names)
        self.largest_steps = self.limits.speed_max * dt
        self.region: SchedulingRegion = (
            earlier.region if earlier else SchedulingRegion(settings.scheduling, samples.p)
        )
        self.terminal: Ingredients | None = None
        if earlier and (earlier.settings.weights, earlier.settings.limits) == (
            settings.weights,
            settings.limits,
        ):
            self.terminal = earlier.terminal
        elif settings.terminal.kind not in ("none", "equality"):
            from ..terminal.build import build_ingredients  # loads cvxpy

            self.terminal = build_ingredients(
                model, settings.terminal, self.weights, self.limits, self.region.vertices()
            )


def _require_live(old: Settings, new: Settings) -> None:
    before, after = flatten(old), flatten(new)
    for spec in describe(Settings):
        if not spec.live and before[spec.name] != after[spec.name]:
            raise DpcError(f"{spec.name} cannot change in a running controller. Build a new one.")
