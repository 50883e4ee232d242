"""Where a step's time goes, by timers around its parts. `python -m benchmarks.parts`."""

import contextlib
import importlib.util
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np
from rich.console import Console
from rich.table import Table
from threadpoolctl import threadpool_limits

from benchmarks import six_joints
from benchmarks.race import Entry, race
from benchmarks.step import binding_ellipsoid, ours
from lpvdpc_ros.dpc import Controller
from lpvdpc_ros.dpc.predictors.causal import Causal
from lpvdpc_ros.dpc.problem.targets import Targets
from lpvdpc_ros.dpc.qp import binding, program, solver
from lpvdpc_ros.dpc.scheduling.schedule import Scheduler

# Each part is charged its own time, without that of the parts that it calls.
PARTS: dict[str, list[tuple[Any, str]]] = {
    "Checks, window and plan": [(Controller, "step")],
    "The target": [(Targets, "find")],
    "The map and the terms": [(Scheduler, "along")],
    "Equations and response": [(Causal, "along"), (Causal, "forced"), (Causal, "free")],
    "Factorisation": [(program, "LeastSquares"), (program, "Riccati")],
    "Optimum, and the check of the limits": [(program.Program, "solve")],
    "Rows for the solver": [(binding.BindingLimits, "nearest_allowed")],
    "QP solver": [(solver.Solver, "solve")],
    "The ellipsoid's multiplier": [(binding, "solve_in_ellipsoid")],
}


@contextlib.contextmanager
def timers() -> Iterator[Callable[[], list[int]]]:
    """Time the parts. Yield a function that returns their nanoseconds since its last call."""
    spent: Counter[str] = Counter()
    running = [""]

    def timed(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def wrapper(*arguments: Any, **options: Any) -> Any:
            running.append(name)
            started = time.perf_counter_ns()
            result = function(*arguments, **options)
            taken = time.perf_counter_ns() - started
            spent[running.pop()] += taken
            spent[running[-1]] -= taken
            return result

        return wrapper

    def read() -> list[int]:
        times = [spent[name] for name in PARTS]
        spent.clear()
        return times

    with contextlib.ExitStack() as stack, threadpool_limits(1):
        for name, places in PARTS.items():
            for owner, member in places:
                stack.enter_context(
                    patch.object(owner, member, timed(name, getattr(owner, member)))
                )
        yield read


def of_the_example(entry: Entry) -> list[list[int]]:
    """Return the parts' times in each of the entry's timed ticks."""
    ticks = []
    with timers() as read:

        def after_a_tick(policy: Any) -> bool:
            times = read()
            if entry.counts(policy):
                ticks.append(times)
            return True

        race({"": replace(entry, counts=after_a_tick)})
    return ticks


def of_six_joints() -> list[list[int]]:
    """Return the parts' times in each tick of the arm's run."""
    data, references = six_joints.record(), six_joints.path(six_joints.TICKS + 30, 0.4)
    controller = Controller(data, six_joints.settings_for(data, terms=six_joints.TERMS))
    u, y = six_joints.closed_loop(controller, references)
    policy, ticks = six_joints.replaying(controller, u, y, references), []
    with timers() as read:
        for k in range(six_joints.TICKS):
            policy(k)
            ticks.append(read())
    return ticks


def main() -> None:
    ticks = {
        "gs": of_the_example(ours({})),
        "a limit binds": of_the_example(ours({}, steps=1, rounds=1000)),
        "the ellipsoid binds": of_the_example(binding_ellipsoid()),
    }
    if importlib.util.find_spec("mujoco"):
        ticks["six joints"] = of_six_joints()
    table = Table("Part", *ticks, title="Shares of the median step")
    columns = [np.median(each, axis=0) for each in ticks.values()]
    for i, name in enumerate(PARTS):
        table.add_row(name, *(f"{column[i] / column.sum():.0%}" for column in columns))
    Console(highlight=False).print(table)


if __name__ == "__main__":
    main()
