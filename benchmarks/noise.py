"""What the noise model costs: in a tick, and at the start. `python -m benchmarks.noise`."""

import time

import numpy as np
from rich.console import Console
from rich.table import Table
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from lpvdpc_ros.dpc import Controller, Dictionary

SETTINGS = {"lag": 3, "horizon": 30, "terminal.kind": "none", "offset_free": True}
SAMPLES, TICKS = 4000, 3000


def recording(channels: int) -> Dictionary:
    """Record coupled resonators through sensors with 5 % of noise."""
    rng = np.random.default_rng(0)
    u = rng.normal(size=(SAMPLES, channels))
    coupled = u @ (np.eye(channels) + 0.1 * rng.normal(size=(channels, channels)))
    y = lfilter([0, 0.1, 0.05], np.poly([0.9 + 0.2j, 0.9 - 0.2j, 0.5]).real, coupled, axis=0)
    return Dictionary(u, y + 0.05 * y.std(axis=0) * rng.normal(size=y.shape), dt=0.02)


def measure(channels: int) -> tuple[list[float], list[float]]:
    """Return the seconds to start and the median tick, without and with the noise model."""
    data, controllers, starts = recording(channels), [], []
    for order in (0, 3):
        started = time.process_time()
        controllers.append(Controller(data, {**SETTINGS, "noise.order": order}))
        starts.append(time.process_time() - started)
        controllers[-1].reset(data.u[:3], data.y[:3])
    assert controllers[1].noise.order, "The noise model has fallen back on least squares."
    ticks, goal = np.empty((TICKS, 2)), np.ones(channels)
    for k in range(TICKS):
        for i in (k % 2, 1 - k % 2):  # by turns, so that both see the same machine
            started = time.perf_counter()
            controllers[i].step(data.y[3 + k], goal, applied=data.u[2 + k])
            ticks[k, i] = time.perf_counter() - started
    return starts, np.median(ticks, axis=0).tolist()


def main() -> None:
    table = Table("Channels", "Tick, µs", "With noise.order 3", "Ratio", "Start, s", "With it")
    with threadpool_limits(1):
        for channels in (1, 2, 7):
            starts, (without, with_it) = measure(channels)
            ticks = f"{1e6 * without:.0f}", f"{1e6 * with_it:.0f}", f"{with_it / without:.2f}"
            table.add_row(str(channels), *ticks, *(f"{each:.2f}" for each in starts))
    Console().print(table)


if __name__ == "__main__":
    main()
