"""From a caller's reference to the target that a plan steers to."""

import copy
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array, as_sample_or_rows, filled
from ..errors import DpcError
from ..model.equations import Equations
from ..scheduling.schedule import Schedule
from .control_problem import ControlProblem
from .equilibrium import Equilibria
from .limits import Band, per_channel


@dataclass(eq=False, slots=True)
class Target:
    """What the plant is steered to.

    Attributes:
        w: (u, y) at the horizon's end.
        features: those of an exact equilibrium at or near it.
        reachable: false if `w` is only the nearest equilibrium within the limits.
        radius: the size of the terminal set that fits around it.
        path: (u, y) less `w` at each sample of the plan, or None where that is zero.
        moving: whether a terminal equality would meet the path before it has come to rest.
        given: whether u is the caller's.
        holds: false if the data say that the caller's u does not hold y.
        searches: as for an `Equilibrium`.
    """

    w: Array
    features: Array
    reachable: bool
    radius: float
    path: Array | None = None
    moving: bool = False
    given: bool = False
    holds: bool = True
    searches: int = 0

    def outputs(self, count: int, n_u: int) -> Array:
        """Return the outputs that are aimed at, in each of the plan's first samples."""
        if self.path is None:
            return filled(self.w[n_u:], count)
        return np.asarray(self.w[n_u:] + self.path[:count, n_u:])


class Targets:
    """Finds targets for one problem and one set of equations."""

    def __init__(self, model: Equations, problem: ControlProblem) -> None:
        settings, samples = problem.settings, model.stack.samples
        self._samples, self._problem = samples, problem
        self.equilibria = Equilibria(model, problem)
        self._horizon = settings.horizon
        self._rows = settings.horizon + (settings.scheme == "ss")
        self._offset_free = settings.offset_free
        self._equality = settings.terminal.kind == "equality"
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
        external = samples.map.reading("p") if samples.map else np.arange(samples.n_p)
        self._external = 1 + external  # places in q
        self._tracked, self._all_tracked = problem.weights.tracked, not settings.untracked
        # A path would pull a plan past a soft limit or a margin, as far as it lies beyond.
        limits = problem.limits
        self._path_band = limits.band if limits.soft or limits.y_margin.any() else None
        self._last: tuple[object, Target] | None = None  # spares a repeated search

    def within(self, band: Band) -> "Targets":
        """Return the same under other limits on the outputs, which may have a row per sample."""
        other = copy.copy(self)
        other._path_band, other._last = band, None
        other.equilibria = self.equilibria.within(Band(*(np.atleast_2d(x)[-1] for x in band)))
        return other

    def find(self, reference: Any, u_reference: Any, measured: Array, offset: Array) -> Target:
        """Return the target for a caller's references. None stands for the settings'."""
        y, u = self._y, self._u
        if reference is not None:
            y = as_sample_or_rows("reference", reference, self._n_y, self._horizon)
        if u_reference is not None:
            u = as_sample_or_rows("u_reference", u_reference, self._n_u, self._horizon)
        if not self._all_tracked:
            y = np.where(self._tracked, y, 0.0)
        if (band := self._path_band) and band.low.ndim == 2 and self._tracked.any():
            y = filled(y, self._rows)
        key = None
        if not self._offset_free:  # With it, no two ticks have the same target.
            key = (y.tobytes(), u is None or u.tobytes(), measured.tobytes())
            if (last := self._last) is not None and last[0] == key:
                return last[1]
        if y.ndim == 1 and (u is None or u.ndim == 1):
            target = self._constant(y, u, measured, offset)
        else:
            target = self._trajectory(y, u, measured, offset)
        self._last = key, target
        return target

    def _constant(self, y: Array, u: Array | None, measured: Array, offset: Array) -> Target:
        """A given u is taken on trust, unless it breaks the limits."""
        found = self.equilibria.find(y, u, measured, offset)
        w, features = found.w, found.features
        if u is None:
            return Target(w, features, found.reachable, self._radius(w), searches=found.searches)
        wanted = np.concatenate([u, np.where(self._tracked, y, w[self._n_u :])])
        if not self.equilibria.allows(wanted):
            return Target(w, features, False, self._radius(w))
        holds = self.equilibria.holds(wanted, measured, offset)
        return Target(wanted, features, True, self._radius(wanted), given=True, holds=holds)

    def slowed(self, target: Target, y: Array, measured: Array, offset: Array) -> Target:
        """Return the target along the rows y, which are on their way to another target."""
        slower = self._trajectory(y, None, measured, offset, clipped=False)
        slower.reachable = target.reachable
        slower.searches += target.searches
        return slower

    def _trajectory(
        self, y: Array, u: Array | None, measured: Array, offset: Array, clipped: bool = True
    ) -> Target:
        """A trajectory ends in an equilibrium. On the way, each input is what holds its y."""
        given_rows = len(y) if y.ndim == 2 else 1
        if given_rows != self._rows:
            y = filled(y, self._rows)
        if u is None:
            target = self._constant(y[-1], None, measured, offset)
        else:
            u = filled(u, self._rows)
            target = self._constant(y[-1], u[-1], measured, offset)

        if not self._all_tracked:
            y = np.where(self._tracked, y, target.w[self._n_u :])
        if clipped and self._path_band:
            y = self._path_band.clip(y)
        final = y[-1]

        # The path has arrived if its last `lag` steps go nowhere.
        end = y[max(0, min(given_rows, self._rows) - self._samples.lag - 1) :]
        arrived = end.tobytes() == final.tobytes() * len(end)
        target.moving = self._equality and not arrived
        target.holds = (
            target.holds or not arrived
        )  # An input that moves the plant need not hold it.
        if target.moving and given_rows < self._rows:
            # The final state comes a step after the last reference, which moves on meanwhile.
            y[-1] += y[-2] - y[-3]
        elif not target.moving and (reached := target.w[self._n_u :]).tobytes() != final.tobytes():
            y = np.where((y == final).all(axis=1, keepdims=True), reached, y)

        if u is None:
            target.path = self.equilibria.rest.inputs_along(y, target.w, measured, offset)
        else:
            target.path = np.hstack([u, y]) - target.w
        return target

    def scheduled(self, target: Target, schedule: Schedule, offset: Array) -> Target:
        """Let the target's input follow the measured signals along a schedule.

        One equilibrium input for the whole horizon would pull the output off its reference.
        """
        samples, n_u = self._samples, self._n_u
        q = schedule.q[samples.lag :][: self._horizon]
        external = q[:, self._external]
        steady = (external == external[0]).all() and (
            schedule.measured == schedule.measured[0]
        ).all()
        at_origin = target.path is None and not (target.w.any() or offset.any() or samples.affine)
        if target.given or at_origin or steady:
            return target

        # One more row, with the last signals, gives the input at the horizon's end.
        rows = self._horizon + 1
        y = np.tile(target.w[n_u:], (rows, 1))
        if target.path is not None:
            y[:-1] += target.path[: self._horizon, n_u:]
        given = None
        if not samples.linearized:
            given = np.full((rows, q.shape[1]), np.nan)
            given[:, self._external] = filled(external, rows)
        measured = filled(schedule.measured, rows)
        inputs = self.equilibria.rest.inputs_along(
            y, target.w, measured[-1], offset, measured, given
        )[:, :n_u]

        path = np.zeros((self._rows, len(target.w))) if target.path is None else target.path.copy()
        path[:, :n_u] = inputs[: self._rows] - inputs[-1]
        w = np.concatenate([target.w[:n_u] + inputs[-1], target.w[n_u:]])
        return replace(target, w=w, path=path, radius=self._radius(w))

    def _radius(self, w: Array) -> float:
        terminal = self._problem.terminal
        if terminal is None:
            return math.inf
        return terminal.radius(w, self._problem.settings.artificial_equilibrium)
