"""Read and write ROS parameter files, without ROS.

ROS's own reader refuses `[1, 0.5]` and `[]`. This one leaves the types to the schema.
"""

import codecs
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.files.notices import warn
from lpvdpc_ros.files.writing import write_text
from lpvdpc_ros.plants.catalog import is_model
from lpvdpc_ros.runtime.config import yaml_values

MAX_BYTES = 1_000_000
EVERY_NODE = "/**"
_MARK = "ros__parameters"


class Entry(NamedTuple):
    """One parameter, for the nodes whose names fit a pattern."""

    pattern: str
    name: str
    value: Any

    @property
    def node(self) -> str:
        """The pattern without its namespace."""
        return self.pattern.rpartition("/")[2]

    @property
    def shared(self) -> bool:
        return "*" in self.node

    @property
    def describes_the_robot(self) -> bool:
        """Whether it names a model or a controllers' file. `file_places` finds those."""
        if not (self.value and isinstance(self.value, str)):
            return False
        return self.name == "driver.controllers" or (self.name == "plant" and is_model(self.value))

    def applies_to(self, full_name: str) -> bool:
        parts = self.pattern.strip("/").split("/")
        wild = {"**": r"(/\w+)*", "*": r"/\w+"}
        return bool(
            re.fullmatch("".join(wild.get(p, re.escape(f"/{p}")) for p in parts), full_name)
        )


def config_folder() -> Path:
    """Return `config/`: a checkout's own, or the installed one."""
    package = Path(__file__).absolute().parents[2]
    candidates = [package.parent / "config"] if (package.parent / "package.xml").is_file() else []
    candidates += [prefix / "share" / "lpvdpc_ros" / "config" for prefix in package.parents]
    for folder in candidates:
        if folder.is_dir():
            return folder
    raise DpcError(f"The configurations are not installed beside {package}. Install again.")


def read(path: str | Path) -> list[Entry]:
    """Return a file's parameters. Those under a wildcard come first, so that others win."""
    try:
        with open(path, "rb") as file:
            text = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise DpcError(f"The parameter file {path} cannot be read: {error.strerror}.") from None
    if len(text) > MAX_BYTES:
        raise DpcError(f"{path} is too large for a parameter file. The limit is {MAX_BYTES} bytes.")
    leaves = yaml_values.leaves(_decoded(text, path), str(path))
    if leaves == [((), None)]:
        raise DpcError(f"The parameter file {path} is empty.")
    entries = []
    for keys, value in leaves:
        if _MARK in keys[1:-1]:
            at = keys.index(_MARK, 1)
            pattern = "/" + "/".join(key.strip("/") for key in keys[:at])
            name = ".".join(keys[at + 1 :])
            value = _beside(Path(path), value) if name == "dictionary" else value
            entries.append(Entry(pattern, name, value))
        elif value is not None:
            raise DpcError(
                f"{path} is not a ROS parameter file: {'.'.join(keys) or 'its content':.80} is "
                f"not under a node. Start with `controller:`, and indent `{_MARK}:` below it."
            )
    entries = [_with_file_found(entry, Path(path).parent) for entry in entries]
    return sorted(entries, key=lambda entry: not entry.shared)


def parse_override(text: str) -> list[Entry]:
    """Read `NODE:NAME:=VALUE`. Without `NODE:`, it is for every node that has the parameter."""
    target, separator, value = text.partition(":=")
    node, _, name = target.strip().rpartition(":")
    if not separator or not name:
        raise DpcError(f"-p {text:.80} is not NODE:NAME:=VALUE, as in controller:horizon:=30.")
    pattern = f"{EVERY_NODE}/{node.strip('/')}" if node else EVERY_NODE
    return [
        Entry(pattern, ".".join((name, *keys)), leaf)
        for keys, leaf in yaml_values.leaves(value, f"The value of {name}")
    ]


def split_arguments(arguments: Sequence[str]) -> tuple[list[Entry], list[str]]:
    """Read the parameters of a ROS command line. Return them, and the arguments left for ROS."""
    entries: list[Entry] = []
    remaining = []
    words = iter(arguments)
    for word in words:
        if word not in ("--params-file", "-p", "--param"):
            remaining.append(word)
        elif (value := next(words, None)) is None:
            raise DpcError(f"{word} needs a value after it.")
        else:
            entries += read(value) if word == "--params-file" else parse_override(value)
    if remaining and remaining[0] != "--ros-args":
        raise DpcError(f"{remaining[0]} is not an argument of a node. Put --ros-args before it.")
    return entries, remaining


def write(path: str | Path, nodes: Mapping[str, Mapping[str, Any]]) -> None:
    """Write {node: {dotted name: value}} for nodes of those names in any namespace."""
    # Each list is copied, or YAML would write aliases, which ROS cannot read.
    sections = {
        f"{EVERY_NODE}/{node}": {
            _MARK: {k: list(v) if isinstance(v, tuple | list) else v for k, v in values.items()}
        }
        for node, values in nodes.items()
        if values
    }
    text = yaml.safe_dump(sections, default_flow_style=None, sort_keys=False, allow_unicode=True)
    write_text(path, text)


def file_places(name: str, folder: Path) -> list[Path]:
    """Return the files that a name may stand for, best first.

    They lie in the working directory, in the parameter file's `folder`, and in `config/`. For a
    controllers' file, that folder comes first. A file named ./PATH may also have been put into that
    folder itself.
    """
    places = [Path(name), folder / name, config_folder() / name]
    if not is_model(name):  # Many a folder has a ros2_controllers.yaml.
        places.insert(0, folder / name)
    found = [place for place in places if os.path.isfile(place)]
    if not found and name.startswith("./") and os.path.isfile(moved := folder / Path(name).name):
        found = [moved]
    return list(dict.fromkeys(place.parent.resolve() / place.name for place in found))


def _beside(file: Path, dictionary: Any) -> Any:
    """Look for a dictionary named ./PATH from the file's folder first, so that both can move."""
    if not isinstance(dictionary, str) or not dictionary.startswith("./"):
        return dictionary
    folder = file.resolve().parent
    for place in (folder / dictionary, Path(dictionary), folder / Path(dictionary).name):
        if os.path.isfile(place):
            return os.path.abspath(place)
    return dictionary


def _decoded(data: bytes, path: str | Path) -> str:
    """Decode a file. A comment may be in any code page, but the rest must be as it looks."""
    wide = data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    for number, line in enumerate(text.splitlines(), 1):
        content = re.split(r"(?:^|\s)#", line)[0]
        if "\N{REPLACEMENT CHARACTER}" in content:
            raise DpcError(f"Line {number} of {path} is not UTF-8. Save the file as UTF-8.")
        if "\N{NO-BREAK SPACE}" in content:
            raise DpcError(f"Line {number} of {path} has a no-break space. Type a plain one.")
    return text


def _with_file_found(entry: Entry, folder: Path) -> Entry:
    places = file_places(entry.value, folder) if entry.describes_the_robot else []
    if len(places) > 1 and places[1].parent != config_folder().resolve():
        warn(f"The {entry.name} {entry.value} is taken to be {places[0]}, and not {places[1]}.")
    return entry._replace(value=str(places[0])) if places else entry
