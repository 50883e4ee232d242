"""The same tests for every solver."""

import cvxpy as cp
import numpy as np
import pytest

from lpvdpc_ros.dpc.qp.solver import make_solver
from support.lpv import EXACT
from support.properties import for_seeds

pytestmark = pytest.mark.parametrize("name", ["daqp", "osqp"])
ROWS, LOWER, UPPER = (
    np.array([[1.0, 1.0], [1.0, -1.0]]),
    np.array([2.0, -np.inf]),
    np.array([5.0, 9.0]),
)


@for_seeds(15)
def test_finds_the_nearest_point(name, seed):
    rng = np.random.default_rng(seed)
    rows = rng.standard_normal((12, 6))
    centre = rows @ rng.standard_normal(6)
    lower, upper = centre - rng.uniform(0, 1, 12), centre + rng.choice([0.5, np.inf], 12)
    x = cp.Variable(6)
    cp.Problem(
        cp.Minimize(cp.sum_squares(x)), [rows @ x >= lower, rows @ x <= np.minimum(upper, 1e3)]
    ).solve(**EXACT)
    units = 10 ** rng.uniform(-3, 3, 12)
    in_fortran_order = np.asfortranarray(rows * units[:, None])
    found, _ = make_solver(name).solve(in_fortran_order, lower * units, upper * units)
    assert found == pytest.approx(x.value, abs=1e-6)
    if name == "osqp":  # and it needs no help for that
        assert make_solver(name).attempt(rows, lower, upper)[0] == pytest.approx(found)


@pytest.mark.parametrize(
    "rows, lower, upper",
    [
        (ROWS * [np.nan, 1], LOWER, UPPER),
        (ROWS, LOWER * np.nan, UPPER),
        (ROWS, LOWER, UPPER * [1, np.nan]),
        (ROWS, LOWER, UPPER - 4),
        (ROWS[[0, 0]], LOWER, UPPER * [1, 0]),
        (ROWS * 0, LOWER, UPPER),
    ],
    ids=["nan row", "nan lower", "nan upper", "crossed", "infeasible", "zero row"],
)
def test_a_bad_problem_gives_none_and_leaves_no_trace(name, rows, lower, upper):
    solver = make_solver(name)
    assert solver.solve(rows, lower, upper) is None
    x, multipliers = solver.solve(ROWS, LOWER, UPPER)
    assert x == pytest.approx([1, 1]) and multipliers[0] < 0 and multipliers[1] == 0


def test_an_equality_and_no_rows(name):
    assert make_solver(name).solve(ROWS[:1], LOWER[:1], LOWER[:1])[0] == pytest.approx([1, 1])
    assert make_solver(name).solve(ROWS[:0], LOWER[:0], UPPER[:0])[0].tolist() == [0, 0]


@for_seeds(15)
def test_soft_rows_give_way_at_their_price(name, seed):
    rng = np.random.default_rng(seed)
    rows, upper = rng.standard_normal((12, 6)), rng.uniform(-2, 1, 12)
    softness = np.append([0, 0, 0], 10 ** rng.uniform(-4, 1, 9))
    x, excess = cp.Variable(6), cp.Variable(12)
    values = rows @ x - cp.multiply(softness**0.5, excess)
    cost = cp.sum_squares(x) + cp.sum_squares(excess)
    cp.Problem(cp.Minimize(cost), [values <= upper, values >= upper - 1]).solve(**EXACT)
    units = 10 ** rng.uniform(-3, 3, 12)
    scaled = rows * units[:, None], (upper - 1) * units, upper * units, softness * units**2
    assert make_solver(name).solve(*scaled)[0] == pytest.approx(x.value, abs=1e-6)
