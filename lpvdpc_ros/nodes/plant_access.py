"""What the controller and the collector share: the right to drive, and the safe way out of it."""

import math
import time
from typing import Any

from lpvdpc_ros.nodes.transport.claim_board import ClaimBoard
from lpvdpc_ros.nodes.transport.inbox import Inbox
from lpvdpc_ros.nodes.transport.link import UNBROKEN_SAMPLES, Link
from lpvdpc_ros.runtime.records import Mode, Numbers, Sample
from lpvdpc_ros.runtime.safety.account import Account
from lpvdpc_ros.runtime.safety.claims import Claim
from lpvdpc_ros.runtime.safety.machine import NOT_FINITE, SILENCE, SafetyMachine, State

#: What every node waits for in its first seconds.
DISCOVERY = "discovery to show any other node on the same command topic"
_IDLE = 0.02  # seconds of waiting at most, so that signals and errands are seen soon
_GRACE = 2.0  # seconds to wait for word from a node that the graph shows with a claim
_RECENTLY = 1.0  # seconds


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
        self._inbox = inbox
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

    def request(self, now: float) -> None:
        """Ask to start. Until then, a stopped machine carries on as it is."""
        self.requested, self.waiting_for = now, [DISCOVERY]

    def review(self, now: float) -> str:
        """Bring `waiting_for` up to date. Return why the node may not start at all, or nothing."""
        self.waiting_for = self._obstacles(now)
        rival = self._rival(now)
        return self._conflict(rival) if rival else ""

    def _obstacles(self, now: float) -> list[str]:
        """Name what there still is to wait for. Once that is only another node, ask it to stop."""
        board = self._board
        if (waiting := self.link.connect()) or board is None:
            return waiting
        if self.safety is not None and self.safety.in_outage:
            return self.link.missing(now)  # A start would end the repeats of the safe command.
        if now < self._discovered:
            return [DISCOVERY]
        if now < self.requested + _GRACE and board.unheard(now):
            return ["word from another node on the same command topic"]
        present = [claim for claim in board.others(now) if claim.stage != "released"]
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

    def _rival(self, now: float) -> Claim | None:
        """Return the claim of a node that goes before this one."""
        board = self._board
        if board is None or board.own.stage == "released":
            return None
        return next((other for other in board.others(now) if board.own.gives_way_to(other)), None)

    def others_present(self, now: float) -> bool:
        """Tell whether another node drives the command topics, or asks to."""
        claims = self._board.others(now) if self._board else []
        return any(claim.stage != "released" for claim in claims)

    def send(self, sample: Sample | None, mode: Mode, u: Numbers) -> None:
        """Publish a command of the machine, in answer to `sample`."""
        assert self.safety is not None
        self.link.send(sample, mode, u, self.safety)

    def attend(self, now: float) -> Numbers:
        """Give way if it must, send what the machine has due, and return that."""
        safety = self.safety
        u: Numbers = ()
        if safety is not None and safety.state is not State.IDLE:
            rival = self._rival(now)
            if rival is not None and rival.stage == "asking" and safety.active:
                safety.stop(self._conflict(rival))  # The plant is safe until the other starts.
            elif rival is not None:
                safety.give_way(self._conflict(rival))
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

    def news(self) -> str:
        """Say so once, if a stopped node has lost the pose that it kept, or has it again."""
        safety = self.safety
        if safety is None or not self._account.outdated(safety):
            return ""
        if safety.state is State.HOLDING:
            return f"The measurements are back. {self.outcome()}"
        return f"{self.explain(safety.reason)} {self.outcome()}"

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
            board.announce(stage, dict(zip(names, last)), now)
