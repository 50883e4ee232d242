"""One file of a bag: sqlite3, MCAP or ROS 1. Its first bytes say which, whatever its name."""

from __future__ import annotations

import sqlite3
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, Protocol

from rosbags import rosbag1
from rosbags.interfaces import Connection, MessageDefinitionFormat
from rosbags.rosbag2.storage_mcap import McapReader

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.bags import compression

ROSBAGS = "rosbags>=0.11.9,<0.12"  # as in setup.py
_IS_IDL = {"ros2msg": False, "ros2idl": True, "omgidl": True}  # the encodings of definitions


@dataclass(frozen=True, eq=False)
class Topic:
    """A topic as one file has it."""

    name: str
    type: str
    count: int
    serialization: str  # cdr, ros1, or one that cannot be read
    definition: str  # empty where the recorder did not find it
    is_idl: bool
    sender: str = ""  # the node, which only ROS 1 records


class Storage(Protocol):
    """An open file."""

    topics: dict[int, Topic]

    def messages(self, keys: Collection[int]) -> Iterator[tuple[int, int, bytes]]:
        """Yield (key in `topics`, bag time in nanoseconds, bytes), in the order of the times."""

    def close(self) -> None:
        """Close the file."""


def open_storage(path: Path) -> Storage:
    """Open a file that is not compressed as a whole."""
    head = compression.first_bytes(path)
    for mark, kind in _KINDS.items():
        if head.startswith(mark):
            return kind(path)
    raise ValueError("its file does not start like sqlite3, MCAP or a ROS 1 bag")


@contextmanager
def rosbags_internals() -> Iterator[None]:
    """Surround what relies on more of rosbags than it documents, so that no bag gets the blame."""
    try:
        yield
    except (AttributeError, TypeError) as error:  # Damaged bytes raise neither.
        raise DpcError(
            f"The installed rosbags, {version('rosbags')}, does not work as this package expects: "
            f"{error}. The bag may be sound. Install '{ROSBAGS}' with pip."
        ) from None


def is_storage(path: Path) -> bool:
    """Tell a bag's file, compressed or not, from any other."""
    return path.is_file() and compression.first_bytes(path).startswith(tuple(_KINDS))


class _Sqlite:
    """Read with SQL, as rosbags refuses a whole database for one definition that is `unknown`."""

    def __init__(self, path: Path) -> None:
        self._database = sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)
        try:
            self.topics = self._read_topics()
        except sqlite3.Error:
            self.close()
            raise

    def _read_topics(self) -> dict[int, Topic]:
        ask = self._database.execute
        definitions = {}
        if ask("SELECT 1 FROM sqlite_master WHERE name = 'message_definitions'").fetchone():
            query = (
                "SELECT topic_type, encoding, encoded_message_definition FROM message_definitions"
            )
            for kind, encoding, text in ask(query):
                if encoding in _IS_IDL:
                    definitions[kind] = (text, _IS_IDL[encoding])
        counts = dict(ask("SELECT topic_id, count(*) FROM messages GROUP BY topic_id"))
        topics = {}
        for key, name, kind, form in ask("SELECT id, name, type, serialization_format FROM topics"):
            definition, is_idl = definitions.get(kind, ("", False))
            topics[key] = Topic(name, kind, counts.get(key, 0), form, definition, is_idl)
        return topics

    def messages(self, keys: Collection[int]) -> Iterator[tuple[int, int, bytes]]:
        query = (
            "SELECT topic_id, timestamp, data FROM messages "
            f"WHERE topic_id IN ({','.join('?' * len(keys))}) ORDER BY timestamp"
        )
        for key, time, data in self._database.execute(query, list(keys)):
            yield key, time, compression.expanded(data)

    def close(self) -> None:
        self._database.close()


class _Schemas(dict[int, Any]):
    """Keeps a schema of any other encoding, such as `unknown`, as one without a definition."""

    def __setitem__(self, key: int, schema: Any) -> None:
        known = schema.encoding in _IS_IDL
        super().__setitem__(key, schema if known else schema._replace(encoding="", data=""))


class _Mcap:
    @rosbags_internals()
    def __init__(self, path: Path) -> None:
        self._reader = McapReader(path)
        self._reader.schemas = _Schemas(self._reader.schemas)
        self._reader.open()
        connections: list[Any] = self._reader.connections
        self.topics = {c.id: _topic(c, c.ext.serialization_format) for c in connections}

    def messages(self, keys: Collection[int]) -> Iterator[tuple[int, int, bytes]]:
        with rosbags_internals():
            for chunk in self._reader.chunks:
                if chunk.compression:
                    compression.check_part(chunk.uncompressed_size)
        for key, time, data in _messages(self._reader, keys):
            yield key, time, compression.expanded(data)

    def close(self) -> None:
        self._reader.close()


class _Ros1:
    @rosbags_internals()
    def __init__(self, path: Path) -> None:
        self._reader = rosbag1.Reader(path)
        try:
            self._reader.open()
        except rosbag1.ReaderError as error:
            raise DpcError(
                f"The ROS 1 bag is cut off or corrupt: {str(error).rstrip('.')}. "
                "Copy it again, or mend it with `rosbag reindex`."
            ) from None
        chunks = self._reader.chunks
        for place, chunk in chunks.items():
            if "decompressor" not in chunk._fields:
                raise AttributeError("a chunk has no decompressor")
            chunks[place] = chunk._replace(decompressor=compression.expanded)
        self.topics = {each.id: _topic(each, "ros1") for each in self._reader.connections}

    def messages(self, keys: Collection[int]) -> Iterator[tuple[int, int, bytes]]:
        return _messages(self._reader, keys)

    def close(self) -> None:
        self._reader.close()


def _messages(reader: Any, keys: Collection[int]) -> Iterator[tuple[int, int, bytes]]:
    with rosbags_internals():
        connections = [each for each in reader.connections if each.id in keys]
        for connection, time, data in reader.messages(connections):
            yield connection.id, time, data


def _topic(connection: Connection, serialization: str) -> Topic:
    return Topic(
        name=connection.topic,
        type=connection.msgtype,
        count=connection.msgcount,
        serialization=serialization,
        definition=connection.msgdef.data,
        is_idl=connection.msgdef.format == MessageDefinitionFormat.IDL,
        sender=getattr(connection.ext, "callerid", None) or "",
    )


_KINDS: dict[bytes, type[_Sqlite | _Mcap | _Ros1]] = {
    b"SQLite format 3": _Sqlite,
    b"\x89MCAP": _Mcap,
    b"#ROSBAG V": _Ros1,
}
