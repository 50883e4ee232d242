"""The ticks in a bag of the package's own messages."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.bags.reader import Bag
from lpvdpc_ros.recordings.messages import stamp
from lpvdpc_ros.runtime.config.parameters import Signals
from lpvdpc_ros.runtime.records import Mode, Numbers, Sample, Tick
from lpvdpc_ros.runtime.safety.windup import HELD_BACK

_SAMPLE, _COMMAND, _STATUS = (f"lpvdpc_ros/msg/{name}" for name in ("Sample", "Command", "Status"))
_TRAJECTORIES = ("/JointTrajectory", "/FollowJointTrajectory_FeedbackMessage")
# What the controller did at these depended on the clock, which a replay does not have.
_TIMED = ("late", "missed")


@dataclass(frozen=True, slots=True)
class Recorded:
    """A sample at its bag time in nanoseconds, and the command that answered it, if one did."""

    time: int
    sample: Sample
    u: Numbers = ()


@dataclass
class Recording:
    """`runs` holds the ticks of each activation of the controller.

    `rest_marked` says that the ticks which only filled the window have no command here.
    """

    source: str
    runs: list[list[Recorded]] = field(default_factory=lambda: [[]])
    notes: list[str] = field(default_factory=list)
    rest_marked: bool = True

    def starts_in_mid_run(self, replayed: Sequence[Tick | None]) -> bool:
        """Tell whether the controller already acted in the ticks that a replay spent filling."""
        filling = len(list(takewhile(lambda tick: tick and tick.status == "filling", replayed)))
        commands = [tuple(tick.u) for tick in self.runs[0][:filling] if tick.u]
        return bool(commands) if self.rest_marked else len(set(commands)) > 1 or filling == 1

    def add(self, tick: Recorded) -> None:
        """Append a tick, unless it only repeats the one before."""
        run = self.runs[-1]
        if not run or not tick.sample.repeats(run[-1].sample):
            run.append(tick)

    def end_run(self) -> None:
        if self.runs[-1]:
            self.runs.append([])


def own_recording(bag: Bag) -> Recording | None:
    """Read the controller's status, or else the samples and commands. None if there is neither."""
    if status := _topic_of(bag, _STATUS):
        return _from_statuses(bag, status)
    samples, commands = _topic_of(bag, _SAMPLE), _topic_of(bag, _COMMAND)
    return _from_commands(bag, samples, commands) if samples and commands else None


def unseen_trajectories(bag: Bag, signals: Signals) -> list[str]:
    """Say so if the run may have followed a trajectory, whose rows only `status` holds."""
    if _topic_of(bag, _STATUS):
        return []
    commands = tuple(signal.topic.removeprefix("~") for signal in signals.commanded)
    topics = [
        topic
        for topic, kind in bag.types.items()
        if bag.counts[topic] and not topic.endswith(commands) and kind.endswith(_TRAJECTORIES)
    ]
    return [
        f"The bag has trajectories on {topic}. If the controller followed them, the commands will "
        f"differ: only a bag with its status says at which sample each began."
        for topic in topics
    ]


def _topic_of(bag: Bag, kind: str) -> str | None:
    topics = [topic for topic in bag.types if bag.types[topic] == kind and bag.counts[topic]]
    if len(topics) > 1:
        raise DpcError(
            f"The bag holds several controllers: {', '.join(topics)}. "
            "Keep the topics of one, with `ros2 bag convert`."
        )
    return topics[0] if topics else None


def _from_statuses(bag: Bag, topic: str) -> Recording:
    recording, unplanned = Recording(topic), 0
    for _, time, message in bag.messages([topic]):
        if message.status == "stopped":
            recording.end_run()
            continue
        other = message.status in _TIMED or HELD_BACK in message.notes
        unplanned += other
        u = () if other or message.status == "filling" else message.u.tolist()
        recording.add(Recorded(time, _sample(message.sample), u))
    if unplanned:
        recording.notes.append(
            f"{unplanned} tick(s) were late, missed or held back when recorded, and are not "
            "compared. The replay solves them, so the ticks after them may differ too."
        )
    return recording


def _from_commands(bag: Bag, samples: str, commands: str) -> Recording:
    answers = {(m.index, stamp(m)): m for _, _, m in bag.messages([commands])}
    recording = Recording(f"{samples} and {commands}")
    for _, time, message in bag.messages([samples]):
        sample = _sample(message)
        answer = answers.get((sample.index, sample.stamp))
        mode = None if answer is None else answer.mode
        controlling = bool(recording.runs[-1] and recording.runs[-1][-1].u)
        if mode == Mode.EXCITE or (mode == Mode.SAFE and controlling):
            recording.end_run()
        elif answer is not None or recording.runs[-1]:
            u = answer.u.tolist() if answer is not None and mode == Mode.CONTROL else ()
            recording.add(Recorded(time, sample, u))
    return recording


def _sample(message: Any) -> Sample:
    names = ("y", "u", "p", "x", "reference", "scheduling_ahead")
    arrays = {name: getattr(message, name).tolist() for name in names}
    return Sample(message.index, stamp(message) or 0, dt=message.dt, **arrays)
