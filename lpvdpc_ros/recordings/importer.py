"""From recordings in any of the formats to one dictionary."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.data.training import TrainingData
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.scheduling.map import reads_measured
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.dpc.sizes import MAX_CHANNELS, MAX_SAMPLES
from lpvdpc_ros.files.notices import printable
from lpvdpc_ros.recordings.channels import Channel
from lpvdpc_ros.recordings.grid.resample import resample
from lpvdpc_ros.recordings.grid.series import Series, to_series
from lpvdpc_ros.recordings.grid.timing import GAP, ticks_every, typical_step
from lpvdpc_ros.recordings.reporting import blamed_on, told_of
from lpvdpc_ros.recordings.request import Request, Warn
from lpvdpc_ros.recordings.sources import read_recordings

_MAX_RESETS = 1000


def import_recordings(
    paths: Sequence[Path], request: Request, warn: Warn
) -> tuple[Dictionary, list[str]]:
    """Return the dictionary, and for each channel a line that says where it came from."""
    _check(paths, request)
    data, sources = _joined(paths, request, warn)
    return _with_map(data, request.map), sources


def _joined(paths: Sequence[Path], request: Request, warn: Warn) -> tuple[Dictionary, list[str]]:
    parts: list[Dictionary] = []
    sources, units = [], dict[str, str]()
    for name, channels in read_recordings(paths, request, warn):
        warn_once = told_of(name, warn)
        with blamed_on(name):
            series = _series(channels, request, warn_once)
            dt = request.dt or _sample_time(series, parts[0].dt if parts else None, warn_once)
            rehearsal = any(channel.rehearsal for channel in channels)
            parts.append(_dictionary(series, dt, rehearsal, warn_once))
            for each in series:
                if each.unit and units.setdefault(each.name, each.unit) != each.unit:
                    raise DpcError(
                        f"{each.name} is in {each.unit}, but in {units[each.name]} in an earlier "
                        "recording. Convert one of them."
                    )
            if sum(map(len, parts)) > MAX_SAMPLES:
                raise DpcError(f"That makes over {MAX_SAMPLES:,} samples, the limit. Use fewer.")
        for role in "uyp" if len(parts) == 1 else "":
            own = (each for each in series if each.role == role)
            sources += [f"{role}{i} = {s.name}: {s.source}" for i, s in enumerate(own)]
    return Dictionary.join(parts), sources


def _with_map(data: Dictionary, expressions: Sequence[str]) -> Dictionary:
    """Keep the map, and as p what it computes, or else the measured signals that it reads."""
    if not expressions:
        return data
    data = Dictionary(**{**vars(data), "map": expressions})
    samples = TrainingData(data, Settings())
    return data if data.p.size else Dictionary(**{**vars(data), "p": samples.p})


def _check(paths: Sequence[Path], request: Request) -> None:
    if request.p and request.map and not reads_measured(request.map):
        raise DpcError("Give --p or --map, not both, unless the map reads the signals as p0, p1...")
    texts = [signal.name for signal in request.signals]
    if twice := [text for text in texts if texts.count(text) > 1]:
        raise DpcError(f"{twice[0]} is named twice. Each signal is one of --u, --y and --p.")
    if max(map(len, (request.u, request.y, request.p))) > MAX_CHANNELS:
        raise DpcError(f"--u, --y and --p take at most {MAX_CHANNELS} signals each.")
    if unknown := set(request.unwrap) - set(texts):
        raise DpcError(f"--unwrap {min(unknown)} is none of the signals: {', '.join(texts)}.")
    if len({path.resolve() for path in paths}) < len(paths):
        raise DpcError("A recording is named twice. Its copy would spoil the held-out checks.")


def _series(channels: Sequence[Channel], request: Request, warn: Warn) -> list[Series]:
    series = []
    for channel, each in zip(channels, to_series(channels, request, warn), strict=True):
        each = _unwrapped(each, request, warn)
        applied = channel.role == "u" if request.applied else channel.applied
        series.append(each.from_the_sample_before() if applied else each)
    return series


def _unwrapped(series: Series, request: Request, warn: Warn) -> Series:
    known = np.isfinite(series.values)
    if series.name in request.unwrap:
        values = series.values.copy()
        values[known] = np.unwrap(values[known])
        return dataclasses.replace(series, values=values)
    if series.role == "y" and known.sum() > 20 and np.ptp(series.values[known]) < 2 * np.pi + 0.05:
        jumps = np.abs(np.diff(series.values[known]))
        if (wraps := (jumps > 5.5).sum()) and not ((jumps > 2) & (jumps <= 4.5)).any():
            warn(
                f"{series.name} jumps by about 2π {wraps} time(s). If it is an angle that wraps, "
                f"pass --unwrap '{series.name}'."
            )
    return series


def _sample_time(series: Sequence[Series], earlier: float | None, warn: Warn) -> float:
    """Return the step of the slowest output."""
    lead = max((each for each in series if each.role == "y"), key=lambda s: typical_step(s.times))
    dt = typical_step(lead.times)
    if not math.isfinite(dt):
        raise DpcError(f"{lead.name} has a single sample. A recording needs many.")
    if earlier is not None and not math.isclose(dt, earlier, rel_tol=0.01):
        raise DpcError(
            f"It has a sample every {dt:g} s, and the first recording every {earlier:g} s. "
            f"Pass --dt {max(dt, earlier):g} to resample them."
        )
    for each in series:
        step = typical_step(each.times)
        if each.role == "u" and GAP * dt < step < math.inf and ticks_every(each.times, step):
            warn(
                f"The sample time is the output's, {dt:g} s, and {each.name} comes every {step:g} "
                f"s. If the controller is to run at that rate, pass --dt {step:g}."
            )
    return earlier or dt


def _dictionary(series: Sequence[Series], dt: float, rehearsal: bool, warn: Warn) -> Dictionary:
    pieces = [resample(piece, dt, warn) for piece in _between_resets(series)]
    if sum(len(times) for times, _ in pieces) < 2:
        spans = "; ".join(f"{s.name} from {s.times[0]:.6g} to {s.times[-1]:.6g} s" for s in series)
        raise DpcError(
            f"The signals share fewer than two samples of {dt:g} s: {spans}. "
            "Record them together, and for longer."
        )
    times, table = (np.concatenate(each) for each in zip(*pieces, strict=True))
    fresh = np.concatenate([np.diff(t, prepend=-math.inf) > GAP * dt for t, _ in pieces])
    known = np.isfinite(table).all(axis=1)
    if known.sum() < 2:
        raise DpcError("Fewer than two samples have a value for every signal. Check the gaps.")
    starts = np.flatnonzero((fresh | np.r_[True, ~known[:-1]])[known])
    if len(starts) > 1:
        last = times[known][starts[1] - 1]
        warn(f"{len(starts) - 1} gap(s), the first after {last:.6g} s. No window will span one.")
    u, y, p = ([i for i, each in enumerate(series) if each.role == role] for role in "uyp")
    table = table[known]
    return Dictionary(
        table[:, u],
        table[:, y],
        table[:, p] if p else None,
        dt=dt,
        starts=starts,
        u_names=[printable(series[i].name) for i in u],
        y_names=[printable(series[i].name) for i in y],
        rehearsal=rehearsal,
    )


def _between_resets(series: Sequence[Series]) -> Iterator[list[Series]]:
    """Yield the stretches in which the clock only runs forward."""
    cuts = [np.flatnonzero(np.diff(each.times) < 0) + 1 for each in series]
    if len({len(each) for each in cuts}) > 1 or len(cuts[0]) > _MAX_RESETS:
        raise DpcError("The time goes back too often to tell the runs apart. Save each by itself.")
    ends = [[0, *at, None] for at in cuts]
    for i in range(len(cuts[0]) + 1):
        piece = [
            dataclasses.replace(s, times=s.times[rows], values=s.values[rows])
            for s, rows in zip(series, (slice(at[i], at[i + 1]) for at in ends), strict=True)
        ]
        if all(len(each.times) > 1 for each in piece if each.role == "y"):
            yield piece
