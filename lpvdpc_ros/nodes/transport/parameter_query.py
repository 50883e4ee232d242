"""Ask another node for its parameters, without ever waiting for it."""

from collections.abc import Iterable
from typing import Any

from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python

from lpvdpc_ros.nodes.transport.inbox import Inbox

_PATIENCE = 3.0  # seconds
_RETRY = 0.5  # seconds. A reply is lost if the other node has not discovered this client yet.


class ParameterQuery:
    """Call `advance` until it is done. One name goes in each request, because a node that lacks
    one of several answers for none.

    Attributes:
        values: those that the node has told.
        unanswered: it has the service, but has not replied in time.
    """

    def __init__(
        self, node: Any, inbox: Inbox, other: str, names: Iterable[str], now: float
    ) -> None:
        self._node, self._inbox = node, inbox
        service = f"{other}/get_parameters"
        offered = bool(other) and service in dict(node.get_service_names_and_types())
        self._client = inbox.client(GetParameters, service) if offered else None
        self._open = set(names)
        self._requests: dict[int, str] = {}
        self._ask_at, self._deadline = now, now + _PATIENCE
        self.values: dict[str, Any] = {}
        self.unanswered = False

    def advance(self, now: float) -> bool:
        """Take the replies, ask again if it is time, and tell whether it is done."""
        client = self._client
        if client is None:
            return True
        while reply := self._inbox.response(client, 0.0):
            name = self._requests.get(reply[0], "")
            self._open.discard(name)
            for value in reply[1].values[:1]:
                self.values[name] = parameter_value_to_python(value)
        if not self._open or now > self._deadline:
            self.unanswered = bool(self._open)
            self.close()
        elif now >= self._ask_at and client.service_is_ready():
            self._ask_at = now + _RETRY
            for name in self._open:
                number = client.handle.send_request(GetParameters.Request(names=[name]))
                self._requests[number] = name
        return self._client is None

    def close(self) -> None:
        if self._client is not None:
            self._node.destroy_client(self._client)
            self._client = None
