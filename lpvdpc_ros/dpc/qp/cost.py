"""The cost, as rows whose squares are summed."""

import numpy as np
from scipy import sparse

from ..problem.control_problem import ControlProblem
from ..problem.weights import root
from .layout import Layout, Sparse

# In units of the typical stage cost. The first is an equality for all purposes, and still leaves
# the stage cost nine digits. The others pull towards a terminal condition that cannot be met.
_HARD_WEIGHT = 1e14
_SOFT_WEIGHT = 1e3
_SOFT_SET_FACTOR = 100.0


def cost_rows(problem: ControlProblem, layout: Layout, soft: bool) -> Sparse:
    """Return W, so that the cost is typical · ‖W z‖².

    For QR, the heavy terminal rows come first, and the others with the latest sample first.
    """
    weights, settings, stages = problem.weights, problem.settings, layout.stages
    inputs, horizon = layout.u[stages], settings.horizon
    on_input = weights.firm(weights.u + weights.du, problem.u_spread) - weights.du
    blocks = [
        layout.rows(root(weights.y), layout.y[stages], layout.y_goal, layout.y_path[:horizon]),
        layout.rows(root(on_input), inputs, layout.u_goal, layout.u_path[:horizon]),
        layout.rows(root(weights.du), inputs, layout.u[stages.start - 1 : stages.stop - 1]),
    ]
    stage = np.concatenate([np.repeat(range(horizon), each.shape[0] // horizon) for each in blocks])
    latest_first = sparse.vstack(blocks, format="csr")[np.argsort(-stage, kind="stable")]
    blocks = [_terminal_rows(problem, layout, soft), latest_first]
    if settings.artificial_equilibrium:
        pull = root(settings.weights.equilibrium * weights.firm_y)
        blocks.append(layout.rows(pull, layout.y_goal, layout.y_wanted))
        blocks.append(layout.rows(root(weights.firm_u), layout.u_goal, layout.u_wanted))
    return sparse.vstack(blocks, format="csc") / weights.typical**0.5


def _terminal_rows(problem: ControlProblem, layout: Layout, soft: bool) -> Sparse:
    matrix = np.zeros((0, len(problem.y_spread)))
    if problem.terminal is not None:
        dropped = soft and problem.terminal.kind != "cost"
        matrix = root(problem.terminal.P * (_SOFT_SET_FACTOR if dropped else 1.0))
    elif problem.settings.terminal.kind == "equality":
        most = (
            (_SOFT_WEIGHT if soft else _HARD_WEIGHT) * problem.weights.typical / problem.y_spread**2
        )
        matrix = np.diag(np.sqrt(np.minimum(problem.settings.terminal.slack_weight, most)))
    return layout.rows(
        matrix, layout.y[layout.final][::-1], layout.y_goal, layout.y_path[::-1][: layout.lag]
    )
