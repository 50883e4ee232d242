"""Parse YAML of a bounded size, with every alias counted as all that it stands for."""

from contextlib import suppress
from typing import Any

import yaml

from lpvdpc_ros.dpc.errors import DpcError

MAX_CHARACTERS = 10_000_000
MAX_DEPTH = 16


def compose(text: str | bytes, source: str, max_values: int) -> Any:
    """Return the root node, or None. Keys count as values. Bad syntax raises `yaml.YAMLError`."""
    # libyaml is many times faster. PyYAML's own parser takes a little more, and explains better.
    if yaml.__with_libyaml__:
        with suppress(yaml.YAMLError, UnicodeError):
            _check_size(yaml.parse(text, yaml.CSafeLoader), source, max_values)
            return yaml.compose(text, yaml.CSafeLoader)
    _check_size(yaml.parse(text, yaml.SafeLoader), source, max_values)
    return yaml.compose(text, yaml.SafeLoader)


def _check_size(events: Any, source: str, max_values: int) -> None:
    """Refuse as soon as a limit is passed, before anything is built."""
    values = characters = 0
    anchored: dict[str, tuple[int, int]] = {}  # the values and the characters under each anchor
    unclosed: list[tuple[str, int, int]] = []  # each open group's anchor, and the counts before it
    for event in events:
        if isinstance(event, yaml.CollectionStartEvent):
            unclosed.append((event.anchor, values, characters))
            anchored[event.anchor] = (max_values, 0)  # Inside itself, it would have no end.
            values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, values_before, characters_before = unclosed.pop()
            anchored[anchor] = (values - values_before, characters - characters_before)
        elif isinstance(event, yaml.NodeEvent):
            if isinstance(event, yaml.ScalarEvent):
                anchored[event.anchor] = (1, len(event.value))
            more_values, more_characters = anchored.get(event.anchor, (1, 0))
            values, characters = values + more_values, characters + more_characters
        if values > max_values or characters > MAX_CHARACTERS or len(unclosed) > MAX_DEPTH:
            raise DpcError(
                f"{source} has over {max_values} values, {MAX_CHARACTERS} characters or "
                f"{MAX_DEPTH} levels, with its aliases written out. Those are the limits."
            )
