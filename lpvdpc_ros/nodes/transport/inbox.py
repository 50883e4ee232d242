"""Subscriptions and clients that a node's main thread polls itself.

rclpy's executor rebuilds a wait set of every service and timer for each message, which takes
longer than a control step. This waits on the few entities that are in a hurry, as
`rclpy.wait_for_message` does.
"""

import time
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from lpvdpc_ros.runtime.records import SECOND

DEPTH = 200
#: A best-effort subscription matches publishers of either kind, and so does a reliable publisher.
ANY_PUBLISHER = QoSProfile(depth=DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
RELIABLE = QoSProfile(depth=DEPTH)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

#: Gets a message, and the time of its arrival by `time.monotonic`.
Receiver = Callable[[Any, float], None]


class _Polled(CallbackGroup):
    """Keeps the executor away from its members."""

    def can_execute(self, entity: Any) -> bool:
        return False

    def beginning_execution(self, entity: Any) -> bool:
        return False

    def ending_execution(self, entity: Any) -> None:
        pass


class Inbox:
    """Only the main thread may use it."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self._group = _Polled()
        self._receivers: dict[Any, Receiver] = {}
        self._client_set = self._wait_set(clients=1)
        self._resize()

    def subscribe(
        self, kind: type, topic: str, receiver: Receiver, qos: Any = ANY_PUBLISHER
    ) -> Any:
        subscription = self._node.create_subscription(
            kind, topic, lambda _: None, qos, callback_group=self._group
        )
        self._receivers[subscription] = receiver
        self._resize()
        return subscription

    def overhear(self, kind: type, topic: str, receiver: Receiver) -> Any:
        """Subscribe, but get only when each message left: its sender's wall clock, in ns."""
        subscription = self.subscribe(kind, topic, receiver)
        subscription.raw = True
        return subscription

    def unsubscribe(self, subscription: Any) -> None:
        del self._receivers[subscription]
        self._node.destroy_subscription(subscription)
        self._resize()

    def client(self, kind: type, name: str) -> Any:
        return self._node.create_client(kind, name, callback_group=self._group)

    def wait(self, seconds: float) -> None:
        """Wait up to this long for a message, then hand every waiting one to its receiver."""
        if not self._receivers:
            time.sleep(max(seconds, 0.0))
            return
        waiting = self._set
        waiting.clear_entities()
        for subscription in self._receivers:
            waiting.add_subscription(subscription.handle)
        waiting.wait(max(0, int(seconds * SECOND)))
        for place, (subscription, receiver) in enumerate(self._receivers.items()):
            if waiting.is_ready("subscription", place):
                self._drain(subscription, receiver)

    def response(self, client: Any, seconds: float) -> tuple[int, Any] | None:
        """Wait up to this long for any response, and return its request's number with it."""
        self._client_set.clear_entities()
        self._client_set.add_client(client.handle)
        self._client_set.wait(max(0, int(seconds * SECOND)))
        header, response = client.handle.take_response(client.srv_type.Response)
        return None if header is None else (header.request_id.sequence_number, response)

    @staticmethod
    def _drain(subscription: Any, receiver: Receiver) -> None:
        for _ in range(DEPTH):  # A flood must not keep the node here.
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
            if taken is None:
                return
            # The middleware's stamp is by the wall clock, which can be set: trust it only so far.
            queued = (time.time_ns() - taken[1]["received_timestamp"]) / SECOND
            message = taken[1]["source_timestamp"] if subscription.raw else taken[0]
            receiver(message, time.monotonic() - (queued if 0.0 < queued < 10.0 else 0.0))

    def _resize(self) -> None:
        self._set = self._wait_set(subscriptions=max(1, len(self._receivers)))

    def _wait_set(self, subscriptions: int = 0, clients: int = 0) -> Any:
        context = self._node.context.handle
        return rclpy_implementation.WaitSet(subscriptions, 0, 0, clients, 0, 0, context)
