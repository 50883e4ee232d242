"""The controller: checks what it is given, plans, and only then changes its own state."""

import contextlib
import copy
from collections.abc import Mapping
from typing import Any, NamedTuple, NoReturn

import numpy as np

from .arrays import Array, as_sample_or_rows, as_table, as_vector, filled
from .data.dictionary import Dictionary
from .data.rank_condition import RankCondition
from .data.training import TrainingData
from .errors import DpcError
from .model.equations import Equations
from .model.error_filter import Expected
from .model.noise import Noise
from .model.online import Learner
from .open_loop import predict_open_loop
from .plan import Plan
from .planner import Planner, Tick
from .predictors import choose_predictor
from .predictors.causal import Recursive
from .problem.control_problem import ControlProblem
from .problem.limits import ChannelLimits
from .problem.outlook import read_outlook
from .problem.ramp import Move
from .problem.targets import Target
from .scheduling.lookahead import Lookahead
from .scheduling.schedule import Look, Scheduler
from .settings import Settings
from .sizes import MAX_SAMPLES
from .terminal.ingredients import Ingredients
from .window import Window, Windows


class Tuning(NamedTuple):
    """What `retune` prepares: a planner, the controller that it is for, and what it replaces."""

    planner: Planner
    owner: object
    replaces: Settings


class Controller:
    """LPV data-driven predictive control from a dictionary.

    Every refusal is a `DpcError` and leaves the controller as it was. One thread at a time may
    use it; only `retune` may run beside the others.

    Attributes:
        predictor: the name of the predictor in use.
        notes: what `auto` picked and why, and warnings about the data.
        window_length: how many samples fill the window. `reset` needs `lag`.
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
        self.dt = dictionary.dt
        self._set_up(RankCondition(TrainingData(dictionary, settings)), settings)

    def _set_up(self, condition: RankCondition, settings: Settings) -> None:
        samples = self._samples = condition.samples
        self.lag = samples.lag
        self.n_u, self.n_y, self.n_p = samples.n_u, samples.n_y, samples.n_p
        self._fitted = model = self._fit(condition)
        predictor, notes = choose_predictor(condition, settings)
        self.predictor, self.notes = predictor.name, (*notes, *condition.warnings())
        lookahead = Lookahead.fit(samples, settings)
        self.lookahead: Look = lookahead
        self._windows = Windows(samples, settings.delay, settings.delay_recorded, lookahead.history)
        self.window_length, self.n_measured = self._windows.length, self._windows.n_measured
        scheduler = Scheduler(samples, settings, self._windows, lookahead)
        problem = ControlProblem(model, settings, self.dt)
        self._planner = Planner(model, predictor, problem, scheduler)
        self._planned_inputs = np.s_[self.lag : self.lag + settings.horizon, samples.inputs]
        self._identity = object()

        # What changes from tick to tick. But for the learner, each is replaced and never written.
        self._learner = None if settings.online.kind == "none" else Learner(model, settings.online)
        self._window: Window | None = None
        self._previous: Array | None = None
        self._target: Target | None = None
        self._move: Move | None = None
        self._expected = self._planner.filter.nothing

    def __copy__(self) -> "Controller":
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __reduce__(self) -> NoReturn:
        raise DpcError(
            "A Controller cannot be pickled, so it cannot go to another process. Pass its "
            "Dictionary and its settings, and build the Controller there."
        )

    def __deepcopy__(self, memo: dict[int, Any]) -> "Controller":
        """Only the learner is ever changed in place, so the two can share the rest."""
        twin = copy.copy(self)
        twin._learner = copy.deepcopy(self._learner, memo)
        twin._identity = object()
        return twin

    def _fit(self, condition: RankCondition) -> Equations:
        """The study's model-based baselines put exact equations in here."""
        return condition.model

    @property
    def settings(self) -> Settings:
        return self._planner.problem.settings

    @property
    def limits(self) -> ChannelLimits:
        return self._planner.problem.limits

    @property
    def noise(self) -> Noise:
        return self._fitted.noise

    @property
    def terminal(self) -> Ingredients | None:
        """P, K and the set, for `terminal.kind` cost, ellipsoid and polytope."""
        return self._planner.problem.terminal

    def reset(self, u: Any, y: Any, p: Any = None) -> None:
        """Start from at least `lag` past samples, oldest first. What was learned online stays."""
        window, expected = self._windows.start(u, y, p), self._planner.filter.nothing
        if self._planner.filter.order:
            for before, measured in self._windows.past(u, y, p):
                expected = self._observed(expected, before, measured)
        self._window, self._expected = window, expected
        self._previous = self._target = self._move = None

    def step(
        self,
        y: Any,
        reference: Any = None,
        p: Any = None,
        *,
        u_reference: Any = None,
        applied: Any = None,
        y_min: Any = None,
        y_max: Any = None,
        price: Any = None,
    ) -> Plan:
        """Plan from the measurement y, and move the window on with the plan's first input.

        Args:
            reference: (n_y,), or rows from this sample on. Default: the settings'.
            p: measured (n_p,), or rows that are known ahead. Default: from the map.
            u_reference: the input at the reference. Default: the equilibrium in the data.
            applied: the input applied since the last step, if it was not that plan's u[0].
            y_min, y_max, price: one sample or rows, in place of the setting, for this call.
        """
        planner, windows = self._planner, self._windows
        settings, model = planner.problem.settings, planner.model
        y = as_vector("y", y, self.n_y)
        delay = settings.delay
        p = windows.read_p(p, settings.horizon + delay, settings.scheduling.method == "known")
        given = p if p.ndim == 1 else p[0]
        window = self._current(applied, y, given)
        outlook = None
        if not (y_min is None and y_max is None and price is None):
            outlook = read_outlook(planner.problem, y_min, y_max, price)

        expected = self._expected
        if planner.filter.active and self._window is not None:
            expected = planner.filter.after(expected, y - model.next(window.w, window.q), True)

        start, y_start, misses = window, y, expected.misses
        offset = misses[-self.n_y :]
        if delay:
            under_way = filled(misses.reshape(-1, self.n_y), delay)
            start, y_start, p = windows.past_delay(window, y, p, model, under_way)
            if planner.filter.order:
                misses = misses[delay * self.n_y :]
            if settings.reference_on_time:
                reference = self._past_delay("reference", reference, self.n_y)
                u_reference = self._past_delay("u_reference", u_reference, self.n_u)
        tick = Tick(start, y_start, p, reference, u_reference, offset, misses, self.lookahead)
        tick.outlook, tick.previous, tick.move = outlook, self._previous, self._move
        outcome = planner.plan(tick)
        moved_on = windows.push_planned(window, y, outcome.grid, outcome.schedule.q, given)

        # Nothing is refused from here on, so the controller may change.
        if self._learner is not None and self._window is not None:
            learned = self._learner.learn(window.w, window.q, y)
            self._planner = planner if learned is None else planner.with_model(learned)
        self._window = moved_on
        self._previous = outcome.grid
        self._target, self._move = outcome.target, outcome.move
        before, self._expected = self._expected, expected
        return Plan(
            outcome.grid[self._planned_inputs].copy(),
            outcome.status,
            outcome.cost,
            outcome.iterations,
            outcome,
            planner.scheduler,
            planner.problem.region,
            model,
            window,
            moved_on,
            before.misses,
        )

    def observe(self, y: Any, u: Any, p: Any = None, *, applied: Any = None) -> None:
        """Move the window on by a sample whose input u was decided elsewhere."""
        y, u = as_vector("y", y, self.n_y), as_vector("u", u, self.n_u)
        given = np.atleast_2d(self._windows.read_p(p, self.settings.horizon))[0]
        window, expected = self._current(applied, y, given), self._expected
        if self._planner.filter.order and self._window is not None:
            expected = self._observed(expected, window, y)
        self._window, self._expected = self._windows.push(window, y, u, given), expected
        if self._previous is not None:
            self._previous = np.vstack([self._previous[1:], self._previous[-1:]])
        if self._move is not None:
            self._move = self._move._replace(position=None)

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
        model, predictor = self._planner.model, self._planner.predictor
        misses = filled(self._expected.misses.reshape(-1, self.n_y), len(u))
        if isinstance(predictor, Recursive):
            return predict_open_loop(model, None, window, u, p, misses, None)
        bias = None
        if self.settings.offset_free and self._target is not None:
            bias = predictor.bias(self._target.features, self._expected.misses)
        return predict_open_loop(model, predictor, window, u, p, misses, bias)

    def expected_output(self) -> Array:
        """Return the next output by the one-step equations, whichever predictor plans."""
        if (window := self._window) is None:
            raise self._no_window()
        expected = self._planner.model.next(window.w, window.q)
        return np.asarray(expected + self._expected.misses[: self.n_y])

    @np.errstate(all="ignore")
    def steady_input(self, y: Any, p: Any = ()) -> list[float]:
        """Return the input that comes closest to holding y, or nothing if the data tell none."""
        y, measured = as_vector("y", y, self.n_y), np.array(p, dtype=float)
        try:
            u = self._planner.steady_input(y, measured)
        except DpcError:  # The map has no value there.
            return []
        return list(self.limits.admit(u).tolist()) if np.isfinite(u).all() else []

    def retune(self, settings: Settings | Mapping[str, Any]) -> Tuning:
        """Prepare other weights, limits or a reference for `adopt`. This changes nothing.

        A mapping holds just the changes. With a terminal cost it runs the synthesis again, so
        call it outside the control loop.
        """
        now = self._planner
        if not isinstance(settings, Settings):
            settings = now.problem.settings.changed(settings)
        problem = ControlProblem(self._fitted, settings, self.dt, now.problem)
        planner = Planner(now.model, now.predictor, problem, now.scheduler)
        return Tuning(planner, self._identity, now.problem.settings)

    def adopt(self, tuning: Tuning) -> None:
        """Switch to what `retune` prepared. The window stays."""
        if not isinstance(tuning, Tuning):
            raise DpcError(f"adopt takes what retune returns, not {tuning!r:.60}.")
        if tuning.owner is not self._identity:
            raise DpcError("This tuning is another controller's. Call retune on this one.")
        planner, model = tuning.planner, self._planner.model
        if self.settings not in (tuning.replaces, planner.problem.settings):
            raise DpcError(
                "This tuning is stale: another was adopted since it was prepared, and this one "
                "would undo that. Call retune again."
            )
        self._planner = planner if planner.model is model else planner.with_model(model)

    @np.errstate(all="ignore")
    def warm_up(self) -> None:
        """Solve a few throw-away programs, so that the first real tick finds the code warm."""
        samples = self._samples
        rows = samples.starts(self.lag + 1)[0] + np.arange(self.lag)
        p = (samples.measured if self.n_measured else samples.p)[rows]
        window = self._windows.start(samples.u[rows], samples.y[rows], p)
        ahead, none = np.tile(p[0], (self.settings.horizon, 1)), np.zeros(self.n_y)
        for y in (samples.y.max(axis=0), samples.y.min(axis=0), samples.y[rows[-1] + 1]):
            with contextlib.suppress(DpcError):
                tick = Tick(window, y, ahead, None, None, none, none, self.lookahead)
                self._planner.plan(tick)

    def _observed(self, expected: Expected, window: Window, y: Array) -> Expected:
        """Return what is expected once the output y has followed this window, without a plan."""
        miss = y - self._planner.model.next(window.w, window.q)
        return self._planner.filter.after(expected, miss, in_control=False)

    def _past_delay(self, name: str, value: Any, channels: int) -> Array | None:
        """Return a trajectory from the first sample that a command can reach."""
        if value is None:
            return None
        delay = self.settings.delay
        rows = as_sample_or_rows(name, value, channels, self.settings.horizon + delay)
        return rows if rows.ndim == 1 else rows[delay:]

    def _current(self, applied: Any, y: Array, given: Array) -> Window:
        """Return the window before y. State feedback can start without one."""
        window = self._window
        if window is None:
            if self.settings.scheme == "io":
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
