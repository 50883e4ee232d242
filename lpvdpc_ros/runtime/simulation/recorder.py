"""Write a simulation's control phase to disk as it goes: run.csv, the bag and summary.json."""

import csv
import json
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from lpvdpc_ros.files.writing import write_text, writing
from lpvdpc_ros.recordings.bags.writer import BagWriter
from lpvdpc_ros.runtime.config import config_folder
from lpvdpc_ros.runtime.records import SECOND, Sample, Tick

_TOPICS = ("Sample", "Command", "Status", "Prediction")


class Recorder:
    """Give it each sample with the controller's answer, inside a `with`.

    Set `problem` before leaving: to nothing if the run is complete, or else to what ended it.
    """

    def __init__(self, folder: Path, dt: float) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder
        self._dt = dt
        self._bag = BagWriter(folder / "bag")
        for name in _TOPICS:
            text = (config_folder().parent / "msg" / f"{name}.msg").read_text(encoding="utf-8")
            self._bag.define(f"lpvdpc_ros/msg/{name}", text)
            self._bag.add_topic(f"/{name.lower()}", f"lpvdpc_ros/msg/{name}")
        self._file = (folder / "run.csv").open("w", newline="", encoding="utf-8")
        self._table = csv.writer(self._file, lineterminator="\n")
        self._widths: dict[str, int] = {}
        self._statuses: Counter[str] = Counter()
        self._served = 0
        self._newest: Tick | None = None
        self.problem = "The run was interrupted."

    def __enter__(self) -> "Recorder":
        return self

    def add(self, sample: Sample, tick: Tick | None, applied: Iterable[float] | None) -> None:
        """Record a sample. `applied` is the input that followed, if this was a control tick."""
        self._bag.write_fields("/sample", sample.stamp, _sample_fields(sample))
        if tick is not None:
            self._add_answer(tick)
            self._newest = tick
        if applied is None or self._newest is None:
            return
        seen = self._newest.sample
        width = len(seen.y)
        groups = {
            "u": list(applied),
            "p": list(tick.p if tick else ()),
            "y": list(seen.y if tick else sample.y if len(sample.y) == width else sample.x),
            "r": list(seen.reference[:width]),
        }
        if not self._widths:
            self._widths = {name: len(values) for name, values in groups.items()}
            names = [f"{name}{i}" for name, count in self._widths.items() for i in range(count)]
            self._write_row(["t", *names, "status", "step_time"])
        status = tick.status if tick else "missed"
        row = [round(self._statuses.total() * self._dt, 9)]
        for name, count in self._widths.items():
            row += (groups[name] + [math.nan] * count)[:count]
        self._write_row([*row, status, tick.step_time if tick else math.nan])
        self._statuses[status] += 1
        self._served += bool(tick and tick.served)

    def __exit__(self, *_: object) -> None:
        with self._bag, writing(self._file.name):
            self._file.close()
        summary = {
            "completed": not self.problem,
            "problem": self.problem,
            "ticks": self._statuses.total(),
            "dt": self._dt,
            "statuses": dict(self._statuses),
            "ticks_served": self._served,
        }
        write_text(self._folder / "summary.json", json.dumps(summary, indent=2) + "\n")

    def _write_row(self, cells: list[Any]) -> None:
        with writing(self._file.name):
            self._table.writerow(cells)

    def _add_answer(self, tick: Tick) -> None:
        stamp, index = tick.sample.stamp, tick.sample.index
        header = {"header": _header(stamp)}
        command = {**header, "index": index, "mode": int(tick.mode), "u": tick.u}
        self._bag.write_fields("/command", stamp, command)
        status = {**header, "sample": _sample_fields(tick.sample)}
        status |= {name: getattr(tick, name) for name in Tick.REPORTED}
        self._bag.write_fields("/status", stamp, status)
        if (plan := tick.plan) is not None:
            arrays = {name: np.ravel(getattr(plan, name)) for name in "uyp"}
            sizes = {"dt": self._dt, "horizon": len(plan.u)}
            self._bag.write_fields("/prediction", stamp, {**header, **sizes, **arrays})


def _header(stamp: int) -> dict[str, Any]:
    return {"stamp": {"sec": stamp // SECOND, "nanosec": stamp % SECOND}, "frame_id": ""}


def _sample_fields(sample: Sample) -> dict[str, Any]:
    fields = asdict(sample)
    return {"header": _header(fields.pop("stamp")), **fields}
