"""Draw a simulated run or a recording: outputs, inputs and limits, and for ss the phase plane."""

from __future__ import annotations

from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from lpvdpc_ros.cli.plot_file import write_figure
from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.controller import Controller
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.problem.limits import ChannelLimits
from lpvdpc_ros.plants import Channel, Plant
from lpvdpc_ros.plants.drawing import on_page, reach

if TYPE_CHECKING:
    from lpvdpc_ros.cli.report import Run

LIMIT_STYLE = {"color": "tab:red", "linestyle": ":", "linewidth": 1.3}
_ONE_COLUMN = 4  # signals, at most
_POSES = 100  # that are drawn of a recording


def draw_run(
    path: Path, run: Run, plant: Plant, controller: Controller, p: Array, title: str
) -> None:
    """Write the plot. `p` is a typical value of the measured scheduling, if there is any."""
    phase = controller.settings.scheme == "ss" and run.y.shape[1] > 1
    figure, axes = _signal_panels(run.t, run.u, run.y, plant, controller.limits, phase)
    for i, reference in enumerate(run.r.T):
        if i not in controller.settings.untracked:
            axes[f"y{i}"].step(run.t, reference, "k--", where="post", lw=1.0, label="reference")
    if phase:
        _phase_plane(axes["side"], run, controller, p, _output_labels(plant, run.y.shape[1]))
    _save(figure, axes, title, path)


def draw_recording(
    path: Path, data: Dictionary, plant: Plant, limits: ChannelLimits, title: str
) -> None:
    """Write the plot. Beside the signals it shows the room that the plant has swept."""
    drawn = reach(plant) > 0
    t = data.dt * np.arange(len(data))
    figure, axes = _signal_panels(t, data.u, data.y, plant, limits, drawn)
    if drawn:
        _poses(axes["side"], plant, data.y[:, : plant.n_y])
    _save(figure, axes, title, path)


def _signal_panels(
    t: Array, u: Array, y: Array, plant: Plant, limits: ChannelLimits, side: bool
) -> tuple[Figure, Any]:
    """Return a figure and its panels by name: y0, u0 and so on, legend, and perhaps side."""
    outputs, inputs = ([f"{s}{i}" for i in range(x.shape[1])] for s, x in (("y", y), ("u", u)))
    if len(outputs) + len(inputs) <= _ONE_COLUMN:
        columns, width, height = [outputs + inputs], 8.5, 2.0
    else:
        columns, width, height = [outputs, inputs], 10.0, 1.05
    rows = [[*row, *["side"] * side] for row in zip_longest(*columns, fillvalue=".")]
    size = (width + 3.5 * side, 1.3 + height * len(rows))
    figure = Figure(figsize=size, dpi=110, layout="constrained")
    mosaic: Any = [*rows, ["legend"] * len(rows[0])]
    axes: Any = figure.subplot_mosaic(mosaic, height_ratios=[1.0] * len(rows) + [0.12])
    for i, label in enumerate(_output_labels(plant, len(outputs))):
        axes[f"y{i}"].plot(t, y[:, i], label="measured")
        _finish(axes[f"y{i}"], label, limits.y_min[i], limits.y_max[i])
    for i, channel in enumerate(plant.inputs):
        axes[f"u{i}"].step(t, u[:, i], where="post", color="tab:orange", label="applied input")
        _finish(axes[f"u{i}"], _label(channel), limits.u_min[i], limits.u_max[i])
    for *upper, lowest in columns:
        for name in upper:
            axes[name].sharex(axes[lowest])
            axes[name].tick_params(labelbottom=False)
        axes[lowest].set_xlabel("time (s)")
    if len(columns) > 1:  # The panels are too low for a name and its unit on one line.
        for name in outputs + inputs:
            axes[name].set_ylabel(axes[name].get_ylabel().replace(" (", "\n("), fontsize=9)
    figure.align_ylabels([axes[name] for name in outputs + inputs])
    return figure, axes


def _save(figure: Figure, axes: Any, title: str, path: Path) -> None:
    entries: dict[str, Any] = {}
    for panel in axes.values():
        handles, names = panel.get_legend_handles_labels()
        entries.update(zip(names, handles))
    axes["legend"].axis("off")
    axes["legend"].legend(entries.values(), entries.keys(), loc="center", ncols=len(entries))
    figure.suptitle(title)
    write_figure(figure, path, bbox_inches="tight")


def _output_labels(plant: Plant, count: int) -> list[str]:
    if count != plant.n_y:
        return [f"state {i}" for i in range(count)]
    return [_label(channel) for channel in plant.outputs]


def _label(channel: Channel) -> str:
    return f"{channel.name} ({channel.unit})" if channel.unit else channel.name


def _finish(panel: Any, label: str, low: float, high: float) -> None:
    _limit_lines(panel.axhline, low, high, "limits")
    panel.set_ylabel(label)
    panel.grid(alpha=0.3)


def _limit_lines(line: Any, low: float, high: float, label: str | None) -> None:
    for bound in filter(np.isfinite, (low, high)):
        line(bound, label=label, **LIMIT_STYLE)
        label = None


def _poses(panel: Any, plant: Plant, y: Array) -> None:
    for line in plant.scenery():
        panel.plot(*on_page(line).T, color="0.6")
    for pose in y[:: max(1, len(y) // _POSES)]:
        panel.plot(*on_page(plant.links(pose)).T, color="tab:blue", alpha=0.15)
    panel.plot(*on_page(plant.links(y[0])).T, "o-", color="0.15", linewidth=2.5, label="start")
    panel.set(xlabel="right (m)", ylabel="up (m)", title="poses", aspect="equal")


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
    if {0, 1}.isdisjoint(controller.settings.untracked):
        panel.plot(*run.r[-1, :2], "kx", markersize=9, label="goal")
    _limit_lines(panel.axvline, limits.y_min[0], limits.y_max[0], "limits")
    _limit_lines(panel.axhline, limits.y_min[1], limits.y_max[1], None)
    panel.set(xlabel=labels[0], ylabel=labels[1], title="phase plane")
    panel.grid(alpha=0.3)
