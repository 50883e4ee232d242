"""Tables with a row per joint: take the rows of one, and refuse to mix several into a signal."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings import names
from lpvdpc_ros.recordings.tables import cells
from lpvdpc_ros.recordings.tables.layout import Layout

_MAX_LABELS = 64
_SHOWN = 12
_IDS = {"id", "idx", "index", "no", "nr", "num", "number", "instance"}
_THINGS = {
    *("joint", "name", "frame", "axis", "motor", "actuator", "servo", "wheel", "link", "leg"),
    *("channel", "sensor", "device", "node", "robot", "topic", "signal", "source", "tag"),
}


class Selection:
    """The rows that --where asks for. Several values for one column are alternatives."""

    def __init__(self, layout: Layout, where: Sequence[tuple[str, str]]) -> None:
        self._names = layout.names
        self._wanted: dict[int, list[str]] = {}
        for column, value in where:
            if names.has(column, layout.names):
                self._wanted.setdefault(names.find(column, layout.names), []).append(value)
        self._keys = {i: set(map(_key, values)) for i, values in self._wanted.items()}
        self._rejected: dict[str, None] = {}
        self.head = [row for row in layout.head if not self.rejects(row)] or layout.head
        self.labels = [
            i for i in range(len(layout.names)) if i not in self._wanted and self._may_label(i)
        ]  # the columns that may say what each row is about

    @property
    def is_partial(self) -> bool:
        """Whether some rows may be left out."""
        return bool(self._wanted)

    def rejects(self, row: Sequence[str]) -> bool:
        """Tell whether a row has another value than is asked for."""
        for i, keys in self._keys.items():
            if i < len(row) and _key(row[i]) not in keys:
                if len(self._rejected) < _SHOWN:
                    self._rejected[f"{self._name(i)}={row[i]}"] = None
                return True
        return False

    def explain_emptiness(self) -> None:
        """Refuse a selection that left no row."""
        if self._rejected:
            asked = " and ".join(f"{self._name(i)}={v[0]}" for i, v in self._wanted.items())
            raise DpcError(f"No row has {asked}. There are rows with {', '.join(self._rejected)}.")

    def hint(self) -> str:
        """Offer --where for rows of unequal length, if a column names joints."""
        joints = [self._name(i) for i in self.labels if _names_joints(self._names[i])]
        return f" If the rows' joints differ, pass --where {joints[0]}=NAME." if joints else ""

    def check_unmixed(
        self, label: int, blocks: Sequence[str], signals: Sequence[tuple[str, Array]]
    ) -> None:
        """Refuse (column name, values) whose rows are about several things, going by one label."""
        codes = {"": 0}
        column = np.fromiter((codes.setdefault(c, len(codes)) for c in cells.cells_of(blocks)), int)
        texts = list(codes)
        is_text = not any(map(cells.is_value, texts[: _MAX_LABELS + 1]))
        for name, values in signals:
            rows = np.isfinite(values) & (column > 0)
            found = [texts[code] for code in np.unique(column[rows])]
            if not 1 < len(found) <= _MAX_LABELS or not _concerns(self._names[label], name):
                continue
            if _is_mixed(self._names[label], is_text, column[rows], values[rows]):
                raise DpcError(
                    f"The rows are about {len(found)} different things, as the column "
                    f"{self._name(label)!r} shows: {', '.join(found[:_SHOWN])}. Take one with "
                    f"--where {self._name(label)}={found[0]}."
                )

    def _name(self, i: int) -> str:
        return self._names[i] or str(i)

    def _may_label(self, i: int) -> bool:
        column = [row[i] for row in self.head if i < len(row) and row[i]]
        distinct = set(column)
        if len(distinct) > min(_MAX_LABELS, max(2, len(column) // 2)):
            return False
        if _names_joints(self._names[i]) or _names_things(self._names[i]):
            return not any(_is_fractional(cell) for cell in distinct)
        return len(distinct) > 1 and _takes_turns(np.array(column), len(distinct))


def _is_mixed(label: str, is_text: bool, codes: Array, values: Array) -> bool:
    """Tell a column that names joints from one that names a state, such as `direction`."""
    count = len(np.unique(codes))
    switches = int((np.diff(codes) != 0).sum())
    if _names_joints(label) and (is_text or switches == count - 1):
        return True
    in_turns = _takes_turns(codes, count)
    if _names_things(label) and switches >= 3 * count:
        numbered = names.words(label)[-1] in _IDS and switches > 0.05 * len(codes)
        if is_text or numbered or in_turns:
            return True
    # Any other name needs evidence: values are closer to their label's last than to the row above.
    if not in_turns:
        return False
    return bool(
        np.abs(values[count:] - values[:-count]).mean() < 0.7 * np.abs(np.diff(values)).mean()
    )


def _takes_turns(column: Array, count: int) -> bool:
    """Tell whether `count` labels come round in a fixed order."""
    if len(column) < 4 * count:
        return False
    returns = (column[count:] == column[:-count]).mean()
    return bool(returns > 0.8 and (column[1:] != column[:-1]).mean() > 0.8)


def _names_joints(name: str) -> bool:
    """Tell joint, joint_name, and the name0 or name[0] of a JointState."""
    joined = " ".join(names.words(name))
    return bool(re.search(r"\bjoint( names?| id)?$|\bnames? \d+$", joined)) or name == ".name"


def _names_things(name: str) -> bool:
    return any(word in _THINGS or word in _IDS for word in names.words(name)[-1:])


def _concerns(label: str, signal: str) -> bool:
    """name0 labels position0, and not position1."""
    index, own = (re.search(r"(\d+)\]?$", name) for name in (label, signal))
    return not (label and index and own) or index[1] == own[1]


def _is_fractional(cell: str) -> bool:
    key = _key(cell)
    return isinstance(key, float) and not key.is_integer()


def _key(cell: str) -> str | float:
    """Return what a cell is compared by: 1 is 1.0, and 'lift' is lift."""
    cell = cell.strip("'\" ")
    try:
        number = float(cell)
    except ValueError:
        return cell
    return number if math.isfinite(number) else cell
