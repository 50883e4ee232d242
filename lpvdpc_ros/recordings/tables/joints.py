"""Notice a table with a row per joint, so that several are never mixed into one signal.

A label is a column that says what each row is about. Many columns look like one and only name a
state, such as `direction`, so it takes a telling name, or else evidence from the rows.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings import names
from lpvdpc_ros.recordings.channels import Channel
from lpvdpc_ros.recordings.tables import cells
from lpvdpc_ros.recordings.tables.selection import key_for

_MAX_JOINTS = 64
_IDS = {"id", "instance"}
_NUMBERS = {"idx", "index", "no", "nr", "num", "number"}
_THINGS = {
    *("joint", "name", "axis", "motor", "actuator", "servo", "wheel", "link", "leg"),
    *("channel", "sensor", "device", "node", "robot", "topic", "signal", "source", "tag"),
}


def may_label(name: str, first_cells: Sequence[str]) -> bool:
    """Tell from its first cells whether a column is worth reading as a label."""
    distinct = set(first_cells)
    if len(distinct) > min(_MAX_JOINTS, max(2, len(first_cells) // 2)):
        return False
    if names_joints(name) or _names_things(name):
        return True
    if len(distinct) < 2:
        return False
    return _is_text(distinct) or _take_turns(np.array(first_cells), len(distinct))


def names_joints(name: str) -> bool:
    """Tell joint, joint_name, and the name0, name[0] or .name of a JointState."""
    joined = " ".join(names.words(name))
    return bool(re.search(r"\bjoint( names?| id)?$|\bnames? \d+$", joined)) or name == ".name"


def check_unmixed(
    label: str, blocks: Sequence[str], signals: Sequence[tuple[str, Channel]]
) -> None:
    """Refuse a (column name, channel) whose rows are about several things, going by one label."""
    key = key_for(blocks[0].split("\n"))
    known: dict[str | float, tuple[int, str]] = {"": (0, "")}
    all_codes = np.fromiter(
        (known.setdefault(key(cell), (len(known), cell))[0] for cell in cells.cells_of(blocks)), int
    )
    texts = [text for _, text in known.values()]
    for name, channel in signals:
        rows = np.flatnonzero(np.isfinite(channel.values) & (all_codes > 0))
        codes = all_codes[rows]
        found = [texts[code] for code in np.unique(codes)[: _MAX_JOINTS + 1]]
        if not 1 < len(found) <= _MAX_JOINTS or not _concerns(label, name):
            continue
        if _name_tells(label, found, codes) or _rows_tell(found, codes, channel, rows):
            raise DpcError(
                f"The rows are about {len(found)} different things, as the column {label!r} "
                f"shows: {', '.join(found[:12])}. Take one with --where {label}={found[0]}."
            )


def _name_tells(label: str, found: Sequence[str], codes: Array) -> bool:
    switches = int((np.diff(codes) != 0).sum())
    if names_joints(label) and (_is_text(found) or switches == len(found) - 1):
        return True
    if not _names_things(label) or switches < 3 * len(found):
        return False
    # Numbers under `motor` may be its drive, and then they come in no fixed order.
    is_id = names.words(label)[-1] not in _THINGS and switches > 0.05 * len(codes)
    return _is_text(found) or is_id or _take_turns(codes, len(found))


def _rows_tell(found: Sequence[str], codes: Array, channel: Channel, rows: Array) -> bool:
    """Tell whether rows share their time, or the signal jumps from label to label."""
    values, ticks = channel.values[rows], channel.clock.ticks
    order = np.argsort(codes, kind="stable")
    within = np.abs(np.diff(values[order]))[np.diff(codes[order]) == 0]
    across = np.abs(np.diff(values))
    if _take_turns(codes, len(found)):
        together = ticks is not None and _share_times(ticks[rows], len(found))
        offset = channel.role == "y" and _offset_by_label(values, codes)
        return together or offset or bool(within.mean() < 0.7 * across.mean())
    interleaved = len(within) >= 20 and (np.diff(codes) != 0).mean() > 0.1
    if not (interleaved and channel.role == "y" and _is_text(found)):
        return False
    return bool(0 < within.mean() < 0.4 * across.mean())


def _offset_by_label(values: Array, codes: Array) -> bool:
    """Tell whether the steps onto some label lean one way, far beyond chance.

    Two motors of one gantry move alike, so only their offset gives them away.
    """
    steps = np.diff(values)
    steps = steps - steps.mean()
    for code in np.unique(codes[1:]):
        own = steps[codes[1:] == code]
        if abs(own.mean()) > max(8 / len(own) ** 0.5, 0.25) * steps.std() > 0:
            return True
    return False


def _share_times(ticks: Array, count: int) -> bool:
    """Tell whether the time moves on once in `count` rows."""
    return bool(abs(count * (np.diff(ticks) != 0).mean() - 1) < 0.1)


def _take_turns(column: Array, count: int) -> bool:
    """Tell whether `count` labels come round in a fixed order."""
    if len(column) < 4 * count:
        return False
    returns = (column[count:] == column[:-count]).mean()
    return bool(returns > 0.8 and (column[1:] != column[:-1]).mean() > 0.8)


def _names_things(name: str) -> bool:
    """Tell motor, motor_index and can_id, but not sample_index."""
    *before, last = ["", "", *names.words(name)]
    return last in _THINGS or last in _IDS or (last in _NUMBERS and before[-1] in _THINGS)


def _concerns(label: str, signal: str) -> bool:
    """name0 labels position0, and not position1."""
    index, own = (re.search(r"\D(\d+)\]?$", name) for name in (label, signal))
    return not (index and own) or index[1] == own[1]


def _is_text(texts: Iterable[str]) -> bool:
    return not any(map(cells.is_value, texts))
