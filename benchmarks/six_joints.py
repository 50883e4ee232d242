"""A tick on six joints, beside acados on the same equations. `python -m benchmarks.six_joints`.

The shipped arm is under torque control: lag 3, horizon 30, 32 terms, `linearized` with one program
a tick, and `offset_free`. It follows a path, takes steps under a speed limit, and starts beyond a
limit. Every contestant then answers the same recorded run.
"""

import importlib.util
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from rich.console import Console
from rich.table import Table
from threadpoolctl import threadpool_limits

from benchmarks.replays import ROUNDS, Policy, Replayed, Start, by_turns
from lpvdpc_ros.dpc import Controller, Dictionary, Plan, Settings
from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.plants import make_plant
from lpvdpc_ros.plants.plant import Plant
from lpvdpc_ros.runtime import config

HOME = np.array([0.0, 0.4, 1.1, 0.0, 0.6, 0.0])
GAIN = np.array([110.0, 290.0, 100.0, 18.0, 20.0, 18.0])
ANGLES = [*(f"y{i}" for i in range(6)), "y1 + y2", "y1 + y2 + y4"]
TERMS = [
    *(f"{function}({angle})" for angle in ANGLES for function in ("sin", "cos")),
    *(f"dy{i} * dy{j}" for i in range(4) for j in range(i, 4)),
    *(f"cos(y2) * u{i}" for i in range(6)),
]
# The stages that HPIPM condenses the horizon to. qpOASES takes 2 to 45 times as long.
STAGES = (29, 10, 5, 1)
OURS = "32 terms"
TICKS, HORIZON = 600, 30
AGREES = 0.01  # of the inputs' spread. A contestant further off has not solved the same problem.


@dataclass(frozen=True)
class Run:
    """What the arm is to do.

    Attributes:
        references: a row per tick and 30 more. Without `preview`, a tick is told only its own.
        changes: to the settings.
        loads: torques that nothing measures, a row per tick.
    """

    title: str
    references: Array
    preview: bool = True
    changes: dict[str, Any] = field(default_factory=dict)
    start: Array = field(default_factory=HOME.copy)
    loads: Array | None = None


def path(count: int, reach: float) -> Array:
    """Return a smooth path of the joints that starts at rest, at home."""
    k = np.arange(count)[:, None]
    waves = np.sin(k * np.linspace(0.011, 0.029, 6)) + np.sin(k * np.linspace(0.047, 0.017, 6))
    return np.asarray(HOME + reach / 2 * waves * np.tanh(k / 100) ** 2)


def arm() -> Plant:
    options = {"rotor_inertia": [0.3, 0.3, 0.2, 0.05, 0.05, 0.05], "encoder_step": [1e-4]}
    plant = make_plant(str(config.config_folder() / "arm6.urdf"), 0, options)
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
            "horizon": HORIZON,
            "affine": True,
            "offset_free": True,
            "terminal.kind": "none",
            "weights": {"y": 1 / data.y.var(axis=0), "u": 1e-6 * on_u, "du": 0.01 * on_u},
            "limits": {"u_min": -limit, "u_max": limit},
            "scheduling": {"method": "linearized", "max_iterations": 1, **scheduling},
        }
    )


def runs() -> Iterator[Run]:
    yield Run("A path", path(TICKS + HORIZON, 0.4))
    # The ramp of the reference keeps the speed by itself. It takes a load for the rows to bind.
    torques, rng = arm().u_max, np.random.default_rng(0)
    goals, loads = rng.uniform(-1, 1, (2, 7, 6)).repeat(50, axis=1)[:, : TICKS // 2 + HORIZON]
    yield Run(
        "Steps and loads under a speed limit",
        HOME + 0.5 * goals,
        preview=False,
        changes={"limits.speed_max": [0.3]},
        loads=0.1 * torques * loads,
    )
    limits = {**config.load("arm6")["controller"], "limits.du_max": 0.15 * torques}
    # The goal is near. Far faster than recorded, we would bound the terms, and acados would not.
    start, goals = HOME.copy(), np.tile(HOME, (TICKS // 6 + HORIZON, 1))
    start[1], goals[:, 1] = limits["limits.y_max"][1] + 0.1, limits["limits.y_max"][1] - 0.1
    yield Run("A start outside", goals, False, {**limits, "limits.slack_weight": 10.0}, start)
    yield Run("A start outside, with hard limits", goals, False, limits, start)


def _told(references: Array, preview: bool) -> list[Array]:
    ticks = range(len(references) - HORIZON)
    return [references[k : k + HORIZON] if preview else references[k] for k in ticks]


def closed_loop(controller: Controller, references: Array) -> tuple[Array, Array]:
    """Return u and y on a path: four samples at rest, and then the ticks."""
    return fly(controller, Run("", references))[:2]


def fly(controller: Controller, run: Run) -> tuple[Array, Array, list[Plan]]:
    """As `closed_loop`, for any run. Also return the plans."""
    plant, plans = arm(), []
    plant.place(run.start)
    y, u = map(list, zip(*((plant.measure(), plant.hold()) for _ in range(4))))
    controller.reset(u, y)
    for k, reference in enumerate(_told(run.references, run.preview)):
        y.append(plant.measure())
        plans.append(controller.step(y[-1], reference))
        u.append(plans[-1].u[0])
        plant.step(u[-1] if run.loads is None else u[-1] + run.loads[k])
    return np.array(u), np.array(y), plans


def replaying(
    controller: Controller, u: Array, y: Array, references: Array, preview: bool = True
) -> Policy:
    """Return the controller's answers to a recorded run."""
    controller.reset(u[:4], y[:4])
    told = _told(references, preview)
    return lambda k: controller.step(y[4 + k], told[k], applied=u[3 + k]).u[0]


def binds(controller: Controller, plan: Plan, before: Array) -> bool:
    """Say whether a plan is on a limit or past it. `before` is the input before its first."""
    limits, u, y = controller.limits, plan.u, plan.y
    shares = (
        np.abs(u) / limits.u_max,
        np.abs(np.diff(u, axis=0, prepend=[before])) / limits.du_max,
        np.abs(np.diff(y[1:], axis=0)) / controller.dt / limits.speed_max,
        1 + np.maximum(y[1:] - limits.y_max, limits.y_min - y[1:]),
    )
    return any(each.max() > 1 - 1e-9 for each in shares)


def _peers(
    data: Dictionary, settings: Settings, u: Array, y: Array, plans: list[Plan]
) -> dict[str, Start]:
    """acados has no counterpart of limits that give way only when no plan meets them."""
    hard = settings.limits.y_max and settings.limits.slack_weight == np.inf
    if hard or not importlib.util.find_spec("acados"):
        return {}
    from benchmarks.acados_learned import Replay

    followed = np.array([plan.y_path for plan in plans])
    replays = {count: Replay(data, settings, count, u, y, followed) for count in STAGES}
    peers: dict[str, Start] = {
        f"acados, {n} stage(s)": each.in_place for n, each in replays.items()
    }
    # It needs a solver of its own, since the contestants take turns.
    return peers | {
        "acados, usual call": Replay(data, settings, STAGES[0], u, y, followed).as_usual
    }


def measure(data: Dictionary, run: Run) -> tuple[Table, list[str]]:
    """Return the contestants' times on one run, and remarks on them."""
    choices = {OURS: settings_for(data, terms=TERMS).changed(run.changes)}
    if not run.changes:
        mapping = ["sin(y1)", "cos(y2)", "sin(y1 + y2)", "cos(y4)"]
        choices |= {"4 map entries": settings_for(data, map=mapping), "linear": settings_for(data)}
    controllers = {name: Controller(data, each) for name, each in choices.items()}
    u, y, plans = fly(controllers[OURS], run)
    starts: dict[str, Start] = {
        name: partial(replaying, each, u, y, run.references, run.preview)
        for name, each in controllers.items()
    }
    peers = _peers(data, choices[OURS], u, y, plans)
    found = by_turns(starts | peers, len(plans), u.shape[1])

    columns = ("median µs", "worst µs", "median against ours", "inputs' distance, in spreads")
    table, rivals = Table("Contestant", *columns, title=f"{run.title}, on six joints"), []
    for name, each in found.items():
        distance = np.sqrt(np.mean(((each.inputs - u[4:]) / data.u.std(axis=0)) ** 2))
        times = (f"{1e6 * seconds:.0f}" for seconds in (each.median, each.worst))
        table.add_row(name, *times, f"{each.median / found[OURS].median:.2f}", f"{distance:.1e}")
        if name in peers and distance <= AGREES:
            rivals.append(each)
    bound = sum(binds(controllers[OURS], plan, before) for plan, before in zip(plans, u[3:]))
    remarks = [f"A limit binds on {bound} of {len(plans)} ticks."]
    remarks += [f"{name}: it does not converge." for name in peers if name not in found]
    return table, remarks + _ratios(found[OURS], rivals)


def _ratios(ours: Replayed, rivals: list[Replayed]) -> list[str]:
    """Each of our figures is set beside the best that any of acados's solvers has for it."""
    lines = [f"Our worst tick is {ours.worst / ours.median:.2f} times our median."]
    if rivals:
        worst, median = min(each.worst for each in rivals), min(each.median for each in rivals)
        lines.append(f"It is {ours.worst / worst:.2f} times acados's worst.")
        lines.append(f"Our median is {median / ours.median:.2f} times as fast.")
    return lines


def main() -> None:
    if not importlib.util.find_spec("mujoco"):
        print("The benchmark on six joints needs the mujoco extra.")
        return
    console, data = Console(highlight=False), record()
    console.print(f"Each tick counts with its least time of {ROUNDS} replays.")
    for run in runs():
        with threadpool_limits(1):
            table, remarks = measure(data, run)
        console.print(table, *remarks, "", sep="\n")


if __name__ == "__main__":
    main()
