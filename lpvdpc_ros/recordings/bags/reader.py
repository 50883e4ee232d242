"""Read the messages of a ROS 2 or ROS 1 bag, with or without definitions inside."""

from __future__ import annotations

import difflib
import itertools
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.sizes import MAX_SAMPLES
from lpvdpc_ros.files.writing import is_full_disk
from lpvdpc_ros.recordings.bags.compression import expanded_file
from lpvdpc_ros.recordings.bags.folder import find_contents
from lpvdpc_ros.recordings.bags.storage import Storage, Topic, open_storage, rosbags_internals
from lpvdpc_ros.recordings.messages import decode

_SPARE_BYTES = 64  # More than this after a message means that the definition is not its own.


class Message(NamedTuple):
    topic: Topic
    time: int  # the bag's, in nanoseconds
    order: int  # its place among the messages that were asked for
    content: Any


class Bag:
    """A bag's folder, or one of its storage files. Use it in a `with`."""

    def __init__(self, path: str | Path) -> None:
        self._files: list[Storage] = []
        with _damage_reported(), ExitStack() as stack:
            contents = find_contents(Path(path))
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="lpvdpc_")))
            for i, file in enumerate(contents.files):
                storage = open_storage(expanded_file(file, scratch / f"{i}_{file.stem}"))
                self._files.append(stack.enter_context(closing(storage)))
            self._stack = stack.pop_all()
        self.types = dict(contents.types)
        stored = Counter[str]()
        for topic in self._topics():
            self.types.setdefault(topic.name, topic.type)
            stored[topic.name] += topic.count
        self.counts = {name: max(stored[name], contents.counts.get(name, 0)) for name in self.types}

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
        return ((each.topic.name, each.time, each.content) for each in self.read(topics))

    def read(self, topics: Collection[str]) -> Iterator[Message]:
        """Do as `messages`, with all that the bag knows about each."""
        for topic in topics:
            if self.counts[topic] > MAX_SAMPLES:
                raise DpcError(
                    f"{topic} has {self.counts[topic]:,} messages, and the limit is "
                    f"{MAX_SAMPLES:,}. Cut the bag with `ros2 bag convert`."
                )
        seen, order = dict.fromkeys(topics, 0), itertools.count()
        with _damage_reported():
            for file in self._files:
                wanted = {key: each for key, each in file.topics.items() if each.name in topics}
                stores = {key: self._typestore(each) for key, each in wanted.items()}
                for key, time, data in file.messages(wanted) if wanted else ():
                    seen[wanted[key].name] += 1
                    content = _decoded(data, wanted[key], stores[key])
                    yield Message(wanted[key], time, next(order), content)
            for topic, count in seen.items():
                if count < self.counts[topic]:
                    raise ValueError(f"{topic} has {count} of its {self.counts[topic]} messages")

    def _topics(self) -> Iterator[Topic]:
        for file in self._files:
            yield from file.topics.values()

    def _typestore(self, topic: Topic) -> Any:
        """Return the bag's own definition of a type, from any of its files, or the standard one."""
        if topic.serialization not in ("cdr", "ros1"):
            raise DpcError(f"{topic.name} is in {topic.serialization!r}, and not a ROS message.")
        for each in (topic, *self._topics()):
            if each.type == topic.type and each.definition.strip():
                return _defined(each.type, each.definition, each.is_idl)
        if topic.type not in _standard().fielddefs:
            raise DpcError(
                f"{topic.name} has the type {topic.type}, which is not a standard one, and the "
                "bag holds no definition of it. Record it again as MCAP, with its package sourced."
            )
        return _standard()


def _decoded(data: bytes, topic: Topic, store: Any) -> Any:
    if topic.serialization == "ros1":
        return store.deserialize_ros1(data, topic.type)
    with rosbags_internals():
        message, size = decode(store, data, topic.type)
    if not size <= len(data) <= size + _SPARE_BYTES:
        raise ValueError(f"a message on {topic.name} is no {topic.type}")
    return message


@lru_cache(maxsize=1)
def _standard() -> Any:
    return get_typestore(Stores.LATEST)


@lru_cache(maxsize=64)
def _defined(name: str, text: str, is_idl: bool) -> Any:
    store = get_typestore(Stores.EMPTY)
    if not is_idl:
        store.register(get_types_from_msg(text, name))
        return store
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
        if is_full_disk(error):
            raise
        raise DpcError(
            f"The bag is cut off or corrupt: {str(error).rstrip('.') or type(error).__name__}. "
            "Copy it again, or mend it with `mcap recover` or `ros2 bag reindex`."
        ) from None
