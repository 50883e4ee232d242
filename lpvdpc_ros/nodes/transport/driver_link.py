"""The connection to a driver's own topics, through `signals`."""

import importlib
import re
import time
from collections.abc import Iterable
from functools import partial
from typing import Any

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.nodes.transport.command_message import CommandMessage
from lpvdpc_ros.nodes.transport.conversions import set_time
from lpvdpc_ros.nodes.transport.inbox import RELIABLE, Inbox
from lpvdpc_ros.nodes.transport.link import UNBROKEN_SAMPLES, Link, OwnLink
from lpvdpc_ros.nodes.transport.other_senders import OtherSenders
from lpvdpc_ros.nodes.transport.peers import Peers
from lpvdpc_ros.nodes.transport.torque_point import TorquePoint
from lpvdpc_ros.recordings.signals import Signal
from lpvdpc_ros.runtime.config.parameters import Signals
from lpvdpc_ros.runtime.records import Mode, Numbers, Sample
from lpvdpc_ros.runtime.safety.machine import SafetyMachine
from lpvdpc_ros.runtime.sampler import Sampler

#: A type's name on the graph comes from a stranger. Only these packages are imported on its word.
TRUSTED = ("std_msgs", "sensor_msgs", "geometry_msgs", "nav_msgs", "trajectory_msgs", "lpvdpc_ros")
_TYPE = re.compile(r"([a-z]\w*)/(?:msg/)?([A-Z]\w*)", re.ASCII)


def open_link(node: Any, inbox: Inbox, signals: Signals, dt: float, timeout: float) -> Link:
    """Return the link that the signals call for."""
    return DriverLink(node, inbox, signals, dt, timeout) if signals.y else OwnLink(node, inbox, dt)


class DriverLink(Link):
    """Subscribes and advertises as soon as each topic's type is known."""

    def __init__(
        self, node: Any, inbox: Inbox, signals: Signals, dt: float, timeout: float
    ) -> None:
        self._sampler = Sampler(signals, dt, timeout)
        self._outputs: dict[str, list[Signal]] = {}
        for signal in signals.commanded:
            self._outputs.setdefault(signal.topic, []).append(signal)
        super().__init__(node, inbox, list(self._outputs), dt)
        self.ready = self._sampler.ready
        self._u, self._fixed = [Signal(text) for text in signals.u], signals.fixed_fields
        self.inputs = [f"{node.resolve_topic_name(u.topic)}:{u.field}" for u in self._u]
        self._messages: dict[str, CommandMessage] = {}
        self._signals = signals
        self.measured_topics = [node.resolve_topic_name(topic) for topic in self._sampler.topics]
        self.peers = Peers(node)
        self.senders = OtherSenders(inbox, self.peers)
        self._points: list[TorquePoint] = []
        self._first = True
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
        topics = len(self._sampler.topics) + len(self._outputs)
        complete = len(self._subscriptions) + len(self.publishers) == topics
        graph = {} if complete else dict(self._node.get_topic_names_and_types())
        waiting = []
        for topic, signals in self._sampler.topics.items():
            if topic in self._subscriptions:
                continue
            if kind := self._type_of(topic, graph, signals):
                receiver = partial(self._sampler.offer, topic)
                self._subscriptions[topic] = self._inbox.subscribe(kind, topic, receiver)
            else:
                waiting.append(f"a publisher on {topic}")
        for topic, signals in self._outputs.items():
            if topic not in self.publishers:
                self._advertise(topic, graph, signals)
            # Until the driver listens, the node cannot know which input is being applied.
            publisher = self.publishers.get(topic)
            if publisher is None or not publisher.get_subscription_count():
                waiting.append(f"a subscriber on {topic}")
            elif not self.peers.known_drivers(publisher.topic_name, time.monotonic()):
                waiting.append(f"a subscriber on {topic} that does more than record or show it")
        return waiting or self._sampler.held_missing(time.monotonic())

    def begin(self) -> None:
        self._first = True

    def send(self, sample: Sample | None, mode: Mode, u: Numbers, safety: SafetyMachine) -> None:
        if not u or (self._points and not safety.pose):
            return
        if self._first:
            self._first = False
            held = [field.target for field in self._fixed if field.source]
            self._write(held, self._sampler.held_values())
        self._write(self._u, u)
        for point in self._points:
            point.fill(safety.pose, safety.speed if sample else ())
        before = time.time_ns()
        for topic, publisher in self.publishers.items():
            command = self._messages[topic]
            if command.stamped:
                set_time(command.message.header.stamp, self._driver_time())
            publisher.publish(command.message)
        self.senders.sent(before, time.time_ns())

    def poll(self, now: float) -> float:
        self._sampler.poll(now)
        return self._sampler.deadline

    def missing(self, now: float) -> list[str]:
        return self._sampler.missing(now) or [UNBROKEN_SAMPLES]

    def too_slow(self) -> str:
        return self._sampler.too_slow()

    def trouble(self, now: float) -> str:
        return self._sampler.without_feedback(now)

    def close(self) -> None:
        self.senders.close()
        super().close()

    def _receivers(self, topic: str) -> list[Any]:
        return self.peers.drivers(topic)

    def _advertise(self, topic: str, graph: dict[str, list[str]], signals: list[Signal]) -> None:
        if kind := self._type_of(topic, graph, []):
            fixed = [field for field in self._fixed if field.target.topic == topic]
            words = {str(field.target) for field in fixed if not field.is_number(kind())}
            signals = [signal for signal in signals if str(signal) not in words]
            self._messages[topic] = command = CommandMessage(kind, signals, self.dt)
            for field in fixed:
                if not field.source:
                    field.write(command.message)
            if TorquePoint.fits(self._signals, topic) and command.is_trajectory:
                self._points.append(TorquePoint(command.message, self._signals, topic))
            if command.unset:
                self._node.get_logger().warning(
                    f"Every command has zero in {', '.join(command.unset):.1000}, and the driver "
                    f"will apply that. Give these entries a value with signals.fixed."
                )
            self.publishers[topic] = self._node.create_publisher(kind, topic, RELIABLE)

    def _write(self, signals: Iterable[Signal], values: Numbers) -> None:
        for signal, value in zip(signals, values):
            signal.write(self._messages[signal.topic].message, value)

    def _driver_time(self) -> int:
        """A driver drops commands that look old by its own clock, so they get its time."""
        now = self._sampler.driver_time(time.monotonic())
        return int(self._node.get_clock().now().nanoseconds) if now is None else now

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
