"""The safety machine's random walk, behind the screen, with sensors that fail."""

import math
from dataclasses import replace

from benchmarks.walk import EVENTS, Walk
from lpvdpc_ros.runtime.records import Sample, usable
from lpvdpc_ros.runtime.safety.machine import State
from lpvdpc_ros.runtime.safety.screen import Screen
from lpvdpc_ros.runtime.safety.wild import Sizes

NOISE, WILD, JUMP, FREEZE = 0.05, 100.0, 6.0, 60  # The last is in ticks.
_SOUND = 40  # samples in a row, after which the screen knows its sensors


class SensorWalk(Walk):
    """The first output can be wild or jump, and the second can freeze."""

    shares = EVENTS | {"wild": 0.01, "jump": 0.002, "freeze": 0.002}
    shares |= {"lost sample": 0.002, "NaN": 0.002, "outlier": 0.001}
    signals = {"y": ["y:data[0]", "y:data[1]"], "u": ["u:data[0]", "u:data[1]"]}

    def __init__(self, mode: str, seed: int) -> None:
        super().__init__(mode, seed)
        self._screen = Screen([Sizes(spread=0.2, stride=0.2, noise=NOISE)] * 2, 2, 0)
        self._offset, self._frozen_at, self._thaws = 0.0, 0.0, 0
        self._fault, self._sound = "", 0  # of the newest sample, and the sound ones before it
        self._awaited, self._left = "", 0  # a fault that has to stop it, and the samples for that

    def _sample(self, event: str) -> Sample | None:
        sample = super()._sample(event)
        whole = sample is not None and sample.y is self._y
        failed = event in ("clock jump", "pause and reset", "wild", "jump", "freeze")
        if failed or not whole:
            self._awaited = ""
        if sample is None or not whole:
            self._fault, self._sound = "", 0
            return sample
        y = [each + self._random.gauss(0, NOISE) for each in sample.y]
        if event == "jump":
            self._offset = JUMP - self._offset
        elif event == "freeze" and self._sound >= _SOUND:  # An earlier one would pass for friction.
            self._frozen_at, self._thaws = y[1], self._tick + FREEZE
        y[0] += self._offset + WILD * (event == "wild")
        if self._tick < self._thaws:
            y[1] = self._frozen_at
        self._fault = event if failed and self._sound >= _SOUND else ""
        self._sound = 0 if failed or self._tick < self._thaws else self._sound + 1
        return replace(sample, y=y)

    def _measure(self, sample: Sample, now: float) -> Sample:
        machine = self._machine
        was_active, before = machine.active, machine.pose
        self._screen.admit(sample, machine, now)
        self._screen.review(machine)
        if was_active and "jumped" in machine.reason:
            self._notice_stop()  # The pose to keep is the one from before the jump.
        elif was_active and "frozen" in machine.reason:
            self._jump_allowed = self._mode == "hold"
        if self._sound > _SOUND and was_active and usable(sample.p):
            self._require(machine.active, f"sound readings stop it: {machine.reason}")
        if self._fault == "wild":
            self._require(all(y < WILD / 2 for y in machine.pose), "a wild sample is the pose")
            self._require(machine.active == was_active or not usable(sample.p), "it was lone")
        elif self._fault in ("jump", "freeze") and was_active:
            self._awaited, self._left = self._fault, 3 if self._fault == "jump" else FREEZE - 1
        if self._awaited and not machine.active:
            self.events[f"stop for a {self._awaited}"] += 1
            self._awaited = ""
        self._left -= 1
        self._require(self._left > 0 or not self._awaited, f"a {self._awaited} goes unnoticed")
        passed = machine.pose is not before and machine.state is not State.IDLE
        return replace(sample, y=machine.pose if passed else [math.nan] * 2)
