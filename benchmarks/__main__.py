"""Run every benchmark, and draw the step's figures to out/performance.png."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks import (
    churn,
    growth,
    lost_control,
    nodes,
    noise,
    parts,
    safety,
    scale,
    six_joints,
    soak,
    step,
    tuning,
)
from benchmarks.jobs import compare
from benchmarks.race import Timing
from lpvdpc_ros.dpc.arrays import Array

PLOT = Path("out/performance.png")
_PEERS = ("printed", "acados", "IPOPT", "fatrop", "direct", "deepc", "bare")


def draw(timings: dict[str, Timing], grown: dict[str, Array]) -> None:
    figure = Figure(figsize=(11, 7.5), layout="constrained")
    axes = figure.subplot_mosaic([["race", "horizon"], ["race", "channels"]], width_ratios=[3, 2])
    names = sorted(timings, key=lambda name: -timings[name].median)
    median, p99 = 1e6 * np.transpose([np.percentile(timings[n].seconds, [50, 99]) for n in names])
    peer, rows = np.array([name.startswith(_PEERS) for name in names]), np.arange(len(names))
    race = axes["race"]
    race.barh(rows[~peer], median[~peer], color="C0", label="this package, median")
    race.barh(rows[peer], median[peer], color="0.65", label="others, median")
    race.plot(p99, rows, "k|", markersize=9, label="99th percentile")
    race.set(xscale="log", xlabel="one step (µs)", yticks=rows, yticklabels=names, xlim=(5, None))
    race.legend(loc="upper right")
    for name, sizes in (("horizon", growth.HORIZONS), ("channels", growth.CHANNELS)):
        axes[name].loglog(sizes, 1e6 * grown[name], "o-", label=growth.KINDS)
        axes[name].set(xlabel=name, ylabel="median step (µs)")
        axes[name].set_xticks(sizes, map(str, sizes))
        axes[name].set_xticks([], minor=True)
        axes[name].legend()
    PLOT.parent.mkdir(exist_ok=True)
    figure.savefig(PLOT, dpi=90)


def main() -> int:
    draw(step.main(), growth.main())
    print(f"The plot is {PLOT}.")
    six_joints.main()
    noise.main()
    parts.main()
    scale.main()
    nodes.main()
    return max(each.main() for each in (tuning, compare, safety, soak, churn, lost_control))


if __name__ == "__main__":
    raise SystemExit(main())
