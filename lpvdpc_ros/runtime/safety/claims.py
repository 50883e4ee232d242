"""Which of several nodes may drive a command topic. Each one announces a `Claim`."""

import json
from dataclasses import asdict, dataclass, field

from lpvdpc_ros.runtime.records import usable

#: asking: ready to start. holding: stopped, but still keeping the plant safe. released: silent.
STAGES = ("asking", "driving", "holding", "released")
_MAX_LENGTH = 100_000


@dataclass(frozen=True)
class Claim:
    """What one node says about itself.

    Attributes:
        sender: a text that no other process has.
        role: controller or collector.
        since: when it asked to drive, in nanoseconds of its wall clock.
        command: its last command, by the name of each signal.
        intruder: what it says of a foreign node that sends commands, if it hears one.
    """

    sender: str
    role: str
    stage: str
    since: int
    command: dict[str, float] = field(default_factory=dict)
    intruder: str = ""

    def gives_way_to(self, other: "Claim") -> bool:
        """Tell whether the other one goes first. Of two live claims, exactly one does.

        A node that has stopped makes room for any that wants to drive, and a collector for a
        controller. Among equals, the one that drives or asked first carries on.
        """
        return other.stage != "released" and other._rank() < self._rank()

    def _rank(self) -> tuple[bool, bool, bool, int, str]:
        stopped = self.stage == "holding"
        return stopped, self.role != "controller", self.stage != "driving", self.since, self.sender

    def as_text(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_text(cls, text: str) -> "Claim | None":
        """Read what `as_text` wrote. Anything else gives None."""
        try:
            fields = json.loads(text[:_MAX_LENGTH])
            command = {name: float(value) for name, value in fields["command"].items()}
            sender, role, stage = (str(fields[name]) for name in ("sender", "role", "stage"))
            intruder = str(fields.get("intruder", ""))
            claim = cls(sender, role, stage, int(fields["since"]), command, intruder)
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
            return None
        return claim if stage in STAGES and usable(list(command.values())) else None
