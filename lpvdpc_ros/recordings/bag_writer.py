"""Write a standard MCAP bag, with the message definitions inside."""

from __future__ import annotations

import importlib
import re
from pathlib import Path
from typing import Any

from rosbags.interfaces import (
    Connection,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.messages import decode, fields

_MSG_NAMES = {"double": "float64", "float": "float32", "boolean": "bool", "octet": "byte"}
_METADATA_VERSION = 8  # Jazzy and every later distribution read it.


class BagWriter:
    """A bag folder that is filled with serialized messages. Use it in a `with`, or `close` it.

    A bag that an earlier BagWriter left at `path` is replaced. Anything else there is refused.
    """

    def __init__(self, path: str | Path) -> None:
        path = Path(path)
        _clear(path)
        self._types = get_typestore(Stores.EMPTY)
        self._topics: dict[str, Connection] = {}
        self._writer = Writer(path, version=_METADATA_VERSION, storage_plugin=StoragePlugin.MCAP)
        self._writer.open()
        self._open = True

    def add_topic(self, topic: str, message_class: type, *, latched: bool = False) -> None:
        """Declare a topic by its rclpy message class. A `latched` one plays as transient local."""
        forever = QosTime(9223372036, 854775807)
        qos = Qos(
            history=QosHistory.KEEP_LAST,
            depth=1 if latched else 100,
            reliability=QosReliability.RELIABLE,
            durability=QosDurability.TRANSIENT_LOCAL if latched else QosDurability.VOLATILE,
            deadline=forever,
            lifespan=forever,
            liveliness=QosLiveliness.AUTOMATIC,
            liveliness_lease_duration=forever,
            avoid_ros_namespace_conventions=False,
        )
        self._topics[topic] = self._writer.add_connection(
            topic, self._register(message_class), typestore=self._types, offered_qos_profiles=[qos]
        )

    def write(self, topic: str, time: int, data: bytes) -> None:
        """Add one message: its bag time in nanoseconds, and its CDR bytes."""
        connection = self._topics[topic]
        _, size = decode(self._types, data, connection.msgtype)
        self._writer.write(connection, time, data[:size])

    def close(self) -> None:
        """Write the index and `metadata.yaml`. A second call does nothing."""
        if self._open:
            self._open = False
            self._writer.close()

    def __enter__(self) -> BagWriter:
        return self

    def __exit__(self, *_: Any) -> None:
        self.close()  # After an error too: that is when the recording is wanted most.

    def _register(self, message_class: type) -> str:
        """Derive the definition from the class, so that it always fits the bytes."""
        name = f"{message_class.__module__.partition('.')[0]}/msg/{message_class.__name__}"
        if name not in self._types.fielddefs:
            lines = []
            for field, kind in fields(message_class).items():
                if nested := re.search(r"(\w+)/(\w+)", kind):
                    self._register(getattr(importlib.import_module(f"{nested[1]}.msg"), nested[2]))
                lines.append(f"{_msg_type(kind)} {field}")
            self._types.register(get_types_from_msg("\n".join(lines), name))
        return name


def _msg_type(kind: str) -> str:
    """Spell an rclpy field type, such as `sequence<double, 3>`, as a .msg file does."""
    if sequence := re.fullmatch(r"sequence<(.+?)(?:, *(\d+))?>", kind):
        return _msg_type(sequence[1]) + (f"[<={sequence[2]}]" if sequence[2] else "[]")
    if fixed := re.fullmatch(r"(.+)(\[\d+\])", kind):
        return _msg_type(fixed[1]) + fixed[2]
    return _MSG_NAMES.get(kind) or re.sub(r"<(\d+)>", r"<=\1", kind)


def _clear(path: Path) -> None:
    if not path.exists():
        return
    ours = {path / "metadata.yaml", path / f"{path.name}.mcap"}
    if path.is_symlink() or not path.is_dir() or not set(path.iterdir()) <= ours:
        raise DpcError(f"{path} exists and is not a bag of an earlier run. Choose another folder.")
    for file in ours:
        file.unlink(missing_ok=True)
    path.rmdir()
