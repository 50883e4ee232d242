"""Flatten the YAML of a parameter file or an override into keys and values."""

import re
from collections.abc import Iterator
from typing import Any

import yaml
from yaml.constructor import ConstructorError, SafeConstructor

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.files.notices import warn
from lpvdpc_ros.files.yaml_tree import MAX_DEPTH, compose

MAX_VALUES = 100_000
MAX_LENGTH = 1000  # characters of a number, or of a parameter's name with its node's
_NUMBERS = ("tag:yaml.org,2002:int", "tag:yaml.org,2002:float")
_OCTAL = re.compile(r"[-+]?0_*[0-7][0-7_]*")
_MOST_WARNINGS = 10

Leaf = tuple[tuple[str, ...], Any]


def leaves(text: str, source: str) -> list[Leaf]:
    """Return each value under its keys. A group that stands twice is merged, as in ROS."""
    reader = _Reader(source)
    try:
        found = list(reader.walk(compose(text, source, MAX_VALUES), ()))
    except DpcError:
        raise
    except (yaml.YAMLError, RecursionError, ValueError, OverflowError) as error:
        mark = getattr(error, "problem_mark", None)
        line = f" in line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", None) or str(error).partition("\n")[0]
        raise DpcError(
            f"{source} is not valid YAML{line}: {problem:.200}. "
            "Indent with spaces, and put quotes around signals and expressions."
        ) from None
    for doubt in reader.doubts[:_MOST_WARNINGS]:
        warn(doubt)
    return found


class _Reader:
    def __init__(self, source: str) -> None:
        self._source = source
        self._constructor = SafeConstructor()
        self.doubts: list[str] = []  # about numbers that are not what they look like

    def walk(self, node: Any, keys: tuple[str, ...]) -> Iterator[Leaf]:
        if sum(map(len, keys)) > MAX_LENGTH:
            raise _invalid(node, f"a name has over {MAX_LENGTH} characters")
        if isinstance(node, yaml.MappingNode):
            self._constructor.flatten_mapping(node)
            for key, item in node.value:
                yield from self.walk(item, (*keys, _name(key)))
        else:
            yield keys, None if node is None else self._value(node)

    def _value(self, node: Any, depth: int = 0) -> Any:
        if depth > MAX_DEPTH:  # Aliases can nest deeper than the text does.
            raise _invalid(node, f"a list has over {MAX_DEPTH} levels")
        if isinstance(node, yaml.SequenceNode):  # Whatever its tag: launch writes tuples.
            return [self._value(item, depth + 1) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            return {_name(key): self._value(item, depth + 1) for key, item in node.value}
        if node.tag in _NUMBERS and len(node.value) > MAX_LENGTH:
            raise _invalid(node, f"a number has over {MAX_LENGTH} characters")
        try:
            value = self._constructor.construct_object(node, deep=True)
        except (LookupError, AttributeError, ValueError, OverflowError):
            kind = node.tag.rpartition(":")[2]
            raise _invalid(node, f"{node.value!r:.60} is no {kind}") from None
        if node.tag in _NUMBERS:
            self._check_base(node, value)
        return value

    def _check_base(self, node: Any, value: float) -> None:
        text = node.value
        if ":" in text:
            cause = "YAML counts in sixties across a colon. Write a plain number"
        elif isinstance(value, int) and _OCTAL.fullmatch(text) and abs(value) > 7:
            cause = "a leading zero makes it octal. Leave out the zero"
        else:
            return
        place = f"{self._source}, line {node.start_mark.line + 1}"
        self.doubts.append(f"{place}: {text:.60} is read as {str(value):.60}, because {cause}.")


def _name(key: Any) -> str:
    """Keys stay text, whatever they look like."""
    if not isinstance(key, yaml.ScalarNode):
        raise _invalid(key, "a list or a group stands where a name should")
    return str(key.value)


def _invalid(node: Any, problem: str) -> Exception:
    error: Exception = ConstructorError(problem=problem, problem_mark=node.start_mark)
    return error
