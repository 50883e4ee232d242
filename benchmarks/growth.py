"""How the step grows with the horizon and the channels, and the start-up with the samples.

Run it with `python -m benchmarks.growth`.
"""

import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import daqp
import numpy as np
from rich.console import Console
from rich.table import Table
from threadpoolctl import threadpool_limits

from benchmarks.step import recording
from lpvdpc_ros.dpc import Controller, Dictionary
from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.study import example

HORIZONS = (10, 20, 40, 70, 100)
CHANNELS = (1, 2, 3, 4, 6)
KINDS = ("within limits", "at limits", "dense QP")


def _seconds(*calls: Callable[[], Any], repeats: int = 60) -> Array:
    """Return each call's median time, taken by turns."""
    times = np.empty((repeats, len(calls)))
    for repeat, i in np.ndindex(times.shape):
        started = time.perf_counter()
        calls[i]()
        times[repeat, i] = time.perf_counter() - started
    return np.asarray(np.median(times, axis=0))


def _plant_data(channels: int, samples: int = 1500) -> Dictionary:
    """Record a stable random plant of lag 2, with one scheduling signal."""
    rng = np.random.default_rng(0)
    a, b = rng.standard_normal((2, 2, 2, channels, channels))
    a *= 0.9 / np.linalg.norm(a, 2, axis=(2, 3)).sum()
    u, p = rng.uniform(-1, 1, (samples, channels)), rng.uniform(-1, 1, samples)
    y = np.zeros_like(u)
    for k in range(2, samples):
        for i in (0, 1):
            at = k - 1 - i
            y[k] += (a[i, 0] + p[at] * a[i, 1]) @ y[at] + (b[i, 0] + p[at] * b[i, 1] / 4) @ u[at]
    return Dictionary(u=u, y=y, p=p, dt=1.0)


def step_times(horizon: int, channels: int) -> Array:
    """Time a step within the limits, one at them, and the least that a dense QP needs.

    That is to form G'G for the whole horizon, and to solve once with the inputs at their limits.
    """
    limits = {"u_min": -0.3, "u_max": 0.3, "y_min": -1e3, "y_max": 1e3}
    settings = {"horizon": horizon, "limits": limits, "weights.u": 0.01, "terminal.kind": "none"}
    data, size = _plant_data(channels), horizon * channels

    def held_at(level: float) -> Callable[[], Any]:
        controller, rest = (
            Controller(data, settings | {"predictor": "recursive"}),
            np.zeros(channels),
        )
        y = np.full(channels, level)
        controller.reset(u=[rest] * 2, y=[y] * 2, p=[0.5] * 2)
        return lambda: controller.step(y, p=0.5, applied=rest)

    free, limited = held_at(0.01), held_at(20.0)
    assert np.abs(free().u).max() < 0.299 < np.abs(limited().u).max()
    rng = np.random.default_rng(0)
    gain = np.tril(rng.standard_normal((size, size))) / size**0.5
    bound = np.append(np.full(size, 0.3), np.full(size, 1e3))
    pull, sense = 5.0 * (np.arange(size) < 2 * channels), np.zeros(2 * size, dtype=np.intc)

    def dense() -> Any:
        return daqp.solve(gain.T @ gain + np.eye(size), pull, gain, bound, -bound, sense)

    return _seconds(free, limited, dense)


def start_up(samples: int) -> tuple[float, float]:
    """Return the seconds and the peak bytes that building the example's controller takes."""
    data = recording(1000)
    data = Dictionary.join([data] * (samples // 1000))
    settings = example.SETTINGS.changed({"predictor": "hankel"})
    seconds = _seconds(lambda: Controller(data, settings), repeats=5)[0]
    tracemalloc.start()
    Controller(data, settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return float(seconds), float(peak)


def main() -> dict[str, Array]:
    console = Console(highlight=False)
    with threadpool_limits(1):
        found = {
            "horizon": np.array([step_times(horizon, 1) for horizon in HORIZONS]),
            "channels": np.array([step_times(20, channels) for channels in CHANNELS]),
        }
        small, large = np.array(start_up(10_000)), np.array(start_up(100_000))
    for name, sizes in (("horizon", HORIZONS), ("channels", CHANNELS)):
        table = Table(name, *(f"{kind} µs" for kind in KINDS), title=f"The step against the {name}")
        for size, row in zip(sizes, found[name]):
            table.add_row(str(size), *(f"{1e6 * each:.0f}" for each in row))
        table.add_row("last / first", *(f"{x:.1f}" for x in found[name][-1] / found[name][0]))
        console.print(table)
    console.print(
        f"Start-up with 100,000 samples: {large[0]:.2f} s and {large[1] / 1e6:.0f} MB, which is "
        f"{large[0] / small[0]:.1f} and {large[1] / small[1]:.1f} times that with 10,000."
    )
    return found


if __name__ == "__main__":
    main()
