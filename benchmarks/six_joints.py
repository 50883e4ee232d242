"""A tick on six joints, beside acados on the same equations. `python -m benchmarks.six_joints`.

The shipped arm follows a path under torque control: lag 3, horizon 30, 32 terms, `linearized` with
one program a tick, and `offset_free`.
"""

import importlib.util
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from rich.console import Console
from rich.table import Table
from threadpoolctl import threadpool_limits

from lpvdpc_ros.dpc import Controller, Dictionary, Settings
from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.plants import make_plant
from lpvdpc_ros.plants.plant import Plant
from lpvdpc_ros.runtime.config import config_folder

HOME = np.array([0.0, 0.4, 1.1, 0.0, 0.6, 0.0])
GAIN = np.array([110.0, 290.0, 100.0, 18.0, 20.0, 18.0])
ANGLES = [*(f"y{i}" for i in range(6)), "y1 + y2", "y1 + y2 + y4"]
TERMS = [
    *(f"{function}({angle})" for angle in ANGLES for function in ("sin", "cos")),
    *(f"dy{i} * dy{j}" for i in range(4) for j in range(i, 4)),
    *(f"cos(y2) * u{i}" for i in range(6)),
]
ACADOS = {
    "acados": ("PARTIAL_CONDENSING_HPIPM", False),
    "acados, usual call": ("PARTIAL_CONDENSING_HPIPM", True),
    "acados, full condensing": ("FULL_CONDENSING_HPIPM", False),
}
TICKS, BURST = 600, 20

Policy = Callable[[int], Array]  # from a tick's number to its input


def path(count: int, reach: float) -> Array:
    """Return a smooth path of the joints that starts at rest, at home."""
    k = np.arange(count)[:, None]
    waves = np.sin(k * np.linspace(0.011, 0.029, 6)) + np.sin(k * np.linspace(0.047, 0.017, 6))
    return np.asarray(HOME + reach / 2 * waves * np.tanh(k / 100) ** 2)


def arm() -> Plant:
    options = {"rotor_inertia": [0.3, 0.3, 0.2, 0.05, 0.05, 0.05], "encoder_step": [1e-4]}
    plant = make_plant(str(config_folder() / "arm6.urdf"), 0, options)
    plant.place(HOME)
    return plant


def record(samples: int = 5000) -> Dictionary:
    """Record the arm under a PD law, with a dither on the torques."""
    plant, rng = arm(), np.random.default_rng(0)
    u, y = [], [plant.measure()]
    for setpoint in path(samples, 0.7):
        y.append(plant.measure())
        speed = (y[-1] - y[-2]) / plant.dt
        dither = 0.05 * plant.u_max * rng.uniform(-1, 1, 6)
        u.append(plant.step(GAIN * (setpoint - y[-1] - 0.1 * speed) + dither))
    return Dictionary(u=u, y=y[1:], dt=plant.dt)


def settings_for(data: Dictionary, **scheduling: Any) -> Settings:
    on_u, limit = 1 / data.u.var(axis=0), arm().u_max
    return Settings.from_mapping(
        {
            "lag": 3,
            "horizon": 30,
            "affine": True,
            "offset_free": True,
            "terminal.kind": "none",
            "weights": {"y": 1 / data.y.var(axis=0), "u": 1e-6 * on_u, "du": 0.01 * on_u},
            "limits": {"u_min": -limit, "u_max": limit},
            "scheduling": {"method": "linearized", "max_iterations": 1, **scheduling},
        }
    )


def closed_loop(controller: Controller, references: Array) -> tuple[Array, Array]:
    """Return u and y: four samples at rest, and then the ticks."""
    plant = arm()
    y, u = map(list, zip(*((plant.measure(), plant.hold()) for _ in range(4))))
    controller.reset(u, y)
    for k in range(TICKS):
        y.append(plant.measure())
        u.append(plant.step(controller.step(y[-1], references[k : k + 30]).u[0]))
    return np.array(u), np.array(y)


def replaying(controller: Controller, u: Array, y: Array, references: Array) -> Policy:
    """Return the controller's answers to a recorded run."""
    controller.reset(u[:4], y[:4])
    return lambda k: controller.step(y[4 + k], references[k : k + 30], applied=u[3 + k]).u[0]


def measure() -> dict[str, tuple[Array, float]]:
    """Return each contestant's seconds on one run, and its RMS distance from that run's inputs."""
    data, references = record(), path(TICKS + 30, 0.4)
    settings = settings_for(data, terms=TERMS)
    u, y = closed_loop(Controller(data, settings), references)
    choices = {
        "32 terms": settings,
        "4 map entries": settings_for(data, map=["sin(y1)", "cos(y2)", "sin(y1 + y2)", "cos(y4)"]),
        "linear": settings_for(data),
    }
    policies = {
        name: replaying(Controller(data, each), u, y, references) for name, each in choices.items()
    }
    if importlib.util.find_spec("acados"):
        from benchmarks.acados_learned import replaying as by_acados

        for name, (solver, usual) in ACADOS.items():
            policies[name] = by_acados(data, settings, solver, usual, u, y, references)

    seconds = {name: np.empty(TICKS) for name in policies}
    inputs = {name: np.empty_like(u[4:]) for name in policies}
    for first in range(0, TICKS, BURST):
        for name, policy in policies.items():
            for k in range(first, first + BURST):
                started = time.perf_counter()
                inputs[name][k] = policy(k)
                seconds[name][k] = time.perf_counter() - started
    misses = {name: (each - u[4:]) / data.u.std(axis=0) for name, each in inputs.items()}
    return {name: (seconds[name], float(np.sqrt(np.mean(misses[name] ** 2)))) for name in policies}


def main() -> None:
    if not importlib.util.find_spec("mujoco"):
        print("The benchmark on six joints needs the mujoco extra.")
        return
    with threadpool_limits(1):
        found = measure()
    columns = ("median µs", "p99 µs", "against 32 terms", "inputs' distance, in spreads")
    table = Table("Contestant", *columns, title="One step on six joints")
    ours = np.median(found["32 terms"][0])
    for name, (seconds, distance) in found.items():
        times = (f"{each:.0f}" for each in 1e6 * np.percentile(seconds, [50, 99]))
        table.add_row(name, *times, f"{np.median(seconds) / ours:.2f}", f"{distance:.1e}")
    Console(highlight=False).print(table)


if __name__ == "__main__":
    main()
