"""The paper's first comparison: LPV-DPC against LPV-MPC and nonlinear MPC on the exact model."""

from itertools import product

import numpy as np

from lpvdpc_ros.study import example
from lpvdpc_ros.study.example import AMPLITUDE, REFERENCE, SAMPLES, SETTINGS
from lpvdpc_ros.study.figures import Panels
from lpvdpc_ros.study.loop import Run, close_loop, record
from lpvdpc_ros.study.nonlinear_mpc import nonlinear_mpc
from lpvdpc_ros.study.policies import lpv_dpc, lpv_mpc
from lpvdpc_ros.study.report import Claim, Outcome, Table, Track

STARTS = {"-π/2": example.SIDEWAYS, "0": 0.0}
METHODS = ("gs", "iterative")
SAME_INPUT = 1e-3  # V: runs that stay this close count as equivalent
SIMILAR_COST = 0.01  # a relative gap in cost that counts as similar


def run(seeds: int, track: Track) -> Outcome:
    """Run LPV-DPC from one dictionary per seed, and each model-based controller once."""
    disc = example.disc()
    u_reference = example.equilibrium_input(disc, REFERENCE)
    dictionaries = [record(example.disc(), SAMPLES, AMPLITUDE, seed) for seed in range(seeds)]
    exact = nonlinear_mpc(disc, SETTINGS)
    nonlinear = {start: close_loop(disc, exact, angle) for start, angle in STARTS.items()}
    mpc, dpc, gaps, found = {}, {}, [], []
    for start, method in track(list(product(STARTS, METHODS))):
        settings = SETTINGS.changed({"scheduling.method": method})
        model = close_loop(disc, lpv_mpc(disc, dictionaries[0], settings), STARTS[start])
        policies = [lpv_dpc(data, settings, "hankel") for data in dictionaries]
        runs = [close_loop(disc, policy, STARTS[start]) for policy in policies]
        mpc[start, method], dpc[start, method] = model, runs[0]
        gaps += [np.abs(one.u - model.u).max() for one in runs]
        found += [policy.plan.u_target[0] for policy in policies]

    def costs(runs: list[Run]) -> list[float]:
        return [one.cost(REFERENCE, u_reference, q=1.0, r=1.0) for one in runs]

    table = {f"Nonlinear MPC ({exact.solver})": costs(list(nonlinear.values()))}
    excess = {}
    for method, (name, results) in product(METHODS, [("LPV-MPC", mpc), ("LPV-DPC", dpc)]):
        table[f"{name}, {method}"] = costs([results[start, method] for start in STARTS])
    for method in METHODS:
        excess[method] = np.divide(table[f"LPV-DPC, {method}"], next(iter(table.values()))) - 1

    panels = Panels([f"Scheduling: {method}" for method in METHODS])
    start = next(iter(STARTS))
    for column, method in enumerate(METHODS):
        panels.run(column, nonlinear[start], "nonlinear MPC", color="C0", lw=4, alpha=0.5)
        panels.run(column, mpc[start, method], "LPV-MPC", color="C1", lw=2)
        panels.run(column, dpc[start, method], "LPV-DPC", color="k", lw=1.2, ls=(0, (3, 3)))
        panels.setpoint(column, REFERENCE, u_reference)
    return Outcome(
        Table(
            "Closed-loop cost on clean data:",
            ["Controller", *(f"From θ = {start}" for start in STARTS)],
            [[name, *(f"{cost:.4f}" for cost in row)] for name, row in table.items()],
        ),
        _claims(np.array(found), max(gaps), excess, seeds),
        panels.finish(),
    )


def _claims(
    found: np.ndarray, gap: float, excess: dict[str, np.ndarray], seeds: int
) -> list[Claim]:
    def percent(method: str) -> str:
        return " and ".join(
            f"{100 * share:+.3f} % from {start}" for start, share in zip(STARTS, excess[method])
        )

    return [
        Claim(
            "The equilibrium input from the data is -1.77 V",
            f"{found.min():.6f} to {found.max():.6f} V over {seeds} dictionaries",
            bool(np.abs(found + 1.77).max() < 0.005),
        ),
        Claim(
            f"From {SAMPLES} clean samples, LPV-DPC is equivalent to LPV-MPC",
            f"Their inputs differ by at most {gap:.0e} V over {seeds} dictionaries",
            bool(gap < SAME_INPUT),
        ),
        Claim(
            "LPV-DPC performs much like nonlinear MPC",
            f"Against it, gs costs {percent('gs')}",
            bool(np.abs(list(excess.values())).max() < SIMILAR_COST),
        ),
        Claim(
            "With iterative scheduling it is even slightly better",
            f"Against nonlinear MPC, iterative costs {percent('iterative')}",
            bool(excess["iterative"].min() < 0),
        ),
    ]
