"""The cost, as rows whose squares are summed."""

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..data.hankel_stack import triangle
from ..problem.control_problem import ControlProblem
from ..problem.weights import root
from .layout import Layout, Sparse

# In units of the typical stage cost. The first is an equality for all purposes, and still leaves
# the stage cost nine digits. The others pull towards a terminal condition that cannot be met.
_HARD_WEIGHT = 1e14
_SOFT_WEIGHT = 1e3
_SOFT_SET_FACTOR = 100.0


def cost_rows(problem: ControlProblem, layout: Layout, soft: bool, few: bool) -> Sparse:
    """Return W, so that the cost is typical · ‖W z‖². It has `few` rows, or else few entries.

    For the factorisation, the rows stand in the order of time, and the heavy terminal ones last.
    """
    weights, settings, stages = problem.weights, problem.settings, layout.stages
    y_path = layout.y_path[: settings.horizon]
    on_outputs = layout.rows(root(weights.y), layout.y[stages], layout.y_goal, y_path)
    blocks = [on_outputs, _input_rows(problem, layout, few)]
    if settings.artificial_equilibrium:
        pull = root(settings.weights.equilibrium * weights.firm_y)
        blocks.append(layout.rows(pull, layout.y_goal, layout.y_wanted))
        blocks.append(layout.rows(root(weights.firm_u), layout.u_goal, layout.u_wanted))
    rows = sparse.vstack(blocks, format="csr")
    in_grid = rows[:, : layout.grid_size].tocoo()
    latest_sample = np.zeros(rows.shape[0], dtype=int)
    np.maximum.at(latest_sample, in_grid.row, in_grid.col // (layout.grid_size // layout.depth))
    blocks = [rows[np.argsort(latest_sample, kind="stable")], _terminal_rows(problem, layout, soft)]
    return sparse.vstack(blocks, format="csc") / weights.typical**0.5


def hessian_by_sample(rows: Sparse, layout: Layout) -> Array:
    """Return W'W as the kernel's `Riccati` takes it. No row of W spans more than two samples."""
    signals = np.hstack([layout.u, layout.y])
    whole, hessian = sparse.csr_array(rows.T @ rows), []
    for before, own in zip(np.roll(signals, 1, axis=0), signals):
        hessian.append(whole[own][:, np.append(before, own)].toarray())
    return np.array(hessian)


def _input_rows(problem: ControlProblem, layout: Layout, few: bool) -> Sparse:
    """Return the cost of the inputs and of their increments."""
    weights, stages = problem.weights, layout.stages
    inputs, before = layout.u[stages], layout.u[stages.start - 1 : stages.stop - 1]
    on_size = root(weights.firm(weights.u + weights.du, problem.u_spread) - weights.du)
    sizes = layout.rows(on_size, inputs, layout.u_goal, layout.u_path[: len(inputs)])
    increments = layout.rows(root(weights.du), inputs, before)
    rows = sparse.vstack([sizes, increments], format="csr")
    if not few or rows.shape[0] <= inputs.size:
        return rows
    # Two rows per input would double each tick's factorisation. A rotation keeps the sum of their
    # squares, and leaves one row per input, and others that no input enters.
    stage = np.concatenate(
        [
            np.repeat(range(len(inputs)), each.shape[0] // len(inputs))
            for each in (sizes, increments)
        ]
    )
    columns = np.concatenate([inputs[::-1].ravel(), np.setdiff1d(rows.indices, inputs)])
    rotated = sparse.coo_array(triangle(rows[np.argsort(-stage)][:, columns].toarray()))
    places = (rotated.row, columns[rotated.col])
    return sparse.csr_array((rotated.data, places), shape=(rotated.shape[0], layout.size))


def _terminal_rows(problem: ControlProblem, layout: Layout, soft: bool) -> Sparse:
    final = layout.y[layout.final]
    if problem.terminal is not None:
        dropped = soft and problem.terminal.kind != "cost"
        matrix = root(problem.terminal.P * (_SOFT_SET_FACTOR if dropped else 1.0))
        return layout.rows(matrix, final, layout.y_goal)
    if problem.settings.terminal.kind == "equality":
        most = _SOFT_WEIGHT if soft else _HARD_WEIGHT
        most_per_output = most * problem.weights.typical / problem.y_spread**2
        weights = np.minimum(problem.settings.terminal.slack_weight, most_per_output)
        path = layout.y_path[-layout.lag :]
        on_tracked = np.diag(np.sqrt(weights))[problem.weights.tracked]
        return layout.rows(on_tracked, final, layout.y_goal, path)
    return sparse.csr_array((0, layout.size))
