"""The collector's logic: excite the plant, record it, and decide when the data are enough."""

import dataclasses
import itertools
import math
from array import array
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.data.rank_condition import assess
from lpvdpc_ros.dpc.data.training import TrainingData
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.scheduling.map import SchedulingMap, needs_measured, reads_measured
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.dpc.sizes import MAX_SAMPLES
from lpvdpc_ros.runtime.collection.exciter import Exciter
from lpvdpc_ros.runtime.collection.explorer import Explorer
from lpvdpc_ros.runtime.config.parameters import CollectorParameters
from lpvdpc_ros.runtime.records import Mode, Numbers, Sample, usable
from lpvdpc_ros.runtime.safety.machine import SafetyMachine
from lpvdpc_ros.runtime.safety.rules import SafetyRules

_FIRST_LOOK = 20  # samples, from which the minimum length is worked out
_LEAST_FROM_DRIVER = 500
_MAX_UNRECORDED = 50  # samples in a row, after which exciting the plant is of no use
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
        self._sim_clock = sim_clock
        self._judge = ThreadPoolExecutor(1) if real_time else None
        self._verdict: Future[tuple[int, str]] | None = None
        self._judged = 0  # the samples that the pending verdict is about
        self._columns = {name: array("d") for name in "uyp"}
        self._starts: list[int] = []
        self._previous: Sample | None = None  # its row is complete once its input is known
        self._unbroken = False
        self._unrecorded = 0  # samples in a row
        self._cap = parameters.max_samples
        self._started = self._exciting = self._spoiled = False
        self._exciter: Exciter | Explorer
        self._length = parameters.samples  # or 0, until the settings tell it
        self.safety: SafetyMachine | None = None
        self.handed_over: Numbers = ()  # the last command of a node that gave way to this one
        self.dt = parameters.dt
        self.samples = 0
        self.target = parameters.samples or _FIRST_LOOK
        self.done = False
        self.problem = ""
        if signals := parameters.signals.y:
            if not self.dt:
                raise DpcError("data_collector needs dt, the sample time in seconds, with signals.")
            self._prepare(len(parameters.signals.u), len(signals), len(parameters.signals.p))

    def take(self, sample: Sample, now: float = 0.0) -> tuple[Mode, Numbers]:
        """Record a sample, and return the command that answers it."""
        sample = self._as_recorded(sample)
        safety = self.safety or self._prepare_for(sample)
        if not (self._started or self.done):
            self._started = True
            safety.start(self.handed_over)
        if (len(sample.y), len(sample.p)) != self._widths[1:]:
            self.abort("A sample has another number of signals than the first.")
        safety.measure(sample, now)
        if safety.active:
            self._examine(sample, safety)
        if not safety.active:
            u = safety.answer()
        elif not usable(sample.y):
            u = safety.repeat()
        elif self._exciting:
            u = safety.answer(self._exciter.command(sample.y, safety.speed))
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
            self.samples -= math.ceil(min(seconds / self.dt, self.samples))
            self._starts = [start for start in self._starts if start < self.samples]
            for name, width in zip("uyp", self._widths):
                del self._columns[name][self.samples * width :]

    def save(self) -> str:
        """Write whatever has been recorded, and say what was done.

        A complete recording takes the dictionary's name. One that ended early does so only if no
        file has it.
        """
        if not self.samples:
            return "Nothing was recorded."
        data = self.dictionary()
        if isinstance(self._exciter, Explorer):
            return f"{self._write(data)} {self._exciter.coverage(data.y, not self.problem)}"
        return self._write(data)

    def _write(self, data: Dictionary) -> str:
        path = Path(self._parameters.dictionary).expanduser()
        if self._spoiled or (self.problem and path.exists()):
            aborted = path.with_name(f"{path.stem}.aborted{path.suffix}")
            set_aside(aborted)
            data.save(aborted)
            untouched = f" {path.name} stays as it was." if path.exists() else ""
            return f"Saved {self.samples} samples to {aborted}.{untouched}"
        kept = set_aside(path)
        data.save(path)
        earlier = f" The earlier file is now {kept.name}." if kept else ""
        return f"Saved {self.samples} samples to {path}.{earlier}"

    def dictionary(self) -> Dictionary:
        """Return the samples so far."""
        u, y, p = (
            np.array(self._columns[name]).reshape(self.samples, width)
            for name, width in zip("uyp", self._widths)
        )
        signals, expressions = self._parameters.signals, self._settings.scheduling.map
        make = partial(
            Dictionary,
            u=u,
            y=y,
            dt=self.dt,
            starts=self._starts,
            # Beside a map that does not read it, a measured p would pass for that map's values.
            map=expressions if not p.size or reads_measured(expressions) else (),
            u_names=signals.u,
            y_names=signals.y,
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
        self._widths = (n_u, n_y, n_p)
        self._map = SchedulingMap(self._settings.scheduling.map, *self._widths)
        rules = SafetyRules(self._parameters, n_u, n_y, self.dt)
        if self._parameters.excitation.kind == "explore":
            self._exciter = Explorer(self._parameters, rules)
            self.target = self._length = self._length or self._exciter.samples
        else:
            self._exciter = Exciter(self._parameters, rules)
        self.safety = SafetyMachine(rules, self._judge is None, self._sim_clock)
        return self.safety

    def _end(self, reason: str) -> None:
        self.done = True
        if self.safety is not None:
            self.safety.stop(reason)

    def _examine(self, sample: Sample, safety: SafetyMachine) -> None:
        """Record a sample if it can be, and end the collection if it is time to."""
        complete = usable(sample.y) and usable(sample.p)
        if complete and not self._exciting:
            self._exciting = True
            self._exciter.begin(sample.y, safety.rest_command())
        lacking = self._record(sample, safety.last) if complete else "y or p is not finite"
        self._unrecorded = self._unrecorded + 1 if lacking and self._exciting else 0
        watched = self._exciting and usable(sample.y)
        if watched and (danger := self._exciter.danger(sample.y, safety.speed)):
            self.abort(danger)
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

    def _record(self, sample: Sample, sent: Numbers) -> str:
        """Complete the previous sample's row. Return why that cannot be done, or nothing."""
        previous, self._previous = self._previous, sample
        applied = sample.u or sent
        if previous is None or sample.steps_after(previous) != 1:
            self._unbroken = False
            return "each must follow the one before, with the next index and no earlier stamp"
        if len(applied) != self._widths[0] or not usable(applied):
            self._unbroken = False
            return "u must have one finite value per input"
        if not self._unbroken:
            self._starts.append(self.samples)
            self._unbroken = True
        for name, values in zip("uyp", (applied, previous.y, previous.p)):
            self._columns[name].extend(values)
        self.samples += 1
        return ""

    def _review(self) -> None:
        if self._verdict is None and self.samples >= self.target:
            self._judged = self.samples
            if self._judge is None:
                self._decide(*self._needs(self.dictionary()))
            else:
                self._verdict = self._judge.submit(self._needs, self.dictionary())
        elif self._verdict is not None and self._verdict.done():
            verdict, self._verdict = self._verdict, None
            self._decide(*verdict.result())

    def _needs(self, data: Dictionary) -> tuple[int, str]:
        """Return the samples to aim for, and why these are not enough if they are not."""
        if not self._length and len(data) < (usual := self._usual_length(data)):
            return usual, f"It is short of {usual}."
        found = assess(data, self._settings)
        if len(data) < found.minimum_samples:
            return found.minimum_samples, found.reason
        return len(data) + max(10, len(data) // 4), found.reason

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

    def _decide(self, wanted: int, reason: str) -> None:
        self._cap = self._cap or min(5 * max(wanted, self.target), MAX_SAMPLES)
        if not reason:
            self._end("The collection is complete.")
        elif self._judged >= self._cap:
            self.abort(f"The data are still not enough at max_samples, {self._cap}. {reason}")
        else:
            self.target = min(wanted, self._cap)


def set_aside(path: Path) -> Path | None:
    """Rename a file that is about to be written again, and return its new name."""
    if not path.is_file():
        return None
    names = (path.with_name(f"{path.stem}.{n}{path.suffix}") for n in itertools.count(1))
    return path.rename(next(name for name in names if not name.exists()))
