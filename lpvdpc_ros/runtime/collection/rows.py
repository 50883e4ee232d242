"""A recording as it grows: one row per sample, in unbroken segments."""

import math
from array import array

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.runtime.records import Numbers, Sample, usable


class Rows:
    """A sample gets its row at the next one, when its input is known.

    Attributes:
        widths: how many values u, y and p have.
        starts: the first row of each segment.
    """

    def __init__(self, widths: tuple[int, int, int]) -> None:
        self.widths = widths
        self.count = 0
        self.starts: list[int] = []
        self._columns = [array("d") for _ in widths]
        self._waiting: Sample | None = None
        self._unbroken = False

    def add(self, sample: Sample, sent: Numbers) -> str:
        """Complete the previous sample's row. Return why that cannot be done, or nothing."""
        previous, self._waiting = self._waiting, sample
        applied = sample.u or sent
        if previous is None or sample.steps_after(previous) != 1:
            self._unbroken = False
            return "each must follow the one before, with the next index and no earlier stamp"
        if len(applied) != self.widths[0] or not usable(applied):
            self._unbroken = False
            return "u must have one finite value per input"
        if not self._unbroken:
            self.starts.append(self.count)
            self._unbroken = True
        for column, values in zip(self._columns, (applied, previous.y, previous.p)):
            column.extend(values)
        self.count += 1
        return ""

    def drop(self, rows: float) -> None:
        """Forget the last rows, and the sample that waits for its own."""
        self.count -= math.ceil(min(rows, self.count))
        self.starts = [start for start in self.starts if start < self.count]
        for column, width in zip(self._columns, self.widths):
            del column[self.count * width :]
        self._waiting = None

    def arrays(self) -> list[Array]:
        """Return copies of u, y and p."""
        return [
            np.array(column).reshape(self.count, width)
            for column, width in zip(self._columns, self.widths)
        ]
