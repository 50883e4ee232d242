"""Write a parameter file that is a given one with some of the controller's values changed."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from lpvdpc_ros.runtime.config.parameter_file import Entry


def relative_name(dictionary: Path, file: Path) -> str:
    """Return the name under which a parameter file finds a dictionary wherever both move."""
    folder = dictionary.parent.resolve()
    return "./" + os.path.relpath(folder / dictionary.name, file.parent.resolve())


def write_tuned(
    path: Path, entries: Sequence[Entry], changes: Mapping[str, Any], notes: Sequence[str]
) -> None:
    """Keep every section of the `entries`, other packages' too. An empty change unsets its key."""
    sections: dict[str, dict[str, Any]] = {}
    for entry in entries:
        sections.setdefault(entry.pattern, {})[entry.name] = entry.value
    shared = {entry.name for entry in entries if entry.shared}
    own = {entry.pattern for entry in entries if entry.node == "controller"} or {"/controller"}
    for values in (sections.setdefault(pattern, {}) for pattern in own):
        for name, value in changes.items():
            if value == () and name not in shared:
                values.pop(name, None)  # ROS's own reader refuses [].
            else:
                values[name] = list(value) if isinstance(value, tuple) else value
    document = {
        _plain(pattern): {"ros__parameters": _nested(values)}
        for pattern, values in sections.items()
    }
    text = yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_text(
            "".join(f"# {' '.join(n.split())}\n" for n in notes) + text, encoding="utf-8"
        )
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


class _Dumper(yaml.SafeDumper):
    """Lists on one line, and no anchors, which ROS does not read."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_sequence(self, tag: str, sequence: Any, flow_style: Any = None) -> Any:
        return super().represent_sequence(tag, sequence, flow_style=True)


def _plain(pattern: str) -> str:
    return pattern if "*" in pattern or pattern.count("/") > 1 else pattern[1:]


def _nested(values: Mapping[str, Any]) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for name, value in values.items():
        group, _, rest = name.partition(".")
        if rest and group not in values:
            tree.setdefault(group, {})[rest] = value
        else:
            tree[name] = value
    return tree
