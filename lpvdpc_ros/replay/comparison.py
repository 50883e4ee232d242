"""Recorded commands beside replayed ones."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.files.durations import duration
from lpvdpc_ros.replay.recorded import Recorded
from lpvdpc_ros.replay.unknown_past import UnknownPast
from lpvdpc_ros.runtime.records import SECOND, Tick


@dataclass(frozen=True)
class Comparison:
    """One row per recorded command, so that in a simulation's bag row k is that of run.csv.

    Attributes:
        t: seconds since the first recorded command.
        replayed: NaN where the replay was still filling its window, or had stopped.
        difference: the largest over the inputs. NaN while filling, and infinite after a stop.
        allowance: what a start in mid-run can explain of the difference. Zero without one.
        unknown: what the replay cannot know in that case, in words.
        stop: why the replayed controller stopped, if it did.
    """

    t: Array
    recorded: Array
    replayed: Array
    difference: Array
    tolerance: float
    stop: str
    allowance: Array
    unknown: str

    @property
    def differing(self) -> Array:
        return np.flatnonzero(self.difference - self.allowance > self.tolerance)

    def summary(self, names: Sequence[str] = ()) -> str:
        """Say how the commands compare. `names` are the inputs'."""
        return "\n".join(filter(None, (self._mid_run(), self._verdict(names))))

    def _mid_run(self) -> str:
        if not self.unknown:
            return ""
        explained = int(np.sum(self.difference > self.tolerance)) - len(self.differing)
        return (
            f"The bag starts in mid-run, so the replay cannot know {self.unknown}. That explains "
            f"what it gives at {explained} tick(s), and could hide a small change there. For an "
            f"exact replay, start the recorder before the controller."
        )

    def _verdict(self, names: Sequence[str]) -> str:
        compared = int(np.sum(~np.isnan(self.difference)))
        filling = len(self.t) - compared
        rest = f" {filling} more only filled the window." if filling else ""
        if not len(self.differing) and np.nanmax(self.difference) > self.tolerance:
            return f"Beyond that, the commands match at all {compared} ticks.{rest}"
        if not len(self.differing):
            return (
                f"The commands match at all {compared} ticks. The largest difference is "
                f"{np.nanmax(self.difference):.3g}, and the tolerance {self.tolerance:g}.{rest}"
            )
        k = int(self.differing[0])
        i = int(np.nan_to_num(np.abs(self.recorded[k] - self.replayed[k]), nan=math.inf).argmax())
        now = "no command" if math.isnan(self.replayed[k, i]) else f"{self.replayed[k, i]:.12g}"
        name = names[i] if names else f"u{i}"
        finite = self.difference[np.isfinite(self.difference)]
        return (
            f"The commands differ, first at tick {k} (t = {duration(self.t[k], 6)}): {name} was "
            f"{self.recorded[k, i]:.12g}, and the replay gives {now}.\n"
            f"{len(self.differing)} of {compared} ticks differ by more than {self.tolerance:g}. "
            f"The largest difference is {finite.max(initial=0.0):.3g}.{rest}"
            + (f"\nThe replayed controller stopped. {self.stop}" if self.stop else "")
        )


def compare(
    recorded: Sequence[Recorded],
    replayed: Sequence[Tick | None],
    tolerance: float,
    mid_run: Settings | None = None,
) -> Comparison:
    """Compare each recorded command with the replay's answer, which is None after a stop.

    `mid_run` is the controller's settings, if the recording starts after the controller did.
    """
    pairs = [(old, new) for old, new in zip(recorded, replayed, strict=True) if old.u]
    old_u = np.array([old.u for old, _ in pairs])
    new_u, filling = np.full_like(old_u, math.nan), np.zeros(len(pairs), dtype=bool)
    for k, (_, new) in enumerate(pairs):
        filling[k] = new is not None and new.status == "filling"
        if new is not None and new.status not in ("filling", "stopped"):
            new_u[k] = new.u
    if filling.all():
        raise DpcError(
            f"The bag's {len(pairs)} command(s) end before the controller's window is full, "
            "so nothing can be compared. Record for longer, without gaps."
        )
    difference = np.nan_to_num(np.abs(old_u - new_u), nan=math.inf, posinf=math.inf).max(axis=1)
    difference[filling] = math.nan
    times = np.array([old.time - pairs[0][0].time for old, _ in pairs]) / SECOND
    stop = next((" ".join(new.notes) for new in replayed if new and new.status == "stopped"), "")
    allowance, unknown = np.zeros(len(pairs)), ""
    if mid_run is not None and (past := UnknownPast.of(mid_run)).what:
        start = int(np.argmin(filling))
        # A later fill starts both controllers afresh.
        first_run = slice(start, start + int(np.argmax([*filling[start:], True])))
        allowance[first_run] = past.allowance(old_u[first_run], difference[first_run])
        unknown = " or ".join(past.what)
    return Comparison(times, old_u, new_u, difference, tolerance, stop, allowance, unknown)
