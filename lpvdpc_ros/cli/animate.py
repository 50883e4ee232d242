"""Draw a simulated run as a GIF: the plant in motion, beside its outputs and inputs."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from lpvdpc_ros.cli.plot_file import keep_names_as_text
from lpvdpc_ros.cli.plot_labels import signal_label, time_axis
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.files.writing import writing
from lpvdpc_ros.plants.drawing import on_page, reach, tip_path
from lpvdpc_ros.plants.plant import Array, Channel, Plant

MAX_FRAMES = 150
#: Viewers do not show faster frames reliably. A faster run plays in slow motion.
FRAME_MILLISECONDS = (40, 100)

Mover = Callable[[int], Sequence[Any]]


def write_gif(
    path: str | Path,
    plant: Plant,
    t: Array,
    u: Array,
    y: Array,
    reference: Array,
    predictions: Sequence[Array] | Array | None = None,
) -> None:
    """Write the animation. The signals are (ticks, channels); a prediction is (horizon, n_y)."""
    if len(t) < 2:
        raise DpcError(f"The run has {len(t)} control ticks. An animation needs at least 2.")
    drawn = reach(plant) > 0
    figure = Figure(figsize=(9.0 if drawn else 6.0, 4.2), dpi=90, layout="constrained")
    axes = figure.subplot_mosaic([["plant", "y"], ["plant", "u"]] if drawn else [["y"], ["u"]])
    movers = [_plant_panel(axes["plant"], plant, y, reference, predictions)] if drawn else []
    movers += [_signal_panels(axes["y"], axes["u"], plant, t, u, y, reference)]
    keep_names_as_text(figure)

    # What stands still is rendered once. Each frame pastes it back and adds what moves.
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    stride = math.ceil(len(t) / MAX_FRAMES)
    frames: list[Image.Image] = []
    for tick in range(0, len(t), stride):
        canvas.restore_region(background)
        for mover in movers:
            for artist in mover(tick):
                figure.draw_artist(artist)
        frame = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        palette = frames[0] if frames else frame.quantize(128, Image.Quantize.FASTOCTREE)
        frames.append(frame.quantize(palette=palette, dither=Image.Dither.NONE))
    duration = int(np.clip(1000 * stride * plant.dt, *FRAME_MILLISECONDS))
    with writing(path):
        frames[0].save(
            path, "GIF", save_all=True, append_images=frames[1:], duration=duration, loop=0
        )


def _plant_panel(
    axes: Any,
    plant: Plant,
    y: Array,
    reference: Array,
    predictions: Sequence[Array] | Array | None,
) -> Mover:
    for line in plant.scenery():
        axes.plot(*on_page(line).T, color="0.6")
    (target,) = axes.plot([], [], "--", color="C2", label="reference", animated=True)
    (chain,) = axes.plot([], [], "o-", color="0.15", lw=3, ms=9, label="plant", animated=True)
    label = None if predictions is None else "predicted path"
    (path,) = axes.plot([], [], ".", color="C3", label=label, animated=True)
    (right, up), half = _view(plant, np.vstack([y, reference]))
    axes.set(xlim=(right - half, right + half), ylim=(up - half, up + half), aspect="equal")
    axes.set(xlabel="right (m)", ylabel="up (m)")
    axes.locator_params(nbins=5)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=3, frameon=False, fontsize=9)

    def move(tick: int) -> Sequence[Any]:
        target.set_data(*on_page(plant.links(reference[tick])).T)
        chain.set_data(*on_page(plant.links(y[tick])).T)
        if predictions is not None:
            path.set_data(*on_page(tip_path(plant, predictions[tick])).T)
        return target, chain, path

    return move


def _view(plant: Plant, outputs: Array) -> tuple[Array, float]:
    """Return the centre and half the side of a square that holds the plant at all the outputs."""
    poses = outputs[:: math.ceil(len(outputs) / (2 * MAX_FRAMES))]
    lines = [*plant.scenery(), *(plant.links(y) for y in poses if np.isfinite(y).all())]
    points = np.vstack([on_page(line) for line in lines])
    low, high = points.min(axis=0), points.max(axis=0)
    return (low + high) / 2, 0.6 * max(*(high - low), 0.5 * reach(plant))


def _signal_panels(
    upper: Any, lower: Any, plant: Plant, t: Array, u: Array, y: Array, reference: Array
) -> Mover:
    t = t / time_axis(lower, t[-1])
    for n, channel in enumerate(plant.outputs):
        upper.plot(t, y[:, n], color=f"C{n}", label=_label(channel, f"y{n}"))
        upper.step(t, reference[:, n], "--", color=f"C{n}", lw=1, where="post")
    upper.plot([], [], "--", color="0.3", lw=1, label="reference")
    # A robot's inputs bear the names of its outputs, so one legend serves both.
    named_above = {channel.name for channel in plant.outputs}
    for n, channel in enumerate(plant.inputs):
        label = None if channel.name in named_above else _label(channel, f"u{n}")
        lower.step(t, u[:, n], color=f"C{n}", label=label, where="post")
        for limit in filter(math.isfinite, (channel.low, channel.high)):
            lower.axhline(limit, color=f"C{n}", ls=":", lw=1)
    if np.isfinite([plant.u_min, plant.u_max]).any():
        lower.plot([], [], ":", color="0.3", lw=1, label="saturation")
    upper.set(ylabel="output")
    units = ", ".join(dict.fromkeys(channel.unit for channel in plant.inputs))
    lower.set(ylabel=f"input ({units})" if units else "input")
    for axes in (upper, lower):
        axes.set_xlim(t[0], t[-1])
        if axes.get_legend_handles_labels()[1]:
            axes.legend(
                loc="lower center", bbox_to_anchor=(0.5, 1), ncol=2, frameon=False, fontsize=8
            )
    cursors = [axes.axvline(t[0], color="0.15", lw=1, animated=True) for axes in (upper, lower)]

    def move(tick: int) -> Sequence[Any]:
        for cursor in cursors:
            cursor.set_xdata([t[tick]] * 2)
        return cursors

    return move


def _label(channel: Channel, symbol: str) -> str:
    name = signal_label(channel.name, symbol, width=32) or symbol
    return f"{name} ({channel.unit})" if channel.unit else name
