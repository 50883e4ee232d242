"""Declare a setting once, and derive its validation, ROS parameter and reference entry.

A group of settings is a frozen dataclass under `Checked`. Its fields are made by `setting`, or
are groups themselves.
"""

import dataclasses
import difflib
import math
import numbers
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, TypeVar, get_type_hints

import numpy as np

from .errors import DpcError

T = TypeVar("T")
MAX_LIST = 10_000

_KINDS: dict[Any, str] = {
    bool: "bool",
    int: "int",
    float: "float",
    str: "str",
    tuple[int, ...]: "ints",
    tuple[float, ...]: "floats",
    tuple[str, ...]: "strs",
}


@dataclasses.dataclass(frozen=True)
class Spec:
    """One setting. `kind` is bool, int, float, str, ints, floats or strs."""

    name: str
    kind: str
    default: Any
    help: str
    choices: tuple[str, ...] = ()
    low: float | None = None
    high: float | None = None
    live: bool = False  # may change while the controller runs
    infinite: bool = False  # may be infinite
    or_callable: bool = False  # from Python, may be a function

    def coerce(self, value: Any) -> Any:
        """Return `value` in this setting's type, as generously as YAML requires."""
        if self.or_callable and callable(value):
            return value
        if not self.kind.endswith("s"):
            return self._scalar(self.kind, value)
        return tuple(self._scalar(self.kind[:-1], item) for item in self._items(value))

    def _items(self, value: Any, depth: int = 0) -> list[Any]:
        if value is None and depth == 0:
            return []
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
            return [value]
        items: list[Any] = []
        for count, part in enumerate(value):
            if depth > 1 or max(count, len(items)) >= MAX_LIST:
                raise DpcError(f"{self.name} must be a list of at most {MAX_LIST} values.")
            items += self._items(part, depth + 1)
        return items

    def _scalar(self, kind: str, value: Any) -> Any:
        if kind == "bool":
            if isinstance(value, bool | np.bool_):
                return bool(value)
            raise self._refusal(value, "true or false")
        if kind == "str":
            if not isinstance(value, str):
                raise self._refusal(value, " or ".join(self.choices) or "text, in quotes")
            if self.choices and value not in self.choices:
                raise self._refusal(value, "one of " + ", ".join(self.choices))
            return value
        number = self._number(value)
        if kind == "int" and not number.is_integer():
            raise self._refusal(value, "a whole number")
        if self.low is not None and number < self.low:
            raise self._refusal(value, f"at least {self.low:g}")
        if self.high is not None and number > self.high:
            raise self._refusal(value, f"at most {self.high:g}")
        if kind == "int":
            return int(value) if isinstance(value, numbers.Integral) else int(number)
        return number

    def _number(self, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real | str):
            raise self._refusal(value, "a number")
        try:
            number = float(value.replace(".inf", "inf") if isinstance(value, str) else value)
        except (ValueError, OverflowError):
            raise self._refusal(value, "a number") from None
        if math.isnan(number) or (math.isinf(number) and not self.infinite):
            raise self._refusal(value, "a finite number")
        return number

    def _refusal(self, value: Any, wanted: str) -> DpcError:
        return DpcError(f"{self.name} is {value!r:.60}, but it must be {wanted}.")


def setting(default: Any, help: str, **rules: Any) -> Any:
    """Declare a dataclass field. `rules` are the optional fields of `Spec`."""
    return dataclasses.field(default=default, metadata={"help": help, **rules})


class Checked:
    """Base of a group: coerces and checks its fields however it was built."""

    def __post_init__(self) -> None:
        cls: Any = type(self)
        for name, group in _groups(cls).items():
            value = getattr(self, name)
            if not isinstance(value, group):
                object.__setattr__(self, name, parse(group, value))
        for spec in describe(cls):
            if "." not in spec.name:
                object.__setattr__(self, spec.name, spec.coerce(getattr(self, spec.name)))


@cache
def _types(cls: Any) -> dict[str, Any]:
    types = {field.name: field.type for field in dataclasses.fields(cls)}
    return get_type_hints(cls) if any(isinstance(each, str) for each in types.values()) else types


def _groups(cls: Any) -> dict[str, Any]:
    return {name: each for name, each in _types(cls).items() if dataclasses.is_dataclass(each)}


@cache
def describe(cls: Any, prefix: str = "") -> tuple[Spec, ...]:
    """List the settings of a group and of the groups in it, under dotted names."""
    specs: list[Spec] = []
    for field in dataclasses.fields(cls):
        name, annotation = prefix + field.name, _types(cls)[field.name]
        if field.name in _groups(cls):
            specs += describe(annotation, name + ".")
        else:
            specs.append(Spec(name, _KINDS[annotation], field.default, **field.metadata))
    return tuple(specs)


def flatten(source: Any, prefix: str = "") -> dict[str, Any]:
    """Return a group, or a nested mapping, as one mapping of dotted names."""
    if dataclasses.is_dataclass(source):
        source = {f.name: getattr(source, f.name) for f in dataclasses.fields(source)}
    if not isinstance(source, Mapping):
        raise DpcError(f"Settings must be a mapping of names to values, not {source!r:.60}.")
    if prefix.count(".") > 8:
        raise DpcError(f"The settings under {prefix} are nested too deeply.")
    flat: dict[str, Any] = {}
    for key, value in source.items():
        nested = isinstance(value, Mapping) or dataclasses.is_dataclass(value)
        entries = flatten(value, f"{prefix}{key}.") if nested else {f"{prefix}{key}": value}
        if twice := flat.keys() & entries.keys():
            raise DpcError(f"{min(twice)} is set twice. Keep one of the two.")
        flat.update(entries)
    return flat


def unknown_name(name: str, known: Iterable[str]) -> DpcError:
    """Return the error for a misspelt name, with the nearest known one."""
    names = list(known)
    if members := [other for other in names if other.startswith(name + ".")]:
        return DpcError(f"{name} is a group, not a value. Set {', '.join(members)}.")
    near = [other for other in names if other.endswith("." + name)]
    near = near or difflib.get_close_matches(name[:100].lower(), names, n=1, cutoff=0.5)
    hint = f"Did you mean {near[0]}?" if near else f"The settings are {', '.join(names)}."
    return DpcError(f"There is no setting {name:.100}. {hint}")


def parse(cls: type[T], mapping: Any) -> T:
    """Build a group from a mapping with nested or dotted keys."""
    group: Any = cls
    specs = {spec.name: spec for spec in describe(group)}
    values = {}
    for name, value in flatten(mapping).items():
        if name not in specs:
            raise unknown_name(name, specs)
        values[name] = specs[name].coerce(value)
    built: T = _build(cls, values, "")
    return built


def _build(cls: Any, values: dict[str, Any], prefix: str) -> Any:
    own = {name: _build(group, values, f"{prefix}{name}.") for name, group in _groups(cls).items()}
    for field in dataclasses.fields(cls):
        if prefix + field.name in values:
            own[field.name] = values[prefix + field.name]
    return cls(**own)
