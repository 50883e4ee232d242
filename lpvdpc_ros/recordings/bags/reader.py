"""Read the messages of a sqlite3 or MCAP bag, with or without definitions inside."""

from __future__ import annotations

import difflib
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from rosbags.interfaces import Connection, MessageDefinitionFormat
from rosbags.rosbag2 import Reader
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.sizes import MAX_SAMPLES
from lpvdpc_ros.recordings.messages import decode

_SPARE_BYTES = 64  # More than this after a message means that the definition is not its own.


class Bag:
    """A bag's folder, or one of its storage files. Use it in a `with`."""

    def __init__(self, path: str | Path) -> None:
        self._stack = ExitStack()
        storage = _storage(Path(path))
        with _damage_reported(), ExitStack() as stack:
            if set(str(storage.resolve())) & set("#?%"):  # sqlite would take these for a URI's
                link = Path(stack.enter_context(tempfile.TemporaryDirectory()), "bag")
                link = link.with_suffix("" if storage.is_dir() else storage.suffix)
                link.symlink_to(storage.resolve())
                storage = link
            self._reader = stack.enter_context(Reader(storage))
            self._stack = stack.pop_all()
        self.types = {each.topic: each.msgtype for each in self._reader.connections}
        self.counts = dict.fromkeys(self.types, 0)
        for each in self._reader.connections:
            self.counts[each.topic] += each.msgcount

    def __enter__(self) -> Bag:
        return self

    def __exit__(self, *_: Any) -> None:
        self._stack.close()

    def find(self, topic: str) -> str:
        """Return the bag's name for a topic. A relative name may stand in any one namespace."""
        found = [name for name in self.types if name in (topic, f"/{topic}")]
        if not found and not topic.startswith("/"):
            found = [name for name in self.types if name.endswith("/" + topic.removeprefix("~/"))]
        if len(found) > 1:
            raise DpcError(f"{topic} could be any of {', '.join(found)}. Give the full name.")
        if not found:
            near = difflib.get_close_matches(topic, self.types, n=1)
            present = ", ".join(f"{name} ({self.types[name]})" for name in sorted(self.types))
            raise DpcError(
                f"The bag has no topic {topic}. "
                + (f"Did you mean {near[0]}? " if near else "")
                + f"It has: {present or 'no topics'}."
            )
        return found[0]

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, int, Any]]:
        """Yield (topic, bag time in nanoseconds, message), in the order of the bag times."""
        for topic in topics:
            if self.counts[topic] > MAX_SAMPLES:
                raise DpcError(
                    f"{topic} has {self.counts[topic]:,} messages, and the limit is "
                    f"{MAX_SAMPLES:,}. Cut the bag with `ros2 bag convert`."
                )
        connections = [each for each in self._reader.connections if each.topic in topics]
        seen = dict.fromkeys(topics, 0)
        with _damage_reported():
            stores = {each.id: _typestore(each) for each in connections}
            for each, time, data in self._reader.messages(connections) if connections else ():
                message, size = decode(stores[each.id], data, each.msgtype)
                if not size <= len(data) <= size + _SPARE_BYTES:
                    raise ValueError(f"a message on {each.topic} is no {each.msgtype}")
                seen[each.topic] += 1
                yield each.topic, time, message
            for topic, count in seen.items():
                if count < self.counts[topic]:
                    raise ValueError(f"{topic} has {count} of its {self.counts[topic]} messages")


def is_bag(path: Path) -> bool:
    """Tell a bag from a table by its name."""
    return path.is_dir() or path.suffix in (".mcap", ".db3", ".bag") or path.name == "metadata.yaml"


def _storage(path: Path) -> Path:
    if not path.exists():
        raise DpcError(f"There is no bag at {path}.")
    if path.name == "metadata.yaml":
        return path.parent
    if path.suffix == ".bag" and path.is_file():
        raise DpcError("This is a ROS 1 bag. Convert it with `rosbags-convert` first.")
    if not is_bag(path):
        raise DpcError(f"{path} is no bag. Give a bag's folder, or its .mcap or .db3 file.")
    if path.is_dir() and not (path / "metadata.yaml").exists():
        files = [*path.glob("*.mcap"), *path.glob("*.db3")]
        if len(files) == 1:
            return files[0]
        inner = sorted(file.parent for file in path.glob("*/metadata.yaml"))
        cure = "Run `ros2 bag reindex` on it." if files else "Give a bag's folder, or a file."
        raise DpcError(
            "The folder has no metadata.yaml. " + (f"Did you mean {inner[0]}?" if inner else cure)
        )
    return path


def _typestore(connection: Connection) -> Any:
    """Return the bag's own definition of a type, or else the standard one."""
    text = connection.msgdef.data
    if connection.msgdef.format == MessageDefinitionFormat.NONE or not text.strip():
        store = get_typestore(Stores.LATEST)
        if connection.msgtype not in store.fielddefs:
            raise DpcError(
                f"{connection.topic} has the type {connection.msgtype}, which is not a standard "
                "one, and the bag holds no definition of it. Record it again as MCAP."
            )
        return store
    store = get_typestore(Stores.EMPTY)
    if connection.msgdef.format == MessageDefinitionFormat.MSG:
        store.register(get_types_from_msg(text, connection.msgtype))
    else:
        for part in filter(str.strip, text.split("=" * 80 + "\n")):
            idl = part.partition("\n")[2] if part.startswith("IDL: ") else part
            store.register(get_types_from_idl(idl))
    return store


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except (DpcError, PermissionError):
        raise
    except Exception as error:  # A damaged bag fails in rosbags, sqlite, YAML, zstd or struct.
        raise DpcError(
            f"The bag is cut off or corrupt: {str(error).rstrip('.') or type(error).__name__}. "
            "Copy it again, or mend it with `mcap recover` or `ros2 bag reindex`."
        ) from None
