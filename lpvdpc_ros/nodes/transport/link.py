"""A node's two-way connection to the plant, and its form with the package's own messages."""

import math
import time
from abc import ABC, abstractmethod
from array import array
from collections import deque
from typing import Any

from rclpy.duration import Duration
from rclpy.event_handler import PublisherEventCallbacks
from std_msgs.msg import Empty

import lpvdpc_ros.msg as msg
from lpvdpc_ros.nodes.transport.conversions import read_sample, set_time
from lpvdpc_ros.nodes.transport.inbox import RELIABLE, Inbox
from lpvdpc_ros.runtime.records import Mode, Numbers, Sample, usable


class Link(ABC):
    """Samples arrive in `ready` while the inbox is polled, and commands leave through `send`."""

    ready: deque[Sample]

    def __init__(self, node: Any, inbox: Inbox, command_topics: list[str]) -> None:
        self._node = node
        self._inbox = inbox
        self._command_topics = [node.resolve_topic_name(topic) for topic in command_topics]
        self._publishers: dict[str, Any] = {}
        self._subscriptions: dict[str, Any] = {}
        self._claims: list[Any] = []

    @abstractmethod
    def send(self, sample: Sample | None, mode: Mode, u: Numbers) -> None:
        """Publish a command that has passed the limiter, in answer to `sample`."""

    @abstractmethod
    def missing(self, now: float) -> list[str]:
        """Name what does not arrive."""

    def connect(self) -> list[str]:
        """Get on with finding the other side, and name what is still to be found."""
        return []

    def poll(self, now: float) -> float:
        """Finish any sample that has waited long enough. Return when to be called again."""
        return math.inf

    def too_slow(self) -> str:
        return ""

    def trouble(self, now: float) -> str:
        """Say what is amiss, but no reason to stop."""
        return ""

    def claim(self, role: str) -> None:
        """Show every node on the graph that this one drives the command topics."""
        if not self._claims:
            # Without event handlers, the executor's thread holds nothing that delays `release`.
            plain = PublisherEventCallbacks(use_default_callbacks=False)
            self._claims = [
                self._node.create_publisher(Empty, topic, 1, event_callbacks=plain)
                for topic in self._claim_topics(role)
            ]

    def release(self) -> None:
        while self._claims:
            self._node.destroy_publisher(self._claims.pop())

    def claimed_by(self, role: str) -> bool:
        return any(self._node.count_publishers(topic) for topic in self._claim_topics(role))

    def send_safe(self, sample: Sample | None, u: Numbers) -> None:
        """Send the safe command. No later command makes up for its loss, so it goes out thrice."""
        for _ in range(3):
            self.send(sample, Mode.SAFE, u)
            time.sleep(0.002)
        for publisher in self._publishers.values():
            publisher.wait_for_all_acked(Duration(seconds=0.2))

    def close(self) -> None:
        self.release()
        for subscription in self._subscriptions.values():
            self._inbox.unsubscribe(subscription)
        for publisher in self._publishers.values():
            self._node.destroy_publisher(publisher)

    def _claim_topics(self, role: str) -> list[str]:
        return [f"{topic}/_lpvdpc_{role}" for topic in self._command_topics]


class OwnLink(Link):
    """`Sample` in on "sample", and `Command` out on "command"."""

    def __init__(self, node: Any, inbox: Inbox) -> None:
        super().__init__(node, inbox, ["command"])
        self.ready = deque()
        self._message = msg.Command()
        self._publishers["command"] = node.create_publisher(msg.Command, "command", RELIABLE)
        self._subscriptions["sample"] = inbox.subscribe(msg.Sample, "sample", self._receive)
        self._finite = True

    def send(self, sample: Sample | None, mode: Mode, u: Numbers) -> None:
        message = self._message
        if sample is not None:
            set_time(message.header.stamp, sample.stamp)
            message.index = sample.index
        message.mode, message.u = int(mode), array("d", u)
        self._publishers["command"].publish(message)

    def missing(self, now: float) -> list[str]:
        return [f"{'new' if self._finite else 'finite'} samples on {self._topic}"]

    @property
    def _topic(self) -> str:
        return str(self._subscriptions["sample"].topic_name)

    def _receive(self, message: Any, _: float) -> None:
        sample = read_sample(message)
        self._finite = usable(sample.y)
        self.ready.append(sample)
