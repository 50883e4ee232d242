"""The collector's logic: excite the plant, record it, and decide when the data are enough."""

import dataclasses
import math
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.data.rank_condition import assess
from lpvdpc_ros.dpc.data.training import TrainingData
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.names import Names, the
from lpvdpc_ros.dpc.scheduling.map import SchedulingMap, needs_measured, reads_measured
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.dpc.sizes import MAX_SAMPLES
from lpvdpc_ros.runtime.collection.exciter import Exciter
from lpvdpc_ros.runtime.collection.explorer import Explorer
from lpvdpc_ros.runtime.collection.guard import Fault, Guard
from lpvdpc_ros.runtime.collection.motion import motionless
from lpvdpc_ros.runtime.collection.rows import Rows
from lpvdpc_ros.runtime.collection.saving import save_as_aborted, save_in_place
from lpvdpc_ros.runtime.collection.setpoint import beat
from lpvdpc_ros.runtime.config.parameters import CollectorParameters
from lpvdpc_ros.runtime.records import Mode, Numbers, Sample, usable
from lpvdpc_ros.runtime.safety.machine import SafetyMachine
from lpvdpc_ros.runtime.safety.rules import SafetyRules

_FIRST_LOOK = 20  # samples, from which the minimum length is worked out
_LEAST_FROM_DRIVER = 500
_MAX_UNRECORDED = 50  # samples in a row, after which exciting the plant is of no use
_FIRST_MOVE, _FIRST_LEVELS = 200, 20  # beats, and levels of the excitation, to move a plant
_WITHOUT_MINIMUM = 2000  # samples, for settings too large for the paper's condition


class Collection:
    """Answer each sample with `take`, until `done`. Then `problem` is empty or says what failed.

    In `real_time` the data are judged in another thread, while the excitation goes on.
    What goes out is decided by `safety`, which exists once the plant's channels are known.
    """

    def __init__(
        self,
        parameters: CollectorParameters,
        real_time: bool,
        sim_clock: Callable[[], float] = lambda: 0.0,
    ) -> None:
        self._parameters = parameters
        self._settings = parameters.settings
        signals = parameters.signals
        self._names = signals.u or parameters.u_names, signals.y or parameters.y_names
        self._sim_clock = sim_clock
        self._judge = ThreadPoolExecutor(1) if real_time else None
        self._verdict: Future[tuple[int, str, list[int]]] | None = None
        self._judged = 0  # the samples that the pending verdict is about
        self._rows = Rows((0, 0, 0))  # until the channels are known
        self._unrecorded = 0  # samples in a row
        self._cap = parameters.max_samples
        self._started = self._exciting = self._spoiled = False
        self._exciter: Exciter | Explorer
        self._guard: Guard | None = None  # with signals
        self._length = parameters.samples  # or 0, until the settings tell it
        self.safety: SafetyMachine | None = None
        self.handed_over: Numbers = ()  # the last command of a node that gave way to this one
        self.dt = parameters.dt
        self.target = parameters.samples or _FIRST_LOOK
        self.done = False
        self.problem = ""
        if signals.y:
            if not self.dt:
                raise DpcError("data_collector needs dt, the sample time in seconds, with signals.")
            self._prepare(len(signals.u), len(signals.y), len(signals.p))

    @property
    def samples(self) -> int:
        return self._rows.count

    def take(self, sample: Sample, now: float = 0.0) -> tuple[Mode, Numbers]:
        """Record a sample, and return the command that answers it."""
        sample = self._as_recorded(sample)
        safety = self.safety or self._prepare_for(sample)
        if not (self._started or self.done):
            self._started = True
            safety.start(self.handed_over)
        if (len(sample.y), len(sample.p)) != self._rows.widths[1:]:
            self.abort("A sample has another number of signals than the first.")
        read, sample = sample, self._measure(sample, safety, now)
        if safety.active:
            self._examine(sample, read, safety)
        if not safety.active:
            u = safety.answer()
        elif not usable(sample.y):
            u = safety.repeat()
        elif self._exciting:
            u = safety.answer((self._guard or self._exciter).command(sample.y, safety.speed))
        else:
            u = safety.answer()
        if not safety.active:
            self.abort(safety.reason)
        return Mode.SAFE if self.done else Mode.EXCITE, u

    def abort(self, problem: str) -> None:
        """End early. What has been recorded stays."""
        if not self.done:
            self.problem = problem
            self._end(problem)

    def spoil(self, problem: str, seconds: float) -> None:
        """End early, and drop the last `seconds`. The rest never takes the dictionary's name."""
        if self.done:
            return
        self.abort(problem)
        self._spoiled = True
        if self.samples:
            self._rows.drop(seconds / self.dt)

    def save(self) -> str:
        """Write whatever has been recorded, and say what was done.

        A complete recording takes the dictionary's name. One that ended early does so only if no
        file has it, and if it is sound. One in which nothing moves is not written.
        """
        if not self.samples:
            return "Nothing was recorded."
        data = self.dictionary()
        if self.problem and (still := self._motionless(data)):
            self._spoiled = True
            if len(still) == data.y.shape[1]:
                return "Nothing was saved, since no output had moved."
        if isinstance(self._exciter, Explorer):
            return f"{self._write(data)} {self._exciter.coverage(data.y, not self.problem)}"
        return self._write(data)

    def _write(self, data: Dictionary) -> str:
        path = Path(self._parameters.dictionary).expanduser()
        if self._spoiled or (self.problem and path.exists()):
            return save_as_aborted(data, path)
        return save_in_place(data, path)

    def dictionary(self) -> Dictionary:
        """Return the samples so far."""
        u, y, p = self._rows.arrays()
        expressions = self._settings.scheduling.map
        make = partial(
            Dictionary,
            u=u,
            y=y,
            dt=self.dt,
            starts=self._rows.starts,
            # Beside a map that does not read it, a measured p would pass for that map's values.
            map=expressions if not p.size or reads_measured(expressions) else (),
            u_names=self._names[0],
            y_names=self._names[1],
            rehearsal=self._parameters.rehearsal,
        )
        # The values of a map over u depend on the delay, which may be set only later.
        if not p.size and "u" not in self._map.uses:
            with suppress(DpcError):  # Where the map has no value, the recording is still worth it.
                p = TrainingData(make(), Settings()).p
        return make(p=p if p.size else None)

    def _prepare_for(self, first: Sample) -> SafetyMachine:
        self.dt = first.dt or self.dt
        if not (0 < self.dt < math.inf and first.u and first.y):
            raise DpcError("The first Sample must carry dt, y, and a u with one value per input.")
        return self._prepare(len(first.u), len(first.y), len(first.p))

    def _prepare(self, n_u: int, n_y: int, n_p: int) -> SafetyMachine:
        self._rows = Rows((n_u, n_y, n_p))
        self._map = SchedulingMap(self._settings.scheduling.map, n_u, n_y, n_p)
        for key, names, count in zip(("u_names", "y_names"), self._names, (n_u, n_y)):
            if len(names) not in (0, count):
                raise DpcError(f"{key} has {len(names)} entries, but the samples have {count}.")
        rules = SafetyRules(self._parameters, n_u, n_y, self.dt, Names.of(n_u, n_y, *self._names))
        if self._parameters.excitation.kind == "explore":
            self._exciter = Explorer(self._parameters, rules)
            self.target = self._length = self._length or self._exciter.samples
        else:
            self._exciter = Exciter(self._parameters, rules)
        if rules.with_signals:
            self._guard = Guard(self._exciter, self._parameters, rules)
        self.safety = SafetyMachine(rules, self._judge is None, self._sim_clock)
        return self.safety

    def _end(self, reason: str) -> None:
        self.done = True
        if self.safety is not None:
            self.safety.stop(reason)

    def _measure(self, sample: Sample, safety: SafetyMachine, now: float) -> Sample:
        """Show the machine a sample, and return it as it has passed. Bad readings are dropped."""
        if self._guard is None:
            safety.measure(sample, now)
            return sample
        screen = self._guard.screen
        sample = screen.admit(sample, safety, now)
        screen.review(safety)
        if screen.spoiled:
            self.spoil(safety.reason, screen.spoiled * self.dt)
        elif screen.wild and not self.done:
            self._rows.drop(screen.wild - 1)  # The last of them has no row yet.
        return sample

    def _fault(self, sample: Sample, safety: SafetyMachine) -> Fault | None:
        if not (self._exciting and usable(sample.y)):
            return None
        if self._guard is None:
            danger = self._exciter.danger(sample.y, safety.speed)
            return Fault(danger) if danger else None
        fault = self._guard.check(sample, safety)
        if self._guard.dead is not None:
            self._rows.drop(self._guard.dead)
            self._unrecorded = 0
        return fault

    def _examine(self, sample: Sample, read: Sample, safety: SafetyMachine) -> None:
        """Record a sample as it was `read`, and end the collection if it is time to."""
        complete = usable(sample.y) and usable(sample.p)
        if complete and safety.pose and not self._exciting:
            self._exciting = True
            self._exciter.begin(sample.y, safety.rest_command())
            if self._guard is not None:
                self._guard.begin(sample.y)
        lacking = self._rows.add(read, safety.last) if complete else "y or p is not finite"
        self._unrecorded = self._unrecorded + 1 if lacking and self._exciting else 0
        if (fault := self._fault(sample, safety)) and fault.spoiled:
            self.spoil(fault.problem, fault.spoiled * self.dt)
        elif fault:
            self.abort(fault.problem)
        elif self._unrecorded >= _MAX_UNRECORDED:
            self.abort(f"{self._unrecorded} samples in a row could not be recorded: {lacking}.")
        else:
            self._review()

    def _as_recorded(self, sample: Sample) -> Sample:
        """Take the state for the ss scheme, and leave out a p that the map computes."""
        scheduling = self._settings.scheduling
        return dataclasses.replace(
            sample,
            y=sample.x if self._settings.scheme == "ss" and sample.x else sample.y,
            p=sample.p if not scheduling.map or needs_measured(scheduling) else (),
        )

    def _review(self) -> None:
        if self._guard is not None and self._guard.probing:
            return
        hold = self._parameters.excitation.hold
        if self.samples == round(max(_FIRST_MOVE * beat(self.dt), _FIRST_LEVELS * hold)):
            still = self._motionless(self.dictionary())
            if len(still) == self._rows.widths[1]:
                self._refuse(still)
                return
        if self._verdict is None and self.samples >= self.target:
            self._judged = self.samples
            if self._judge is None:
                self._decide(*self._needs(self.dictionary()))
            else:
                self._verdict = self._judge.submit(self._needs, self.dictionary())
        elif self._verdict is not None and self._verdict.done():
            verdict, self._verdict = self._verdict, None
            self._decide(*verdict.result())

    def _motionless(self, data: Dictionary) -> list[int]:
        watched = self.safety is not None and self.safety.rules.watches("frozen_sensors")
        return motionless(data.u, data.y) if watched else []

    def _refuse(self, still: list[int]) -> None:
        assert self.safety is not None
        names = the(*(self.safety.rules.names.y[i] for i in still))
        self.spoil(
            f"{names} did not move in {self.samples} samples. The likely cause is that the driver "
            "is not active or rejects the commands, that a sensor is frozen, or that "
            "excitation.amplitude is too small.",
            0.0,
        )

    def _needs(self, data: Dictionary) -> tuple[int, str, list[int]]:
        """Return the samples to aim for, why these are not enough, and the motionless outputs."""
        if not self._length and len(data) < (usual := self._usual_length(data)):
            return usual, f"It is short of {usual}.", []
        found, still = assess(data, self._settings), self._motionless(data)
        if len(data) < found.minimum_samples:
            return found.minimum_samples, found.reason, []
        return len(data) + max(10, len(data) // 4), found.reason, still

    def _usual_length(self, data: Dictionary) -> int:
        one_step = {"block": 1, "online.kind": "none", "noise.order": 0, "integrating": ()}
        one_step |= {"scheduling.terms": (), "scheduling.method": "gs"}
        one_step |= {"scheduling.measured": "multiplies"}
        paper = self._settings.changed({"predictor": "hankel", **one_step})
        try:
            minimum = assess(data.for_map(paper.scheduling.map), paper).minimum_samples
        except DpcError:
            minimum = _WITHOUT_MINIMUM
        return max(minimum, _LEAST_FROM_DRIVER if self._parameters.signals.y else 0)

    def _decide(self, wanted: int, reason: str, still: list[int]) -> None:
        self._cap = self._cap or min(5 * max(wanted, self.target), MAX_SAMPLES)
        if still:
            self._refuse(still)
        elif not reason:
            self._end("The collection is complete.")
        elif self._judged >= self._cap:
            self.abort(f"The data are still not enough at max_samples, {self._cap}. {reason}")
        else:
            self.target = min(wanted, self._cap)
