"""Draw a simulated run as a GIF: the plant in motion, beside its outputs and inputs."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.plants.drawing import reach, tip_path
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
    frames[0].save(path, "GIF", save_all=True, append_images=frames[1:], duration=duration, loop=0)


def _plant_panel(
    axes: Any,
    plant: Plant,
    y: Array,
    reference: Array,
    predictions: Sequence[Array] | Array | None,
) -> Mover:
    for line in plant.scenery():
        axes.plot(*line.T, color="0.6")
    (target,) = axes.plot([], [], "--", color="C2", label="reference", animated=True)
    (chain,) = axes.plot([], [], "o-", color="0.15", lw=3, ms=9, label="plant", animated=True)
    label = None if predictions is None else "predicted path"
    (path,) = axes.plot([], [], ".", color="C3", label=label, animated=True)
    span = (-1.15 * reach(plant), 1.15 * reach(plant))
    axes.set(xlim=span, ylim=span, aspect="equal", xlabel="right (m)", ylabel="up (m)")
    axes.locator_params(nbins=5)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=3, frameon=False, fontsize=9)

    def move(tick: int) -> Sequence[Any]:
        target.set_data(*plant.links(reference[tick]).T)
        chain.set_data(*plant.links(y[tick]).T)
        if predictions is not None:
            path.set_data(*tip_path(plant, predictions[tick]).T)
        return target, chain, path

    return move


def _signal_panels(
    upper: Any, lower: Any, plant: Plant, t: Array, u: Array, y: Array, reference: Array
) -> Mover:
    for n, channel in enumerate(plant.outputs):
        upper.plot(t, y[:, n], color=f"C{n}", label=_label(channel))
        upper.step(t, reference[:, n], "--", color=f"C{n}", lw=1, where="post")
    upper.plot([], [], "--", color="0.3", lw=1, label="reference")
    for n, channel in enumerate(plant.inputs):
        lower.step(t, u[:, n], color=f"C{n}", label=_label(channel), where="post")
        for limit in filter(math.isfinite, (channel.low, channel.high)):
            lower.axhline(limit, color=f"C{n}", ls=":", lw=1)
    if np.isfinite([plant.u_min, plant.u_max]).any():
        lower.plot([], [], ":", color="0.3", lw=1, label="saturation")
    upper.set(ylabel="output")
    lower.set(ylabel="input", xlabel="time (s)")
    for axes in (upper, lower):
        axes.set_xlim(t[0], t[-1])
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=2, frameon=False, fontsize=9)
    cursors = [axes.axvline(t[0], color="0.15", lw=1, animated=True) for axes in (upper, lower)]

    def move(tick: int) -> Sequence[Any]:
        for cursor in cursors:
            cursor.set_xdata([t[tick]] * 2)
        return cursors

    return move


def _label(channel: Channel) -> str:
    return f"{channel.name} ({channel.unit})" if channel.unit else channel.name
