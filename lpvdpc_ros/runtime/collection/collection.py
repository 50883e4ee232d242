"""The collector's logic: excite the plant, record it, and decide when the data are enough."""

import dataclasses
import itertools
from array import array
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.data.rank_condition import assess
from lpvdpc_ros.dpc.data.training import TrainingData
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.scheduling.map import SchedulingMap, reads_measured
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.dpc.sizes import MAX_SAMPLES
from lpvdpc_ros.runtime.collection.exciter import Exciter
from lpvdpc_ros.runtime.config.parameters import CollectorParameters
from lpvdpc_ros.runtime.records import Mode, Numbers, Sample, usable

_FIRST_LOOK = 20  # samples, from which the minimum length is worked out
_LEAST_FROM_DRIVER = 500
_WITHOUT_MINIMUM = 2000  # samples, for settings too large for the paper's condition


class Collection:
    """Answer each sample with `take`, until `done`. Then `problem` is empty or says what failed.

    In `real_time` the data are judged in another thread, while the excitation goes on.
    """

    def __init__(self, parameters: CollectorParameters, real_time: bool) -> None:
        self._parameters = parameters
        self._settings = parameters.settings
        self._judge = ThreadPoolExecutor(1) if real_time else None
        self._verdict: Future[tuple[int, str]] | None = None
        self._judged = 0  # the samples that the pending verdict is about
        self._columns = {name: array("d") for name in "uyp"}
        self._starts: list[int] = []
        self._previous: Sample | None = None  # its row is complete once its input is known
        self._unbroken = False
        self._cap = parameters.max_samples
        self.exciter: Exciter | None = None
        self.dt = parameters.dt
        self.samples = 0
        self.target = parameters.samples or _FIRST_LOOK
        self.done = False
        self.problem = ""
        if signals := parameters.signals.y:
            if not self.dt:
                raise DpcError("data_collector needs dt, the sample time in seconds, with signals.")
            self._begin(len(parameters.signals.u), len(signals), len(parameters.signals.p))

    def take(self, sample: Sample) -> tuple[Mode, Numbers]:
        """Record a sample, and return the command that answers it."""
        sample = self._as_recorded(sample)
        if self.exciter is None:
            self.dt = sample.dt or self.dt
            if not (self.dt > 0 and sample.u and sample.y):
                raise DpcError(
                    "The first Sample must carry dt, y, and a u with one value per input."
                )
            self._begin(len(sample.u), len(sample.y), len(sample.p))
        assert self.exciter is not None
        limiter = self.exciter.limiter
        if (len(sample.y), len(sample.p)) != self._widths[1:]:
            self.abort("A sample has another number of signals than the first.")
        if self.done:
            return Mode.SAFE, limiter.safe()
        if not (usable(sample.y) and usable(sample.p)):
            return Mode.EXCITE, limiter.last or limiter.safe()
        steps = sample.steps_after(self._previous)
        self._record(sample, steps)
        if danger := self.exciter.watch(sample.y, steps):
            self.abort(danger)
        else:
            self._review()
        if self.done:
            return Mode.SAFE, limiter.safe()
        return Mode.EXCITE, self.exciter.command()

    def abort(self, problem: str) -> None:
        """End early. What has been recorded stays."""
        if not self.done:
            self.done, self.problem = True, problem

    def save(self) -> str:
        """Write whatever has been recorded to the dictionary's file, and say what was done."""
        if not self.samples:
            return "Nothing was recorded."
        path = Path(self._parameters.dictionary).expanduser()
        data = self.dictionary()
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
        signals = self._parameters.signals
        make = partial(
            Dictionary,
            u=u,
            y=y,
            dt=self.dt,
            starts=self._starts,
            map=self._settings.scheduling.map,
            u_names=signals.u,
            y_names=signals.y,
        )
        # The values of a map over u depend on the delay, which may be set only later.
        if not p.size and "u" not in self._map.uses:
            with suppress(DpcError):  # Where the map has no value, the recording is still worth it.
                p = TrainingData(make(), Settings()).p
        return make(p=p if p.size else None)

    def _begin(self, *widths: int) -> None:
        self._widths = widths
        self._map = SchedulingMap(self._settings.scheduling.map, *widths)
        self.exciter = Exciter(self._parameters, widths[0], widths[1], self.dt)

    def _as_recorded(self, sample: Sample) -> Sample:
        """Take the state for the ss scheme, and leave out a p that the map computes."""
        expressions = self._settings.scheduling.map
        return dataclasses.replace(
            sample,
            y=sample.x if self._settings.scheme == "ss" and sample.x else sample.y,
            p=sample.p if not expressions or reads_measured(expressions) else (),
        )

    def _record(self, sample: Sample, steps: int) -> None:
        assert self.exciter is not None
        previous, self._previous = self._previous, sample
        applied = sample.u or self.exciter.limiter.last or ()
        if previous is None or steps != 1 or len(applied) != self._widths[0] or not usable(applied):
            self._unbroken = False
            return
        if not self._unbroken:
            self._starts.append(self.samples)
            self._unbroken = True
        for name, values in zip("uyp", (applied, previous.y, previous.p)):
            self._columns[name].extend(values)
        self.samples += 1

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
        if not self._parameters.samples and len(data) < (usual := self._usual_length(data)):
            return usual, f"It is short of {usual}."
        found = assess(data, self._settings)
        if len(data) < found.minimum_samples:
            return found.minimum_samples, found.reason
        return len(data) + max(10, len(data) // 4), found.reason

    def _usual_length(self, data: Dictionary) -> int:
        paper = self._settings.changed({"predictor": "hankel", "block": 1, "online.kind": "none"})
        try:
            minimum = assess(data, paper).minimum_samples
        except DpcError:
            minimum = _WITHOUT_MINIMUM
        return max(minimum, _LEAST_FROM_DRIVER if self._parameters.signals.y else 0)

    def _decide(self, wanted: int, reason: str) -> None:
        self._cap = self._cap or min(5 * max(wanted, self.target), MAX_SAMPLES)
        if not reason:
            self.done = True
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
