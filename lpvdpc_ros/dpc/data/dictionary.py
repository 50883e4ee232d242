"""The recording that the controller learns from."""

import copy
import math
import numbers
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array, as_numbers, as_table
from ..errors import DpcError
from ..names import Names
from ..scheduling.map import needs_measured, reads_measured
from ..settings import Scheduling
from ..sizes import MAX_CHANNELS, MAX_SAMPLES, MAX_VALUES
from . import dictionary_file


class Dictionary:
    """Inputs, outputs and scheduling at a fixed sample time. u[k] is applied after y[k].

    Args:
        u, y, p: (samples, channels), or (samples,). Without `p`, `.p` has no columns.
        dt: the sample time, in seconds.
        starts: the first row of each unbroken recording. No window spans two of them.
        map: the scheduling map to use where the settings give none.
        u_names, y_names: the channels' names, for reports.
        rehearsal: whether a simulator stood in for the robot. The controller's node then refuses
            to drive one with these data.
    """

    dt: float
    starts: tuple[int, ...]
    map: tuple[str, ...]
    u_names: tuple[str, ...]
    y_names: tuple[str, ...]
    rehearsal: bool

    def __init__(
        self,
        u: Any,
        y: Any,
        p: Any = None,
        *,
        dt: float,
        starts: Sequence[int] | Array = (0,),
        map: Sequence[str] = (),
        u_names: Sequence[str] = (),
        y_names: Sequence[str] = (),
        rehearsal: bool = False,
    ) -> None:
        _check_size(u, y, p)
        self.u, self.y = _signal("u", u), _signal("y", y)
        self.p = np.empty((len(self.u), 0)) if p is None else _signal("p", p)
        if not len(self.u) == len(self.y) == len(self.p):
            lengths = f"u has {len(self.u)} samples and y has {len(self.y)}"
            lengths += "" if p is None else f", with {len(self.p)} of p"
            raise DpcError(f"{lengths}. Give every signal the same length, one row per sample.")
        if not (self.u.size and self.y.size):
            raise DpcError("The dictionary is empty. It needs samples of an input and an output.")
        if isinstance(dt, bool) or not isinstance(dt, numbers.Real) or not 0 < dt < math.inf:
            raise DpcError(
                f"dt is {dt!r:.40}. The sample time must be a positive number of seconds."
            )
        self.dt = float(dt)
        self.starts = _starts(starts, len(self.u))
        self.map = _texts("map", map, range(MAX_CHANNELS + 1))
        self.u_names = _texts("u_names", u_names, (0, self.u.shape[1]))
        self.y_names = _texts("y_names", y_names, (0, self.y.shape[1]))
        if not isinstance(rehearsal, bool | np.bool_):
            raise DpcError(f"rehearsal is {rehearsal!r:.40}, but it must be true or false.")
        self.rehearsal = bool(rehearsal)

    def __len__(self) -> int:
        return len(self.u)

    def __repr__(self) -> str:
        return (
            f"<Dictionary of {len(self)} samples every {self.dt:g} s: {self.u.shape[1]} u, "
            f"{self.y.shape[1]} y, {self.p.shape[1]} p>"
        )

    @property
    def names(self) -> Names:
        """What messages and plots call the inputs and outputs."""
        return Names.of(self.u.shape[1], self.y.shape[1], self.u_names, self.y_names)

    def named(self, u: Sequence[str], y: Sequence[str]) -> "Dictionary":
        """Return the same samples under other names, if there is one for each channel."""
        twin = copy.copy(self)
        if (len(u), len(y)) == (self.u.shape[1], self.y.shape[1]):
            twin.u_names, twin.y_names = tuple(u), tuple(y)
        return twin

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file whole or not at all, under exactly this name."""
        dictionary_file.write(path, vars(self))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Dictionary":
        """Read a file that `save` wrote, in this release or an earlier one."""
        fields = dictionary_file.read(path)
        try:
            return cls(**fields)
        except DpcError as error:
            raise DpcError(f"{path} is not a usable dictionary. {error}") from None

    @classmethod
    def join(cls, parts: Sequence["Dictionary"]) -> "Dictionary":
        """Put several recordings of one plant into one dictionary, a rehearsal's if any is."""
        if not parts:
            raise DpcError("There is nothing to join. Give at least one dictionary.")
        first = parts[0]
        for part in parts:
            widths = all(getattr(part, s).shape[1] == getattr(first, s).shape[1] for s in "uyp")
            if not (
                widths and part.map == first.map and math.isclose(part.dt, first.dt, rel_tol=1e-3)
            ):
                raise DpcError(
                    f"{part} does not go with {first}. Recordings must share their channels, "
                    f"sample time and map."
                )
        offsets = np.cumsum([0] + [len(part) for part in parts])
        return first._with(
            **{s: np.concatenate([getattr(part, s) for part in parts]) for s in "uyp"},
            starts=[
                at + start
                for at, part in zip(offsets[:-1], parts, strict=True)
                for start in part.starts
            ],
            rehearsal=any(part.rehearsal for part in parts),
        )

    def segments(self) -> list[slice]:
        """Return the rows of each unbroken recording."""
        return [
            slice(*ends) for ends in zip(self.starts, (*self.starts[1:], len(self)), strict=True)
        ]

    def rows(self, start: int, stop: int) -> "Dictionary":
        """Return a stretch of the samples, with its gaps."""
        start, stop, _ = slice(start, stop).indices(len(self))
        return self._with(
            **{s: getattr(self, s)[start:stop] for s in "uyp"},
            starts=[0] + [at - start for at in self.starts if start < at < stop],
        )

    def without_p(self) -> "Dictionary":
        """Return the inputs and outputs alone."""
        return self._with(p=None, map=())

    def for_map(self, expressions: Sequence[str]) -> "Dictionary":
        """Drop a stored p that cannot be what `expressions` compute, so that they replace it."""
        stored = self.p.shape[1]
        if not expressions or stored in (0, len(expressions)) or reads_measured(expressions):
            return self
        return self.without_p()

    def for_scheduling(self, scheduling: Scheduling) -> "Dictionary":
        """As `for_map`, but keep measured signals that add, or that a term reads."""
        measured = not self.map or reads_measured(self.map)
        return self if measured and needs_measured(scheduling) else self.for_map(scheduling.map)

    def _with(self, **changes: Any) -> "Dictionary":
        return Dictionary(**{**vars(self), **changes})


def _check_size(*signals: Any) -> None:
    samples = max((len(s) for s in signals if isinstance(s, list | tuple)), default=0)
    arrays = [s for s in signals if isinstance(s, np.ndarray) and s.ndim]
    samples = max([samples, *(len(s) for s in arrays)])
    if samples > MAX_SAMPLES or sum(s.size for s in arrays) > MAX_VALUES:
        raise DpcError(
            f"The recording has {samples:,} samples. The limit is {MAX_SAMPLES:,} samples and "
            f"{MAX_VALUES:,} values over all channels. Use a part of it."
        )


def _signal(name: str, value: Any) -> Array:
    table = np.array(as_table(name, value), order="C")
    if table.shape[1] > MAX_CHANNELS:
        raise DpcError(
            f"{name} has {table.shape[1]} channels, and the limit is {MAX_CHANNELS}. "
            f"If its rows are the channels, transpose it to (samples, channels)."
        )
    table.flags.writeable = False
    return table


def _starts(value: Any, samples: int) -> tuple[int, ...]:
    rows = as_numbers("starts", value)
    listed = rows.ndim == 1 and rows.size and rows[0] == 0 and rows[-1] < samples
    if not listed or (np.diff(rows) <= 0).any() or (rows % 1).any():
        raise DpcError(f"starts must be rising row numbers, from 0 and below {samples}.")
    return tuple(rows.astype(int).tolist())


def _texts(name: str, value: Any, counts: Sequence[int]) -> tuple[str, ...]:
    texts = (value,) if isinstance(value, str) else value
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise DpcError(f"{name} must be a list of texts, but it is {value!r:.60}.")
    if len(texts) not in counts:
        raise DpcError(f"{name} has {len(texts)} entries, but there is room for {counts[-1]}.")
    return tuple(texts)
