"""Limits and prices that a caller gives for one tick, and that may vary along the horizon."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, as_sample_or_rows
from .control_problem import ControlProblem
from .limits import Band, require_room


class Outlook(NamedTuple):
    """Each is one sample, has a row for each of the plan's, or is None to leave the setting."""

    band: Band | None
    price: Array | None


def read_outlook(problem: ControlProblem, y_min: Any, y_max: Any, price: Any) -> Outlook:
    """Check a caller's values. Rows start at the present sample, and a plan after the delay."""
    settings, limits = problem.settings, problem.limits
    rows = settings.delay + settings.horizon + (settings.scheme == "ss")

    def read(name: str, value: Any, setting: Array, infinite: bool) -> Array:
        if value is None:
            return setting
        given = as_sample_or_rows(name, value, len(setting), rows, infinite)
        return given if given.ndim == 1 else given[:rows]

    def planned(given: Array, count: int) -> Array:
        return given if given.ndim == 1 else given[settings.delay :][:count]

    band = None
    if y_min is not None or y_max is not None:
        low, high = np.broadcast_arrays(
            read("y_min", y_min, limits.y_min, True), read("y_max", y_max, limits.y_max, True)
        )
        require_room("y", low, high, problem.limits.names.y)
        band = Band(*(planned(each, rows) for each in limits.less_margin(low, high)))
    if price is not None:
        price = planned(read("price", price, problem.weights.price, False), settings.horizon)
    return Outlook(band, price)
