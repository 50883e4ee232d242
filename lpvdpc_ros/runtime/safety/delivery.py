"""When to send the safe command, so that it also reaches a driver that may lose messages."""

import math

COPIES = 3  # in quick succession, since no later command makes up for a loss
COPY_PERIOD = 0.002  # seconds
REPEAT_PERIOD = 0.5  # seconds between further copies, while no measurement comes
_PROOF = 2  # measurements after the last copy, which show that the link was up
# After an outage this long, DDS may have to find each endpoint again. Measurements can then be
# back before commands get through, so the copies go on for a while.
_LONG_OUTAGE = 8.0
REDISCOVERY = 4.0


class Delivery:
    """The schedule of one safe command. Times are in seconds.

    Attributes:
        due: when to send next.
        copies: how many of the quick copies are still to go.
        outage_began: since when no measurement has come, or None while they do.
    """

    def __init__(self) -> None:
        self.due = -math.inf
        self.copies = COPIES
        self.outage_began: float | None = None
        self._repeats_end = -math.inf
        self._proof = 0

    @property
    def arrived(self) -> bool:
        return self._proof >= _PROOF

    def sent(self, now: float) -> None:
        self.copies = max(0, self.copies - 1)
        if self.copies:
            self.due = now + COPY_PERIOD
        elif self.outage_began is not None or now < self._repeats_end:
            self.due = now + REPEAT_PERIOD
        else:
            self.due = math.inf

    def measurements_lost(self, now: float) -> None:
        if self.outage_began is None:
            self.outage_began, self._proof = now, 0
            self.due = min(self.due, now + REPEAT_PERIOD)

    def measured(self, now: float) -> None:
        """Take note of a measurement. The first after an outage calls for the copies again."""
        if self.outage_began is not None:
            if now - self.outage_began > _LONG_OUTAGE:
                self._repeats_end = now + REDISCOVERY
            self.outage_began, self.copies, self.due = None, COPIES, -math.inf
        elif self.due == math.inf:
            self._proof += 1
