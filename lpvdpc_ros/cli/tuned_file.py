"""Write a parameter file that is a given one with some of the controller's values changed."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from lpvdpc_ros.files.writing import writing
from lpvdpc_ros.runtime.config.parameter_file import Entry, config_folder, file_places


def relative_name(target: Path, file: Path) -> str:
    """Return the name under which a parameter file finds another file wherever both move."""
    return "./" + os.path.relpath(target.parent.resolve() / target.name, file.parent.resolve())


def write_tuned(
    path: Path, entries: Sequence[Entry], changes: Mapping[str, Any], notes: Sequence[str]
) -> None:
    """Keep every section of the `entries`, other packages' too. An empty change unsets its key."""
    path.parent.mkdir(parents=True, exist_ok=True)
    sections: dict[str, dict[str, Any]] = {}
    for entry in entries:
        value = _portable(Path(entry.value), path) if entry.describes_the_robot else entry.value
        sections.setdefault(entry.pattern, {})[entry.name] = value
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
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with writing(path):
            partial.write_text(
                "".join(f"# {' '.join(n.split())}\n" for n in notes) + text, encoding="utf-8"
            )
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _portable(model: Path, file: Path) -> str:
    """Name a robot's file so that a parameter file finds it on another computer too, if it can."""
    if not model.is_absolute():
        return str(model)
    folder, own, working = model.parent.resolve(), file.parent.resolve(), Path.cwd()
    if folder == config_folder().resolve():
        name = model.name
    elif folder.is_relative_to(own) or all(f.is_relative_to(working) for f in (folder, own)):
        name = relative_name(model, file)
    else:
        return str(model)
    return name if file_places(name, file.parent)[:1] == [folder / model.name] else str(model)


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
