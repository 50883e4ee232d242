"""The checks that stand between an excitation and a real driver."""

import math
from typing import NamedTuple

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.names import the
from lpvdpc_ros.runtime.collection.exciter import Exciter
from lpvdpc_ros.runtime.collection.explorer import Explorer
from lpvdpc_ros.runtime.collection.motion import Lull, Standstills
from lpvdpc_ros.runtime.collection.probe import WIRING, Probe
from lpvdpc_ros.runtime.collection.setpoint import beat
from lpvdpc_ros.runtime.collection.throttle import Throttle
from lpvdpc_ros.runtime.config.parameters import CollectorParameters
from lpvdpc_ros.runtime.records import Numbers, Sample
from lpvdpc_ros.runtime.safety.machine import SafetyMachine
from lpvdpc_ros.runtime.safety.overspeed import OverspeedRule
from lpvdpc_ros.runtime.safety.rules import SafetyRules
from lpvdpc_ros.runtime.safety.screen import Screen
from lpvdpc_ros.runtime.safety.windup import Leash

_ANSWER_TIME = 5  # beats, in which a servo begins to follow
_LEVELS = 10  # of a random excitation, one of which is sure to move a plant


class Fault(NamedTuple):
    """Why to stop, and how many of the last samples that makes worthless."""

    problem: str
    spoiled: float = 0


class Guard:
    """Use it in place of the exciter: `begin`, and then `check` and `command` at each sample.

    Attributes:
        dead: while the driver seems to take no commands, how many rows that has newly spoiled.
    """

    def __init__(
        self, exciter: Exciter | Explorer, parameters: CollectorParameters, rules: SafetyRules
    ) -> None:
        self._exciter, self._rules = exciter, rules
        self._hold = parameters.excitation.hold
        self.screen = Screen(exciter.sizes(), 1, parameters.delay)
        self._overspeed = OverspeedRule(rules.least_patience // 2)
        self._throttle = Throttle(rules)
        self._probe: Probe | None = None
        self._leash: Leash | None = None
        self._lull: Lull | None = None
        self._answer_time = _ANSWER_TIME * beat(rules.dt) + parameters.delay
        self.dead: float | None = None

    @property
    def probing(self) -> bool:
        return self._probe is not None and not self._probe.done

    def begin(self, pose: Numbers) -> None:
        """Call it after the exciter's own `begin`."""
        rules, start = self._rules, np.array(pose[: self._rules.n_u])
        lead = self._exciter.lead()
        self._samples = 0
        if lead is not None and rules.watches("frozen_sensors"):
            self._probe = Probe(lead, start, rules)
        if lead is not None and rules.watches("windup"):
            self._leash = Leash(lead.length, rules.least_patience, start, start)
        self._by_setpoint = lead is not None and isinstance(self._exciter, Explorer)
        if lead is not None and lead.direct and self._by_setpoint and rules.watches("windup"):
            self._lull = Lull(lead.clear, start)
        least = np.full(rules.n_y, rules.least_patience + _LEVELS * self._hold)
        self._standstills = Standstills(2 * lead.clear if lead and self._by_setpoint else least)

    def check(self, sample: Sample, safety: SafetyMachine) -> Fault | None:
        """Judge a finite sample that has passed the screen. A joint that fails is let be."""
        y, noise = np.array(sample.y), np.array([each.usual_miss for each in self.screen.tracks])
        self._samples += 1
        self._throttle.follow(y, noise)
        if self._probe is not None and self.probing:
            self._probe.move(y[: self._rules.n_u])
            if self._probe.problem:
                return Fault(self._probe.problem, math.inf)
        self.dead = self._dead_rows(y[: self._rules.n_u], noise[: self._rules.n_u])
        danger = self._exciter.danger(sample.y, safety.speed)
        if not danger and (fast := self._overspeed.check(sample, 2 * noise, self._rules)):
            danger = (
                f"{fast} Lower excitation.amplitude, or see to feedback.gain and feedback.damping."
            )
        if danger:
            before = f" That was before each output had answered a small move. {WIRING}"
            return Fault(danger + before * self.probing)
        return self._frozen(y, safety) or self._left_behind(y, noise, safety)

    def command(self, y: Numbers, speed: Numbers) -> Numbers:
        if self._probe is not None and self.probing:
            return self._exciter.towards(self._probe.setpoint, y, speed)
        bounds = None if self._leash is None else self._leash.bounds
        return self._exciter.command(y, speed, self._throttle.share, bounds)

    def _setpoint(self) -> Array:
        if self._probe is not None and self.probing:
            return self._probe.setpoint
        return self._exciter.setpoint[: self._rules.n_u]

    def _dead_rows(self, y: Array, noise: Array) -> float | None:
        if self._probe is not None and self.probing:
            return math.inf if self._probe.late else None
        stood = self._lull.add(y, self._setpoint(), 3 * noise) if self._lull else 0
        if stood <= self._answer_time:
            return None
        return stood if self.dead is None else 0

    def _frozen(self, y: Array, safety: SafetyMachine) -> Fault | None:
        asked = self._setpoint() if self._by_setpoint else np.full(len(y), self._samples)
        frozen = self._standstills.add(y[: len(asked)], asked)
        # The probe's standstills only show how much friction there is.
        if frozen.any() and not self.probing and self._rules.watches("frozen_sensors"):
            self.screen.does_not_move(int(frozen.argmax()), safety)
            return Fault(safety.reason, self.screen.spoiled)
        return None

    def _left_behind(self, y: Array, noise: Array, safety: SafetyMachine) -> Fault | None:
        if self._leash is None:
            return None
        setpoint, n_u = self._setpoint(), self._rules.n_u
        if self.probing:
            self._leash.renew(np.ones(n_u, dtype=bool), setpoint, y[:n_u])
            return None
        stuck = self._leash.follow(setpoint, y[:n_u], 3 * noise[:n_u])
        if not stuck.any():
            return None
        output = int(stuck.argmax())
        safety.stop(
            f"{the(self._rules.names.y[output])} has stopped following its setpoint. The likely "
            "cause is that the driver is no longer active, or that the joint is blocked or "
            "overloaded.",
            safety.carrying_input(),
        )
        return Fault(safety.reason, 4 * self._rules.least_patience)
