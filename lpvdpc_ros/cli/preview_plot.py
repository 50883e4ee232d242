"""The picture of a previewed loop: each output beside its reference, each input, and the limits."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lpvdpc_ros.cli.plot_labels import signal_label, time_axis
from lpvdpc_ros.cli.run_plot import LIMIT_STYLE
from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.tuning.advice.limits import LimitReport
from lpvdpc_ros.tuning.preview.loop import Preview
from lpvdpc_ros.tuning.preview.outcome import Outcome

_SPELLS = 4  # that are shown of a ride


def draw_preview(outcome: Outcome, at_limits: LimitReport | None, title: str) -> Figure:
    """Draw the outputs on the left and the inputs on the right: steps, the path, and the rides."""
    course, data = outcome.course, outcome.course.data
    rows = max(data.u.shape[1], data.y.shape[1])
    figure = Figure(figsize=(12, max(4.5, 1.6 * rows + 1)), layout="constrained")
    figure.suptitle(title, parse_math=False)
    halves: Any = figure.subfigures(1, 2)
    placed = _placed(outcome, at_limits)
    labels = list(dict.fromkeys(str(run.upset) for run, _, _ in placed))
    end = data.dt * max(samples.max(initial=0) for _, _, samples in placed)
    for half, role, names in zip(halves, "yu", (data.names.y, data.names.u)):
        panels = half.subplots(getattr(data, role).shape[1], sharex=True, squeeze=False)[:, 0]
        step = data.dt / time_axis(panels[-1], end)
        for i, axes in enumerate(panels):
            for run, shown, samples in placed:
                values = np.clip(getattr(run, role)[shown, i], -1e30, 1e30)
                place = labels.index(str(run.upset))
                style = {"lw": 0.8, "alpha": 0.6} if place else {"lw": 1.4, "zorder": 3}
                axes.plot(samples * step, values, f"C{place}", label=labels[place], **style)
                if role == "y" and not place and course.tracked[i]:
                    line = samples * step, run.reference[shown, i], "k--"
                    axes.plot(*line, lw=1, drawstyle="steps-post", label="reference", zorder=4)
            _draw_limits(axes, [getattr(course.box, f"{role}_{end}")[i] for end in ("min", "max")])
            axes.set_ylabel(signal_label(names[i], f"{role}{i}"), fontsize="small")
            axes.grid(alpha=0.3)
        panels[0].set_title("Outputs" if role == "y" else "Inputs")
    every = (zip(*axes.get_legend_handles_labels()[::-1]) for half in halves for axes in half.axes)
    lines = {label: line for each in every for label, line in each}
    figure.legend(
        lines.values(), lines, loc="outside lower center", ncols=len(lines), fontsize="small"
    )
    return figure


def _draw_limits(axes: Any, bounds: list[float]) -> None:
    """Leave out a limit that is so far away that it would flatten the lines."""
    low, high = axes.get_ylim()
    for bound in bounds:
        if 2 * low - high < bound < 2 * high - low:
            axes.axhline(bound, label="limits", **LIMIT_STYLE)


def _placed(outcome: Outcome, at_limits: LimitReport | None) -> list[tuple[Preview, Array, Array]]:
    """Return each run, the rows to show of it, and the samples to draw them at."""
    runs = [*outcome.recorded, *outcome.upset]
    placed = [(run, *_in_step(run, runs)) for run in runs]
    if at_limits is None or not (count := len(outcome.course.rides)):
        return placed
    first = max(samples[-1] for _, _, samples in placed) + 1
    rides = [
        [x for x in each.runs if not x.on_path] for each in (at_limits.recorded, at_limits.upset)
    ]
    length = _SPELLS * outcome.course.spell
    for each in rides:
        for k, run in enumerate(each):
            shown = np.arange(min(length, len(run.y)))
            placed.append((run, shown, first + k * count // len(each) * length + shown))
    return placed


def _in_step(run: Preview, runs: list[Preview]) -> tuple[Any, Any]:
    """Return a run's rows and the samples to draw them at, so that all runs move together.

    Each step gets the room of the run that needed most for it. The others hold their last row.
    """
    rooms = [0]
    for i in range(max(len(each.moves) for each in runs)):
        moves = (each.moves[i] for each in runs if i < len(each.moves))
        rooms.append(max(move.stop - move.start for move in moves))
    if not run.moves:
        return np.arange(len(run.y)), sum(rooms) + np.arange(len(run.y))
    held = zip(run.moves, rooms[1:])
    rows = np.concatenate([np.minimum(m.start + np.arange(room), m.stop - 1) for m, room in held])
    return rows, np.arange(len(rows))
