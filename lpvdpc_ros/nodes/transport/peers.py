"""Who else is on a driver's topics, as the graph shows it."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation

from lpvdpc_ros.nodes.transport.claim_board import claims_topic

# Nodes that subscribe only to record or to show. rosbag2 is also known by a topic of its own.
_LISTENERS = re.compile(r"_ros2cli|_?rosbag2|foxglove|plotjuggler|rqt|rviz")
_RECORDERS_TOPIC = "/events/write_split"
_NO_NAME = ("_NODE_NAME_UNKNOWN_", "_CREATED_BY_BARE_DDS_APP_")
_NAMING = 2.0  # seconds that the name of an endpoint's node may take to follow the endpoint


class Peers:
    """Topics go by their full names. This package's own nodes are left out: they have claims.

    Attributes:
        listeners_count: whether a recorder passes for a driver.
    """

    def __init__(self, node: Any) -> None:
        self._node = node
        self._listens: dict[str, bool] = {}
        self._first_seen: dict[bytes, float] = {}
        self.listeners_count = False

    def drivers(self, topic: str) -> list[Any]:
        """Return the subscribers that may act on a command topic."""
        subscribers = self._foreign(topic, self._node.get_subscriptions_info_by_topic(topic))
        return [
            each for each in subscribers if self.listeners_count or not self._only_listens(each)
        ]

    def known_drivers(self, topic: str, now: float) -> list[str]:
        """Return the names of their nodes. One without a name may still turn out to be a recorder.

        So it counts, as an empty name, only once its name is overdue.
        """
        names = []
        for each in self.drivers(topic):
            if name := node_name(each):
                names.append(name)
            elif now > self._first_seen.setdefault(bytes(each.endpoint_gid), now) + _NAMING:
                names.append("")
        return names

    def strangers(self, topic: str) -> list[str]:
        """Return the names of the nodes that could send on a command topic."""
        publishers = self._foreign(topic, self._node.get_publishers_info_by_topic(topic))
        return sorted({node_name(each) or "a node without a name" for each in publishers})

    def sources(self, topics: Iterable[str]) -> list[Any]:
        """Return the publishers of these topics."""
        return [each for topic in topics for each in self._node.get_publishers_info_by_topic(topic)]

    def _foreign(self, topic: str, endpoints: list[Any]) -> list[Any]:
        ours = set(map(node_name, self._node.get_publishers_info_by_topic(claims_topic(topic))))
        return [each for each in endpoints if node_name(each) not in ours - {""}]

    def _only_listens(self, endpoint: Any) -> bool:
        name = node_name(endpoint)
        if name and name not in self._listens:
            with suppress(rclpy_implementation.NodeNameNonExistentError):  # It has just left.
                published = self._node.get_publisher_names_and_types_by_node(
                    endpoint.node_name, endpoint.node_namespace
                )
                records = any(topic.endswith(_RECORDERS_TOPIC) for topic, _ in published)
                self._listens[name] = records or bool(_LISTENERS.match(endpoint.node_name))
        return self._listens.get(name, False)


def node_name(endpoint: Any) -> str:
    """Return the full name of an endpoint's node, or nothing if the graph does not have it."""
    if endpoint.node_name in _NO_NAME:
        return ""
    return f"{endpoint.node_namespace.rstrip('/')}/{endpoint.node_name}"


def ids(endpoints: Iterable[Any]) -> set[bytes]:
    """Return what tells each endpoint from any other, also from its successor."""
    return {bytes(each.endpoint_gid) for each in endpoints}
