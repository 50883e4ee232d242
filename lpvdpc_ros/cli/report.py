"""Finish a simulation's results: the figures of summary.json, the plot and the animation."""

import csv
import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lpvdpc_ros.cli.run_summary import summary_text, title_of
from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.problem.limits import ChannelLimits
from lpvdpc_ros.files.writing import write_text
from lpvdpc_ros.plants.robot.robot import Robot
from lpvdpc_ros.runtime.config.parameters import parse_node
from lpvdpc_ros.runtime.control.supervisor import build_controller
from lpvdpc_ros.runtime.simulation.wiring import Simulation, channel_names


@dataclass(frozen=True)
class Run:
    """The columns of run.csv. The signals are (ticks, channels)."""

    t: Array
    u: Array
    y: Array
    r: Array
    step_time: Array

    @classmethod
    def read(cls, path: Path) -> "Run":
        with path.open(newline="", encoding="utf-8") as file:
            header, *rows = csv.reader(file)
        columns = dict(zip(header, zip(*rows)))

        def table(letter: str) -> Array:
            names = [name for name in header if name.rstrip("0123456789") == letter]
            return np.array([columns[name] for name in names], dtype=float).T

        return cls(table("t")[:, 0], table("u"), table("y"), table("r"), table("step_time")[:, 0])


def write_report(simulation: Simulation, ros: bool, animate: bool = False) -> str:
    """Add to what the simulator has left in the output folder, and return a short summary."""
    from lpvdpc_ros.cli.run_plot import draw_run

    out = simulation.out
    summary = json.loads((out / "summary.json").read_text())
    if not summary["ticks"]:
        return "The controller never acted."
    run = Run.read(out / "run.csv")
    parameters = parse_node("controller", simulation.nodes["controller"])
    names = channel_names(simulation.plant, parameters.scheme)
    dictionary = Dictionary.load(out / "dictionary.npz").named(*names)
    # The plot needs the limits and the terminal set, which follow from the data and the settings.
    controller = build_controller(dictionary, parameters)
    limits, untracked = controller.limits, list(controller.settings.untracked)
    error = run.y - run.r
    error[:, untracked] = np.nan
    excess = np.maximum(run.y - limits.y_max, limits.y_min - run.y)
    speed = np.abs(np.diff(run.y, axis=0)) / summary["dt"]
    summary |= {
        "config": simulation.name,
        "ros": ros,
        "samples": len(dictionary),
        "scheme": controller.settings.scheme,
        "predictor": controller.predictor,
        "scheduling": controller.settings.scheduling.method,
        "final_error": _listed(error[-1]),
        "rms_error": _listed(np.sqrt(np.mean(error**2, axis=0))),
        "worst_excess": np.nanmax(excess, axis=0, initial=0.0).tolist(),
        "top_speed": np.nanmax(speed, axis=0, initial=0.0).tolist(),
        "speed_max": _listed(limits.speed_max),
        "largest_input": np.abs(run.u).max(axis=0).tolist(),
        "step_time_median": float(np.nanmedian(run.step_time)),
        "step_time_max": float(np.nanmax(run.step_time)),
    }
    write_text(out / "summary.json", json.dumps(summary, indent=2) + "\n")
    typical = dictionary.p.mean(axis=0)
    draw_run(out / "run.png", run, simulation.plant, controller, typical, title_of(summary))
    if animate:
        from lpvdpc_ros.cli.animate import write_gif

        width = simulation.plant.n_y
        plans = _predictions(out / "bag", width)
        # The pose to be reached has an untracked output wherever that is.
        y, r = run.y[:, :width], np.where(np.isnan(error), run.y, run.r)[:, :width]
        complete = len(plans) == len(run.t)
        write_gif(
            out / "run.gif", simulation.plant, run.t, run.u, y, r, plans if complete else None
        )
    text = summary_text(
        summary, dictionary.names, out, controller.settings.scheduling.max_iterations
    )
    if isinstance(simulation.plant, Robot) and "weights.y" not in simulation.nodes["controller"]:
        text += "\nThe default weights seldom suit a robot. --tune, or tune:=true, chooses them."
    return text


def draw_recording_of(simulation: Simulation) -> None:
    """Write recording.png, if the simulation has just explored its plant."""
    from lpvdpc_ros.cli.run_plot import draw_recording

    collector = parse_node("data_collector", simulation.nodes.get("data_collector", {}))
    file = simulation.out / "dictionary.npz"
    if collector.excitation.kind == "explore" and file.exists():
        data = Dictionary.load(file)
        spreads = np.ones(data.u.shape[1]), np.ones(data.y.shape[1])
        limits = ChannelLimits(collector.limits, *spreads, data.names)
        title = f"{simulation.name}: the recording, {len(data)} samples"
        draw_recording(simulation.out / "recording.png", data, simulation.plant, limits, title)


def _listed(values: Array) -> list[float | None]:
    """JSON has no NaN and no infinity, so an output without a figure gets null."""
    return [value if math.isfinite(value) else None for value in values.tolist()]


def _predictions(bag: Path, width: int) -> list[Array]:
    from rosbags.highlevel import AnyReader

    with AnyReader([bag]) as reader:
        topic = [each for each in reader.connections if each.topic == "/prediction"]
        plans: list[Any] = [
            reader.deserialize(data, each.msgtype) for each, _, data in reader.messages(topic)
        ]
    return [plan.y.reshape(plan.horizon, -1)[:, :width] for plan in plans]
