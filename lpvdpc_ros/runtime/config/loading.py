"""Find a configuration, apply overrides, and hand each node its parameters."""

import difflib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.schema import describe, unknown_name
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.files.notices import warn
from lpvdpc_ros.runtime.config import parameter_file
from lpvdpc_ros.runtime.config.parameter_file import Entry, config_folder
from lpvdpc_ros.runtime.config.parameters import NODES, has_parameter, names, parse_node

Values = dict[str, Any]
_NEAR = 0.85  # the likeness at which a name counts as misspelt
_MAX_FOREIGN = 1000  # parameters of other packages, under a wildcard


def shipped_files() -> list[Path]:
    """List the configurations in `config/`. One file there is for ros2_control."""
    return sorted(set(config_folder().glob("*.yaml")) - {config_folder() / "ros2_controllers.yaml"})


def find(config: str | Path) -> Path:
    """Return the file that CONFIG stands for: a path, or a name in `config/`."""
    path = Path(config).expanduser()
    if path.is_file():
        return path
    shipped = {file.stem: file for file in shipped_files()}
    if (name := str(config).removesuffix(".yaml")) in shipped:
        return shipped[name]
    raise DpcError(
        f"There is no configuration {config}. Give a parameter file, or one of "
        f"{', '.join(shipped)}."
    )


def load(config: str | Path | None, overrides: Sequence[str] = ()) -> dict[str, Values]:
    """Return {node: {dotted name: value}} for all four nodes, with the names checked.

    Namespaces in the file are disregarded, and so are the sections of other packages' nodes.
    """
    entries = parameter_file.read(find(config)) if config else []
    foreign = {entry.node for entry in entries if not entry.shared} - NODES.keys()
    for node in sorted(foreign):
        if difflib.get_close_matches(node, NODES, cutoff=_NEAR) or all(
            entry.node in foreign for entry in entries
        ):
            raise _unknown_node(node, str(config))
    for node in NODES:
        patterns = {e.pattern for e in entries if e.node == node and "*" not in e.pattern}
        if len(patterns) > 1:
            raise DpcError(f"{config} has {' and '.join(sorted(patterns))}. Keep one of them.")
    for text in overrides:
        for entry in parameter_file.parse_override(text):
            if not entry.shared and entry.node not in NODES:
                raise _unknown_node(entry.node, f"-p {text}")
            if entry.shared and not _is_ours(entry.name):
                raise unknown_name(entry.name, _all_names())
            entries.append(entry)
    return {
        node: values_for(node, (entry for entry in entries if entry.shared or entry.node == node))
        for node in NODES
    }


def controller_settings(values: Values) -> Settings:
    """Check the controller node's parameters, and return the settings among them."""
    settings: Settings = parse_node("controller", values).settings
    return settings


def node_values(node: str, full_name: str, entries: Sequence[Entry]) -> Values:
    """Return the parameters of a node that runs under `full_name`, as ROS would match them."""
    own = [entry for entry in entries if entry.applies_to(full_name)]
    namespace, _, name = full_name.rpartition("/")
    if all(entry.shared for entry in own):
        for pattern, other in sorted({(entry.pattern, entry.node) for entry in entries}):
            if difflib.get_close_matches(other, (node, name), cutoff=_NEAR):
                raise DpcError(
                    f"The parameters are for {pattern}, but this node is {full_name}. Check the "
                    f"spelling and the namespace; `/**/{name}:` fits any namespace."
                )
    if node != "data_collector":
        return values_for(node, own)
    beside = (entry for entry in entries if entry.applies_to(f"{namespace}/controller"))
    return inherited(values_for("controller", beside)) | values_for(node, own)


def values_for(node: str, entries: Iterable[Entry]) -> Values:
    """Merge a node's entries. Under a wildcard, what is meant for another node is passed over."""
    values, foreign = {}, []
    for entry in entries:
        if has_parameter(node, entry.name):
            values[entry.name] = entry.value
        elif not entry.shared:
            if not names(node):
                raise DpcError(f"{node} has no parameters, but it is given {entry.name}.")
            raise DpcError(f"{node}: {unknown_name(entry.name, names(node))}")
        elif not _is_ours(entry.name):
            foreign.append(entry.name)
    if foreign:
        _pass_over(foreign)
    return values


def inherited(controller: Values) -> Values:
    """Return what the collector takes over from the controller, where it has no own value."""
    shared = {spec.name for spec in describe(NODES["data_collector"])}
    return {
        name: value
        for name, value in controller.items()
        if name in shared and (name != "dictionary" or value)
    }


def _is_ours(name: str) -> bool:
    return any(has_parameter(node, name) for node in NODES)


def _all_names() -> list[str]:
    return list(dict.fromkeys(name for node in NODES for name in names(node)))


def _pass_over(foreign: Sequence[str]) -> None:
    """Warn of other packages' parameters under a wildcard. Refuse a near miss of one of ours."""
    if len(foreign) > _MAX_FOREIGN:
        raise DpcError(
            f"Over {_MAX_FOREIGN} parameters under a wildcard are not this package's. "
            "Put them under their own node."
        )
    ours = _all_names()
    for name in foreign:
        # A limit that has slipped out of its group would be missed most.
        if f"limits.{name}" in ours or difflib.get_close_matches(name.lower(), ours, cutoff=_NEAR):
            raise unknown_name(name, ours)
    listed = ", ".join(dict.fromkeys(foreign))
    warn(f"No node of this package has these parameters, so they are passed over: {listed:.500}.")


def _unknown_node(node: str, source: str) -> DpcError:
    near = difflib.get_close_matches(node, NODES, n=1)
    hint = f"Did you mean {near[0]}?" if near else f"The nodes are {', '.join(NODES)}."
    return DpcError(f"{source} names the node {node}, which this package does not have. {hint}")
