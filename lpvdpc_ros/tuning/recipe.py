"""The few knobs of a controller that `tune` turns, free of units, and the settings they mean."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lpvdpc_ros.dpc.problem.weights import CostMatrices
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.dpc.sizes import MAX_PLAN_SIZE
from lpvdpc_ros.tuning.preview.course import UNSTEERED, Course

# Each knob's values, from the gentlest or cheapest on. The knobs are turned in this order.
KNOBS: dict[str, tuple[Any, ...]] = {
    "effort": (1e4, 1e3, 100.0, 30.0, 10.0, 3.0, 1.0, 0.3, 0.1, 0.03, 0.01, 0.003, 0.001, 0.0003),
    "offset_gain": (0.02, 0.05, 0.1, 0.2),
    "pole": (0.95, 0.9, 0.8, 0.6, 0.3),
    "horizon": (30, 45, 70, 100, 150, 200),
}
_ON_LEVEL = 0.001
# An output that is the same at every rest weighs less. With less still, it would swing far beyond
# the recording, where no preview can tell what happens.
_ON_UNSTEERED = 0.1
_SLACK_WEIGHT = 100.0  # times the output's weight
_STIFFNESS = 100.0  # on (excess / spread)², beside 1 for the error, until a limit has been tried
# The weights' scale, in what a spread of the inputs costs at their price. With an output to track
# the price only picks among the inputs that do it, and with none it is all that counts.
_ABOVE_PRICE, _BELOW_PRICE = 100.0, 0.1


@dataclass(frozen=True)
class Recipe:
    """The cost is Σ (y - r)² / σ_y² + effort · (Δu² + 0.001 (u - u_r)²) / σ_u².

    σ is a channel's spread in the recording.
    """

    effort: float
    horizon: int = 30
    offset_gain: float = 0.05
    pole: float = 0.9

    def turned(self, knob: str, direction: int) -> Iterator[Recipe]:
        """Yield the recipes with one knob turned further and further, up (1) or down (-1)."""
        values = KNOBS[knob][::direction]
        for value in values[values.index(getattr(self, knob)) + 1 :]:
            yield replace(self, **{knob: value})

    def changes(self, course: Course, base: Settings, fixed: Collection[str]) -> dict[str, Any]:
        """Return the dotted settings, less the `fixed` ones. Weights are scaled to suit those."""
        on_y = np.where(course.steered < UNSTEERED, _ON_UNSTEERED, 1.0) / course.y_spread**2
        on_du = self.effort / course.u_spread**2
        weights = {"y": on_y, "du": on_du, "u": _ON_LEVEL * on_du}
        stated = CostMatrices(base, course.u_spread, course.y_spread)
        scales = [
            (np.diag(getattr(stated, name)) / values)[course.tracked if name == "y" else ...]
            for name, values in weights.items()
            if f"weights.{name}" in fixed
        ]
        bill = (
            np.abs(stated.price)
            @ course.u_spread
            * (_ABOVE_PRICE if course.tracked.any() else _BELOW_PRICE)
        )
        scale = next((each.mean() for each in scales if each.any()), bill or 1.0)
        changes: dict[str, Any] = {
            "horizon": min(self.horizon, MAX_PLAN_SIZE // (2 * max(len(on_y), len(on_du)))),
            **{f"weights.{name}": rounded(scale * values) for name, values in weights.items()},
            "terminal.kind": "none",
            "offset_free": True,
        }
        if base.offset_free or "offset_free" not in fixed:
            changes["offset_gain"] = self.offset_gain
        if course.limits and (base.terminal.kind == "none" or "terminal.kind" not in fixed):
            changes["limits.slack_weight"] = rounded([_STIFFNESS * scale])[0]
        if base.noise.order:
            changes["noise.pole"] = self.pole
        if base.terminal.kind == "equality" and "terminal.kind" in fixed:
            changes["terminal.slack_weight"] = min(rounded(_SLACK_WEIGHT * scale * on_y))
        if base.scheduling.method in ("linearized", "iterative"):
            changes["scheduling.max_iterations"] = 1
        return {name: value for name, value in changes.items() if name not in fixed}


def rounded(values: Iterable[float]) -> tuple[float, ...]:
    return tuple(float(f"{value:.4g}") for value in values)
