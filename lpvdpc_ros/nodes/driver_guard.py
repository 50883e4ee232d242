"""Look at a driver before the first command, and keep an eye on who is on its topics after it."""

import math
import time
from typing import Any

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.nodes.transport.driver_link import DriverLink
from lpvdpc_ros.nodes.transport.inbox import Inbox
from lpvdpc_ros.nodes.transport.parameter_query import ParameterQuery
from lpvdpc_ros.nodes.transport.peers import ids
from lpvdpc_ros.runtime.safety.driver_checks import ASKED, DriverChecks
from lpvdpc_ros.runtime.safety.restart import Driver, RestartWatch

_LOOK = 0.1  # seconds between looks at the graph, while nothing calls for one


class DriverGuard:
    """Brings the graph's facts to `DriverChecks` and a `RestartWatch`."""

    def __init__(self, node: Any, inbox: Inbox, link: DriverLink, checks: DriverChecks) -> None:
        self._node, self._inbox, self._link = node, inbox, link
        self._queries: dict[str, ParameterQuery] = {}
        self._warned: set[str] = set()
        self._watch: RestartWatch | None = None
        self._driver = Driver.SAME
        self._seen: tuple[Any, ...] = ()  # what would call for a look, if it changed
        self._look_at = self._listen_at = -math.inf
        self.use(checks)

    def use(self, checks: DriverChecks) -> None:
        self._checks = checks
        self._link.peers.listeners_count = "listeners" in checks.ignore
        if "other_publishers" in checks.ignore:
            self._link.senders.close()

    def forget_answers(self) -> None:
        """The driver may have other parameters by the next start."""
        for query in self._queries.values():
            query.close()
        self._queries, self._warned = {}, set()

    def review(self, now: float) -> tuple[list[str], str]:
        """Return what there is to wait for, and why the driver will not do, if it will not."""
        link = self._link
        drivers = {
            topic: link.peers.known_drivers(publisher.topic_name, now)
            for topic, publisher in link.publishers.items()
        }
        for name in {name for names in drivers.values() for name in names} - self._queries.keys():
            self._queries[name] = ParameterQuery(self._node, self._inbox, name, ASKED, now)
        if slow := [name for name, query in self._queries.items() if not query.advance(now)]:
            return [f"the parameters of {', '.join(slow)}"], ""
        if link.senders.listening(now):
            return ["another publisher on the command topic to prove silent"], ""
        try:
            for topic, names in drivers.items():
                self._check(topic, [name for name in names if name])
        except DpcError as error:
            return [], str(error)
        return [], ""

    def begin(self) -> None:
        """Take whoever gets the next command for the driver."""
        self._watch, self._driver = None, Driver.SAME

    def sent(self) -> None:
        if self._watch is None:
            self._watch = RestartWatch(*self._endpoints())

    def driver(self, outage: bool, afresh: bool = False) -> Driver:
        """Tell whom a command would reach now. In an `outage` no measurements come."""
        if self._watch is None or self._driver is Driver.NEW:
            return self._driver
        now = time.monotonic()
        seen = (outage, *(each.get_subscription_count() for each in self._link.publishers.values()))
        if afresh or seen != self._seen or now >= self._look_at:
            self._seen, self._look_at = seen, now + _LOOK
            self._driver = self._watch.look(*self._endpoints(), outage, now)
        return self._driver

    def intruder(self, now: float, others_send: bool) -> str:
        """Say which foreign node sends commands, unless `others_send` that are this package's."""
        senders = self._link.senders
        if now >= self._listen_at and "other_publishers" not in self._checks.ignore:
            self._listen_at = now + _LOOK
            for publisher in self._link.publishers.values():
                senders.look(publisher, now)
        if others_send:
            senders.excuse(now)
        return senders.sending(now)

    def _check(self, topic: str, names: list[str]) -> None:
        answers = {name: self._queries[name].values for name in names}
        warnings = self._checks.check(topic, answers, self._link.dt)
        warnings += [
            f"{name} does not tell its parameters, so its joints are not checked."
            for name in names
            if self._queries[name].unanswered
        ]
        for warning in warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                self._node.get_logger().warning(warning)

    def _endpoints(self) -> tuple[set[bytes], set[bytes]]:
        link = self._link
        drivers = [each for topic in link.command_topics for each in link.peers.drivers(topic)]
        return ids(drivers), ids(link.peers.sources(link.measured_topics))
