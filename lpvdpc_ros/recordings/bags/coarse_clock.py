"""Date messages more finely than a bag's clock does, where that steps as a simulator's can."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.recordings.bags.series import Track
from lpvdpc_ros.recordings.grid.stamps import advance
from lpvdpc_ros.recordings.grid.timing import GAP, typical_step

_SHARED = 0.3  # of the messages. If so many have the time of the one before, the clock is coarse.


def is_coarse(track: Track) -> bool:
    """Tell whether different messages keep sharing a bag time. Mere copies do not count."""
    shared = np.diff(track.received) == 0
    differ = (np.diff(track.values) != 0) | (np.diff(track.stamps) != 0)
    often = len(shared) > 0 and shared.mean() > _SHARED and not shared.all()
    return bool(often and differ[shared].mean() > 0.1)


def clock_step(track: Track) -> float:
    """Return the seconds by which the bag's clock moves on."""
    return typical_step((track.received - track.received[0]) * 1e-9)


def finer_times(lead: Track, tracks: Sequence[Track]) -> list[Array] | None:
    """Return each track's times in nanoseconds, or None if the bag's order does not tell them.

    Messages go by their stamps. Without any, the `lead`'s are spread over each step of the clock,
    and every other message is dated as the lead's last one before it.
    """
    stamped, reach = advance(lead.stamps), GAP * clock_step(lead) * 1e9
    offset = (lead.received - lead.stamps).max()
    beat = lead.stamps + offset if stamped else _spread(lead)
    times = []
    for track in tracks:
        own = track.stamps + offset
        if not (stamped and advance(track.stamps) and np.abs(own - track.received).max() < reach):
            before = np.searchsorted(lead.order, track.order, side="right") - 1
            alone = track.received - lead.received[before] > reach  # The lead has paused.
            own = np.select([before < 0, alone], [track.received - 1, track.received], beat[before])
        if not advance(own):
            return None
        times.append(own)
    return times


def _spread(track: Track) -> Array:
    ticks, firsts, counts = np.unique(track.received, return_index=True, return_counts=True)
    step, usual = clock_step(track) * 1e9, np.median(counts)
    places = np.arange(len(track.received)) - np.repeat(firsts, counts)
    # The recording may begin late in its first step, and end early in its last.
    places[: counts[0]] += max(0, int(usual) - counts[0])
    parts = counts.astype(float)
    parts[[0, -1]] = np.maximum(parts[[0, -1]], usual)
    lengths = np.minimum(np.diff(ticks, append=ticks[-1] + round(step)), step)
    return track.received + np.round(places * np.repeat(lengths / parts, counts)).astype(np.int64)
