"""What the controller and the collector share: the right to drive, and the safe way out of it."""

import math
import time
from typing import Any

from lpvdpc_ros.nodes.transport.claim_board import ClaimBoard
from lpvdpc_ros.nodes.transport.inbox import Inbox
from lpvdpc_ros.nodes.transport.link import UNBROKEN_SAMPLES, Link
from lpvdpc_ros.runtime.records import Mode, Numbers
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
    To begin, it calls `obstacles` until there are none, then `begin`, and starts its machine.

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
        self._asking, self._first_try = False, math.inf
        self._measured = -math.inf

    def wait(self) -> float:
        """Wait briefly for messages. Return a time by which all that had come has been taken."""
        link, now = self.link, time.monotonic()
        due = min(now + _IDLE, link.poll(now), self.safety.due if self.safety else math.inf)
        self._inbox.wait(0.0 if link.ready else due - now)
        if link.ready:
            self._measured = now
        return now

    def obstacles(self, now: float) -> list[str]:
        """Name what there still is to wait for. Once that is only another node, ask it to stop."""
        board = self._board
        self._first_try = min(self._first_try, now)
        if (waiting := self.link.connect()) or board is None:
            return waiting
        if now < self._discovered:
            return [DISCOVERY]
        if now < self._first_try + _GRACE and board.unheard(now):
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
        self._asking, self._first_try = False, math.inf

    def rival(self, now: float) -> Claim | None:
        """Return the claim of a node that goes before this one."""
        board = self._board
        if board is None or board.own.stage == "released":
            return None
        return next((other for other in board.others(now) if board.own.gives_way_to(other)), None)

    def others_present(self, now: float) -> bool:
        """Tell whether another node drives the command topics, or asks to."""
        claims = self._board.others(now) if self._board else []
        return any(claim.stage != "released" for claim in claims)

    def attend(self, now: float) -> Numbers:
        """Give way if it must, send what the machine has due, and return that."""
        safety = self.safety
        u: Numbers = ()
        if safety is not None and safety.state is not State.IDLE:
            rival = self.rival(now)
            if rival is not None and rival.stage == "asking" and safety.active:
                safety.stop(self.conflict(rival))  # The plant is safe until the other one starts.
            elif rival is not None:
                safety.give_way(self.conflict(rival))
            u = self._send_due(safety, now)
        self._announce(now)
        return u

    def conflict(self, rival: Claim) -> str:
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

    def outcome(self) -> str:
        """Say what the plant gets, just after a stop."""
        safety = self.safety
        if safety is None or not safety.last:
            return ""
        if safety.state is State.HOLDING:
            return f"The PD law keeps the pose {[float(f'{y:.4g}') for y in safety.pose]}."
        return f"Sent the safe command {list(safety.safe_command())}."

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
            self.link.send(None, Mode.SAFE, u)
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
