"""The connection to a driver's own topics, through `signals`."""

import importlib
import re
from collections.abc import Iterable
from functools import partial
from typing import Any

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.nodes.transport.inbox import RELIABLE, Inbox
from lpvdpc_ros.nodes.transport.link import Link, OwnLink
from lpvdpc_ros.recordings.signals import Signal
from lpvdpc_ros.runtime.config.parameters import Signals
from lpvdpc_ros.runtime.records import Mode, Numbers, Sample
from lpvdpc_ros.runtime.sampler import Sampler

#: A type's name on the graph comes from a stranger. Only these packages are imported on its word.
TRUSTED = ("std_msgs", "sensor_msgs", "geometry_msgs", "nav_msgs", "lpvdpc_ros")
_TYPE = re.compile(r"([a-z]\w*)/(?:msg/)?([A-Z]\w*)", re.ASCII)


def open_link(node: Any, inbox: Inbox, signals: Signals, dt: float, timeout: float) -> Link:
    """Return the link that the signals call for."""
    return DriverLink(node, inbox, signals, dt, timeout) if signals.y else OwnLink(node, inbox)


class DriverLink(Link):
    """Subscribes and advertises as soon as each topic's type is known."""

    def __init__(
        self, node: Any, inbox: Inbox, signals: Signals, dt: float, timeout: float
    ) -> None:
        self._sampler = Sampler(signals, dt, timeout)
        self._outputs: dict[str, list[tuple[int, Signal]]] = {}
        for channel, signal in enumerate(map(Signal, signals.u)):
            self._outputs.setdefault(signal.topic, []).append((channel, signal))
        super().__init__(node, inbox, list(self._outputs))
        self.ready = self._sampler.ready
        self._messages: dict[str, Any] = {}
        self._types = {}
        for entry in signals.types:
            topic, _, name = (part.strip() for part in entry.partition(":"))
            if topic not in (*self._outputs, *self._sampler.topics):
                raise DpcError(
                    f"signals.types has {entry!r}, but no signal is on such a topic. Write "
                    f"TOPIC:package/msg/Type."
                )
            self._types[topic] = _message_class(name)

    def connect(self) -> list[str]:
        graph = dict(self._node.get_topic_names_and_types())
        waiting = []
        for topic, signals in self._sampler.topics.items():
            if topic in self._subscriptions:
                continue
            if kind := self._type_of(topic, graph, signals):
                receiver = partial(self._sampler.offer, topic)
                self._subscriptions[topic] = self._inbox.subscribe(kind, topic, receiver)
            else:
                waiting.append(f"a publisher on {topic}")
        for topic, outputs in self._outputs.items():
            if topic not in self._publishers:
                self._advertise(topic, graph, [signal for _, signal in outputs])
            # Until the driver listens, the node cannot know which input is being applied.
            if (
                topic not in self._publishers
                or not self._publishers[topic].get_subscription_count()
            ):
                waiting.append(f"a subscriber on {topic}")
        return waiting

    def send(self, sample: Sample | None, mode: Mode, u: Numbers) -> None:
        if not u:
            return
        for topic, publisher in self._publishers.items():
            message = self._messages[topic]
            for channel, signal in self._outputs[topic]:
                signal.write(message, u[channel])
            if hasattr(message, "header"):
                message.header.stamp = self._node.get_clock().now().to_msg()
            publisher.publish(message)

    def poll(self, now: float) -> float:
        self._sampler.poll(now)
        return self._sampler.deadline

    def missing(self, now: float) -> list[str]:
        return self._sampler.missing(now) or ["samples without gaps"]

    def too_slow(self) -> str:
        return self._sampler.too_slow()

    def trouble(self, now: float) -> str:
        return self._sampler.without_feedback(now)

    def _advertise(self, topic: str, graph: dict[str, list[str]], signals: list[Signal]) -> None:
        if kind := self._type_of(topic, graph, signals):
            self._messages[topic] = message = kind()
            for signal in signals:
                signal.write(message, 0.0)
            self._publishers[topic] = self._node.create_publisher(kind, topic, RELIABLE)

    def _type_of(self, topic: str, graph: dict[str, list[str]], signals: Iterable[Signal]) -> Any:
        """Return a topic's message class, or None while the graph does not show it."""
        kind = self._types.get(topic)
        if kind is None:
            found = graph.get(self._node.resolve_topic_name(topic), [])
            if not found:
                return None
            if len(found) > 1 or found[0].partition("/")[0] not in TRUSTED:
                raise DpcError(
                    f"{topic} has the type {' and '.join(found):.200}. From the graph, a node "
                    f"takes only a single type, of {', '.join(TRUSTED)}. Name the type yourself: "
                    f'signals.types: ["{topic}:package/msg/Type"].'
                )
            kind = _message_class(found[0])
        for signal in signals:
            signal.read(kind())  # Refuses a path that this type cannot have.
        return kind


def _message_class(name: str) -> Any:
    parts = _TYPE.fullmatch(name)
    if parts is None:
        raise DpcError(f"{name!r:.200} is not a message type. Write package/msg/Type.")
    try:
        return getattr(importlib.import_module(f"{parts[1]}.msg"), parts[2])
    except (ImportError, AttributeError):
        raise DpcError(f"The message type {name:.200} is not installed.") from None
