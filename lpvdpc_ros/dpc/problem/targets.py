"""From a caller's reference to the target, computed once and kept while nothing changes."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array, as_sample_or_rows
from ..data.equations import Equations
from ..errors import DpcError
from .control_problem import ControlProblem
from .equilibrium import Equilibria, Target
from .limits import per_channel


class Targets:
    """Finds targets for one design. `model` may be replaced between calls."""

    def __init__(self, model: Equations, design: ControlProblem) -> None:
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
        self._affine = samples.affine
        self._external = np.flatnonzero(
            samples.map.external if samples.map else [True] * samples.n_p
        )
        self.use(model)

    def use(self, model: Equations) -> None:
        """Take the equilibria from this predictor from now on."""
        self.model, self.equilibria = model, Equilibria(model, self._design)
        self._key: object = None

    def find(self, reference: Any, u_reference: Any, measured: Array, offset: Array) -> Target:
        """Return the same object for as long as the arguments stay the same."""
        y, u = self._y, self._u
        if reference is not None:
            y = as_sample_or_rows("reference", reference, self._n_y, self._horizon)
        if u_reference is not None:
            u = as_sample_or_rows("u_reference", u_reference, self._n_u, self._horizon)
        key = (y.tobytes(), u is None or u.tobytes(), measured.tobytes(), offset.tobytes())
        if key != self._key:
            if y.ndim == 1 and (u is None or u.ndim == 1):
                self._target = self.equilibria.find(y, u, measured, offset)
            else:
                self._target = self._along(y, u, measured, offset)
            self._key = key
        return self._target

    def scheduled(self, target: Target, p: Array, offset: Array) -> Target:
        """Let the target's input follow the measured signals in a scheduling trajectory.

        One equilibrium input for the whole horizon would pull the output off its reference.
        """
        at_origin = not (target.path is not None or target.w.any() or offset.any() or self._affine)
        if target.given or at_origin or (p[:, self._external] == p[0, self._external]).all():
            return target
        path = np.tile(target.w, (len(p), 1)) if target.path is None else target.path.copy()
        q = np.tile(target.q, (len(p), 1)) if target.q_path is None else target.q_path.copy()
        q[:, 1:][:, self._external] = p[:, self._external]
        u, y = np.split(target.w, [self._n_u])
        inputs = self.equilibria.inputs_along(
            u, np.vstack([path[:, self._n_u :], y]), np.vstack([q, q[-1]]), offset
        )
        path[:, : self._n_u] = inputs[:-1]
        return replace(target, w=np.concatenate([inputs[-1], y]), path=path)

    def _along(self, y: Array, u: Array | None, measured: Array, offset: Array) -> Target:
        """A trajectory ends in an equilibrium. On the way, each input is what holds its y."""
        count = self._horizon + (self._design.settings.scheme == "ss")
        y, u = _filled(y, count), None if u is None else _filled(u, count)
        target = self.equilibria.find(y[-1], None if u is None else u[-1], measured, offset)
        y[(y == y[-1]).all(axis=1)] = target.w[self._n_u :]
        y, q, u_end = (
            y[: self._horizon],
            np.tile(target.q, (self._horizon, 1)),
            target.w[: self._n_u],
        )
        if (mapping := self.model.stack.samples.map) is not None:
            q[:, 1:] = mapping.over(y, _filled(u_end, len(y)), 0 * y, _filled(measured, len(y)))
        u = self.equilibria.inputs_along(u_end, y, q, offset) if u is None else u[: self._horizon]
        return replace(target, path=np.hstack([u, y]), q_path=q)


def _filled(rows: Array, count: int) -> Array:
    """Return `count` rows, with the last one held."""
    rows = np.atleast_2d(rows)
    return rows[np.minimum(np.arange(count), len(rows) - 1)]
