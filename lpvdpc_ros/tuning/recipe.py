"""The few knobs of a controller that `tune` turns, free of units, and the settings they mean."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.problem.weights import CostMatrices
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.dpc.sizes import MAX_PLAN_SIZE
from lpvdpc_ros.tuning.preview.course import Course


@dataclass(frozen=True)
class Knob:
    """A knob's values, and by how much each step away from the `simplest` must quicken the loop."""

    values: tuple[Any, ...]
    simplest: Any
    price: float


_EFFORTS = (1e4, 1e3, 100.0, 30.0, 10.0, 3.0, 1.0, 0.3, 0.1, 0.03, 0.01, 0.003, 0.001, 0.0003)
KNOBS = {
    "effort": Knob(_EFFORTS, 1e4, 0.0),  # The pace sets this price.
    "horizon": Knob((16, 20, 30, 45, 70, 100, 150, 200), 16, 0.02),
    "offset_gain": Knob((0.02, 0.05, 0.1, 0.2, 0.4), 0.05, 0.02),
    "least_ridge": Knob((0.0, 0.003, 0.03), 0.003, 0.07),
    "unsteered": Knob((1.0, 0.1, 0.01), 1.0, 0.03),
    "on_level": Knob((0.001, 0.1, 3.0), 0.001, 0.03),
    "iterations": Knob((1, 3), 1, 0.1),
    "equality": Knob((False, True), False, 0.1),
}
_SLACK_WEIGHT = 100.0  # times the output's weight


@dataclass(frozen=True)
class Recipe:
    """The cost is Σ (y - r)² / σ_y² + effort · (Δu² + on_level · (u - u_r)²) / σ_u².

    σ is a channel's spread in the recording.

    Attributes:
        least_ridge: a floor under the equations' ridge. Held-out samples cannot show the need.
        unsteered: the factor on the weight of an output that is the same at every rest.
        iterations: the most programs in a tick.
        equality: whether the plan ends at rest.
    """

    effort: float = 0.03
    least_ridge: float = 0.003
    horizon: int = 30
    offset_gain: float = 0.05
    unsteered: float = 0.1
    on_level: float = 0.001
    iterations: int = 1
    equality: bool = False

    @classmethod
    def first_guess(cls, course: Course) -> Recipe:
        """Return a recipe whose horizon spans the plant's response."""
        horizons = _horizons(course)
        long_enough = (each for each in horizons if each >= min(max(30, 1.5 * course.response), 45))
        return cls(horizon=next(long_enough, horizons[-1]))

    def rung(self, knob: str) -> int:
        """Return how many steps a knob is from its simplest value."""
        values = KNOBS[knob].values
        return abs(values.index(getattr(self, knob)) - values.index(KNOBS[knob].simplest))

    def eagerness(self) -> int:
        """Return the steps past the first guess that wind a loop up if its drive gives out."""
        first = Recipe()
        lighter = sum(self.effort <= each < first.effort for each in _EFFORTS)
        gains = KNOBS["offset_gain"].values
        return lighter + 2 * sum(first.offset_gain < each <= self.offset_gain for each in gains)

    def surcharge(self) -> float:
        """Return how many times quicker this recipe must be than the simplest one."""
        return math.prod((1 + knob.price) ** self.rung(name) for name, knob in KNOBS.items())

    def turned(self, knob: str, direction: int, course: Course) -> Iterator[Recipe]:
        """Yield the recipes with one knob turned further and further, up (1) or down (-1)."""
        values = _horizons(course) if knob == "horizon" else KNOBS[knob].values
        if knob == "equality" and len(course.y_spread) > 1:
            return  # The slack has one weight for all outputs, so it would depend on their units.
        rung = values.index(getattr(self, knob)) + direction
        while 0 <= rung < len(values):
            turn: dict[str, Any] = {knob: values[rung]}
            yield replace(self, **turn)
            rung += direction

    def changes(self, course: Course, base: Settings, fixed: Collection[str]) -> dict[str, Any]:
        """Return the dotted settings, less the `fixed` ones. Weights are scaled to suit those."""
        on_y = np.where(course.steered < 0.3, self.unsteered, 1.0) / course.y_spread**2
        on_du = self.effort / course.u_spread**2
        weights = {"y": on_y, "du": on_du, "u": self.on_level * on_du}
        stated = CostMatrices(base.weights, course.u_spread, course.y_spread)
        scales = [
            np.mean(np.diag(getattr(stated, name)) / values)
            for name, values in weights.items()
            if f"weights.{name}" in fixed
        ]
        scale = next((each for each in scales if each > 0), 1.0)
        changes: dict[str, Any] = {
            "horizon": self.horizon,
            **{f"weights.{name}": _rounded(scale * values) for name, values in weights.items()},
            "terminal.kind": "equality" if self.equality else "none",
            "offset_free": True,
        }
        if base.predictor in ("auto", "recursive") and not course.exact:
            changes["regularization.ridge"] = max(self.least_ridge, base.regularization.ridge)
        if base.offset_free or "offset_free" not in fixed:
            changes["offset_gain"] = self.offset_gain
        if (base.terminal.kind == "equality") if "terminal.kind" in fixed else self.equality:
            changes["terminal.slack_weight"] = min(_rounded(_SLACK_WEIGHT * scale * on_y))
        if base.scheduling.method in ("linearized", "iterative"):
            changes["scheduling.max_iterations"] = self.iterations
        return {name: value for name, value in changes.items() if name not in fixed}


def _horizons(course: Course) -> tuple[int, ...]:
    channels = max(len(course.u_spread), len(course.y_spread))
    return tuple(each for each in KNOBS["horizon"].values if each * channels <= MAX_PLAN_SIZE / 2)


def _rounded(values: Array) -> tuple[float, ...]:
    return tuple(float(f"{value:.4g}") for value in values)
