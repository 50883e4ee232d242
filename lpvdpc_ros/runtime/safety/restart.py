"""Tell a driver that has restarted from one behind a mended link, by its endpoints on the graph."""

import math
from collections.abc import Set
from enum import Enum

from lpvdpc_ros.runtime.safety.delivery import REDISCOVERY

RESTARTED = "The driver has restarted, so its robot may be braked or elsewhere. It gets nothing."


class Driver(Enum):
    SAME = "Commands go where they always did."
    IN_DOUBT = "They would reach a newcomer, and the old driver gives no sign of life."
    NEW = "They would reach its successor."


class RestartWatch:
    """A new subscriber to the commands is a bystander only if the old driver is still there.

    Args:
        subscribers, publishers: the ids of those who take the commands and of those who give the
            measurements, when the first command is sent.
    """

    def __init__(self, subscribers: Set[bytes], publishers: Set[bytes]) -> None:
        self._subscribers, self._publishers = set(subscribers), set(publishers)
        self._new_source = False  # the measurements come from another publisher than they did
        self._outage = False
        self._rediscovered = -math.inf

    def look(
        self, subscribers: Set[bytes], publishers: Set[bytes], outage: bool, now: float
    ) -> Driver:
        """Judge the graph as it is now. In an `outage` no measurements come."""
        interrupted = outage or self._outage or not publishers & self._publishers
        self._new_source |= interrupted and not publishers <= self._publishers
        self._publishers |= publishers
        if outage or self._outage:
            self._rediscovered = now + REDISCOVERY
        self._outage = outage
        if subscribers <= self._subscribers:
            return Driver.SAME
        if self._new_source:
            return Driver.NEW
        if outage:
            return Driver.IN_DOUBT
        if not subscribers & self._subscribers:
            return Driver.IN_DOUBT if now < self._rediscovered else Driver.NEW
        self._subscribers |= subscribers
        return Driver.SAME
