"""The picture of `lpvdpc check`: the recording, the held-out errors, and a free run."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lpvdpc_ros.cli.plot_labels import signal_label, time_axis
from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.files.durations import duration
from lpvdpc_ros.tuning.advice.coverage import Channel, shown_as_p
from lpvdpc_ros.tuning.equations.folds import samples_for
from lpvdpc_ros.tuning.equations.free_runs import free_runs
from lpvdpc_ros.tuning.report import Report, without_scheduling

_MOST_PANELS = 4  # of each kind of signal
_POINTS = 2000
Runs = list[tuple[Array, Array]]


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
    step = data.dt / time_axis(panels[-1], len(data) * data.dt)
    for axes, channel in zip(panels, shown):
        values = signals[channel.symbol[0]][:, int(channel.symbol[1:])]
        _recording(axes, channel, values, step, data.starts[1:])
        axes.set_ylabel(_label(report, channel), fontsize="small")
    panels[0].set_title("The recording, in its own units")
    if report.errors:
        panels = halves[1].subplots(2 * len(outputs))
        runs = _free_runs(report)
        for i, channel in enumerate(outputs):
            _errors(panels[2 * i], report, i, channel)
            _free_run(panels[2 * i + 1], report, i, channel, runs)
    return figure


def _label(report: Report, channel: Channel) -> str:
    if channel.symbol[0] == "p":  # Its name is an expression, if it has one.
        return f"{channel.symbol}\n{signal_label(channel.name[:32], '')}".strip()
    return signal_label(channel.called(report.dictionary.names), channel.symbol)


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
    axes.set(xlabel=f"steps ahead, of {duration(report.dictionary.dt)}", title="Held-out RMS error")
    axes.set_ylabel(_label(report, channel), fontsize="small")
    axes.legend(fontsize="small")
    axes.grid(alpha=0.3)


def _free_runs(report: Report) -> dict[str, Runs]:
    """Return the runs of the settings' equations, and those of the baseline."""
    last = report.folds[-1:]
    runs = {"recursive": free_runs(last[0], report.settings)}
    if report.baseline:
        (plain,), linear = without_scheduling(last, report.settings)
        runs["LTI"] = free_runs(plain, linear)
    return runs


def _free_run(axes: Any, report: Report, i: int, channel: Channel, runs: dict[str, Runs]) -> None:
    own, tested = runs["recursive"], report.folds[-1].tested
    again = "; it starts again at each dot" * (len(own) > 1)
    axes.set_title(f"Free run on held-out samples{again}")
    axes.set_ylabel(_label(report, channel), fontsize="small")
    if not own:
        return
    rows = np.arange(own[0][0][0], own[-1][0][-1] + 1)
    # Times count from the run's start, so that their unit suits its length.
    step = tested.dt / time_axis(axes, len(rows) * tested.dt)
    measured = tested.y[rows, i]
    axes.plot((rows - rows[0]) * step, measured, "0.6", lw=2.5, label="measured")
    for colour, (name, each) in zip(("C0", "C1"), runs.items()):
        dots = {"marker": "o", "ms": 3, "markevery": [0]} if len(each) > 1 else {}
        for k, (at, y) in enumerate(each):
            line = (at - rows[0]) * step, np.clip(y[:, i], -1e30, 1e30)
            axes.plot(*line, colour, lw=1, label=None if k else name, **dots)
    margin = np.ptp(measured) or 1.0
    axes.set_xlim(0, len(rows) * step)
    axes.set_ylim(measured.min() - 0.15 * margin, measured.max() + 0.4 * margin)
    axes.legend(fontsize="small", ncols=3, loc="upper center")
