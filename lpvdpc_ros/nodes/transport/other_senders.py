"""Hear whether a foreign node sends on a command topic."""

import math
from collections import deque
from functools import partial
from typing import Any

from lpvdpc_ros.nodes.transport.inbox import DEPTH, Inbox
from lpvdpc_ros.nodes.transport.peers import Peers

_LISTEN = 1.2  # seconds without a message, after which a publisher counts as silent
_IN_FLIGHT = 0.5  # seconds for the last commands of a node that has given way to arrive
_ROUNDING = 1000  # nanoseconds


class OtherSenders:
    """Subscribes to a command topic only while the graph shows a foreign publisher on it.

    Jazzy does not say who sent a message, but it says when. So one is this node's own if it left
    while this node was publishing.
    """

    def __init__(self, inbox: Inbox, peers: Peers) -> None:
        self._inbox, self._peers = inbox, peers
        self._subscriptions: dict[str, Any] = {}
        self._strangers: dict[str, list[str]] = {}
        self._own: deque[tuple[int, int]] = deque(maxlen=DEPTH)
        self._heard, self._heard_on = -math.inf, ""
        self._excused = self._listened = -math.inf

    def look(self, publisher: Any, now: float) -> None:
        """Start or stop listening on the topic of one of this node's publishers."""
        topic = publisher.topic_name
        strangers = self._peers.strangers(topic)
        if strangers:
            self._strangers[topic] = strangers
        if strangers and topic not in self._subscriptions:
            hear = partial(self._hear, topic)
            self._subscriptions[topic] = self._inbox.overhear(publisher.msg_type, topic, hear)
            self._listened = now + _LISTEN
        elif not strangers and topic in self._subscriptions:
            self._inbox.unsubscribe(self._subscriptions.pop(topic))

    def sent(self, before: int, after: int) -> None:
        """Note that this node has published between these two readings of the wall clock."""
        self._own.appendleft((before - _ROUNDING, after + _ROUNDING))

    def excuse(self, now: float) -> None:
        """Note that another node of this package may be sending. That one listens for itself."""
        self._excused = now + _IN_FLIGHT

    def listening(self, now: float) -> bool:
        """Tell whether it is too early to call a publisher silent."""
        return bool(self._subscriptions) and now < self._listened

    def sending(self, now: float) -> str:
        """Say who is sending, or nothing."""
        if self._heard <= max(self._excused, now - _LISTEN):
            return ""
        who = " or ".join(self._strangers[self._heard_on])
        return f"Another node is sending on the command topic {self._heard_on}: {who:.500}. End it."

    def close(self) -> None:
        while self._subscriptions:
            self._inbox.unsubscribe(self._subscriptions.popitem()[1])

    def _hear(self, topic: str, left: int, arrival: float) -> None:
        if not any(before <= left <= after for before, after in self._own):
            self._heard, self._heard_on = arrival, topic
