"""Take only the rows of a table that --where asks for."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings import names
from lpvdpc_ros.recordings.tables.layout import Layout

_SHOWN = 12

Key = Callable[[str], str | float]  # what a cell is compared by


class Selection:
    """Conditions on a row's cells. Several values for one column are alternatives."""

    def __init__(self, layout: Layout, where: Sequence[tuple[str, str]]) -> None:
        self._names = [name or str(i) for i, name in enumerate(layout.names)]
        self.wanted: dict[int, list[str]] = {}
        for column, value in where:
            if names.has(column, layout.names):
                self.wanted.setdefault(names.find(column, layout.names), []).append(value)
        self._conditions = []
        for i, values in self.wanted.items():
            key = key_for(row[i] for row in layout.head if i < len(row))
            self._conditions.append((i, key, set(map(key, values))))
        self._rejected: dict[str, None] = {}

    def rejects(self, row: Sequence[str]) -> bool:
        """Tell whether a row has another value than is asked for."""
        for i, key, accepted in self._conditions:
            if i < len(row) and key(row[i]) not in accepted:
                if len(self._rejected) < _SHOWN:
                    self._rejected[f"{self._names[i]}={row[i]}"] = None
                return True
        return False

    def explain_emptiness(self) -> None:
        """Refuse a selection that left no row."""
        if self._rejected:
            asked = " and ".join(f"{self._names[i]}={v[0]}" for i, v in self.wanted.items())
            raise DpcError(f"No row has {asked}. There are rows with {', '.join(self._rejected)}.")


def key_for(cells: Iterable[str]) -> Key:
    """Return how to compare a column's cells: `Lift.` is lift, unless it keeps A and a apart."""
    usual = {_strict(cell) for cell, count in Counter(cells).items() if count > 2}
    return _loose if len({_loose(str(each)) for each in usual}) == len(usual) else _strict


@lru_cache(maxsize=1024)
def _strict(cell: str) -> str | float:
    """1 is 1.0, and 'lift' is lift."""
    cell = cell.strip("'\" ")
    try:
        number = float(cell)
    except ValueError:
        return cell
    return number if math.isfinite(number) else cell


@lru_cache(maxsize=1024)
def _loose(cell: str) -> str | float:
    key = _strict(cell)
    return names.fold(key).rstrip(".") if isinstance(key, str) else key
