"""The picture of a previewed loop: each output beside its reference, and each input."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lpvdpc_ros.tuning.preview.loop import Preview
from lpvdpc_ros.tuning.preview.outcome import Outcome


def draw_preview(outcome: Outcome, title: str) -> Figure:
    """Draw the outputs on the left and the inputs on the right: the steps, and then the path."""
    data, runs = outcome.course.data, [*outcome.recorded, *outcome.upset]
    rows = max(data.u.shape[1], data.y.shape[1])
    figure = Figure(figsize=(12, max(4.5, 1.6 * rows + 1)), layout="constrained")
    figure.suptitle(title, parse_math=False)
    halves: Any = figure.subfigures(1, 2)
    labels = list(dict.fromkeys(str(run.upset) for run in runs))
    for half, role, names in zip(halves, "yu", (data.y_names, data.u_names)):
        panels = half.subplots(getattr(data, role).shape[1], sharex=True, squeeze=False)[:, 0]
        for i, axes in enumerate(panels):
            for run in runs:
                shown, samples = _in_step(run, runs)
                values = np.clip(getattr(run, role)[shown, i], -1e30, 1e30)
                place = labels.index(str(run.upset))
                style = {"lw": 0.8, "alpha": 0.6} if place else {"lw": 1.4, "zorder": 3}
                axes.plot(samples * data.dt, values, f"C{place}", label=labels[place], **style)
                if role == "y" and not place:
                    line = samples * data.dt, run.reference[shown, i], "k--"
                    axes.plot(*line, lw=1, drawstyle="steps-post", label="reference", zorder=4)
            name = names[i].rpartition(":")[2][-22:] if names else ""
            axes.set_ylabel(f"{role}{i}\n{name}".strip(), fontsize="small", parse_math=False)
            axes.grid(alpha=0.3)
        panels[0].set_title("Outputs" if role == "y" else "Inputs")
        panels[-1].set_xlabel("time [s]")
    lines = dict(zip(*halves[0].axes[0].get_legend_handles_labels()[::-1]))
    figure.legend(
        lines.values(), lines, loc="outside lower center", ncols=len(lines), fontsize="small"
    )
    return figure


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
