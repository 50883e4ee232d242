"""Write a standard MCAP bag, with the message definitions inside."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Final

import numpy as np
from rosbags.interfaces import (
    Connection,
    Nodetype,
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
from lpvdpc_ros.files.writing import writing

_DTYPES = {"byte": "int8", "char": "uint8"}
_METADATA_VERSION: Final = 8  # Jazzy and every later distribution read it.


class BagWriter:
    """A bag folder that is filled with messages. Use it in a `with`, or `close` it.

    A bag that an earlier BagWriter left at `path` is replaced. Anything else there is refused.
    """

    def __init__(self, path: str | Path) -> None:
        self._path = path = Path(path)
        _clear(path)
        self._types = get_typestore(Stores.ROS2_JAZZY)
        self._topics: dict[str, Connection] = {}
        self._writer = Writer(path, version=_METADATA_VERSION, storage_plugin=StoragePlugin.MCAP)
        with writing(path):
            self._writer.open()
        self._open = True

    def define(self, name: str, text: str) -> None:
        """Add a type such as `pkg/msg/Name` from its .msg text. The standard ones are known."""
        self._types.register(get_types_from_msg(text, name))

    def add_topic(self, topic: str, name: str) -> None:
        """Declare a topic and the name of its type."""
        forever = QosTime(9223372036, 854775807)
        qos = Qos(
            history=QosHistory.KEEP_LAST,
            depth=100,
            reliability=QosReliability.RELIABLE,
            durability=QosDurability.VOLATILE,
            deadline=forever,
            lifespan=forever,
            liveliness=QosLiveliness.AUTOMATIC,
            liveliness_lease_duration=forever,
            avoid_ros_namespace_conventions=False,
        )
        self._topics[topic] = self._writer.add_connection(
            topic, name, typestore=self._types, offered_qos_profiles=[qos]
        )

    def write_fields(self, topic: str, time: int, values: Mapping[str, Any]) -> None:
        """Add one message at a bag time in nanoseconds. Nested messages are nested mappings."""
        connection = self._topics[topic]
        message = self._message(connection.msgtype, values)
        data = self._types.serialize_cdr(message, connection.msgtype)
        with writing(self._path):
            self._writer.write(connection, time, data)

    def close(self) -> None:
        """Write the index and `metadata.yaml`. A second call does nothing."""
        if self._open:
            self._open = False
            with writing(self._path):
                self._writer.close()

    def __enter__(self) -> BagWriter:
        return self

    def __exit__(self, *_: Any) -> None:
        self.close()  # After an error too: that is when the recording is wanted most.

    def _message(self, name: str, values: Mapping[str, Any]) -> Any:
        kinds = self._types.fielddefs[name][1]
        return self._types.types[name](**{k: self._value(kind, values[k]) for k, kind in kinds})

    def _value(self, kind: Any, value: Any) -> Any:
        node, detail = kind
        if node == Nodetype.NAME:
            return self._message(detail, value)
        if node == Nodetype.BASE:
            return value
        entry = detail[0]
        if entry[0] == Nodetype.BASE and entry[1][0] != "string":
            return np.ascontiguousarray(value, dtype=_DTYPES.get(entry[1][0], entry[1][0])).ravel()
        return [self._value(entry, each) for each in value]


def _clear(path: Path) -> None:
    if not path.exists():
        return
    ours = {path / "metadata.yaml", path / f"{path.name}.mcap"}
    if path.is_symlink() or not path.is_dir() or not set(path.iterdir()) <= ours:
        raise DpcError(f"{path} exists and is not a bag of an earlier run. Choose another folder.")
    for file in ours:
        file.unlink(missing_ok=True)
    path.rmdir()
