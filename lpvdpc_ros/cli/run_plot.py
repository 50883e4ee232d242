"""Draw a simulated run or a recording: outputs, inputs and limits, and for ss the phase plane."""

from __future__ import annotations

from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from lpvdpc_ros.cli.plot_file import write_figure
from lpvdpc_ros.cli.plot_labels import signal_label, time_axis
from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.controller import Controller
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.problem.limits import ChannelLimits
from lpvdpc_ros.plants import Plant
from lpvdpc_ros.plants.drawing import on_page, reach
from lpvdpc_ros.plants.plant import state_channels

if TYPE_CHECKING:
    from lpvdpc_ros.cli.report import Run

LIMIT_STYLE = {"color": "tab:red", "linestyle": ":", "linewidth": 1.3}
_ONE_COLUMN = 4  # signals, at most
_LABEL = 12  # characters, which fit beside a low panel
_POSES = 100  # that are drawn of a recording


def draw_run(
    path: Path, run: Run, plant: Plant, controller: Controller, p: Array, title: str
) -> None:
    """Write the plot. `p` is a typical value of the measured scheduling, if there is any."""
    phase = controller.settings.scheme == "ss" and run.y.shape[1] > 1
    figure, axes, t = _signal_panels(run.t, run.u, run.y, plant, controller.limits, phase)
    for i, reference in enumerate(run.r.T):
        if i not in controller.settings.untracked:
            axes[f"y{i}"].step(t, reference, "k--", where="post", lw=1.0, label="reference")
    if phase:
        _phase_plane(axes["side"], run, controller, p, _labels(plant, controller.limits, "y"))
    _save(figure, axes, title, path)


def draw_recording(
    path: Path, data: Dictionary, plant: Plant, limits: ChannelLimits, title: str
) -> None:
    """Write the plot. Beside the signals it shows the room that the plant has swept."""
    drawn = reach(plant) > 0
    t = data.dt * np.arange(len(data))
    figure, axes, _ = _signal_panels(t, data.u, data.y, plant, limits, drawn)
    if drawn:
        _poses(axes["side"], plant, data.y[:, : plant.n_y])
    _save(figure, axes, title, path)


def _signal_panels(
    t: Array, u: Array, y: Array, plant: Plant, limits: ChannelLimits, side: bool
) -> tuple[Figure, Any, Array]:
    """Return a figure, its panels, and the times in their unit.

    The panels go by name: y0, u0 and so on, legend, and perhaps side.
    """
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
    t = t / max(time_axis(axes[column[-1]], t[-1]) for column in columns)
    for i, label in enumerate(_labels(plant, limits, "y")):
        axes[f"y{i}"].plot(t, y[:, i], label="measured")
        _finish(axes[f"y{i}"], label, limits.y_min[i], limits.y_max[i])
    for i, label in enumerate(_labels(plant, limits, "u")):
        axes[f"u{i}"].step(t, u[:, i], where="post", color="tab:orange", label="applied input")
        _finish(axes[f"u{i}"], label, limits.u_min[i], limits.u_max[i])
    for *upper, lowest in columns:
        for name in upper:
            axes[name].sharex(axes[lowest])
            axes[name].tick_params(labelbottom=False)
    if len(columns) > 1:
        for name in outputs + inputs:
            axes[name].yaxis.label.set_fontsize(9)
    figure.align_ylabels([axes[name] for name in outputs + inputs])
    return figure, axes, t


def _save(figure: Figure, axes: Any, title: str, path: Path) -> None:
    entries: dict[str, Any] = {}
    for panel in axes.values():
        handles, names = panel.get_legend_handles_labels()
        entries.update(zip(names, handles))
    axes["legend"].axis("off")
    axes["legend"].legend(entries.values(), entries.keys(), loc="center", ncols=len(entries))
    figure.suptitle(title)
    write_figure(figure, path, bbox_inches="tight")


def _labels(plant: Plant, limits: ChannelLimits, role: str) -> list[str]:
    """Return the name and the unit of each input, or of each output or state."""
    names = getattr(limits.names, role)
    channels = plant.outputs if len(names) == plant.n_y else state_channels(plant)
    units = [each.unit for each in (plant.inputs if role == "u" else channels)]
    return [
        signal_label(name, f"{role}{i}", _LABEL) + (f"\n({unit})" if unit else "")
        for i, (name, unit) in enumerate(zip(names, units))
    ]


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
