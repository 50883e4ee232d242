"""Draw a simulated run: outputs, references, inputs and limits, and for ss the phase plane."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.controller import Controller
from lpvdpc_ros.plants import Channel, Plant

if TYPE_CHECKING:
    from lpvdpc_ros.cli.report import Run

_LIMIT = {"color": "tab:red", "linestyle": ":", "linewidth": 1.3}


def draw_run(
    path: Path, run: Run, plant: Plant, controller: Controller, p: Array, title: str
) -> None:
    """Write the plot. `p` is a typical value of the measured scheduling, if there is any."""
    n_y, n_u, limits = run.y.shape[1], run.u.shape[1], controller.limits
    outputs = [_label(channel) for channel in plant.outputs]
    if n_y != plant.n_y:
        outputs = [f"state {i}" for i in range(n_y)]
    phase = controller.settings.scheme == "ss" and n_y > 1
    rows = [f"y{i}" for i in range(n_y)] + [f"u{i}" for i in range(n_u)]
    size = (12.0 if phase else 8.5, 1.3 + 2.0 * len(rows))
    figure = Figure(figsize=size, dpi=110, layout="constrained")
    mosaic: Any = [[row, *["phase"] * phase] for row in rows] + [["legend"] * (1 + phase)]
    axes: Any = figure.subplot_mosaic(mosaic, height_ratios=[1.0] * len(rows) + [0.12])
    for i, label in enumerate(outputs):
        panel = axes[f"y{i}"]
        panel.plot(run.t, run.y[:, i], label="measured")
        panel.step(run.t, run.r[:, i], "k--", where="post", linewidth=1.0, label="reference")
        _finish(panel, label, limits.y_min[i], limits.y_max[i])
    for i, channel in enumerate(plant.inputs):
        panel = axes[f"u{i}"]
        panel.step(run.t, run.u[:, i], where="post", color="tab:orange", label="applied input")
        _finish(panel, _label(channel), limits.u_min[i], limits.u_max[i])
    for row in rows[:-1]:
        axes[row].sharex(axes[rows[-1]])
        axes[row].tick_params(labelbottom=False)
    axes[rows[-1]].set_xlabel("time (s)")
    if phase:
        _phase_plane(axes["phase"], run, controller, p, outputs)
    entries: dict[str, Any] = {}
    for panel in axes.values():
        handles, names = panel.get_legend_handles_labels()
        entries.update(zip(names, handles))
    axes["legend"].axis("off")
    axes["legend"].legend(entries.values(), entries.keys(), loc="center", ncols=len(entries))
    figure.suptitle(title)
    figure.align_ylabels([axes[row] for row in rows])
    figure.savefig(path, bbox_inches="tight")


def _label(channel: Channel) -> str:
    return f"{channel.name} ({channel.unit})" if channel.unit else channel.name


def _finish(panel: Any, label: str, low: float, high: float) -> None:
    _limit_lines(panel.axhline, low, high, "limits")
    panel.set_ylabel(label)
    panel.grid(alpha=0.3)


def _limit_lines(line: Any, low: float, high: float, label: str | None) -> None:
    for bound in filter(np.isfinite, (low, high)):
        line(bound, label=label, **_LIMIT)
        label = None


def _phase_plane(panel: Any, run: Run, controller: Controller, p: Array, labels: list[str]) -> None:
    terminal, limits = controller.terminal, controller.limits
    if terminal is not None:
        # The set's size depends on how much input is left at the goal, which a step there tells.
        measured = np.tile(p, (controller.settings.horizon, 1)) if controller.n_measured else None
        goal = controller.step(run.r[-1], run.r[-1], p=measured)
        if (outline := terminal.outline(0, 1, goal.y_target, goal.u_target)) is not None:
            name = f"terminal {terminal.kind}"
            panel.fill(*np.transpose(outline), color="tab:green", alpha=0.25, label=name)
    panel.plot(run.y[:, 0], run.y[:, 1], ".-", markersize=4)
    panel.plot(*run.y[0, :2], "o", color="tab:blue", fillstyle="none", markersize=9, label="start")
    panel.plot(*run.r[-1, :2], "kx", markersize=9, label="goal")
    _limit_lines(panel.axvline, limits.y_min[0], limits.y_max[0], "limits")
    _limit_lines(panel.axhline, limits.y_min[1], limits.y_max[1], None)
    panel.set(xlabel=labels[0], ylabel=labels[1], title="phase plane")
    panel.grid(alpha=0.3)
