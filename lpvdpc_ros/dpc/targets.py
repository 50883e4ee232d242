"""From a caller's reference to the target, computed once and kept while nothing changes."""

from dataclasses import replace
from typing import Any

import numpy as np

from .arrays import Array, as_numbers, as_vector
from .design import Design
from .equilibrium import Equilibria, Target
from .errors import DpcError
from .limits import per_channel
from .one_step import OneStep


def read_ahead(name: str, value: Any, channels: int, horizon: int) -> Array:
    """Read one sample as (channels,), or a trajectory as (horizon or horizon + 1, channels)."""
    if isinstance(value, float) or getattr(value, "shape", None) == (channels,):
        return as_vector(name, value, channels)
    if type(value) is list and value and type(value[0]) is float and len(value) == channels:
        return as_vector(name, value, channels)
    array = np.atleast_1d(as_numbers(name, value))
    if array.shape in ((channels,), (1, channels)):
        return array.reshape(channels)
    if (
        array.shape[1:] in ((channels,), () if channels == 1 else None)
        and 0 <= len(array) - horizon <= 1
    ):
        return array.reshape(len(array), channels)
    raise DpcError(
        f"{name} has shape {array.shape}, but the dictionary calls for {channels} channel(s). "
        f"Pass one sample, ({channels},), or one per step of the horizon, ({horizon}, {channels})."
    )


class Targets:
    """Finds targets for one design. `model` may be replaced between calls."""

    def __init__(self, model: OneStep, design: Design) -> None:
        settings, samples = design.settings, model.stack.samples
        self._design, self._horizon = design, settings.horizon
        self._n_u, self._n_y = samples.n_u, samples.n_y
        if len(settings.reference) not in (0, self._n_y):
            raise DpcError(
                f"reference has {len(settings.reference)} entries, but the dictionary has "
                f"{self._n_y} output(s). Give one for each."
            )
        self._y = per_channel("reference", settings.reference, self._n_y, 0.0)
        self._u = None
        if settings.u_reference:
            self._u = per_channel("u_reference", settings.u_reference, self._n_u, 0.0)
        self.use(model)

    def use(self, model: OneStep) -> None:
        """Take the equilibria from this predictor from now on."""
        self.model, self.equilibria = model, Equilibria(model, self._design)
        self._key: object = None
        self._rows: dict[bytes, Target] = {}

    def find(self, reference: Any, u_reference: Any, measured: Array, offset: Array) -> Target:
        """Return the same object for as long as the arguments stay the same."""
        y, u = self._y, self._u
        if reference is not None:
            y = read_ahead("reference", reference, self._n_y, self._horizon)
        if u_reference is not None:
            u = read_ahead("u_reference", u_reference, self._n_u, self._horizon)
        context = measured.tobytes() + offset.tobytes()
        key = (y.tobytes(), u is None or u.tobytes(), context)
        if key != self._key:
            if y.ndim == 1 and (u is None or u.ndim == 1):
                self._target = self.equilibria.find(y, u, measured, offset)
            else:
                self._target = self._along(y, u, measured, offset, context)
            self._key = key
        return self._target

    def _along(
        self, y: Array, u: Array | None, measured: Array, offset: Array, context: bytes
    ) -> Target:
        """Each row of a trajectory is an equilibrium of its own. The last one ends the horizon.

        A trajectory that moves on by a row brings only one new row.
        """
        rows, targets = {}, []
        ys, us = np.atleast_2d(y), None if u is None else np.atleast_2d(u)
        for k in range(self._horizon + (self._design.settings.scheme == "ss")):
            y_k, u_k = ys[min(k, len(ys) - 1)], None if us is None else us[min(k, len(us) - 1)]
            key = y_k.tobytes() + (b"" if u_k is None else u_k.tobytes()) + context
            if key not in rows:
                rows[key] = self._rows.get(key) or self.equilibria.find(y_k, u_k, measured, offset)
            targets.append(rows[key])
        self._rows = rows
        path = np.array([target.w for target in targets[: self._horizon]])
        # On the way, a row need not be an equilibrium: a moving state has a velocity.
        path[:, self._n_u :] = ys[: self._horizon]
        return replace(targets[-1], path=path)
