"""Notice that the controller no longer has the plant in hand."""

from typing import NamedTuple

import numpy as np

from lpvdpc_ros.runtime.config.parameters import ControllerParameters
from lpvdpc_ros.runtime.records import Numbers, Tick
from lpvdpc_ros.runtime.safety.excursion import ExcursionRule
from lpvdpc_ros.runtime.safety.normal import Normal
from lpvdpc_ros.runtime.safety.oscillation import oscillation
from lpvdpc_ros.runtime.safety.overspeed import OverspeedRule
from lpvdpc_ros.runtime.safety.response import ResponseRule, Run, does_not_move
from lpvdpc_ros.runtime.safety.rules import SafetyRules
from lpvdpc_ros.runtime.safety.windup import WindupRule

_MEMORY = 8  # times the response rule's patience


class Verdict(NamedTuple):
    """Why to stop, and the input from before the commands began to wind up.

    `thrashing` says that a delay may be the cause, which the PD law will then have too.
    """

    reason: str
    steady_input: Numbers
    thrashing: bool


class LostControlWatch:
    """Collects the ticks of one run, and applies the rules to them. Most wait for a few."""

    def __init__(
        self, normal: Normal, parameters: ControllerParameters, rules: SafetyRules
    ) -> None:
        self._normal, self._rules = normal, rules
        self._untracked, safety = list(parameters.untracked), parameters.safety
        least = rules.least_patience
        travel = max(least, parameters.horizon + parameters.delay, normal.travelling)
        (self._limit_patience,) = safety.limit_patience or (travel,)
        (self._patience,) = safety.response_patience or (max(least, normal.stirring),)
        self._excursions = ExcursionRule(normal, rules.limits, self._limit_patience)
        self._overspeed = OverspeedRule(least // 2)
        self._windup: WindupRule | None = None
        self._response: ResponseRule | None = None
        self._stride = min(least, self._limit_patience or least, self._patience or least) // 4
        self._lead_in = normal.fit.lag + parameters.delay + 1
        self._length = _MEMORY * max(self._patience, least) + self._lead_in
        self._new: list[list[float]] = []
        self._table = np.empty((0, 2 * rules.n_u + 3 * rules.n_y))
        self._steady_input: Numbers = ()

    def use(self, rules: SafetyRules) -> None:
        """Switch to other limits. An output that is outside them gets its time anew."""
        old, new = vars(self._rules.limits.outputs), vars(rules.limits.outputs)
        if not all(np.array_equal(old[name], new[name]) for name in old):
            self._excursions = ExcursionRule(self._normal, rules.limits, self._limit_patience)
        self._rules = rules

    def hold_back(self, wanted: Numbers, pose: Numbers) -> Numbers:
        """Return a plan's command, kept from running on if it is a position."""
        if self._rules.mode != "hold" or not self._rules.watches("windup"):
            return wanted
        self._windup = self._windup or WindupRule(self._normal, pose)
        return self._windup.limit(wanted, pose)

    def add(self, tick: Tick) -> Verdict | None:
        """Take a completed tick. Only those with a plan count."""
        if tick.plan is None:
            return None
        sample, error = tick.sample, tick.plan.miss.tolist()
        if not self._steady_input:  # The plant is taken to have been at rest, with this input.
            self._steady_input = sample.u
            at_rest = [*sample.u, *sample.u, *sample.y, *sample.y, *error]
            self._table = np.array([at_rest] * self._lead_in)
        goal = self._goal(tick)
        self._new.append([*tick.u, *sample.u, *sample.y, *goal, *error])
        reason, thrashing = self._wound_up(tick, goal), self._too_fast(tick)
        if not (reason or thrashing) and len(self._new) >= self._stride:
            count, run = len(self._new), self._run()
            reason = self._out_of_hand(run, count)
            thrashing = "" if reason else self._oscillating(run)
            off = np.abs(run.reference - run.y)[-count:]
            if not (reason or thrashing) and (off <= 3 * self._normal.band).all():
                self._steady_input = np.median(run.u[-count:], axis=0).tolist()
        if not (reason or thrashing):
            return None
        return Verdict(reason or thrashing, self._steady_input, bool(thrashing))

    def revise(self, believed: dict[int, float]) -> None:
        """Put readings in place of their stand-ins in the last tick. They show what is wrong."""
        for output, reading in believed.items():
            if self._new or len(self._table):
                row = self._new[-1] if self._new else self._table[-1]
                row[2 * self._rules.n_u + output] = reading

    def _goal(self, tick: Tick) -> Numbers:
        """Return where the outputs should be. A speed limit makes that a ramp.

        Too few inputs can only reach a compromise, and an untracked output is right where it is.
        """
        y, limits = tick.sample.y, self._rules.limits
        goal = list(tick.sample.reference[: len(y)])
        if np.isfinite(limits.speed_max).any():
            goal = tick.plan.y_path[0].tolist()
        elif len(y) > len(tick.u):
            u, slack = tick.plan.u_target, 0.01 * self._normal.u_spread
            if ((u > limits.u_min + slack) & (u < limits.u_max - slack)).all():
                goal = list(tick.plan.y_target)
        for i in self._untracked:
            goal[i] = y[i]
        return goal

    def _wound_up(self, tick: Tick, goal: Numbers) -> str:
        if self._windup and (stuck := self._windup.follow(tick.u, tick.sample.y, goal)).any():
            return does_not_move(stuck, False, self._normal)
        return ""

    def _too_fast(self, tick: Tick) -> str:
        if found := self._overspeed.check(tick.sample, self._normal.band.tolist(), self._rules):
            return (
                f"{found} The likely cause is a load that the inputs cannot brake, a driver that "
                "cuts the commands off, or a delay that the recording did not have."
            )
        return ""

    def _run(self) -> Run:
        self._table = np.vstack([self._table[len(self._new) - self._length :], self._new])
        self._new.clear()
        n_u, n_y = self._rules.n_u, self._rules.n_y
        u, applied, y, reference, error = np.split(
            self._table, np.cumsum([n_u, n_u, n_y, n_y]), axis=1
        )
        # The prediction knew the applied input. What the driver did not apply is unexplained too.
        commanded = np.vstack([applied[:1], u[:-1]])
        push = self._normal.push(y[-1])
        return Run(u, y, reference, error + (applied - commanded) @ push.T)

    def _out_of_hand(self, run: Run, count: int) -> str:
        limits = self._rules.limits
        if reason := self._excursions.check(run.u[-count:], run.y[-count:], limits):
            return f"{reason} safety.limit_patience sets this rule."
        self._response = self._response or ResponseRule(self._normal, self._patience, run)
        if self._patience and (reason := self._response.check(run, count, limits)):
            return f"{reason} safety.response_patience sets this rule."
        return ""

    def _oscillating(self, run: Run) -> str:
        if not self._rules.watches("oscillation"):
            return ""
        y, reference = run.y.copy(), run.reference.copy()
        y[:, self._untracked] = reference[:, self._untracked] = 0.0
        found = oscillation(run.u, y, reference, self._normal, self._rules.limits)
        if found is None:
            return ""
        return (
            f"The loop oscillates: {self._normal.names.y[found.output]} swings at "
            f"{1 / (found.period * self._rules.dt):.2g} Hz. The likely cause is a delay, or a "
            "jitter, that the recording did not have. Record and tune again as the robot runs "
            "now, or raise weights.du."
        )
