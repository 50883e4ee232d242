"""Signal paths: `TOPIC:FIELD` names one number in a topic's messages.

The field is a dotted path, and an index is a number or a name:

    /joint_states:position[disc]    /commands:data[0]    /odom:twist.twist.linear.x

Only a message's declared fields can be reached, so a path from outside is safe to use.
"""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.messages import ANGLES, NUMBERS, SEQUENCES, angle, fields, is_quaternion

MAX_LENGTH = 500
MAX_INDEX = 65_535

_TOPIC = re.compile(r"(~/|/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_STEP = re.compile(r"([A-Za-z]\w*)(?:\[([^\[\]]*)\])?(?:\.(?=.)|$)", re.ASCII)
# Where a message keeps the names of its arrays' entries: in a list beside or above the array,
# or else in each entry.
_NAME_LISTS = ("name", "joint_names", "names", "interface_names", "dof_names")
_NAME_FIELDS = ("name", "child_frame_id", "key")
_IMU_PARTS = frozenset({"orientation", "angular_velocity", "linear_acceleration"})
_INTEGER = re.compile(r"\bu?int(8|16|32|64)\b")
# A boolean's or a text's type, as in string<8>, boolean[3] or sequence<string<8>, 3>.
_WORDS = re.compile(
    r"(?:sequence<)?(?:(?P<boolean>boolean)|w?string(?:<(?P<length>\d+)>)?)"
    r"(?:(?:\[|, )(?P<entries>\d+))?[\]>]?$"
)


class Signal:
    """One number in a topic's messages. `str(signal)` is the text it was made from."""

    def __init__(self, text: str) -> None:
        if not isinstance(text, str) or len(text) > MAX_LENGTH:
            raise DpcError(f"A signal is a text of at most {MAX_LENGTH} characters, TOPIC:FIELD.")
        topic, _, field = (part.strip() for part in text.partition(":"))
        if not _TOPIC.fullmatch(topic) or not field:
            raise DpcError(
                f"The signal {text!r} is not TOPIC:FIELD. "
                "Write it like /joint_states:position[disc] or /commands:data[0]."
            )
        self.topic = topic
        self.field = field
        self._steps = _parse(field, text)

    def __str__(self) -> str:
        return f"{self.topic}:{self.field}"

    def __repr__(self) -> str:
        return f"Signal({str(self)!r})"

    @property
    def entry_names(self) -> list[str]:
        """The names that stand as indices in the path."""
        return [index for _, index in self._steps if isinstance(index, str)]

    def read(self, message: Any) -> float:
        """Return the number, or NaN if this message lacks the joint or its array is too short.

        A path that no message of this type can satisfy raises DpcError.
        """
        value = self._find(message)
        return math.nan if isinstance(value, _Absent) else value

    def carried_by(self, message: Any) -> bool:
        """Tell whether the message has a place for the number, even if NaN stands there."""
        return not isinstance(self._find(message), _Absent)

    def why_missing(self, message: Any) -> str:
        """Say why `read` gives no finite number for this message, with the names it does hold."""
        value = self._find(message)
        return str(value) if isinstance(value, _Absent) else f"its value is {value}"

    def indexed_names(self, message: Any) -> tuple[str, ...]:
        """Return the names that the numbers in the path stand for, where the message has them."""
        found = []
        owners, value = [], message
        for name, index in self._steps:
            if name not in fields(value):
                break
            owners.append(value)
            value = getattr(value, name)
            if index is not None:
                row = index if isinstance(index, int) else _position(owners, value, index)
                if row is None or row >= len(value):
                    break
                if isinstance(index, int):
                    found += entry_names(owners, value)[row : row + 1]
                value = value[row]
        return tuple(found)

    def write(self, message: Any, value: float) -> None:
        """Set the number. Arrays grow as needed, with zeros, and a new joint's name is added.

        An integer field gets the nearest integer, and refuses one that it cannot hold.
        """
        owners = self._owners(message)
        owner = owners[-1]
        name, index = self._steps[-1]
        old = self._get(owner, name, index)
        if index is None:
            self._number(old, name)
            setattr(owner, name, self._cast(value, owner, name, isinstance(old, int)))
            return
        if isinstance(old, list | tuple):
            raise self._error(f"{name} is not an array of numbers.")
        number = self._cast(value, owner, name, np.asarray(old).dtype.kind != "f")
        row = index if isinstance(index, int) else self._add_name(owners, name, index)
        if row >= len(old):
            if fields(owner)[name].endswith(f"[{len(old)}]"):
                raise self._error(f"{name} has a fixed length of {len(old)}.")
            _grow(owner, name, row + 1)
        getattr(owner, name)[row] = number

    def kind_in(self, message: Any) -> str:
        """Return "boolean" or "text" if the path leads to one in this message, or else "number"."""
        try:
            declared = fields(self._owners(message)[-1]).get(self._steps[-1][0], "")
        except DpcError:  # `write` says what is wrong with the path.
            return "number"
        found = _WORDS.match(declared)
        return "number" if not found else "boolean" if found["boolean"] else "text"

    def put(self, message: Any, value: bool | str) -> None:
        """Set a boolean or a text, where `kind_in` finds one. Arrays grow as needed."""
        owner = self._owners(message)[-1]
        name, index = self._steps[-1]
        old, declared = self._get(owner, name, index), _WORDS.match(fields(owner)[name])
        assert declared is not None
        if declared["length"] and len(str(value).encode()) > int(declared["length"]):
            raise self._error(f"{name} holds at most {declared['length']} characters.")
        if not isinstance(old, SEQUENCES):
            setattr(owner, name, value)
            return
        if not isinstance(index, int):
            raise self._error(f"{name} is an array. Add a number, like {name}[0].")
        if declared["entries"] and index >= int(declared["entries"]):
            raise self._error(f"{name} holds at most {declared['entries']} entries.")
        entries = [*old, *[type(value)()] * (index + 1 - len(old))]
        entries[index] = value
        setattr(owner, name, entries)

    def zeros_beside(self, message: Any) -> list[str]:
        """Name the entries that are zero in the array which holds this signal, if one does."""
        if self._steps[-1][1] is None:
            return []
        array = self.field[: self.field.rindex("[")]
        entries = []
        for row in range(MAX_INDEX + 1):
            entry = Signal(f"{self.topic}:{array}[{row}]")
            if not entry.carried_by(message):
                break
            if entry.read(message) == 0:
                entries.append(str(entry))
        return entries

    def _owners(self, message: Any) -> list[Any]:
        """Return the messages on the way to the field, which the last one has."""
        owners = [message]
        for name, index in self._steps[:-1]:
            part = self._get(owners[-1], name, index)
            if index is not None:
                row = index if isinstance(index, int) else _position(owners, part, index)
                if row is None or row >= len(part):
                    raise self._error(f"{name} has no entry {index} to write into.")
                part = part[row]
            owners.append(part)
        return owners

    def _find(self, message: Any) -> float | _Absent:
        owners = []
        value = message
        for name, index in self._steps:
            owners.append(value)
            if name in ANGLES and index is None and is_quaternion(value):
                value = angle(value, name)
                continue
            if name in _IMU_PARTS and _marked_absent(value, name):
                return _Absent(f"{name}_covariance[0] is -1, so the sensor has no {name}", ())
            value = self._get(value, name, index)
            if index is None:
                continue
            row = index if isinstance(index, int) else _position(owners, value, index)
            if row is None:
                names = _names(owners, value)
                if names is None:
                    raise self._error(f"The entries of {name} have no names. Give a number.")
                return _Absent(f"there is no {index!r} among {{}}", names)
            if row >= len(value):
                size = f"has only {len(value)} entries" if len(value) else "is empty"
                return _Absent(f"{name} {size}", ())
            value = value[row]
        return self._number(value, name)

    def _get(self, owner: Any, name: str, index: int | str | None) -> Any:
        known = fields(owner)
        if name not in known:
            if isinstance(owner, SEQUENCES):
                raise self._error(f"An array stands before {name}. Give it an index, like [0].")
            near = difflib.get_close_matches(name, known, n=1)
            raise self._error(
                f"{_type_name(owner)} has no field {name!r}. "
                + (f"Did you mean {near[0]!r}? " if near else "")
                + f"Its fields are: {', '.join(known) or 'none'}."
            )
        value = getattr(owner, name)
        if index is not None and not isinstance(value, SEQUENCES):
            raise self._error(f"{name} is not an array. Leave out [{index}].")
        return value

    def _number(self, value: Any, name: str) -> float:
        if isinstance(value, NUMBERS):
            return float(value)
        if isinstance(value, SEQUENCES):
            raise self._error(f"{name} is an array. Add a number or a name, like {name}[0].")
        inner = [*fields(value), *(ANGLES if is_quaternion(value) else ())]
        cure = f" Add one of its fields: {', '.join(inner)}." if inner else ""
        raise self._error(f"{name} is a {_type_name(value)}, not a number.{cure}")

    def _cast(self, value: float, owner: Any, name: str, integer: bool) -> float:
        if not integer:
            return float(value)
        kind = fields(owner)[name]
        if kind.startswith("bool"):
            raise self._error(f"{name} is a boolean, which cannot carry a command.")
        size = _INTEGER.search(kind)
        span = np.iinfo(size[0] if size else "int64")
        if not math.isfinite(value) or not span.min <= round(value) <= span.max:
            raise self._error(f"{name} holds {span.min} to {span.max}, not {value}.")
        return round(value)

    def _add_name(self, owners: list[Any], name: str, joint: str) -> int:
        names = _name_list(owners)
        if names is None:
            raise self._error(f"The entries of {name} have no names. Give a number.")
        if joint not in names:
            names.append(joint)
        # The arrays beside the names must each be empty or as long as the names.
        for other in fields(owners[-1]):
            values = getattr(owners[-1], other)
            if isinstance(values, SEQUENCES[:2]) and (other == name or len(values)):
                _grow(owners[-1], other, len(names))
        return names.index(joint)

    def _error(self, cause: str) -> DpcError:
        return DpcError(f"The signal {self} does not fit its message. {cause}")


class _Absent:
    """Why one message lacks a signal. The text is only put together when someone asks."""

    def __init__(self, template: str, names: Sequence[str]) -> None:
        self._template, self._names = template, names

    def __str__(self) -> str:
        names = ", ".join(self._names) or "no names at all"
        return self._template.replace("{}", names)


def _parse(field: str, text: str) -> tuple[tuple[str, int | str | None], ...]:
    steps: list[tuple[str, int | str | None]] = []
    at = 0
    while at < len(field):
        step = _STEP.match(field, at)
        if step is None or (step[2] is not None and not step[2].strip()):
            raise DpcError(
                f"The signal {text!r} cannot be read from {field[at:]!r} on. "
                "A field is a dotted path with indices, like twist.linear.x or position[disc]."
            )
        steps.append((step[1], None if step[2] is None else _index(step[2].strip(), text)))
        at = step.end()
    return tuple(steps)


def _index(word: str, text: str) -> int | str:
    if re.fullmatch(r"[-+]?[0-9]+", word):
        if not 0 <= int(word) <= MAX_INDEX:
            raise DpcError(f"The index in {text!r} must be from 0 to {MAX_INDEX}, or a name.")
        return int(word)
    quoted = len(word) > 2 and word[0] == word[-1] and word[0] in "'\""
    return word[1:-1] if quoted else word


def _marked_absent(message: Any, part: str) -> bool:
    """Tell whether an IMU says, by -1 in a part's covariance, that it does not measure it."""
    name = f"{part}_covariance"
    covariance = getattr(message, name) if name in fields(message) else ()
    return isinstance(covariance, SEQUENCES) and len(covariance) > 0 and covariance[0] == -1


def listed_names(message: Any) -> list[str]:
    """Return the names that a message gives to the entries of its arrays, if it does."""
    return _name_list([message]) or []


def _name_list(owners: list[Any]) -> list[str] | None:
    for owner in reversed(owners):
        known = fields(owner)
        for key in _NAME_LISTS:
            if key in known and isinstance(names := getattr(owner, key), list):
                return names
    return None


def _names(owners: list[Any], entries: Any) -> list[str] | None:
    """Return the names of an array's entries, or None if such an array never has any."""
    if isinstance(entries, list) and entries:
        known = fields(entries[0])
        for key in _NAME_FIELDS:
            if key in known and isinstance(getattr(entries[0], key), str):
                return [getattr(entry, key) for entry in entries]
    names = _name_list(owners)
    return [] if names is None and isinstance(entries, list) and not entries else names


def entry_names(owners: list[Any], entries: Any) -> list[str]:
    """Return one name for each entry of an array, or none. `owners` are the messages around it."""
    names = _names(owners, entries)
    return names if names and len(names) == len(entries) else []


def _position(owners: list[Any], entries: Any, name: str) -> int | None:
    names = _names(owners, entries)
    return names.index(name) if names and name in names else None


def _grow(owner: Any, name: str, length: int) -> None:
    values = getattr(owner, name)
    missing = length - len(values)
    if missing > 0 and isinstance(values, np.ndarray):
        setattr(owner, name, np.pad(values, (0, missing)))
    elif missing > 0:
        values.extend([0] * missing)


def _type_name(value: object) -> str:
    return type(value).__name__.rpartition("__")[2]
