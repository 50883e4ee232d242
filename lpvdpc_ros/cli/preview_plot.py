"""The picture of a previewed loop: each output beside its reference, and each input."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lpvdpc_ros.tuning.preview.course import Course
from lpvdpc_ros.tuning.preview.outcome import Outcome
from lpvdpc_ros.tuning.preview.run import Preview


def draw_preview(course: Course, outcome: Outcome, title: str) -> Figure:
    """Draw the outputs on the left and the inputs on the right, as recorded and when upset."""
    rows = max(course.u.shape[1], course.y.shape[1])
    figure = Figure(figsize=(12, max(4.5, 1.6 * rows + 1)), layout="constrained")
    figure.suptitle(title, parse_math=False)
    halves: Any = figure.subfigures(1, 2)
    data, runs = course.whole, [outcome.nominal, *outcome.upset]
    for half, role, names in zip(halves, "yu", (data.y_names, data.u_names)):
        panels = half.subplots(getattr(course, role).shape[1], sharex=True, squeeze=False)[:, 0]
        for i, axes in enumerate(panels):
            for place, run in enumerate(runs):
                rows_shown, times = _in_step(run.moves, runs)
                values = np.clip(getattr(run, role)[rows_shown, i], -1e30, 1e30)
                style = {"lw": 0.8, "alpha": 0.6} if place else {"lw": 1.6, "zorder": 3}
                axes.plot(times * data.dt, values, label=str(run.upset), **style)
                if role == "y" and not place:
                    axes.plot(
                        times * data.dt,
                        run.reference[rows_shown, i],
                        "k--",
                        lw=1,
                        drawstyle="steps-post",
                        label="reference",
                    )
            name = names[i].rpartition(":")[2][-22:] if names else ""
            axes.set_ylabel(f"{role}{i}\n{name}".strip(), fontsize="small", parse_math=False)
            axes.grid(alpha=0.3)
        panels[0].set_title("Outputs" if role == "y" else "Inputs")
        panels[-1].set_xlabel("time [s]")
    handles, labels = halves[0].axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), fontsize="small")
    return figure


def _in_step(moves: list[slice], runs: list[Preview]) -> tuple[Any, Any]:
    """Return a run's rows and the samples to draw them at, so that all runs move together.

    Each move gets the room of the run that needed most for it. The others hold their last row.
    """
    rows, samples, start = list[int](), list[int](), 0
    for i, move in enumerate(moves):
        rows += range(move.start, move.stop)
        samples += range(start, start + move.stop - move.start)
        others = (run.moves[i] for run in runs if i < len(run.moves))
        start += max(each.stop - each.start for each in others)
        if i < len(moves) - 1:
            rows.append(move.stop - 1)
            samples.append(start - 1)
    return np.array(rows), np.array(samples)
