"""The hidden topics below each command topic, on which nodes agree who drives it."""

import math
import secrets
import time
from collections.abc import Sequence
from typing import Any

from rclpy.duration import Duration
from rclpy.event_handler import PublisherEventCallbacks
from std_msgs.msg import Empty, String

from lpvdpc_ros.nodes.transport.inbox import RELIABLE, Inbox
from lpvdpc_ros.runtime.safety.claims import Claim

_ROLES = ("controller", "collector")
_WANTING = ("asking", "driving")
_PERIOD = 0.2  # seconds between a node's announcements
_LIFE = 2.0  # seconds after its last announcement at which a node counts as gone


def claims_topic(command_topic: str) -> str:
    return f"{command_topic}/_lpvdpc_claims"


class ClaimBoard:
    """Announces this node's claim, and keeps those of the others.

    A node with a claim also advertises `_lpvdpc_controller` or `_lpvdpc_collector`. The graph
    shows that before any message can arrive, so a newcomer knows whom to wait for. A killed
    node's advertisement stays for 20 s, but its announcements end.
    """

    def __init__(self, node: Any, inbox: Inbox, command_topics: Sequence[str], role: str) -> None:
        self._node, self._inbox, self._topics = node, inbox, command_topics
        self.own = Claim(secrets.token_hex(8), role, "released", 0)
        self._heard: dict[str, tuple[Claim, float]] = {}
        self._advertisements: list[Any] = []
        self._due = self._silent_from = -math.inf
        names = [claims_topic(topic) for topic in command_topics]
        self._publishers = [node.create_publisher(String, name, RELIABLE) for name in names]
        self._subscriptions = [inbox.subscribe(String, n, self._hear, RELIABLE) for n in names]

    def announce(self, stage: str, command: dict[str, float], intruder: str, now: float) -> None:
        """Say where this node stands. Call it when that changes, and when it is `due`."""
        own = self.own
        since = time.time_ns() if stage in _WANTING and own.stage not in _WANTING else own.since
        self.own = Claim(own.sender, own.role, stage, since, command, intruder)
        if own.stage != "released":
            self._silent_from = now + _LIFE
        self._due = now + _PERIOD
        for publisher in self._publishers:
            if publisher.get_subscription_count() > 1:  # The first is this node's own.
                publisher.publish(String(data=self.own.as_text()))
        self._advertise(stage != "released")

    def due(self, now: float) -> bool:
        """Tell whether to announce again. A release is repeated for as long as others recall."""
        return now >= self._due and (self.own.stage != "released" or now < self._silent_from)

    def others(self, now: float) -> list[Claim]:
        """Return the newest claim of each other node that is still heard."""
        if self._heard:
            self._heard = {key: pair for key, pair in self._heard.items() if now < pair[1] + _LIFE}
        return [claim for claim, _ in self._heard.values()]

    def unheard(self, now: float) -> bool:
        """Tell whether the graph shows a claim from which no announcement has come."""
        most = max(
            sum(self._node.count_publishers(f"{topic}/_lpvdpc_{role}") for role in _ROLES)
            for topic in self._topics
        )
        return bool(most > len(self.others(now)) + bool(self._advertisements))

    def close(self) -> None:
        self._advertise(False)
        for subscription in self._subscriptions:
            self._inbox.unsubscribe(subscription)
        for publisher in self._publishers:
            publisher.wait_for_all_acked(Duration(seconds=0.2))
            self._node.destroy_publisher(publisher)

    def _advertise(self, wanted: bool) -> None:
        while self._advertisements and not wanted:
            self._node.destroy_publisher(self._advertisements.pop())
        if wanted and not self._advertisements:
            # Without event handlers, the executor's thread holds nothing that delays the removal.
            plain = PublisherEventCallbacks(use_default_callbacks=False)
            names = [f"{topic}/_lpvdpc_{self.own.role}" for topic in self._topics]
            self._advertisements = [
                self._node.create_publisher(Empty, name, 1, event_callbacks=plain) for name in names
            ]

    def _hear(self, message: Any, arrival: float) -> None:
        claim = Claim.from_text(message.data)
        if claim is not None and claim.sender != self.own.sender:
            self._heard[claim.sender] = (claim, arrival)
