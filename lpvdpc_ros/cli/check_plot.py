"""The picture of `lpvdpc check`: the recording, the held-out errors, and a free run."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.tuning.advice.coverage import Channel, shown_as_p
from lpvdpc_ros.tuning.equations.folds import samples_for
from lpvdpc_ros.tuning.report import Report

_MOST_PANELS = 4  # of each kind of signal
_POINTS = 2000


def draw(report: Report, title: str) -> Figure:
    """Draw each signal on the left, and each output's errors on the right."""
    data = report.dictionary
    signals = {"u": data.u, "y": data.y, "p": shown_as_p(samples_for(data, report.settings))}
    shown = [each for each in report.channels if int(each.symbol[1:]) < _MOST_PANELS]
    outputs = [each for each in shown if each.symbol[0] == "y"]
    height = max(5.5, 1.5 * len(shown), 4.2 * len(outputs))
    figure = Figure(figsize=(12 if report.errors else 7, height), layout="constrained")
    figure.suptitle(title, parse_math=False)
    halves: Any = figure.subfigures(1, 2 if report.errors else 1, squeeze=False)[0]
    panels = halves[0].subplots(len(shown), sharex=True)
    for axes, channel in zip(panels, shown):
        values = signals[channel.symbol[0]][:, int(channel.symbol[1:])]
        _recording(axes, channel, values, data.dt, data.starts[1:])
    panels[0].set_title("The recording, in its own units")
    panels[-1].set_xlabel("time [s]")
    if report.errors:
        panels = halves[1].subplots(2 * len(outputs))
        for i, channel in enumerate(outputs):
            _errors(panels[2 * i], report, i, channel)
            _free_run(panels[2 * i + 1], report, i, channel)
    return figure


def _label(channel: Channel) -> str:
    name = channel.name.rpartition(":")[2]
    return f"{channel.symbol}\n{name if len(name) <= 22 else name[:21] + '…'}".strip()


def _recording(
    axes: Any, channel: Channel, values: Array, dt: float, gaps: tuple[int, ...]
) -> None:
    firsts = np.arange(0, len(values), len(values) // _POINTS + 1)
    low, high = np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts)
    axes.plot(np.repeat(firsts * dt, 2), np.column_stack([low, high]).ravel(), lw=0.7)
    ends = [end for end in (channel.stated_low, channel.stated_high) if np.isfinite(end)]
    if ends:
        name = "stated set" if channel.symbol[0] == "p" else "limits"
        axes.hlines(ends, 0, len(values) * dt, "C3", "--", lw=1, label=name)
    if gaps:
        at = np.array(gaps[:: len(gaps) // 200 + 1]) * dt
        axes.vlines(at, 0, 1, "0.3", ":", transform=axes.get_xaxis_transform(), label="gap")
    if ends or gaps:
        axes.legend(loc="upper right", fontsize="small", ncols=2)
    axes.set_ylabel(_label(channel), fontsize="small")


def _errors(axes: Any, report: Report, i: int, channel: Channel) -> None:
    assert report.errors
    curves = {
        ("recursive" if report.baseline else "recursive, LTI", "C0"): report.errors.by_step,
        ("LTI baseline", "C1"): report.baseline.by_step if report.baseline else None,
        (f"{report.predictor}, as set", "C2"): report.direct,
    }
    for (name, colour), curve in curves.items():
        if curve is not None:
            steps = np.arange(1, len(curve) + 1)
            axes.semilogy(steps, np.maximum(curve[:, i], 1e-18), ".-", color=colour, label=name)
    axes.axhline(report.errors.spread[i], color="0.4", ls="--", lw=1, label="the output's spread")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel=f"steps ahead, of {report.dictionary.dt:g} s", title=f"Held-out error of y{i}")
    axes.set_ylabel(f"RMS, in the unit of y{i}", fontsize="small")
    axes.legend(fontsize="small")
    axes.grid(alpha=0.3)


def _free_run(axes: Any, report: Report, i: int, channel: Channel) -> None:
    assert report.errors
    tested, rows = report.folds[-1].tested, report.errors.example[0][:300]
    measured = tested.y[rows, i]
    axes.plot(rows * tested.dt, measured, "0.6", lw=2.5, label="measured")
    for name, colour, errors in (
        ("recursive", "C0", report.errors),
        ("LTI", "C1", report.baseline),
    ):
        if errors:
            rows, run = (each[:300] for each in errors.example)
            axes.plot(rows * tested.dt, np.clip(run[:, i], -1e30, 1e30), colour, lw=1, label=name)
    margin = np.ptp(measured) or 1.0
    axes.set_ylim(measured.min() - 0.15 * margin, measured.max() + 0.4 * margin)
    axes.set(xlabel="time [s]", title=f"Free run of y{i} on held-out samples")
    axes.set_ylabel(_label(channel), fontsize="small")
    axes.legend(fontsize="small", ncols=3, loc="upper center")
