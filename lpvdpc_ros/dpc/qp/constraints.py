"""The limits and the terminal set, as rows with bounds, in units of the data's spread."""

import numpy as np

from ..arrays import Array
from ..problem.control_problem import ControlProblem
from .layout import Layout

INPUT, OUTPUT, SET, BAND = range(4)
_BAND = 1e-3  # the terminal equality counts as met within this
_MARGIN = 1e-12  # an input this near to its limit takes the path that clips it exactly

_Group = tuple[int, Array, Array, Array]


class Constraints:
    """`lower` <= `rows` @ z <= `upper`. `kinds` says what each row limits.

    BAND rows are never imposed. They watch the slack of the terminal equality.
    `bounds` is (upper, -lower), so that one product with (rows, -rows) checks everything.
    """

    def __init__(self, design: ControlProblem, layout: Layout, soft: bool) -> None:
        groups = _limit_groups(design, layout)
        terminal, final = design.terminal, layout.y[layout.final]
        if design.settings.terminal.kind == "equality" and not soft:
            rows = layout.rows(np.diag(1 / design.y_spread), final, layout.y_goal)
            groups.append((BAND, rows, np.full(1, -_BAND), np.full(1, _BAND)))
        # The last rows have the upper bounds `room - radius · growth`, which `resize` sets.
        room, growth = [np.zeros(0)], [np.zeros(0)]
        if design.settings.artificial_equilibrium:
            for i, (kind, goal) in enumerate([(INPUT, layout.u_goal), (OUTPUT, layout.y_goal)]):
                matrix, bound = (design.limits.inputs, design.limits.outputs)[i].one_sided()
                groups.append((kind, layout.rows(matrix, goal), np.full(1, -np.inf), bound))
                room.append(bound)
                growth.append(terminal.reach[i] if terminal and terminal.reach else 0 * bound)
        if terminal is not None and len(terminal.faces) and not soft:
            unit = np.linalg.norm(terminal.faces * design.y_spread, axis=1)
            rows = layout.rows(terminal.faces / unit[:, None], final, layout.y_goal)
            groups.append((SET, rows, np.full(1, -np.inf), 1 / unit))
            room.append(0 * unit)
            growth.append(-1 / unit)
        self._room, self._growth = np.concatenate(room), np.concatenate(growth)
        self.rows = np.vstack([group[1] for group in groups])
        self.kinds = np.concatenate([np.full(len(group[1]), group[0]) for group in groups])
        lower, upper = (
            np.concatenate([np.resize(group[side], len(group[1])) for group in groups])
            for side in (2, 3)
        )
        self._band = np.flatnonzero(self.kinds == BAND)
        margin = _MARGIN * (self.kinds == INPUT) * (upper - lower > 4 * _MARGIN)
        self.bounds = np.concatenate([upper - margin, -lower - margin])

    def centre_band(self, path: Array) -> None:
        """Make the terminal equality's band follow a reference's distance from its goal."""
        centre = self.rows[self._band].dot(path)
        self.bounds[self._band], self.bounds[self._band + len(self.rows)] = (
            _BAND + centre,
            _BAND - centre,
        )

    def resize(self, radius: float) -> None:
        """Scale the terminal set, and keep an artificial equilibrium far enough inside for it."""
        end = len(self.rows)
        self.bounds[end - len(self._room) : end] = self._room - min(radius, 1e30) * self._growth


def _limit_groups(design: ControlProblem, layout: Layout) -> list[_Group]:
    limits, inputs = design.limits, layout.u[layout.stages]
    groups = [
        (kind, layout.rows(region.rows, signal), region.lower, region.upper)
        for kind, region, signal in [
            (INPUT, limits.inputs, inputs),
            (OUTPUT, limits.outputs, layout.y[layout.limited]),
        ]
    ]
    rated = np.isfinite(limits.du_max)
    before = np.vstack([layout.u_start, inputs[:-1]])
    rates = layout.rows(np.diag(1 / design.u_spread)[rated], inputs, before)
    rate = (limits.du_max / design.u_spread)[rated]
    # The last row limits nothing. It is there so that a check always has something to look at.
    idle = (OUTPUT, np.zeros((1, layout.size)), np.full(1, -1.0), np.ones(1))
    return [*groups, (INPUT, rates, -rate, rate), idle]
