"""A trajectory that has passed its checks, and what becomes of it."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.runtime.control.trajectories.curve import Curve
from lpvdpc_ros.runtime.control.trajectories.tolerances import Tolerances


class Ending(Enum):
    ARRIVED = auto()
    CANCELLED = auto()
    REPLACED = auto()  # by a trajectory or a reference
    OFF_PATH = auto()
    NOT_ARRIVED = auto()
    STOPPED = auto()  # The controller has.


class Progress(NamedTuple):
    """The goal's joints at one sample. `desired` and `actual` are (3, joints), by QUANTITIES.

    Attributes:
        time: seconds from the trajectory's start.
        point: the one that they are heading for.
    """

    time: float
    point: int
    desired: Array
    actual: Array


@dataclass(eq=False)
class Goal:
    """Its two callbacks may be called in any thread, and must not take long.

    Attributes:
        joints: the numbers in the `JointMap` of the curve's columns.
        stamp: the start by the node's clock in nanoseconds, or 0 for the next sample.
        turns: what was added to the message's positions, to count turns as the outputs do.
        judged: whether anyone waits for its arrival. If not, it ends with its last point.
        on_end: gets the ending and its cause, once.
    """

    curve: Curve
    joints: Array
    stamp: int
    turns: Array
    tolerances: Tolerances
    judged: bool
    on_progress: Callable[[Progress], None] = lambda progress: None
    on_end: Callable[[Ending, str], None] = lambda ending, cause: None
    ending: Ending | None = None
