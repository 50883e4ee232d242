"""The limits and the terminal set, as rows with bounds, in units of the data's spread."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..kernel import Polyhedron, Rows
from ..problem.control_problem import ControlProblem
from ..problem.limits import Band
from .layout import Layout, Sparse

INPUT, OUTPUT, SPEED, GOAL, SET, BAND = range(6)
_BAND = 1e-3  # the terminal equality counts as met within this
_MARGIN = 1e-12  # an input this near to its limit takes the path that clips it exactly
# On (excess / limit)², beside the cost of tracking. The ramp of the reference does most of the
# work, and stiffer rows would fight the noise.
_SPEED_WEIGHT = 3.0
_NOISE = 2.0  # innovations, by which the newest output may be off


class _Group(NamedTuple):
    """Rows of one kind. The other fields repeat until they cover them."""

    kind: int
    rows: Sparse
    lower: Array | float
    upper: Array | float
    softness: Array | float = 0.0
    margin: Array | float = 0.0


class Constraints:
    """The `polyhedron` that z must be in, and for each of its rows what kind of limit it is.

    BAND rows are never imposed. They watch the slack of the terminal equality.

    Attributes:
        softness: breaking a row costs its excess² over this. It is zero for a hard one.
        margins: how far inside the limit itself an OUTPUT row's bounds lie.
        outputs: the numbers of the rows on the planned outputs, (samples, rows per sample).
    """

    def __init__(self, problem: ControlProblem, layout: Layout, soft: bool) -> None:
        self._limits = problem.limits
        groups = [_output_group(problem, layout), *_input_groups(problem, layout)]
        groups.append(_speed_group(problem, layout))
        if not soft:
            groups += _terminal_groups(problem, layout)
        self._goal = None
        if problem.settings.artificial_equilibrium:
            groups += _goal_groups(problem, layout)
            self._goal = slice(-groups[-1].rows.shape[0], None)

        def column(name: str) -> Array:
            parts = (np.resize(getattr(each, name), each.rows.shape[0]) for each in groups)
            return np.concatenate(list(parts))

        self.kinds, self.softness, self.margins = map(column, ("kind", "softness", "margin"))
        lower, upper = column("lower"), column("upper")
        margin = _MARGIN * (self.kinds == INPUT) * (upper - lower > 4 * _MARGIN)
        rows = Rows(sparse.vstack([each.rows for each in groups], format="csc"))
        self.polyhedron = Polyhedron(rows, lower + margin, upper - margin)
        self.outputs = np.arange(groups[0].rows.shape[0]).reshape(len(layout.y[layout.limited]), -1)

    def within(self, band: Band) -> Polyhedron:
        """Return the polyhedron for other limits on the outputs."""
        lower, upper = self.polyhedron.lower.copy(), self.polyhedron.upper.copy()
        low, high = (np.atleast_2d(each) for each in self._limits.bounds(band))
        lower[self.outputs], upper[self.outputs] = (x[-len(self.outputs) :] for x in (low, high))
        if self._goal is not None:
            upper[self._goal] = np.append(high[-1], -low[-1])
        return Polyhedron(self.polyhedron.rows, lower, upper)


def _output_group(problem: ControlProblem, layout: Layout) -> _Group:
    limits, region = problem.limits, problem.limits.planned
    # The slack's weight goes by the data's own spread, where the rows may have a narrower unit.
    spread = np.linalg.norm(region.rows * problem.y_deviation, axis=1)
    softness = spread**2 * problem.weights.typical / problem.settings.limits.slack_weight
    margins = np.zeros(len(spread))
    margins[: len(limits.y_margin)] = limits.y_margin / problem.y_spread
    rows = layout.rows(region.rows, layout.y[layout.limited])
    return _Group(OUTPUT, rows, region.lower, region.upper, softness, margins)


def _input_groups(problem: ControlProblem, layout: Layout) -> list[_Group]:
    region, inputs = problem.limits.inputs, layout.u[layout.stages]
    rated = np.isfinite(problem.limits.du_max)
    before = np.vstack([layout.u_start, inputs[:-1]])
    rates = layout.rows(np.diag(1 / problem.u_spread)[rated], inputs, before)
    rate = (problem.limits.du_max / problem.u_spread)[rated]
    return [
        _Group(INPUT, layout.rows(region.rows, inputs), region.lower, region.upper),
        _Group(INPUT, rates, -rate, rate),
    ]


def _speed_group(problem: ControlProblem, layout: Layout) -> _Group:
    """Limit each output's changes, in units of that limit. The first counts from a measurement."""
    limited, y = np.isfinite(problem.largest_steps), layout.y[layout.lag :]
    rows = layout.rows(np.diag(1 / problem.largest_steps)[limited], y[1:], y[:-1])
    most = np.ones((len(y) - 1, limited.sum()))
    most[0] += (_NOISE * problem.y_noise / problem.largest_steps)[limited]
    softness = problem.weights.typical / (_SPEED_WEIGHT * problem.weights.tracking)
    return _Group(SPEED, rows, -most, most, softness)


def _goal_groups(problem: ControlProblem, layout: Layout) -> list[_Group]:
    """Keep an artificial equilibrium far enough inside the limits for the terminal set."""
    limits, terminal, groups = problem.limits, problem.terminal, []
    parts = [(limits.inputs, layout.u_goal), (limits.planned, layout.y_goal)]
    for i, (region, goal) in enumerate(parts):
        matrix, bound = (
            np.vstack([region.rows, -region.rows]),
            np.append(region.upper, -region.lower),
        )
        reach = np.zeros(len(bound))
        if terminal and terminal.reach:
            reach[np.isfinite(bound)] = terminal.reach[i]
        rows = layout.rows(np.column_stack([matrix, reach]), np.append(goal, layout.radius))
        groups.append(_Group(GOAL, rows, -np.inf, bound))
    return groups


def _terminal_groups(problem: ControlProblem, layout: Layout) -> list[_Group]:
    terminal, final = problem.terminal, layout.y[layout.final]
    if problem.settings.terminal.kind == "equality":
        on_tracked = np.diag(1 / problem.y_spread)[problem.weights.tracked]
        rows = layout.rows(on_tracked, final, layout.y_goal)
        return [_Group(BAND, rows, -_BAND, _BAND)]
    if terminal is None or not len(terminal.faces):
        return []
    # faces @ (y - goal) <= radius
    unit = np.linalg.norm(terminal.faces * problem.y_spread, axis=1)[:, None]
    rows = layout.rows(terminal.faces / unit, final, layout.y_goal)
    return [_Group(SET, rows - layout.rows(1 / unit, np.array([layout.radius])), -np.inf, 0.0)]
