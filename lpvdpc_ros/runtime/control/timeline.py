"""Values that are given ahead of time: a reference trajectory, or the scheduling."""

from collections.abc import Callable

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.sizes import MAX_MAGNITUDE
from lpvdpc_ros.runtime.records import Numbers

MAX_VALUES = 1_000_000


class Timeline:
    """One row per sample, from the present one on. The last row holds for ever."""

    def __init__(self, name: str, width: int) -> None:
        self._name = name
        self._width = width
        self._rows = np.full((1, width), np.nan)
        self._coming: Array | None = None
        self.given = False  # `set` has been called
        self.exhausted = True  # every row lies in the past
        self.on_set: Callable[[], None] = lambda: None

    def set(self, values: Numbers) -> None:
        """Give the rows from the next `begin` on, or refuse and keep the old ones."""
        count = len(values)
        if not self._width or not 0 < count <= MAX_VALUES or count % self._width:
            raise DpcError(
                f"{self._name} has {count} values. It needs whole rows of {self._width}, "
                f"and at most {MAX_VALUES} values."
            )
        rows = np.array(values, dtype=float)
        if not np.abs(rows).max() <= MAX_MAGNITUDE:
            raise DpcError(f"{self._name} holds a value that is not a finite number.")
        self._coming = rows.reshape(-1, self._width)
        self.given = True
        self.on_set()

    def replace(self, rows: Array) -> None:
        """Put rows that are known to be sound in force, from the present sample on."""
        self._rows, self.given, self.exhausted = rows, True, False

    def default_to(self, row: Numbers) -> None:
        """Hold this row, unless rows have been given."""
        if not self.given:
            self._rows = np.array([row], dtype=float)

    def begin(self) -> None:
        """Let the rows that were last set start at the present sample."""
        if self._coming is not None:
            self._rows, self._coming, self.exhausted = self._coming, None, False

    def advance(self, samples: int) -> None:
        """Let some samples pass."""
        if samples >= len(self._rows):
            self.exhausted = True
        if len(self._rows) > 1:
            self._rows = self._rows[min(samples, len(self._rows) - 1) :]

    @property
    def remaining(self) -> Array:
        """The rows from the present one on, without any that only hold the last."""
        return self._rows

    def now(self) -> list[float]:
        """Return the present row. It is NaN until there is one."""
        row: list[float] = self._rows[0].tolist()
        return row

    def ahead(self, count: int) -> Array:
        """Return (count, width) rows, or (width,) if one row holds throughout."""
        rows = self._rows
        if len(rows) == 1:
            only: Array = rows[0]
            return only
        if len(rows) >= count:
            return rows[:count]
        return np.pad(rows, ((0, count - len(rows)), (0, 0)), mode="edge")
