"""The picture of `lpvdpc replay`: both commands, and their difference."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from lpvdpc_ros.cli.plot_labels import signal_label, time_axis
from lpvdpc_ros.replay.comparison import Comparison

_FLOOR = 1e-16  # where a difference of zero is drawn


def draw(comparison: Comparison, names: Sequence[str], title: str) -> Figure:
    """Draw one panel per input, and one for the difference."""
    count = comparison.recorded.shape[1]
    figure = Figure(figsize=(9, 2.6 + 2.2 * count), layout="constrained")
    figure.suptitle(title, parse_math=False)
    *inputs, below = figure.subplots(count + 1, sharex=True)
    t = comparison.t / time_axis(below, comparison.t[-1], "time since the first command")
    for i, axes in enumerate(inputs):
        axes.step(t, comparison.recorded[:, i], "0.65", where="post", lw=3, label="recorded")
        axes.step(t, comparison.replayed[:, i], "C0", where="post", lw=1, label="replayed")
        axes.set_ylabel(signal_label(names[i], f"u{i}"))
    finite = np.where(np.isinf(comparison.difference), np.nan, comparison.difference)
    below.semilogy(
        t, np.maximum(finite, _FLOOR), "C0.", ms=3, label=f"difference (0 at {_FLOOR:g})"
    )
    below.axhline(max(comparison.tolerance, _FLOOR), color="C3", ls="--", lw=1, label="tolerance")
    below.set_ylabel("|recorded − replayed|")
    for axes in (*inputs, below):
        for k in comparison.differing[:1]:
            axes.axvline(t[k], color="C1", ls=":", label=f"first difference, tick {k}")
        axes.legend(fontsize="small")
        axes.grid(alpha=0.3)
    return figure
