"""A node's two-way connection to the plant, and its form with the package's own messages."""

import math
from abc import ABC, abstractmethod
from array import array
from collections import deque
from typing import Any

from rclpy.duration import Duration
from rclpy.qos import ReliabilityPolicy

import lpvdpc_ros.msg as msg
from lpvdpc_ros.nodes.transport.conversions import read_sample, set_time
from lpvdpc_ros.nodes.transport.inbox import RELIABLE, Inbox
from lpvdpc_ros.runtime.records import Mode, Numbers, Sample, usable
from lpvdpc_ros.runtime.safety.machine import SafetyMachine

#: What a link lacks while every signal has a recent value.
UNBROKEN_SAMPLES = "samples without gaps"
_ACKNOWLEDGED = 4.0  # seconds. Fast DDS asks its readers for a confirmation every 3.


class Link(ABC):
    """Samples arrive in `ready` while the inbox is polled, and commands leave through `send`.

    Attributes:
        command_topics: their full names.
        inputs: a name for each input that is the same in every node, if the link has such.
        publishers: those of the commands so far, by the topics' names as they were given.
    """

    ready: deque[Sample]

    def __init__(self, node: Any, inbox: Inbox, command_topics: list[str], dt: float) -> None:
        self._node = node
        self._inbox = inbox
        self.command_topics = [node.resolve_topic_name(topic) for topic in command_topics]
        self.inputs: list[str] = []
        self.dt = dt
        self.publishers: dict[str, Any] = {}
        self._subscriptions: dict[str, Any] = {}

    @abstractmethod
    def send(self, sample: Sample | None, mode: Mode, u: Numbers, safety: SafetyMachine) -> None:
        """Publish a command that has come from the safety machine, in answer to `sample`."""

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

    def begin(self) -> None:  # noqa: B027
        """Get ready for the first command of a run."""

    def flush(self) -> None:
        """Wait briefly until the reliable subscribers have what was sent."""
        for publisher in self.publishers.values():
            publisher.wait_for_all_acked(Duration(seconds=0.2))

    def delivered(self) -> bool:
        """Tell whether every subscriber is reliable, and has confirmed all that was sent."""
        for publisher in self.publishers.values():
            kinds = {each.qos_profile.reliability for each in self._receivers(publisher.topic_name)}
            if kinds != {ReliabilityPolicy.RELIABLE}:
                return False
            if not publisher.wait_for_all_acked(Duration(seconds=_ACKNOWLEDGED)):
                return False
        return True

    def _receivers(self, topic: str) -> list[Any]:
        return list(self._node.get_subscriptions_info_by_topic(topic))

    def close(self) -> None:
        for subscription in self._subscriptions.values():
            self._inbox.unsubscribe(subscription)
        for publisher in self.publishers.values():
            self._node.destroy_publisher(publisher)


class OwnLink(Link):
    """`Sample` in on "sample", and `Command` out on "command"."""

    def __init__(self, node: Any, inbox: Inbox, dt: float) -> None:
        super().__init__(node, inbox, ["command"], dt)
        self.ready = deque()
        self._message = msg.Command()
        self.publishers["command"] = node.create_publisher(msg.Command, "command", RELIABLE)
        self._subscriptions["sample"] = inbox.subscribe(msg.Sample, "sample", self._receive)
        self._finite = True

    def send(self, sample: Sample | None, mode: Mode, u: Numbers, safety: SafetyMachine) -> None:
        message = self._message
        if sample is not None:
            set_time(message.header.stamp, sample.stamp)
            message.index = sample.index
        message.mode, message.u = int(mode), array("d", u)
        self.publishers["command"].publish(message)

    def missing(self, now: float) -> list[str]:
        return [f"{'new' if self._finite else 'finite'} samples on {self._topic}"]

    @property
    def _topic(self) -> str:
        return str(self._subscriptions["sample"].topic_name)

    def _receive(self, message: Any, _: float) -> None:
        sample = read_sample(message)
        self._finite = usable(sample.y) and usable(sample.p)
        self.ready.append(sample)
