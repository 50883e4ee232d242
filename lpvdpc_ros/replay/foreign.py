"""The ticks in a bag of a driver's topics, found through `signals`.

Each command is one tick, and it answers the newest measurement before it.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.bags.reader import Bag
from lpvdpc_ros.recordings.bags.series import Track, read_tracks
from lpvdpc_ros.recordings.grid.timing import typical_step
from lpvdpc_ros.replay.recorded import Recorded, Recording
from lpvdpc_ros.runtime.config.parameters import Signals
from lpvdpc_ros.runtime.records import SECOND, Sample
from lpvdpc_ros.runtime.safety.delivery import COPIES

_RATE_TOLERANCE = 0.1


def foreign_recording(bag: Bag, signals: Signals, dt: float) -> Recording:
    """Pair the commands on `signals.u` with the measurements, and with any references."""
    if not signals.u:
        raise DpcError("signals.u is empty. Name the commands to compare with.")
    groups = (signals.y, signals.u, signals.p, signals.applied)
    tracks = iter(read_tracks(bag, [text for group in groups for text in group]))
    y, u, p, applied = ([next(tracks) for _ in group] for group in groups)
    lead = _Finite(y[0])
    recording = Recording(", ".join(dict.fromkeys(t.signal.topic for t in (*y, *u))))
    recording.rest_marked = False
    # The controller saw both sources too, so they stay in.
    recording.notes += [two.about(t.name) for t in (*y, *u, *p) if (two := t.two_sources())]
    times = u[0].received
    # Commands for the other inputs may follow the first one by a little.
    soon = times + round(0.4 * dt * SECOND / lead.speed)
    commands = np.column_stack([u[0].values, *(_Finite(t).at(soon) for t in u[1:])])
    stops = _stops(times, commands, dt / lead.speed)
    step = typical_step((times[~stops] - times[0]) / SECOND * lead.speed)
    if abs(step / dt - 1) > _RATE_TOLERANCE:
        raise DpcError(
            f"{u[0].signal} has {len(u[0].values)} command(s), one every {step:.3g} s, but the "
            f"dictionary's sample time is {dt:g} s. A replay needs one command per sample time."
        )
    rows = lead.due_rows(times, dt)
    seen, stamps = lead.received[rows], lead.clock[rows]
    outputs = [_Finite(t, i in signals.unwrap) for i, t in enumerate(y)]
    same_topic = [t.signal.topic == y[0].signal.topic for t in (*y, *p, *applied)]
    channels = [*outputs, *map(_Finite, (*p, *applied))]
    table = np.column_stack(
        [c.at(seen if same else times) for c, same in zip(channels, same_topic)]
    )
    ahead = {name: _given_ahead(bag, name, times) for name in ("reference", "scheduling_ahead")}
    index = last = -1
    for k in np.flatnonzero(rows >= 0).tolist():
        if stops[k]:
            recording.end_run()
            continue
        run = recording.runs[-1]
        elapsed = (stamps[k] - stamps[last]) / (dt * SECOND) if run else 1.0
        if 0 <= elapsed < 0.5:
            continue
        index += max(1, round(elapsed))
        measured, scheduling, feedback = np.split(table[k], [len(y), len(y) + len(p)])
        before = feedback if applied else commands[k - 1] if k else ()
        sample = Sample(index, int(stamps[k]), measured.tolist(), list(before), scheduling.tolist())
        sample.reference, sample.scheduling_ahead = (
            _newest(given, last if run else -1, k) for given in ahead.values()
        )
        run.append(Recorded(int(times[k]), sample, commands[k].tolist()))
        last = k
    if not ahead["reference"]:
        recording.notes.append("The bag has no reference topic, so the configuration's is used.")
    return recording


class _Finite:
    """A track's finite values. `clock` is by the stamps if they advance, as in the node."""

    def __init__(self, track: Track, unwrap: bool = False) -> None:
        known = np.isfinite(track.values)
        self.received, stamps = track.received[known], track.stamps[known]
        self.values = np.unwrap(track.values[known]) if unwrap else track.values[known]
        self.clock = stamps if stamps.min() >= 0 and np.ptp(stamps) else self.received
        forward = np.diff(self.clock) > 0
        elapsed = np.diff(self.received)[forward].sum()
        self.speed = float(np.diff(self.clock)[forward].sum() / elapsed) if elapsed else 1.0

    def at(self, times: Array) -> Array:
        rows = np.searchsorted(self.received, times, side="right") - 1
        return np.where(rows >= 0, self.values[rows], np.nan)

    def due_rows(self, times: Array, dt: float) -> Array:
        """Return the row that each command answers, or -1.

        A fast driver's next message can overtake a slow command. Where the answered rows keep to
        a beat, such a command is given back to the row on the beat.
        """
        rows = np.searchsorted(self.received, times, side="right") - 1
        period = typical_step((self.clock - self.clock[0]) / SECOND)
        beat = round(dt / period)
        if beat < 2 or abs(beat * period / dt - 1) > 0.01:
            return rows
        phases = np.round((self.clock[rows] - self.clock[0]) / (period * SECOND)).astype(int) % beat
        counts = np.bincount(phases)
        if counts.max() < 0.6 * len(rows):
            return rows
        return np.asarray(rows - (phases - counts.argmax()) % beat)


def _stops(times: Array, commands: Array, dt: float) -> Array:
    """Mark the bursts of equal commands with which the node stops, and their slow repeats."""
    stops = np.zeros(len(times), dtype=bool)
    span = COPIES - 1
    quick = times[span:] - times[: len(times) - span] < 0.75 * dt * SECOND
    for k in np.flatnonzero(quick).tolist():
        if not np.ptp(commands[k : k + COPIES], axis=0).any():
            stops[k : k + COPIES] = True
    slow = np.diff(times) > 3 * dt * SECOND
    for k in np.flatnonzero(slow & (commands[1:] == commands[:-1]).all(axis=1)).tolist():
        # A command that another follows at the usual pace begins the next run.
        stops[k + 1] |= stops[k] and (k + 2 == len(times) or slow[k + 1] or stops[k + 2])
    return stops


def _given_ahead(bag: Bag, name: str, times: Array) -> dict[int, Sequence[float]]:
    """Return the values on the node's topic `name`, by the first tick after them."""
    topics = [
        topic
        for topic, kind in bag.types.items()
        if topic.endswith(f"/{name}") and kind == "std_msgs/msg/Float64MultiArray"
    ]
    if len(topics) > 1:
        raise DpcError(f"The {name} could be any of {', '.join(topics)}. Keep one in the bag.")
    return {
        int(np.searchsorted(times, time)): m.data.tolist() for _, time, m in bag.messages(topics)
    }


def _newest(given: dict[int, Sequence[float]], after: int, upto: int) -> Sequence[float]:
    return next((given[k] for k in range(upto, after, -1) if k in given), ())
