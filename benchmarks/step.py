"""The step's time beside its peers', on the paper's example. `python -m benchmarks.step`."""

import importlib.util
import time
from dataclasses import replace
from typing import Any

import daqp
import numpy as np
from rich.console import Console
from rich.table import Table
from threadpoolctl import threadpool_limits

from benchmarks.printed import PrintedProgram, Problem
from benchmarks.race import STEPS, Entry, Ours, Timing, race
from lpvdpc_ros.dpc import Controller, Dictionary, Settings
from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.plants.disc import Disc
from lpvdpc_ros.study import example
from lpvdpc_ros.study.loop import record

STATE = {
    "scheme": "ss",
    "reference": [example.REFERENCE, 0],
    "weights.y": [100, 0.1],
    "limits": {"y_min": [-np.pi, -5], "y_max": [np.pi, 5]},
    "scheduling": {"min": -0.22, "max": 1},
}
# Twice as quick as cvxpy's own tolerances. Polishing brings the accuracy back.
OSQP = {"solver": "OSQP", "warm_start": True, "eps_abs": 1e-3, "eps_rel": 1e-3, "polishing": True}
AS_TERM = {"method": "linearized", "map": [], "terms": ["sin(y0)"]}
ROBUST = {"lambda_g": 0.01, "lambda_sigma": 1e9}
ACADOS = ("acados, usual call", "acados")
# The pairs whose medians are compared.
RATIOS = [
    *((acados, "gs") for acados in ACADOS),
    *((acados, ours) for ours in ("iterative", "linearized") for acados in ACADOS),
    *((f"{acados}, a limit binds", "gs, a limit binds") for acados in ACADOS),
    ("fatrop", "gs"),
    ("IPOPT", "gs"),
    ("offset_free, moving reference", "gs"),
    ("offset_free, path", "gs"),
    ("fatrop", "iterative"),
    ("printed program", "gs"),
    ("direct-data-driven-mpc", "LTI, its problem"),
    ("deepctools", "LTI, no terminal"),
    ("recursive", "gs"),
    ("SS polytope", "gs"),
    ("SS ellipsoid, binding", "gs"),
    ("printed regularised", "regularised"),
    ("gs, 100,000 samples", "gs, 100 samples"),
]


class Printed:
    """The printed program with `gs`, parametrised, in warm-started OSQP."""

    def __init__(self, data: Dictionary, **robust: Any) -> None:
        one, settings = np.ones(1), example.SETTINGS
        u_reference = one * example.equilibrium_input(example.disc(), example.REFERENCE)
        goal = u_reference, one * example.REFERENCE
        problem = Problem(settings.horizon, 2, one, one, 10 * one, np.pi * one, *goal, **robust)
        self._program = PrintedProgram(data.u, data.y, data.p, problem)

    def reset(self, u: Array, y: Array) -> None:
        self._u, self._y = u, y

    def step(self, y: Array) -> Array:
        p = np.sinc(np.vstack([self._y, np.tile(y, (example.SETTINGS.horizon, 1))]) / np.pi)
        u: Array = self._program.solve(self._u, self._y, p, **OSQP)[0]
        self._u, self._y = np.vstack([self._u[1:], u]), np.vstack([self._y[1:], y])
        return u


class BareQp:
    """The condensed QP of each `gs` tick, built on the exact model. Only `daqp.solve` is timed."""

    def __init__(self, disc: Disc) -> None:
        self.seconds: list[float] = []
        self._disc = disc

    def reset(self, u: Array, y: Array) -> None:
        """It reads the disc's state, and needs no window."""

    def step(self, y: Array) -> Array:
        disc, free = self._disc, example.SETTINGS.horizon - 2
        damping, gravity, gain = disc.coefficients()
        rest, one = example.equilibrium_input(disc, example.REFERENCE), np.eye(free + 1)[-1]
        angle, speed = np.outer(disc.state, one)
        rows = []
        for u in [*np.eye(free, free + 1), rest * one, rest * one]:
            rows.append(angle - example.REFERENCE * one)
            pull = gravity * np.sinc(y[0] / np.pi) * angle
            angle, speed = angle + disc.dt * speed, damping * speed + pull + gain * u
        errors = np.array(rows)
        cost = errors.T @ (errors * np.append(np.ones(free), [1 + 1e7] * 2)[:, None])
        room = np.append(np.full(free, 10.0), np.full(free, np.pi))
        now = np.append(np.zeros(free), errors[2:, -1] + example.REFERENCE)
        problem = cost[:-1, :-1] + np.eye(free), cost[:-1, -1] - rest, errors[2:, :-1].copy()
        bounds = room - now, -room - now, np.zeros(2 * free, dtype=np.intc)
        started = time.perf_counter()
        solution: Array = daqp.solve(*problem, *bounds)[0]
        self.seconds.append(time.perf_counter() - started)
        return solution[:1]


def recording(samples: int = example.SAMPLES, **options: Any) -> Dictionary:
    """Record the disc in runs of at most 1,000 samples, so that it does not spin ever further."""
    seeds = range(-(-samples // 1000))
    length = samples // len(seeds)
    runs = [
        record(example.disc(seed, **options), length, example.AMPLITUDE, seed) for seed in seeds
    ]
    return Dictionary.join(runs)


def ours(
    changes: dict[str, Any],
    data: Dictionary | None = None,
    references: list[Array] | None = None,
    **entry: Any,
) -> Entry:
    """Return the example's controller with some settings changed."""
    settings: Settings = example.SETTINGS.changed(changes)
    options: dict[str, Any] = {"output": "state"} if settings.scheme == "ss" else {}
    data = recording(106 if options else example.SAMPLES, **options) if data is None else data
    return Entry(Ours(Controller(data, settings), references), example.disc(**options), **entry)


def moving(rows: int) -> Entry:
    """Return `offset_free` under a reference that moves at each tick, and is known `rows` ahead."""
    path = example.REFERENCE + 0.2 * np.sin(0.1 * np.arange(STEPS + rows))[:, None]
    references = [path[k] if rows == 1 else path[k : k + rows] for k in range(STEPS)]
    return ours({"offset_free": True}, references=references)


def binding_ellipsoid() -> Entry:
    """Return the ticks on which the ellipsoid binds. With the other SS run's weights, none does."""
    return ours(STATE | {"terminal.kind": "ellipsoid", "weights.y": 1}, counts=_binds)


def _binds(policy: Ours) -> bool:
    plan, terminal = policy.plan, policy.controller.terminal
    assert terminal is not None
    end = plan.y_end - plan.y_target
    level = terminal.radius(np.concatenate([plan.u_target, plan.y_target])) ** 2
    return plan.status == "optimal" and end @ terminal.P @ end > level * (1 - 1e-6)


def _acados() -> dict[str, Entry]:
    """Full condensing with qpOASES is its quickest QP solver on this example, level with HPIPM."""
    if not importlib.util.find_spec("acados"):
        return {}
    from benchmarks.acados import AcadosDisc, AcadosDiscByCall

    return {
        "acados": Entry(AcadosDisc(), example.disc()),
        "acados, usual call": Entry(AcadosDiscByCall(), example.disc()),
    }


def _peers() -> dict[str, Entry]:
    if not all(map(importlib.util.find_spec, ("casadi", "deepctools", "direct_data_driven_mpc"))):
        return {}
    from benchmarks import peers

    data, entries = peers.lti_dictionary(), {}
    for name, solver in [
        ("IPOPT", peers.Ipopt), ("fatrop", peers.Fatrop), ("fatrop, usual call", peers.FatropByCall)
    ]:  # fmt: skip
        entries[name] = Entry(solver(), example.disc())
    for name, twin, peer in [
        ("direct-data-driven-mpc", "LTI, its problem", peers.DirectDataDrivenMpc(data)),
        ("deepctools", "LTI, no terminal", peers.DeepcTools(data)),
    ]:
        entries[name] = Entry(peer, peers.LinearDisc(), rounds=3)
        entries[twin] = Entry(Ours(Controller(data, peer.settings)), peers.LinearDisc())
    return entries


def measure() -> dict[str, Timing]:
    """Race every contestant. Without the `bench` extra, the peers are left out."""
    noisy, disc = recording(equation_noise=1e-4), example.disc()
    floor = BareQp(disc)
    entries = {
        "gs": ours({}),
        "iterative": ours({"scheduling.method": "iterative"}),
        "linearized": ours({"scheduling.method": "linearized"}),
        "linearized, the term sin(y0)": ours({"scheduling": AS_TERM}, recording().without_p()),
        "offset_free, moving reference": moving(1),
        "offset_free, path": moving(example.SETTINGS.horizon),
        "recursive": ours({"predictor": "recursive"}),
        "gs, OSQP": ours({"solver": "osqp"}),
        "gs, 100 samples": ours({}, recording(100)),
        "gs, 100,000 samples": ours({}, recording(100_000)),
        "SS polytope": ours(STATE | {"terminal.kind": "polytope"}),
        "SS ellipsoid, binding": binding_ellipsoid(),
        "regularised": ours({"predictor": "regularized", "regularization": ROBUST}, noisy),
        "printed regularised": Entry(Printed(noisy, **ROBUST), example.disc(), rounds=1),
        "printed program": Entry(Printed(recording()), example.disc(), rounds=3),
        "bare DAQP solve": Entry(floor, disc),
        **_acados(),
        **_peers(),
    }
    with threadpool_limits(1):
        timings = race(entries)
        # A limit binds on the first tick alone, so the contestants take that one by turns.
        binding = {
            f"{name}, a limit binds": replace(entries[name], steps=1, rounds=1000)
            for name in ("gs", *ACADOS)
            if name in entries
        }
        timings |= race(binding)
    timings["bare DAQP solve"] = Timing(np.array(floor.seconds), timings["bare DAQP solve"].cost)
    return timings


def main() -> dict[str, Timing]:
    timings, console = measure(), Console(highlight=False)
    table = Table("Contestant", title="One step of the paper's example, from -π/2")
    for column in ("median µs", "p99 µs", "worst µs", "closed-loop cost"):
        table.add_column(column, justify="right")
    for name, timing in timings.items():
        figures = 1e6 * np.percentile(timing.seconds, [50, 99, 100])
        cost = "" if name.endswith(("binds", "reference", "path")) else f"{timing.cost:.3f}"
        table.add_row(name, *(f"{each:.0f}" for each in figures), cost)
    console.print(table)
    table = Table("Contestant", "takes so many times as long", "as")
    for slow, fast in RATIOS:
        if slow in timings:
            table.add_row(slow, f"{timings[slow].median / timings[fast].median:.2f}", fast)
        else:
            table.add_row(slow, "needs the peers of `make bench`", fast)
    console.print(table)
    return timings


if __name__ == "__main__":
    main()
