"""The controller: checks what it is given, plans, and only then changes its own state."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import open_loop
from .arrays import Array, as_table, as_vector
from .design import Design
from .dictionary import Dictionary
from .equilibrium import Target
from .errors import DpcError
from .excitation import Excitation
from .limits import Limits
from .one_step import OneStep
from .online import Learner
from .plan import Plan
from .planner import Look, Planner
from .predictors import choose_predictor
from .predictors.recursive import Recursive
from .samples import Samples
from .scheduling.lookahead import Lookahead, along
from .schema import describe, flatten
from .settings import Settings
from .sizes import MAX_PLAN_SIZE, MAX_SAMPLES
from .targets import read_ahead
from .terminal.ingredients import Ingredients
from .window import Window, Windows

_NOTHING = np.zeros(0)


class Controller:
    """LPV data-driven predictive control from a dictionary.

    Every refusal is a `DpcError` and leaves the controller as it was. One thread at a time may
    use it; only `retune` may run beside the others.

    Attributes:
        predictor: the name of the predictor in use.
        notes: what `auto` picked and why, and warnings about the data.
        window_length: how many samples `reset` can make use of. It needs `lag`.
        n_measured: how many external signals each `step` needs as `p`.
    """

    def __init__(
        self, dictionary: Dictionary, settings: Settings | Mapping[str, Any] | None = None
    ) -> None:
        if not isinstance(dictionary, Dictionary):
            raise DpcError(
                f"{dictionary!r:.60} is no Dictionary. Read a file with Dictionary.load."
            )
        settings = Settings.from_mapping(settings)
        samples = self._samples = Samples(dictionary, settings)
        self.dt, self.lag = dictionary.dt, samples.lag
        self.n_u, self.n_y, self.n_p = samples.n_u, samples.n_y, samples.n_p
        if settings.horizon * max(self.n_u, self.n_y) > MAX_PLAN_SIZE:
            raise DpcError(
                f"horizon {settings.horizon} times {max(self.n_u, self.n_y)} channels is past "
                f"the limit of {MAX_PLAN_SIZE}. Shorten the horizon."
            )
        excitation = Excitation(samples)
        self._model = self._fitted = self._fit(excitation)
        self._predictor, notes = choose_predictor(excitation, settings)
        self.predictor, self.notes = self._predictor.name, (*notes, *excitation.warnings())
        lookahead = Lookahead.fit(samples, settings)
        self.lookahead: Look = lookahead
        self._forecasts = lookahead.history > 1 or len(lookahead.fitted) > 0
        self._windows = Windows(samples, settings.delay, settings.delay_recorded, lookahead.history)
        self.window_length, self.n_measured = self._windows.length, self._windows.n_measured
        self._learner = (
            None if settings.online.kind == "none" else Learner(self._model, settings.online)
        )
        self.adopt(Planner(self._model, self._predictor, Design(self._model, settings)))
        self._window: Window | None = None
        self._previous: Array | None = None
        self._target: Target | None = None
        self._offset = np.zeros(self.n_y)

    def _fit(self, excitation: Excitation) -> OneStep:
        return excitation.model

    @property
    def settings(self) -> Settings:
        return self._settings

    @property
    def limits(self) -> Limits:
        return self._planner.design.limits

    @property
    def terminal(self) -> Ingredients | None:
        """P, K and the set, for `terminal.kind` cost, ellipsoid and polytope."""
        return self._planner.design.terminal

    def reset(self, u: Any, y: Any, p: Any = None) -> None:
        """Start from at least `lag` past samples, oldest first. What was learned online stays."""
        self._window = self._windows.start(u, y, p)
        self._previous, self._target, self._offset = None, None, np.zeros(self.n_y)

    def step(
        self,
        y: Any,
        reference: Any = None,
        p: Any = None,
        *,
        u_reference: Any = None,
        applied: Any = None,
    ) -> Plan:
        """Plan from the measurement y, and move the window on with the plan's first input.

        Args:
            reference: (n_y,), or a trajectory (horizon, n_y). Default: the settings'.
            p: measured (n_p,), or known ahead (horizon, n_p). Default: from the map.
            u_reference: the input at the reference. Default: the equilibrium in the data.
            applied: the input applied since the last step, if it was not that plan's u[0].
        """
        settings, planner, windows = self._settings, self._planner, self._windows
        y = as_vector("y", y, self.n_y)
        ahead = self._read_p(p, settings.scheduling.method == "known")
        given = ahead if ahead.ndim == 1 else ahead[0]
        window = self._current(applied, y, given)
        with np.errstate(all="ignore"):
            offset = self._offset
            if settings.offset_free and self._window is not None:
                error = y - self._model.next(window.w, window.q)
                offset = offset + settings.offset_gain * (error - offset)
            start, y_start = window, y
            if settings.delay:
                start, y_start, ahead = self._past_delay(window, y, ahead, offset)
            outcome, count, converged, target = self._plan(
                start, y_start, ahead, offset, reference, u_reference
            )
        if outcome is None:
            grid, cost, status = planner.fallback(self._previous), math.inf, "failed"
        else:
            grid, cost, status = planner.grid(outcome[0]), outcome[1], "optimal"
            if outcome[2]:
                status = "softened"
            elif not target.reachable:
                status = "unreachable"
            elif not converged:
                status = "not_converged"
        stages, samples = planner.layout.stages, self._samples
        u, scheduling = grid[stages, samples.inputs].copy(), planner.p.copy()
        seen = (self._model, window, y.tolist())
        outputs = grid[stages.start :, samples.outputs].copy()
        moved_on = windows.push(window, y, u[0], given, scheduling[0])
        self._learn(window, y)
        self._window, self._previous, self._target, self._offset = moved_on, grid, target, offset
        return Plan(
            u, outputs[: len(u)], scheduling, outputs[-1], status, cost, count,
            target, planner.design.region, seen,
        )  # fmt: skip

    def observe(self, y: Any, u: Any, p: Any = None, *, applied: Any = None) -> None:
        """Move the window on by a sample whose input u was decided elsewhere."""
        y, u = as_vector("y", y, self.n_y), as_vector("u", u, self.n_u)
        given = np.atleast_2d(self._read_p(p, False))[0]
        self._window = self._windows.push(self._current(applied, y, given), y, u, given)
        if self._previous is not None:
            self._previous = np.vstack([self._previous[1:], self._previous[-1:]])

    def predict(self, u: Any, p: Any = None) -> Array:
        """Return the outputs from the sample after the window on, one row for each input in u.

        `p` is one sample to hold, or has a row for each input. Without it, the map follows the
        predicted outputs, and measured signals keep their last value.
        """
        if self._window is None:
            raise self._no_window()
        u, window, count = as_table("u", u, self.n_u), self._window, self._windows.n_given
        if not 0 < len(u) <= MAX_SAMPLES:
            raise DpcError(f"u has {len(u)} samples. A prediction takes 1 to {MAX_SAMPLES:,}.")
        rows = (
            window.history[-1, : self.n_measured]
            if p is None
            else read_ahead("p", p, count, len(u))
        )
        rows = np.broadcast_to(rows, (len(u), len(rows))) if rows.ndim == 1 else rows[: len(u)]
        u = np.vstack([window.queue, u])[: len(u)]
        plain = self.predictor == "recursive" and self._settings.block == 1
        bias = None
        if self._settings.offset_free and self._target is not None:
            bias = self._predictor.bias(self._target.rest, self._target.q)
        with np.errstate(all="ignore"):
            y = open_loop.predict(
                self._model, None if plain else self._predictor, window, u, rows, self._offset, bias
            )
        if not np.isfinite(y).all():
            raise DpcError(
                f"The prediction diverges after {np.argmin(np.isfinite(y).all(axis=1))} steps. "
                f"Predict fewer, or try another lag or map."
            )
        return y

    def retune(self, settings: Settings | Mapping[str, Any]) -> Planner:
        """Prepare other weights, limits or a reference for `adopt`. This changes nothing.

        A mapping holds just the changes. With a terminal cost it runs the synthesis again, so
        call it outside the control loop.
        """
        if not isinstance(settings, Settings):
            settings = self._settings.changed(settings)
        old, new = flatten(self._settings), flatten(settings)
        for spec in describe(Settings):
            if not spec.live and old[spec.name] != new[spec.name]:
                raise DpcError(
                    f"{spec.name} cannot change in a running controller. Build a new one."
                )
        design = Design(self._fitted, settings, self._planner.design)
        return Planner(self._model, self._predictor, design)

    def adopt(self, tuning: Planner) -> None:
        """Switch to what `retune` prepared. The window stays."""
        if tuning.targets.model is not self._model:
            tuning.targets.use(self._model)
        self._planner, self._settings = tuning, tuning.design.settings

    def warm_up(self) -> None:
        """Solve a few throw-away programs, so that the first real tick finds the code warm."""
        samples, planner = self._samples, self._planner
        first = int(samples.starts(self.lag + 1)[0])
        rows = slice(first, first + self.lag)
        given = (samples.measured if self.n_measured else samples.p)[rows]
        window = self._windows.start(samples.u[rows], samples.y[rows], given)
        for y in (samples.y[rows.stop], samples.y.max(axis=0), samples.y.min(axis=0)):
            with np.errstate(all="ignore"), contextlib.suppress(DpcError):
                measured = samples.measured[first]
                planner.load(
                    window, y, planner.targets.find(y, None, measured, self._offset), self._offset
                )
                planner.once(lambda *_: samples.p[first], given)

    def _plan(
        self,
        window: Window,
        y: Array,
        ahead: Array,
        offset: Array,
        reference: Any,
        u_reference: Any,
    ) -> tuple[Any, int, bool, Target]:
        """Return the outcome, the count of programs, whether they converged, and the target."""
        planner, samples, look = self._planner, self._samples, self.lookahead
        method, direct = self._settings.scheduling.method, not self.n_measured or not samples.map
        rows = ahead if ahead.ndim == 2 else ahead[None]
        iterates = method == "iterative" and self.n_p and not (direct and ahead.ndim == 2)
        if ahead.ndim == 2 and not iterates:
            look = self._as_known
        elif self._forecasts:
            if not ahead.size:
                u, before = window.w[-1, samples.inputs], window.w[-1, samples.outputs]
                ahead = self._windows.scheduling(y, u, before, ahead)
            rows = self._windows.recent(window, ahead)
        measured = rows[-1] if self.n_measured else _NOTHING
        target = planner.targets.find(reference, u_reference, measured, offset)
        planner.load(window, y, target, offset)
        if not iterates:
            return planner.once(look, rows), 1, True, target
        first = ahead if direct and ahead.size else None
        return *planner.iterate(look, rows[:, : self.n_measured], first, self._previous), target

    def _as_known(self, y: Array, u: Array, p: Array) -> Array:
        mapping = self._samples.map
        return along(mapping, y, u, p) if mapping and self.n_measured else p

    def _read_p(self, p: Any, known: bool) -> Array:
        horizon, count = self._settings.horizon, self._windows.n_given
        if p is None and self.n_measured:
            raise self._windows.missing_p()
        ahead = _NOTHING if p is None else read_ahead("p", p, count, horizon)
        if known and count and ahead.ndim == 1 and (horizon > 1 or p is None):
            raise DpcError(
                f"scheduling.method known needs p over the whole horizon, as ({horizon}, {count}). "
                f"Pass that, or use gs."
            )
        return ahead if ahead.ndim == 1 else ahead[:horizon]

    def _current(self, applied: Any, y: Array, given: Array) -> Window:
        """Return the window before y. State feedback can start without one."""
        window = self._window
        if window is None:
            if self._settings.scheme == "io":
                raise self._no_window()
            u = self.limits.admit(np.zeros(self.n_u))
            window = self._windows.start([u], [y], [given] if len(given) else None)
        if applied is None:
            return window
        return self._windows.with_applied(window, as_vector("applied", applied, self.n_u))

    def _no_window(self) -> DpcError:
        return DpcError(
            f"The window is empty. Call reset with the last {self.lag} sample(s) first."
        )

    def _past_delay(
        self, window: Window, y: Array, ahead: Array, offset: Array
    ) -> tuple[Window, Array, Array]:
        """Run on through the commands that are under way, to the first sample still to decide."""
        queue, window = window.queue, window._replace(queue=window.queue[:0])
        for u in queue:
            window = self._windows.push(window, y, u, np.atleast_2d(ahead)[0])
            y = self._model.next(window.w, window.q) + offset
            if ahead.ndim == 2:
                ahead = np.vstack([ahead[1:], ahead[-1:]])
            elif not self.n_measured:
                ahead = _NOTHING
        return window, y, ahead

    def _learn(self, window: Window, y: Array) -> None:
        if self._learner is None or self._window is None:
            return
        model = self._learner.learn(window.w, window.q, y)
        if model is not None and isinstance(self._predictor, Recursive):
            self._model = model
            self._predictor.repeat(model.equations)
            self._planner.targets.use(model)
