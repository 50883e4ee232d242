"""What passes between a plant and a node, as plain data. `msg/` describes each field."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from lpvdpc_ros.dpc.sizes import MAX_MAGNITUDE

Numbers = Sequence[float]
SECOND = 1_000_000_000  # stamps count nanoseconds
#: The statuses of a tick that has a new plan.
PLANNED = ("optimal", "softened", "unreachable", "not_converged")
#: Where a tick may iterate, what a person reads in place of `not_converged`.
CUT_SHORT = "planned, but cut short at the limit on iterations"


class Mode(IntEnum):
    """The modes of `Command.msg`."""

    HOLD = 0
    EXCITE = 1
    CONTROL = 2
    SAFE = 3


@dataclass(slots=True)
class Sample:
    """The plant at one sample time. `u` was applied since the sample before."""

    index: int
    stamp: int
    y: Numbers
    u: Numbers = ()
    p: Numbers = ()
    x: Numbers = ()
    dt: float = 0.0
    reference: Numbers = ()
    scheduling_ahead: Numbers = ()

    def repeats(self, other: "Sample | None") -> bool:
        return other is not None and (self.index, self.stamp) == (other.index, other.stamp)

    def steps_after(self, other: "Sample | None") -> int:
        """Return the sample times since `other`, or 0 if this one does not follow from it."""
        if other is None or self.stamp < other.stamp:
            return 0
        return max(0, self.index - other.index)


@dataclass(slots=True)
class Tick:
    """What the controller saw and did at one sample. `plan` has the arrays u, y and p."""

    #: The fields that `Status.msg` has under the same names, beside the sample.
    REPORTED = (
        "status", "notes", "u", "p", "prediction_error", "cost", "iterations", "step_time", "served"
    )  # fmt: skip

    sample: Sample
    status: str
    mode: Mode = Mode.HOLD
    u: Numbers = ()
    notes: Sequence[str] = ()
    p: Numbers = ()
    prediction_error: Numbers = ()
    cost: float = math.nan
    iterations: int = 0
    step_time: float = 0.0
    served: bool = False
    plan: Any = None


def usable(values: Numbers) -> bool:
    """Tell whether all the values are finite, and small enough to compute with."""
    return sum(map(abs, values)) <= MAX_MAGNITUDE
