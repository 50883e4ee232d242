"""Where a step's time goes, by timers around its parts. `python -m benchmarks.parts`."""

import contextlib
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np
from rich.console import Console
from rich.table import Table
from threadpoolctl import threadpool_limits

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
    "Factorisation": [(program, "LeastSquares")],
    "Optimum, and the check of the limits": [(program.Program, "solve")],
    "Rows for the solver": [(binding.BindingLimits, "nearest_allowed")],
    "QP solver": [(solver.Solver, "solve")],
    "The ellipsoid's multiplier": [(binding, "solve_in_ellipsoid")],
}


def profile(entry: Entry) -> list[float]:
    """Return each part's median seconds over the entry's timed ticks."""
    spent: Counter[str] = Counter()
    running, ticks = [""], []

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

    def after_a_tick(policy: Any) -> bool:
        if entry.counts(policy):
            ticks.append([spent[name] / 1e9 for name in PARTS])
        spent.clear()
        return True

    with contextlib.ExitStack() as stack, threadpool_limits(1):
        for name, places in PARTS.items():
            for owner, member in places:
                stack.enter_context(
                    patch.object(owner, member, timed(name, getattr(owner, member)))
                )
        race({"": replace(entry, counts=after_a_tick)})
    return list(np.median(ticks, axis=0))


def main() -> None:
    entries = {"gs": ours({}), "SS ellipsoid, binding": binding_ellipsoid()}
    table = Table("Part", *entries, title="Shares of the median step")
    columns = [np.array(profile(entry)) for entry in entries.values()]
    for i, name in enumerate(PARTS):
        table.add_row(name, *(f"{column[i] / column.sum():.0%}" for column in columns))
    Console(highlight=False).print(table)


if __name__ == "__main__":
    main()
