"""The arrays of a MAT, HDF5 or NPZ file, as channels."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.sizes import MAX_SAMPLES
from lpvdpc_ros.recordings import names
from lpvdpc_ros.recordings.arrays.loading import load
from lpvdpc_ros.recordings.channels import Channel, Clock, Kind
from lpvdpc_ros.recordings.grid.time_columns import Columns, find_times, has_usual_name
from lpvdpc_ros.recordings.grid.timing import is_steady, rises
from lpvdpc_ros.recordings.request import Request, Wanted, Warn

_SAMPLE_TIMES = ("dt", "ts", "sample_time", "tinterval")
_FIRST_VALUES = 400
_MAX_LISTED = 200


@dataclass(frozen=True)
class _Vector:
    """An array, or one channel of a matrix."""

    array: str
    channel: int | None = None

    def __str__(self) -> str:
        return self.array if self.channel is None else f"{self.array}[{self.channel}]"


class ArrayFile:
    """A `Source` whose signals are arrays, `matrix[i]` and `struct.field`."""

    def __init__(self, path: Path, request: Request, warn: Warn) -> None:
        self._stored, self._objects = load(path)
        self._request, self._warn = request, warn
        self._names = [name for name, value in self._stored.items() if value.size > 1]
        self._clocks: dict[object, Clock] = {}
        if not self._names:
            cure = self._about_objects() or " Save the samples as plain arrays."
            raise DpcError(f"The file holds no arrays of numbers.{cure}")

    def has(self, text: str) -> bool:
        return names.has(self._split(text)[0], self._names)

    def read(self, signals: Sequence[Wanted]) -> list[Channel]:
        found = [self._find(signal.text) for signal in signals]
        taken = {vector for vectors in found for vector in vectors}
        channels = []
        for signal, vectors in zip(signals, found, strict=True):
            for i, vector in enumerate(vectors):
                name = signal.name if len(vectors) == 1 else f"{signal.name}[{i}]"
                channels.append(
                    self._channel(signal.role, name, vector, self._clock(vector, taken))
                )
        return channels

    def read_all(self) -> Iterator[Channel]:
        tables = list(filter(self._is_real_table, self._names))
        vectors = [vector for name in tables for vector in self._vectors(name)]
        if len(vectors) > _MAX_LISTED:
            self._warn(f"Only the first {_MAX_LISTED} of {len(vectors):,} signals are listed.")
        for vector in vectors[:_MAX_LISTED]:
            try:
                clock = self._clock(vector, ())
            except DpcError:
                clock = Clock(_place)
            is_time = clock.label == _label(vector) and clock.kind.is_time
            if not ((is_time or has_usual_name(_last_name(vector))) and rises(self._start(vector))):
                yield self._channel("y", str(vector), vector, clock)

    def _split(self, text: str) -> tuple[str, int | None]:
        """Return the array's name and the channel. A lone structure may be called NAME[0] too."""
        for spelling in (text, text.replace("[0].", ".")):
            name, channel = names.split_entry(spelling, self._names)
            if names.has(name, self._names):
                return name, channel
        return text, None

    def _find(self, text: str) -> list[_Vector]:
        name, channel = self._split(text)
        try:
            vectors = self._vectors(self._names[names.find(name, self._names)])
        except DpcError as error:
            raise DpcError(f"{error}{self._about_objects()}") from None
        if channel is not None and channel >= len(vectors):
            raise DpcError(f"{name} has {len(vectors)} channel(s), numbered from 0: no {text}.")
        return vectors if channel is None else [vectors[channel]]

    def _about_objects(self) -> str:
        if not self._objects:
            return ""
        return (
            f" Only MATLAB can read the objects in the file: {', '.join(self._objects[:10])}. "
            "Save their arrays, or log in Simulink's format `Structure With Time`."
        )

    def _is_real_table(self, name: str) -> bool:
        return self._stored[name].dtype.kind != "c" and np.squeeze(self._stored[name]).ndim <= 2

    def _vectors(self, name: str) -> list[_Vector]:
        table = np.squeeze(self._stored[name])
        if not self._is_real_table(name):
            found = "is complex" if table.ndim <= 2 else f"has shape {self._stored[name].shape}"
            raise DpcError(f"{name} {found}. A signal is a real vector, or a matrix of channels.")
        if max(table.shape) > MAX_SAMPLES:
            raise DpcError(f"{name} has over {MAX_SAMPLES:,} samples, the limit. Import a part.")
        if table.ndim == 1:
            return [_Vector(name)]
        return [_Vector(name, i) for i in range(min(table.shape))]

    def _view(self, vector: _Vector) -> Array:
        """A matrix's longer side counts the samples."""
        table = np.squeeze(self._stored[vector.array])
        if vector.channel is None:
            return table
        return table[:, vector.channel] if len(table) >= table.shape[1] else table[vector.channel]

    def _start(self, vector: _Vector) -> Array:
        values = self._view(vector)[:_FIRST_VALUES]
        return values[np.isfinite(values)].astype(float)

    def _channel(self, role: str, name: str, vector: _Vector, clock: Clock) -> Channel:
        unit = names.split_unit(vector.array)[1]
        values = np.asarray(self._view(vector), dtype=float)
        marked = "format_version" in self._stored and np.any(self._stored.get("rehearsal", False))
        return Channel(role, name, _label(vector), values, clock, unit, rehearsal=bool(marked))

    def _clock(self, signal: _Vector, taken: Collection[_Vector]) -> Clock:
        """Return a signal's clock. Signals with the same times and length get the same one."""
        count = len(self._view(signal))
        step_name = self._sample_time(signal.array)
        step = float(self._stored[step_name].real.item()) if step_name else None
        clock = Clock(_place, step=step, step_name=step_name)
        if "format_version" in self._stored and len(self._stored.get("starts", ())) > 1 and step:
            rows = np.arange(count)  # one of our dictionaries: keep its gaps
            ticks = step * (rows + np.searchsorted(self._stored["starts"], rows, "right"))
            clock = Clock(_place, "starts", ticks, Kind.TIME, "s")
        else:
            clock = self._with_time(clock, signal, taken)
        return self._clocks.setdefault((clock.label, clock.step, count), clock)

    def _with_time(self, clock: Clock, signal: _Vector, taken: Collection[_Vector]) -> Clock:
        request = self._request
        if request.timeless:
            return clock
        if request.time is None:
            beside = self._beside(signal, taken)
            labels = [self._column_name(each) for each in beside]
        else:
            beside = [*self._find(request.time), signal]
            if len(beside) != 2:
                raise DpcError("The time must be one vector. Name it with --time, or none.")
            self._check_lengths(signal, beside[0])
            labels = [_last_name(beside[0]), ""]
            request = replace(request, time=labels[0])
        columns = Columns(
            names=labels,
            units=[names.split_unit(label)[1] for label in labels],
            first_values=lambda i: self._start(beside[i]),
            taken=[i for i, each in enumerate(beside) if each in taken],
            step=clock.step,
        )
        [time] = find_times([beside.index(signal)], columns, request)
        if time is None or not time.kind.is_time:
            self._check_no_other_time(signal, taken)
        if time is None:
            return clock
        ticks, zero = time.ticks(lambda i: np.asarray(self._view(beside[i]), dtype=float))
        label = _label(beside[time.index])
        return replace(clock, label=label, ticks=ticks, kind=time.kind, unit=time.unit, zero=zero)

    def _beside(self, signal: _Vector, taken: Collection[_Vector]) -> list[_Vector]:
        """Return the signal's matrix and the vectors of its length, with only the nearest times."""
        count = len(self._view(signal))
        own = self._vectors(signal.array)
        others = [
            _Vector(name)
            for name in self._names
            if self._stored[name].size == max(self._stored[name].shape) == count
            if name != signal.array and self._is_real_table(name) and _in_reach(name, signal.array)
        ]
        times = [each for each in others if has_usual_name(_last_name(each)) and each not in taken]
        nearest = max((_shared_depth(each.array, signal.array) for each in times), default=0)
        kept: list[_Vector] = []
        for each in times:
            is_copy = any(np.array_equal(self._view(each), self._view(other)) for other in kept)
            if _shared_depth(each.array, signal.array) == nearest and not is_copy:
                kept.append(each)
        if len(kept) > 1 and len(set(map(_last_name, kept))) < len(kept):
            listed = ", ".join(map(str, kept))
            raise DpcError(f"The time of {signal} could be any of {listed}. Choose with --time.")
        rest = [each for each in others if each not in times]
        rest.sort(key=lambda each: -_shared_depth(each.array, signal.array))
        return own + kept + rest

    def _column_name(self, vector: _Vector) -> str:
        """Simulink's To File block writes the time in the first row, above the signals."""
        if vector.channel == 0:
            rows, columns = np.squeeze(self._stored[vector.array]).shape
            if rows < columns and is_steady(self._start(vector), 0.01):
                return "time row"
        return _last_name(vector)

    def _check_no_other_time(self, signal: _Vector, taken: Collection[_Vector]) -> None:
        """A time that does not fit the signal shows that one of them was cut."""
        for name in self._names:
            time = _Vector(name)
            if (
                has_usual_name(_last_name(time))
                and time not in taken
                and _around(name, signal.array)
            ):
                self._check_lengths(signal, time)

    def _check_lengths(self, signal: _Vector, time: _Vector) -> None:
        count, times = len(self._view(signal)), self._view(time).size
        if count != times:
            raise DpcError(
                f"The arrays differ in length: {_label(signal)} has {count}, {_label(time)} has "
                f"{times}. Cut them to the same samples."
            )

    def _sample_time(self, signal: str) -> str:
        """Return the name of the nearest number that is called like a sample time, or ""."""
        found = [
            name
            for name, value in self._stored.items()
            if value.size == 1 and name.rpartition(".")[2].casefold() in _SAMPLE_TIMES
            if 0 < value.real.item() < math.inf and _in_reach(name, signal)
        ]
        return max(found, key=lambda name: _shared_depth(name, signal), default="")


def _place(row: int) -> str:
    return f"sample {row}"


def _label(vector: _Vector) -> str:
    return f"array {str(vector)!r}"


def _last_name(vector: _Vector) -> str:
    return re.sub(r".*\.", "", str(vector))


def _shared_depth(name: str, other: str) -> int:
    """Count the structures that hold both arrays."""
    return len(os.path.commonprefix([name.split(".")[:-1], other.split(".")[:-1]]))


def _around(name: str, signal: str) -> bool:
    """Tell whether an array stands beside a signal, or beside a structure that holds it."""
    return _shared_depth(name, signal) == name.count(".")


def _in_reach(name: str, signal: str) -> bool:
    """What stands in one element of a structure array says nothing about the others."""
    return "[" not in name or _around(name, signal)
