"""The cost, as rows whose squares are summed."""

import numpy as np

from ..arrays import Array
from ..problem.control_problem import ControlProblem
from ..problem.weights import root
from .layout import Layout

# In units of the typical stage cost. The first is an equality for all purposes, and still leaves
# the stage cost nine digits. The others pull towards a terminal condition that cannot be met.
_HARD_WEIGHT = 1e14
_SOFT_WEIGHT = 1e3
_SOFT_SET_FACTOR = 100.0


def cost_rows(design: ControlProblem, layout: Layout, soft: bool) -> tuple[Array, int]:
    """Return W, so that the cost is typical · ‖W z‖². The heaviest rows come first, for QR.

    Also return how many of its first rows measure from the reference, and so follow its path.
    """
    weights, settings, stages = design.weights, design.settings, layout.stages
    inputs = layout.u[stages]
    on_input = weights.firm(weights.u + weights.du, design.u_spread) - weights.du
    blocks = [
        _terminal_rows(design, layout, soft),
        layout.rows(root(weights.y), layout.y[stages], layout.y_goal),
        layout.rows(root(on_input), inputs, layout.u_goal),
        layout.rows(root(weights.du), inputs, layout.u[stages.start - 1 : stages.stop - 1]),
    ]
    tracking = sum(map(len, blocks[:3]))
    if settings.artificial_equilibrium:
        pull = root(settings.weights.equilibrium * weights.firm_y)
        blocks.append(layout.rows(pull, layout.y_goal, layout.y_wanted))
        blocks.append(layout.rows(root(weights.firm_u), layout.u_goal, layout.u_wanted))
    blocks.append(np.zeros((1, layout.size)))  # QR needs a row more than there are variables
    return np.vstack(blocks) / weights.typical**0.5, tracking


def _terminal_rows(design: ControlProblem, layout: Layout, soft: bool) -> Array:
    matrix = np.zeros((0, len(design.y_spread)))
    if design.terminal is not None:
        dropped = soft and design.terminal.kind != "cost"
        matrix = root(design.terminal.P * (_SOFT_SET_FACTOR if dropped else 1.0))
    elif design.settings.terminal.kind == "equality":
        most = (
            (_SOFT_WEIGHT if soft else _HARD_WEIGHT) * design.weights.typical / design.y_spread**2
        )
        matrix = np.diag(np.sqrt(np.minimum(design.settings.terminal.slack_weight, most)))
    return layout.rows(matrix, layout.y[layout.final], layout.y_goal)
