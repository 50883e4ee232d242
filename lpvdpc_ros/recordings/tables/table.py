"""The columns of a table, as channels."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from functools import cache

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.sizes import MAX_SAMPLES, MAX_VALUES
from lpvdpc_ros.recordings import names
from lpvdpc_ros.recordings.channels import Channel, Clock, Kind, Place
from lpvdpc_ros.recordings.grid.time_columns import Columns, TimeColumn, find_times
from lpvdpc_ros.recordings.request import Request, Wanted, Warn
from lpvdpc_ros.recordings.tables import cells, dates, joints
from lpvdpc_ros.recordings.tables.body import Body
from lpvdpc_ros.recordings.tables.layout import find_layout, is_comment
from lpvdpc_ros.recordings.tables.selection import Selection
from lpvdpc_ros.recordings.tables.text import Text

Address = tuple[int, int | None]  # a column, and the entry of it where its cells are lists


class Table:
    """A `Source` whose signals are columns. The `wanted` names help to find its header."""

    def __init__(self, text: Text, wanted: Sequence[str], request: Request, warn: Warn) -> None:
        self._text, self._request, self._warn = text, request, warn
        self._layout = find_layout(text, wanted, request.decimal)
        self._names = self._layout.names
        self._selection = Selection(self._layout, request.where)
        head = [row for row in self._layout.head if not is_comment(row)]
        self._head = [row for row in head if not self._selection.rejects(row)] or head
        self._labels = [
            i
            for i, name in enumerate(self._names)
            if i not in self._selection.wanted and joints.may_label(name, self._first_cells(i))
        ]

    @property
    def width(self) -> int:
        return len(self._names)

    def has(self, text: str) -> bool:
        name, entry = names.split_entry(text, self._names)
        if entry is None:
            return names.has(name, self._names)
        return any(self._count_entries(i) for i in names.matches(name, self._names))

    def read(self, signals: Sequence[Wanted]) -> list[Channel]:
        addresses = [self._find(signal.text) for signal in signals]
        columns = [i for i, _ in addresses]
        times = find_times(columns, self._columns(columns), self._request)
        body = self._read_body(columns, [], times)
        clocks = {time: self._clock(body, time) for time in set(times)}
        channels = [
            self._channel(body, signal.role, signal.name, address, clocks[time])
            for signal, address, time in zip(signals, addresses, times, strict=True)
        ]
        self._check_unmixed(body, addresses, channels)
        return channels

    def read_all(self) -> Iterator[Channel]:
        columns = range(len(self._names))
        times = find_times(columns, self._columns([]), self._request)
        sure = [time for time in set(times) if time and time.kind.is_time]
        hidden = {i for time in sure for i in time.columns if self._names[i] != "T"}
        signals = [i for i in columns if i not in hidden]
        per_pass = max(1, MAX_VALUES // max(1, self._text.count_lines(MAX_SAMPLES)))
        for first in range(0, len(signals), per_pass):
            some = signals[first : first + per_pass]
            body = self._read_body([], some, times)
            clocks = {time: self._clock(body, time) for time in set(times)}
            for i in some:
                yield from self._listed(body, i, clocks[times[i]])

    def _find(self, text: str) -> Address:
        name, entry = names.split_entry(text, self._names)
        if entry is not None and self.has(text):
            return names.find(name, self._names), entry
        i = names.find(text, self._names)
        if self._count_entries(i) > 1:
            raise DpcError(f"{self._label(i)} holds lists. Choose an entry, like '{text}[0]'.")
        return i, 0 if self._count_entries(i) else None

    def _columns(self, taken: Collection[int]) -> Columns:
        units = ["s" if self._holds_dates(i) else unit for i, unit in enumerate(self._layout.units)]
        return Columns(self._names, units, cache(self._first_values), taken, self._text.step)

    def _read_body(
        self, needed: Sequence[int], others: Sequence[int], times: Sequence[TimeColumn | None]
    ) -> Body:
        """Read the columns of the signals, of their times and of the labels of the rows."""
        found = [time for time in times if time is not None]
        named = {i for time in found if time.kind is Kind.TIME for i in time.columns}
        guessed = {i for time in found for i in time.columns}
        limit = min(MAX_SAMPLES, MAX_VALUES // max(1, len({*needed, *named})))
        if self._text.count_lines(limit + self._layout.skip) > limit + self._layout.skip:
            raise DpcError(
                f"The table has over {limit:,} lines, the limit for this many columns. "
                "Import a part of it."
            )
        for note in filter(None, [self._text.note, *self._layout.notes]):
            self._warn(note)
        kept = [*others, *guessed, *self._labels]
        body = Body(self._layout, {*needed, *named}, kept, self._warn)
        body.read(self._text, self._selection, timed=bool(found))
        return body

    def _channel(self, body: Body, role: str, name: str, address: Address, clock: Clock) -> Channel:
        i, entry = address
        label, blocks = self._label(i), body.blocks[i]
        if entry is not None:
            label += f"[{entry}]"
            blocks = ["\n".join(_entry(cell, entry) for cell in b.split("\n")) for b in blocks]
        values = self._numbers(blocks, self._place(body, label))
        return Channel(role, name, label, values, clock, self._layout.units[i])

    def _listed(self, body: Body, i: int, clock: Clock) -> list[Channel]:
        """Return a column's channels, under the names that find them. Text has none."""
        name = self._names[i] if names.matches(self._names[i], self._names) == [i] else str(i)
        entries = {f"{name}[{k}]": (i, k) for k in range(self._count_entries(i))}
        addresses: dict[str, Address] = {**entries} or {name: (i, None)}
        try:
            channels = [self._channel(body, "y", *each, clock) for each in addresses.items()]
        except DpcError as error:
            if i in self._layout.numeric and not self._holds_dates(i):
                self._warn(str(error))
            return []
        try:
            self._check_unmixed(body, list(addresses.values()), channels)
        except DpcError as error:
            self._warn(str(error))
        return channels

    def _check_unmixed(
        self, body: Body, addresses: Sequence[Address], channels: Sequence[Channel]
    ) -> None:
        columns = [i for i, _ in addresses]
        signals = [(self._names[i], channel) for i, channel in zip(columns, channels, strict=True)]
        for i in self._labels:
            if i not in columns:
                joints.check_unmixed(self._names[i] or str(i), body.blocks[i], signals)

    def _clock(self, body: Body, time: TimeColumn | None) -> Clock:
        """Return the best that the table has: a time column, or else what else tells of time."""
        lines = np.asarray(body.lines) - self._text.added

        def place(row: int) -> str:
            return f"line {lines[row]}"

        sure = time is not None and time.kind.is_time
        if not sure and not self._request.timeless:
            if self._text.stamps is not None:
                rows = set(lines.tolist())
                stamps = (stamp for n, stamp in enumerate(self._text.stamps(), 1) if n in rows)
                ticks, _ = dates.to_seconds(stamps, place)
                return Clock(place, "the monitor's stamps", ticks, Kind.ARRIVAL, "s")
            if self._text.step is not None and not self._selection.wanted:
                ticks = np.arange(len(lines)) * self._text.step
                return Clock(place, "the header's interval", ticks, Kind.LIKELY, "s")
        if time is not None:
            try:
                ticks, zero = self._ticks(body, time)
                return Clock(place, self._label(time.index), ticks, time.kind, time.unit, zero)
            except DpcError:
                if sure:
                    raise
        if self._selection.wanted:
            return Clock(place, "the line numbers", lines.astype(float), Kind.COUNT)
        return Clock(place)

    def _ticks(self, body: Body, time: TimeColumn) -> tuple[Array, float]:
        if self._holds_dates(time.index):
            place = self._place(body, self._label(time.index))
            return _seconds(body.blocks[time.index], place)
        return time.ticks(
            lambda i: self._numbers(body.blocks[i], self._place(body, self._label(i)))
        )

    def _numbers(self, blocks: Sequence[str], place: Place) -> Array:
        return cells.to_numbers(blocks, place, self._request.decimal, self._layout.marks)

    def _place(self, body: Body, label: str) -> Place:
        return lambda row: f"Line {body.lines[row] - self._text.added}, {label}"

    def _label(self, i: int) -> str:
        return f"column {i}" + (f" {self._names[i]!r}" if self._names[i] else "")

    def _first_cells(self, i: int) -> list[str]:
        return [row[i] for row in self._head if i < len(row) and row[i]]

    def _first_values(self, i: int) -> Array:
        blocks = ["\n".join(filter(cells.is_value, self._first_cells(i)))]
        try:
            values = (
                _seconds(blocks, str)[0] if self._holds_dates(i) else self._numbers(blocks, str)
            )
        except DpcError:
            return np.empty(0)
        return values[np.isfinite(values)]

    def _holds_dates(self, i: int) -> bool:
        return any(map(dates.is_clock, self._first_cells(i)[:50]))

    def _count_entries(self, i: int) -> int:
        return max((len(cells.entries(cell)) for cell in self._first_cells(i)[:50]), default=0)


def _seconds(blocks: Sequence[str], place: Place) -> tuple[Array, float]:
    texts = ("" if cells.is_missing(cell) else cell for cell in cells.cells_of(blocks))
    return dates.to_seconds(texts, place)


def _entry(cell: str, entry: int) -> str:
    """A cell that is no list stays as it is, for its number or its refusal."""
    entries = cells.entries(cell) or ([] if cell in ("()", "[]") else [cell])
    return entries[entry] if entry < len(entries) else ""
