"""Notice that the controller no longer has the plant in hand."""

import math
from typing import NamedTuple

import numpy as np

from lpvdpc_ros.dpc.problem.limits import ChannelLimits
from lpvdpc_ros.runtime.config.parameters import ControllerParameters
from lpvdpc_ros.runtime.records import Numbers, Tick
from lpvdpc_ros.runtime.safety.excursion import ExcursionRule
from lpvdpc_ros.runtime.safety.normal import Normal
from lpvdpc_ros.runtime.safety.response import ResponseRule, Run

_LEAST_SAMPLES, _LEAST_SECONDS = 20, 0.5  # of either rule's default patience
_MEMORY = 4  # times the response rule's patience


class Verdict(NamedTuple):
    """Why to stop, and the input from before the commands began to wind up."""

    reason: str
    steady_input: Numbers


class LostControlWatch:
    """Collects the ticks of one run, and applies both rules to them every few samples."""

    def __init__(
        self, normal: Normal, parameters: ControllerParameters, limits: ChannelLimits, dt: float
    ) -> None:
        self._normal, self._limits = normal, limits
        self._untracked, safety = parameters.untracked, parameters.safety
        least = max(_LEAST_SAMPLES, math.ceil(_LEAST_SECONDS / dt)) + parameters.delay
        travel = max(least, parameters.horizon + parameters.delay, normal.travelling)
        (self._limit_patience,) = safety.limit_patience or (travel,)
        (self._patience,) = safety.response_patience or (max(least, normal.stirring),)
        self._excursions = ExcursionRule(normal, limits, self._limit_patience)
        self._response: ResponseRule | None = None
        self._stride = min(least, self._limit_patience or least, self._patience or least) // 4
        self._lead_in = normal.fit.lag + parameters.delay + 1
        self._length = _MEMORY * (self._patience or least) + self._lead_in
        self._new: list[list[float]] = []
        self._table = np.empty((0, 2 * len(limits.u_min) + 3 * len(limits.y_min)))
        self._steady_input: Numbers = ()

    def use(self, limits: ChannelLimits) -> None:
        """Switch to other limits. An output that is outside them gets its time anew."""
        old, new = vars(self._limits.outputs), vars(limits.outputs)
        if not all(np.array_equal(old[name], new[name]) for name in old):
            self._excursions = ExcursionRule(self._normal, limits, self._limit_patience)
        self._limits = limits

    def add(self, tick: Tick) -> Verdict | None:
        """Take a completed tick. Only those with a plan count."""
        if tick.plan is None:
            return None
        sample, error = tick.sample, tick.plan.miss.tolist()
        if not self._steady_input:  # The plant is taken to have been at rest, with this input.
            self._steady_input = sample.u
            at_rest = [*sample.u, *sample.u, *sample.y, *sample.y, *error]
            self._table = np.array([at_rest] * self._lead_in)
        self._new.append([*tick.u, *sample.u, *sample.y, *self._goal(tick), *error])
        return self._check() if len(self._new) >= self._stride else None

    def revise(self, believed: dict[int, float]) -> None:
        """Put readings in place of their stand-ins in the last tick. They show what is wrong."""
        for output, reading in believed.items():
            if self._new or len(self._table):
                row = self._new[-1] if self._new else self._table[-1]
                row[2 * len(self._limits.u_min) + output] = reading

    def _goal(self, tick: Tick) -> Numbers:
        """Return where the outputs should be. A speed limit makes that a ramp.

        Too few inputs can only reach a compromise, and an untracked output is right where it is.
        """
        y, limits = tick.sample.y, self._limits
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

    def _check(self) -> Verdict | None:
        count = len(self._new)
        self._table = np.vstack([self._table[count - self._length :], self._new])
        self._new.clear()
        n_u, n_y = len(self._limits.u_min), len(self._limits.y_min)
        u, applied, y, reference, error = np.split(
            self._table, np.cumsum([n_u, n_u, n_y, n_y]), axis=1
        )
        # The prediction knew the applied input. What the driver did not apply is unexplained too.
        commanded = np.vstack([applied[:1], u[:-1]])
        push = self._normal.push(y[-1])
        run = Run(u, y, reference, error + (applied - commanded) @ push.T)
        if reason := self._excursions.check(u[-count:], y[-count:], self._limits):
            return Verdict(f"{reason} safety.limit_patience sets this rule.", self._steady_input)
        self._response = self._response or ResponseRule(self._normal, self._patience, run)
        if self._patience and (reason := self._response.check(run, count, self._limits)):
            return Verdict(f"{reason} safety.response_patience sets this rule.", self._steady_input)
        if (np.abs(reference[-1] - y[-1]) <= 3 * self._normal.band).all():
            self._steady_input = np.median(u[-count:], axis=0).tolist()
        return None
