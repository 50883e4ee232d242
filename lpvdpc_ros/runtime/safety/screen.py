"""The checks between a driver's readings and the safety machine, whatever state that is in."""

import math
from collections.abc import Sequence
from dataclasses import replace

from lpvdpc_ros.dpc.names import the
from lpvdpc_ros.runtime.records import Numbers, Sample, usable
from lpvdpc_ros.runtime.safety.frozen import Repeats
from lpvdpc_ros.runtime.safety.machine import SafetyMachine
from lpvdpc_ros.runtime.safety.wild import Finding, Sizes, Track, agreed, first_gate

_NO_NOISE = "has lost its noise, and reads {:.6g} every time. Its sensor is frozen."
_NO_MOVE = (
    "should have moved, but reads {:.6g} every time. The likely cause is that its sensor is "
    "frozen, that the joint is blocked, that the driver is not active, or a long delay."
)


class Screen:
    """`admit` each sample in place of the machine's `measure`. `review` it once the command is out.

    Args:
        order, delay: as `Repeats` takes them.

    Attributes:
        notes: on the newest sample.
        believed: {output: its reading before the newest}, where a doubt has proved wrong.
        spoiled: once it has stopped the machine, how many of the last readings were wrong.
        wild: how many samples just before the newest have turned out to be wild.
    """

    def __init__(self, sizes: Sequence[Sizes], order: int, delay: int) -> None:
        self._sizes, self._order, self._delay = sizes, order, delay
        self.tracks: list[Track] = []
        self._repeats: list[Repeats] = []
        self._carrying: list[Numbers] = []  # per output, the input when its reading last changed
        self._first: list[Numbers] = []  # readings that wait to be borne out
        self._last: Sample | None = None  # the newest with all its readings
        self._was_whole = False  # no other has come since
        self._unreviewed: tuple[Numbers, int, list[Finding]] | None = None
        self._foreseen = 0.0
        self._sound = [Finding.SOUND] * len(sizes)
        self.notes: list[str] = []
        self.believed: dict[int, float] = {}
        self.wild = self.spoiled = 0

    def restart(self) -> None:
        """Begin a new run of commands. What is known of the sensors stays."""
        for repeats in self._repeats:
            repeats.restart()

    def admit(self, sample: Sample, safety: SafetyMachine, now: float) -> Sample:
        """Show the machine the sample as it passes, and return that."""
        if self._unreviewed is not None:
            self.review(safety)
        self.notes, self.believed, self.wild = [], {}, 0
        y, steps = sample.y, sample.steps_after(self._last)
        whole = len(y) == len(self._sizes) and usable(y)
        repeated = whole and self._was_whole and sample.repeats(self._last)
        self._was_whole = whole
        if repeated or not whole:
            passed = replace(sample, y=safety.pose) if repeated else sample
            safety.measure(passed, now)
            return passed
        self._last = sample
        if not steps or (steps > safety.rules.timeout and not (safety.active and safety.pose)):
            if self._where_it_was(y):
                return self._resume(sample, safety, now)
            self.tracks, self._first = [], []
        if not self.tracks:
            return self._begin(sample, safety, now)
        findings = [track.judge(each, steps, self._foreseen) for track, each in zip(self.tracks, y)]
        self._unreviewed = y, steps, findings
        if findings != self._sound:
            return self._act(sample, steps, findings, safety, now)
        safety.measure(sample, now)
        return sample

    def review(
        self,
        safety: SafetyMachine,
        expected: Numbers = (),
        misses: Numbers = (),
        friction: Numbers = (),
    ) -> None:
        """Learn from the newest sample, and stop the machine if a reading is frozen.

        A task with equations tells the outputs that they expect next, what they missed of the
        newest, and how much of a step friction can prevent here.
        """
        if self._unreviewed is None:
            return
        (y, steps, findings), self._unreviewed = self._unreviewed, None
        for i, (track, repeats) in enumerate(zip(self.tracks, self._repeats)):
            if findings[i] is Finding.SOUND:
                self.wild = max(self.wild, track.doubts)
            elif findings[i] is Finding.BELIEVED:
                self.believed[i] = track.reading
            track.take(y[i], steps, findings[i])
            if expected:
                track.expected = expected[i]
            if friction and track.friction < math.inf:
                track.friction = friction[i]
            known = repeats.lost_its_noise
            repeats.add(track, misses[i] if misses else None)
            if repeats.count == 1:
                self._carrying[i] = safety.carrying_input()
            if not safety.rules.watches("frozen_sensors"):
                continue
            if repeats.lost_its_noise and (safety.active or not known):
                self._give_up(i, _NO_NOISE.format(y[i]), safety)
            elif repeats.should_have_moved:
                self.does_not_move(i, safety)
        self._foreseen = max(track.foreseen for track in self.tracks)

    def does_not_move(self, output: int, safety: SafetyMachine) -> None:
        """Stop the machine over a reading that should have changed."""
        self._give_up(output, _NO_MOVE.format(self.tracks[output].reading), safety)

    def _begin(self, sample: Sample, safety: SafetyMachine, now: float) -> Sample:
        """No prediction vouches for the first reading, so those before it have to."""
        rules, y = safety.rules, sample.y
        doubting = rules.watches("wild_samples")
        steps = self._first_steps(y) if doubting else [0.0] * len(y)
        if steps is None:
            # A constant command needs no pose, so the task need not wait for the second reading.
            provisional = rules.mode == "constant" and not self._first
            self._first = [*self._first[-1:], y]
            safety.withhold(sample, now)
            return sample if provisional else replace(sample, y=[math.nan] * len(y))
        sizes = self._sizes
        if not rules.watches("frozen_sensors"):
            sizes = [each._replace(friction=math.inf) for each in sizes]
        self.tracks = [Track(*each, doubting) for each in zip(sizes, y, steps)]
        self._repeats = [Repeats(self._order, self._delay) for _ in y]
        self._carrying = [()] * len(y)
        safety.measure(sample, now)
        safety.revise([reading - step for reading, step in zip(y, steps)])
        return sample

    def _where_it_was(self, y: Numbers) -> bool:
        """Tell whether the readings from before a gap bear these out."""
        return bool(self.tracks) and all(
            abs(reading - track.value) <= sizes.spread
            for reading, track, sizes in zip(y, self.tracks, self._sizes)
        )

    def _resume(self, sample: Sample, safety: SafetyMachine, now: float) -> Sample:
        for track, reading in zip(self.tracks, sample.y):
            track.resume(reading)
        safety.measure(sample, now)
        safety.revise(sample.y)
        return sample

    def _first_steps(self, y: Numbers) -> Numbers | None:
        """Return the outputs' change per sample, if the readings before bear these out."""
        if not self._first:
            return None
        steps = []
        for sizes, reading, oldest, last in zip(self._sizes, y, self._first[0], self._first[-1]):
            if abs(reading - last) > first_gate(sizes) + 3 * abs(last - oldest):
                return None
            steps.append(agreed(reading - last, last - oldest))
        return steps

    def _act(
        self, sample: Sample, steps: int, findings: list[Finding], safety: SafetyMachine, now: float
    ) -> Sample:
        names = safety.rules.names.y
        judged = list(enumerate(zip(self.tracks, sample.y, findings)))
        for i, (track, reading, finding) in judged:
            if finding is Finding.DOUBTED:
                self.notes.append(
                    f"The prediction stands in for a reading: {reading:.6g} of {names[i]}."
                )
            elif finding is Finding.JUMPED:  # First, so that a held pose is the one from before.
                self.spoiled = track.doubts + 1
                safety.stop(
                    f"{the(names[i])} has jumped from {track.value:.4g} to {reading:.4g}, faster "
                    "than the machine can move. The likely cause is that its sensor has failed or "
                    "was zeroed, or that it wraps around and is not in signals.unwrap."
                )
        values, before = zip(*(track.passed(y, steps, found) for _, (track, y, found) in judged))
        passed = replace(sample, y=list(values))
        safety.measure(passed, now)
        safety.revise(before)
        for i, (_, reading, finding) in judged:
            if finding is Finding.JUMPED:
                safety.let_be(i, safety.carrying_input())
            elif finding is Finding.FROZEN:
                self._give_up(i, _NO_MOVE.format(reading), safety)
        return passed

    def _give_up(self, output: int, what: str, safety: SafetyMachine) -> None:
        self.spoiled = self._repeats[output].count + 2
        safety.stop(f"{the(safety.rules.names.y[output])} {what}", safety.carrying_input())
        safety.let_be(output, self._carrying[output] or safety.carrying_input())
