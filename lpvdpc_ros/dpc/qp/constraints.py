"""The limits and the terminal set, as rows with bounds, in units of the data's spread."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..kernel import Polyhedron, Rows
from ..problem.control_problem import ControlProblem
from .layout import Layout, Sparse

INPUT, OUTPUT, SET, BAND = range(4)
_BAND = 1e-3  # the terminal equality counts as met within this
_MARGIN = 1e-12  # an input this near to its limit takes the path that clips it exactly


class _Group(NamedTuple):
    """Rows of one kind. The bounds repeat until they cover them."""

    kind: int
    rows: Sparse
    lower: Array | float
    upper: Array | float


class Constraints:
    """`lower` <= rows @ z <= `upper`. `kinds` says what each row limits.

    BAND rows are never imposed. They watch the slack of the terminal equality.
    """

    def __init__(self, problem: ControlProblem, layout: Layout, soft: bool) -> None:
        groups = _limit_groups(problem, layout)
        if problem.settings.artificial_equilibrium:
            groups += _goal_groups(problem, layout)
        if not soft:
            groups += _terminal_groups(problem, layout)
        self.kinds = np.concatenate([np.full(each.rows.shape[0], each.kind) for each in groups])
        lower = np.concatenate([np.resize(each.lower, each.rows.shape[0]) for each in groups])
        upper = np.concatenate([np.resize(each.upper, each.rows.shape[0]) for each in groups])
        margin = _MARGIN * (self.kinds == INPUT) * (upper - lower > 4 * _MARGIN)
        self.lower, self.upper = lower + margin, upper - margin
        rows = Rows(sparse.vstack([each.rows for each in groups], format="csc"))
        self.polyhedron = Polyhedron(rows, self.lower, self.upper)


def _limit_groups(problem: ControlProblem, layout: Layout) -> list[_Group]:
    on_u, on_y = problem.limits.inputs, problem.limits.outputs
    inputs = layout.u[layout.stages]
    rated = np.isfinite(problem.limits.du_max)
    before = np.vstack([layout.u_start, inputs[:-1]])
    rates = layout.rows(np.diag(1 / problem.u_spread)[rated], inputs, before)
    rate = (problem.limits.du_max / problem.u_spread)[rated]
    return [
        _Group(INPUT, layout.rows(on_u.rows, inputs), on_u.lower, on_u.upper),
        _Group(OUTPUT, layout.rows(on_y.rows, layout.y[layout.limited]), on_y.lower, on_y.upper),
        _Group(INPUT, rates, -rate, rate),
        # This row limits nothing. It is there so that a check always has something to look at.
        _Group(OUTPUT, sparse.csr_array((1, layout.size)), -1.0, 1.0),
    ]


def _goal_groups(problem: ControlProblem, layout: Layout) -> list[_Group]:
    """Keep an artificial equilibrium far enough inside the limits for the terminal set."""
    limits, terminal, groups = problem.limits, problem.terminal, []
    parts = [(INPUT, limits.inputs, layout.u_goal), (OUTPUT, limits.outputs, layout.y_goal)]
    for i, (kind, region, goal) in enumerate(parts):
        matrix, bound = region.one_sided()
        reach = terminal.reach[i] if terminal and terminal.reach else np.zeros(len(bound))
        rows = layout.rows(np.column_stack([matrix, reach]), np.append(goal, layout.radius))
        groups.append(_Group(kind, rows, -np.inf, bound))
    return groups


def _terminal_groups(problem: ControlProblem, layout: Layout) -> list[_Group]:
    terminal, final = problem.terminal, layout.y[layout.final]
    if problem.settings.terminal.kind == "equality":
        rows = layout.rows(np.diag(1 / problem.y_spread), final, layout.y_goal)
        return [_Group(BAND, rows, -_BAND, _BAND)]
    if terminal is None or not len(terminal.faces):
        return []
    # faces @ (y - goal) <= radius
    unit = np.linalg.norm(terminal.faces * problem.y_spread, axis=1)[:, None]
    rows = layout.rows(terminal.faces / unit, final, layout.y_goal)
    return [_Group(SET, rows - layout.rows(1 / unit, np.array([layout.radius])), -np.inf, 0.0)]
