"""What the controller and the collector share: the right to drive, and the safe way out of it."""

import math
import time
from typing import Any, NamedTuple

from lpvdpc_ros.nodes.driver_guard import DriverGuard
from lpvdpc_ros.nodes.transport.claim_board import ClaimBoard
from lpvdpc_ros.nodes.transport.driver_link import DriverLink
from lpvdpc_ros.nodes.transport.inbox import Inbox
from lpvdpc_ros.nodes.transport.link import UNBROKEN_SAMPLES, Link
from lpvdpc_ros.runtime.records import Mode, Numbers, Sample
from lpvdpc_ros.runtime.safety.account import Account
from lpvdpc_ros.runtime.safety.claims import Claim
from lpvdpc_ros.runtime.safety.driver_checks import DriverChecks
from lpvdpc_ros.runtime.safety.machine import NOT_FINITE, SILENCE, SafetyMachine, State
from lpvdpc_ros.runtime.safety.restart import RESTARTED, Driver

#: What every node waits for in its first seconds.
DISCOVERY = "discovery to show any other node on the same command topic"
_IDLE = 0.02  # seconds of waiting at most, so that signals and errands are seen soon
_GRACE = 2.0  # seconds to wait for word from a node that the graph shows with a claim
_RECENTLY = 1.0  # seconds


class News(NamedTuple):
    """What has befallen the plant since a stop."""

    text: str
    good: bool = False

    def log(self, logger: Any) -> None:
        if self.good:  # rclpy refuses two severities from one line.
            logger.info(self.text)
        else:
            logger.error(self.text)


class PlantAccess:
    """Joins a `SafetyMachine` to a link, and keeps other nodes off the same command topics.

    A node's turn is `wait`, then its answers to the samples in `link.ready`, then `attend`.
    To start, it makes a `request`, and calls `review` for as long as it is `waiting_for` anything.
    Then it calls `begin`, and starts the machine.

    Args:
        role: controller or collector. Without one, the node takes no part in the claims.
        discovered: the time by which the graph will show the nodes that were there first.
    """

    def __init__(self, node: Any, inbox: Inbox, link: Link, role: str, discovered: float) -> None:
        self.link = link
        self.safety: SafetyMachine | None = None
        self._node, self._inbox = node, inbox
        self._guard: DriverGuard | None = None
        self._news = ""
        self._board = ClaimBoard(node, inbox, link.command_topics, role) if role else None
        self._discovered = discovered
        self._account = Account()
        self._measured = -math.inf
        self._asking = False
        self.requested = math.inf
        self.waiting_for: list[str] = []

    def wait(self) -> float:
        """Wait briefly for messages. Return a time by which all that had come has been taken."""
        link, now = self.link, time.monotonic()
        due = min(now + _IDLE, link.poll(now), self.safety.due if self.safety else math.inf)
        self._inbox.wait(0.0 if link.ready else due - now)
        if link.ready:
            self._measured = now
        return now

    def check_with(self, checks: DriverChecks) -> None:
        """Guard a driver's own topics. The package's own messages need no such care."""
        if self._guard is not None:
            self._guard.use(checks)
        elif isinstance(self.link, DriverLink):
            self._guard = DriverGuard(self._node, self._inbox, self.link, checks)

    def request(self, now: float) -> None:
        """Ask to start. Until then, a stopped machine carries on as it is."""
        self.requested, self.waiting_for = now, [DISCOVERY]

    def review(self, now: float) -> str:
        """Bring `waiting_for` up to date. Return why the node may not start at all, or nothing."""
        self.waiting_for, refusal = self._obstacles(now), ""
        if not self.waiting_for and self._guard is not None:
            intruders = [self.intruder(now), *(claim.intruder for claim in self._present(now))]
            self.waiting_for, refusal = self._guard.review(now)
            refusal = next(filter(None, intruders), refusal)
        if not (self.waiting_for or refusal):
            self.waiting_for = self._ask_for_room(now)
        rival = self._rival(now)
        return self._conflict(rival) if rival else refusal

    def _obstacles(self, now: float) -> list[str]:
        board = self._board
        if (waiting := self.link.connect()) or board is None:
            return waiting
        if self.safety is not None and self.safety.in_outage:
            return self.link.missing(now)  # A start would end the repeats of the safe command.
        if now < self._discovered:
            return [DISCOVERY]
        if now < self.requested + _GRACE and board.unheard(now):
            return ["word from another node on the same command topic"]
        return []

    def _ask_for_room(self, now: float) -> list[str]:
        """Ask another node that drives to stop, and name it as what there is to wait for."""
        present = self._present(now)
        if not present:
            return []
        if not self._asking and now > self._measured + max(_RECENTLY, 2 * self.link.dt):
            return self.link.missing(now)  # No one should give way to a node that is blind.
        self._asking = True
        self._announce(now)
        return [f"the {present[0].role} to stop driving"]

    def begin(self, now: float) -> Numbers:
        """Take the topics. Return the last command of a node that has given way, if it fits."""
        self.withdraw()
        self.link.begin()
        if self._guard is not None:
            self._guard.begin()
        while len(self.link.ready) > 1:  # The pose to start from is the newest one.
            self.link.ready.popleft()
        for claim in self._board.others(now) if self._board else ():
            names = self.link.inputs or list(claim.command)
            if names and claim.command.keys() >= set(names):
                return [claim.command[name] for name in names]
        return ()

    def withdraw(self) -> None:
        """Stop asking for the topics."""
        self.waiting_for, self._asking = [], False
        if self._guard is not None:
            self._guard.forget_answers()

    def _rival(self, now: float) -> Claim | None:
        """Return the claim of a node that goes before this one."""
        board = self._board
        if board is None or board.own.stage == "released":
            return None
        return next((other for other in board.others(now) if board.own.gives_way_to(other)), None)

    def others_present(self, now: float) -> bool:
        """Tell whether another node drives the command topics, or asks to."""
        return bool(self._present(now))

    def _present(self, now: float) -> list[Claim]:
        claims = self._board.others(now) if self._board else []
        return [claim for claim in claims if claim.stage != "released"]

    def intruder(self, now: float) -> str:
        """Say which foreign node is sending on a command topic, or nothing."""
        return self._guard.intruder(now, self.others_present(now)) if self._guard else ""

    def send(self, sample: Sample | None, mode: Mode, u: Numbers) -> None:
        """Publish a command of the machine, unless it might reach a driver that has restarted."""
        safety, guard = self.safety, self._guard
        assert safety is not None
        if guard is None:
            self.link.send(sample, mode, u, safety)
        elif u and guard.driver(safety.in_outage, afresh=sample is None) is Driver.SAME:
            self.link.send(sample, mode, u, safety)
            guard.sent()

    def attend(self, now: float) -> Numbers:
        """Stop or give way if it must, send what the machine has due, and return that."""
        safety = self.safety
        u: Numbers = ()
        intruder = self.intruder(now)
        if safety is not None and safety.state is not State.IDLE:
            rival = self._rival(now)
            if self._guard is not None and self._guard.driver(safety.in_outage) is Driver.NEW:
                self._news = "" if safety.active else RESTARTED
                safety.give_way(RESTARTED)
            elif rival is not None and rival.stage == "asking" and safety.active:
                safety.stop(self._conflict(rival))  # The plant is safe until the other starts.
            elif rival is not None:
                safety.give_way(self._conflict(rival))
            elif intruder:
                safety.stop(intruder)
            u = self._send_due(safety, now)
        self._announce(now)
        return u

    def _conflict(self, rival: Claim) -> str:
        """Say why this node may not drive."""
        assert self._board is not None
        who = "Another" if rival.role == self._board.own.role else "A"
        cure = "Deactivate" if rival.role == "controller" else "End"
        topics = ", ".join(self.link.command_topics)
        return f"{who} {rival.role} drives the same command topic, {topics}. {cure} it first."

    def explain(self, reason: str) -> str:
        """Add to the reason for a stop which signals are missing, if that is the reason."""
        if not reason.endswith((SILENCE, NOT_FINITE)):
            return reason
        missing = self.link.missing(time.monotonic())
        if missing == [UNBROKEN_SAMPLES]:
            return (
                f"{reason} They are back, so the driver, the network or this computer stalled. "
                f"If the robot can go that long without a new command, raise safety.timeout."
            )
        return f"{reason} Missing: {'; '.join(missing)}."

    def outcome(self, sent: Numbers = ()) -> str:
        """Say what the plant gets, just after a stop at which a command may have been `sent`."""
        return self._account.outcome(self.safety, sent) if self.safety else ""

    def news(self) -> News | None:
        """Say so once, if a stopped node has lost the pose that it kept, or has it again."""
        safety, news, self._news = self.safety, self._news, ""
        if news or safety is None or not self._account.outdated(safety):
            return News(news) if news else None
        if safety.state is State.HOLDING:
            return News(f"The measurements are back. {self.outcome()}", good=True)
        return News(f"{self.explain(safety.reason)} {self.outcome()}")

    def release(self, reason: str) -> Numbers:
        """Leave the plant with the safe command, and return that once it is out."""
        safety = self.safety
        self.withdraw()
        if safety is None or safety.state is State.IDLE:
            return ()
        safety.release(reason)
        while not safety.settled:
            time.sleep(min(max(safety.due - time.monotonic(), 0.0), _IDLE))
            self._send_due(safety, time.monotonic())
        self.link.flush()
        safety.give_way(reason)
        self._announce(time.monotonic())
        return safety.last

    def close(self) -> None:
        if self._board is not None:
            self._board.close()
        self.link.close()

    def _send_due(self, safety: SafetyMachine, now: float) -> Numbers:
        if u := safety.poll(now):
            self.send(None, Mode.SAFE, u)
        return u

    def _announce(self, now: float) -> None:
        board, safety = self._board, self.safety
        if board is None:
            return
        if safety is not None and safety.active:
            stage = "driving"
        elif self._asking:
            stage = "asking"
        else:
            stage = "released" if safety is None or safety.state is State.IDLE else "holding"
        if stage != board.own.stage or board.due(now):
            last = safety.last if safety else ()
            names = self.link.inputs or [f"u{i}" for i in range(len(last))]
            board.announce(stage, dict(zip(names, last)), self.intruder(now), now)
