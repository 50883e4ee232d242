"""The controller: checks what it is given, plans, and only then changes its own state."""

import contextlib
import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from .arrays import Array, as_table, as_vector
from .data.dictionary import Dictionary
from .data.equations import Equations
from .data.online import Learner
from .data.rank_condition import RankCondition
from .data.training import TrainingData
from .errors import DpcError
from .open_loop import predict_open_loop
from .plan import Plan
from .planner import Look, Planner
from .predictors import choose_predictor
from .predictors.recursive import Recursive
from .problem.control_problem import ControlProblem
from .problem.equilibrium import Target
from .problem.limits import ChannelLimits
from .scheduling.lookahead import Lookahead
from .settings import Settings
from .sizes import MAX_SAMPLES
from .terminal.ingredients import Ingredients
from .window import Window, Windows

_GLITCH = 10.0  # times the data's spread: a one-step error that is a bad sample, and no load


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
        samples = self._samples = TrainingData(dictionary, settings)
        self.dt, self.lag = dictionary.dt, samples.lag
        self.n_u, self.n_y, self.n_p = samples.n_u, samples.n_y, samples.n_p
        excitation = RankCondition(samples)
        self._model = self._fitted = model = self._fit(excitation)
        self._predictor, notes = choose_predictor(excitation, settings)
        self.predictor, self.notes = self._predictor.name, (*notes, *excitation.warnings())
        lookahead = Lookahead.fit(samples, settings)
        self.lookahead: Look = lookahead
        self._windows = Windows(samples, settings.delay, settings.delay_recorded, lookahead.history)
        self.window_length, self.n_measured = self._windows.length, self._windows.n_measured
        self._learner = None if settings.online.kind == "none" else Learner(model, settings.online)
        self.adopt(Planner(model, self._predictor, ControlProblem(model, settings), self._windows))
        self._window: Window | None = None
        self._previous: Array | None = None
        self._target: Target | None = None
        self._offset = np.zeros(self.n_y)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Controller":
        """A plain deep copy would cut the planner's views loose from their arrays."""
        twin = copy.copy(self)
        memo[id(self._samples)], memo[id(self._fitted)] = self._samples, self._fitted
        twin._predictor, twin._learner = copy.deepcopy((self._predictor, self._learner), memo)
        twin.adopt(twin.retune(self._settings))
        return twin

    def _fit(self, excitation: RankCondition) -> Equations:
        """The study's model-based baselines put exact equations in here."""
        return excitation.model

    @property
    def settings(self) -> Settings:
        return self._settings

    @property
    def limits(self) -> ChannelLimits:
        return self._planner.design.limits

    @property
    def terminal(self) -> Ingredients | None:
        """P, K and the set, for `terminal.kind` cost, ellipsoid and polytope."""
        return self._planner.design.terminal

    def reset(self, u: Any, y: Any, p: Any = None) -> None:
        """Start from at least `lag` past samples, oldest first. What was learned online stays."""
        self._window = self._windows.start(u, y, p)
        self._previous, self._target, self._offset = None, None, np.zeros(self.n_y)

    @np.errstate(all="ignore")  # what overflows ends as the status "failed"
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
        settings, planner, windows, model = (
            self._settings,
            self._planner,
            self._windows,
            self._model,
        )
        y = as_vector("y", y, self.n_y)
        p = windows.read_p(p, settings.horizon, settings.scheduling.method == "known")
        given = p if p.ndim == 1 else p[0]
        window, offset = self._current(applied, y, given), self._offset
        if settings.offset_free and self._window is not None:
            change = y - model.next(window.w, window.q) - offset
            if (np.abs(change) <= _GLITCH * self._samples.spread[self._samples.outputs]).all():
                offset = offset + settings.offset_gain * change
        start, y_start = window, y
        if settings.delay:
            start, y_start, p = windows.past_delay(window, y, p, model, offset)
        grid, status, cost, count, target = planner.plan(
            self.lookahead, start, y_start, p, (reference, u_reference), offset, self._previous
        )
        u, scheduling = grid[planner.layout.stages, : self.n_u].copy(), planner.p.copy()
        moved_on = windows.push(window, y, u[0], given, scheduling[0])
        if self._learner is not None and self._window is not None:
            self._use(self._learner.learn(window.w, window.q, y))
        self._window, self._previous, self._target, self._offset = moved_on, grid, target, offset
        basis = (grid, target, planner.design.region, model, window, moved_on)
        return Plan(u, scheduling, status, cost, count, *basis)

    def observe(self, y: Any, u: Any, p: Any = None, *, applied: Any = None) -> None:
        """Move the window on by a sample whose input u was decided elsewhere."""
        y, u = as_vector("y", y, self.n_y), as_vector("u", u, self.n_u)
        given = np.atleast_2d(self._windows.read_p(p, self._settings.horizon))[0]
        self._window = self._windows.push(self._current(applied, y, given), y, u, given)
        if self._previous is not None:
            self._previous = np.vstack([self._previous[1:], self._previous[-1:]])

    @np.errstate(all="ignore")
    def predict(self, u: Any, p: Any = None) -> Array:
        """Return the outputs from the sample after the window on, one row for each input in u.

        `p` is one sample to hold, or has a row for each input. Without it, the map follows the
        predicted outputs, and measured signals keep their last value.
        """
        if (window := self._window) is None:
            raise self._no_window()
        u = as_table("u", u, self.n_u)
        if not 0 < len(u) <= MAX_SAMPLES:
            raise DpcError(f"u has {len(u)} samples. A prediction takes 1 to {MAX_SAMPLES:,}.")
        p = window.history[-1, : self.n_measured] if p is None else self._windows.read_p(p, len(u))
        plain = self.predictor == "recursive" and self._settings.block == 1
        bias = None
        if self._settings.offset_free and self._target is not None:
            bias = self._predictor.bias(self._target.rest, self._target.q)
        predictor = None if plain else self._predictor
        return predict_open_loop(self._model, predictor, window, u, p, self._offset, bias)

    def retune(self, settings: Settings | Mapping[str, Any]) -> Planner:
        """Prepare other weights, limits or a reference for `adopt`. This changes nothing.

        A mapping holds just the changes. With a terminal cost it runs the synthesis again, so
        call it outside the control loop.
        """
        if not isinstance(settings, Settings):
            settings = self._settings.changed(settings)
        design = ControlProblem(self._fitted, settings, self._planner.design)
        return Planner(self._model, self._predictor, design, self._windows)

    def adopt(self, tuning: Planner) -> None:
        """Switch to what `retune` prepared. The window stays."""
        if tuning.targets.model is not self._model:
            tuning.targets.use(self._model)
        self._planner, self._settings = tuning, tuning.design.settings

    @np.errstate(all="ignore")
    def warm_up(self) -> None:
        """Solve a few throw-away programs, so that the first real tick finds the code warm."""
        samples = self._samples
        rows = samples.starts(self.lag + 1)[0] + np.arange(self.lag)
        p = (samples.measured if self.n_measured else samples.p)[rows]
        window = self._windows.start(samples.u[rows], samples.y[rows], p)
        ahead = np.tile(p[0], (self._settings.horizon, 1))
        for y in (samples.y.max(axis=0), samples.y.min(axis=0), samples.y[rows[-1] + 1]):
            with contextlib.suppress(DpcError):
                self._planner.plan(
                    self.lookahead, window, y, ahead, (None, None), self._offset, None
                )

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

    def _use(self, model: Equations | None) -> None:
        if model is not None and isinstance(self._predictor, Recursive):
            self._model = model
            self._predictor.repeat(model.equations)
            self._planner.targets.use(model)
