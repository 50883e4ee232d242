"""The paper's theorems, checked on the true model of random plants with known scheduling."""

import cvxpy as cp
import numpy as np
import pytest

from lpvdpc_ros.dpc import Controller
from support.lpv import Loop, random_plant
from support.properties import for_seeds

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
U_MAX, Y_MAX = 0.3, 4.0


def feasible_start(plant, control, seed):
    """Start as far out as the program is feasible, in steps of 30 %."""
    for scale in 2.0 * 0.7 ** np.arange(40):
        loop = Loop(plant, control, np.random.default_rng(seed), scale)
        if (plan := loop.step()).status == "optimal":
            return loop, plan
    raise AssertionError("The program is not even feasible next to the origin.")


def state_feedback(rng, kind, horizon=3, **changes):
    """A plant whose A and B both depend on p, and which may be slightly unstable."""
    n_x = rng.integers(2, 4)
    plant = random_plant(rng, rng.integers(n_x - 1, n_x + 1), n_x, rng.integers(1, 3), 1, True)
    plant.a[0, 1:] *= 0.4
    plant.a[0, 0] = 0.95 * np.linalg.qr(plant.a[0, 0])[0]
    settings = plant.settings(
        U_MAX, Y_MAX, scheme="ss", horizon=horizon, terminal__kind=kind,
        scheduling={"min": -1, "max": 1, "method": "known"}, **changes,
    )  # fmt: skip
    return plant, Controller(plant.record(rng, 80), settings)


def assert_safe_and_convergent(loop, plans):
    assert {plan.status for plan in plans} == {"optimal"}
    assert np.abs(loop.u[12:]).max() <= U_MAX * (1 + 1e-15)
    assert np.abs(loop.y[13:]).max() <= Y_MAX + 1e-6
    assert np.abs(loop.y[-1]).max() < 1e-3


@for_seeds(15)
def test_io_with_the_terminal_equality(seed):
    rng = np.random.default_rng(seed)
    n_y = rng.integers(1, 3)
    plant = random_plant(rng, n_y + rng.integers(2), n_y, rng.integers(1, 3), 2, True, size=1.1)
    settings = plant.settings(U_MAX, Y_MAX, horizon=7, terminal__slack_weight=np.inf)
    loop, first = feasible_start(plant, Controller(plant.record(rng, 150), settings), seed)
    assert_safe_and_convergent(loop, [first] + [loop.step() for _ in range(80)])


@pytest.mark.parametrize("kind", ["ellipsoid", "polytope"])
@for_seeds(6)
def test_ss_with_a_terminal_set(kind, seed):
    plant, control = state_feedback(np.random.default_rng(seed), kind)
    loop, first = feasible_start(plant, control, seed)
    plans = [first] + [loop.step() for _ in range(120)]
    assert_safe_and_convergent(loop, plans)
    costs = np.array([plan.cost for plan in plans])
    stages = np.square(loop.y[12:]).sum(axis=1) + 0.1 * np.square(loop.u[12:]).sum(axis=1)
    assert (np.diff(costs) <= -stages[:-1] + 1e-6 * costs[:-1] + 1e-14).all()


@pytest.mark.parametrize("kind", ["cost", "ellipsoid", "polytope"])
@for_seeds(4)
def test_the_terminal_cost_falls_under_its_feedback_on_the_true_plant(kind, seed):
    rng = np.random.default_rng(seed)
    plant, control = state_feedback(rng, kind)
    cost = control.terminal.P * np.outer(plant.y_unit, plant.y_unit)
    gains = control.terminal.K * plant.y_unit / plant.u_unit[:, None]
    assert gains.shape == (1 + plant.n_p, plant.n_u, plant.n_y)
    assert gains[1:].any() == (kind != "polytope")
    for x, p in zip(rng.standard_normal((200, plant.n_y)), rng.uniform(-1, 1, (200, plant.n_p))):
        u = np.tensordot(np.append(1, p), gains, 1) @ x
        after = plant.next([u], [x], [p])
        assert after @ cost @ after + x @ x + 0.1 * u @ u <= x @ cost @ x * (1 + 1e-6)


@pytest.mark.parametrize("solver", ["daqp", "osqp"])
def test_the_ellipsoid_is_enforced_exactly(solver):
    binding = 0
    for seed in range(12):
        plant, control = state_feedback(np.random.default_rng(seed), "ellipsoid", 5, solver=solver)
        cost, level = control.terminal.P * np.outer(*[plant.y_unit] * 2), control.terminal.level
        factor = np.linalg.cholesky(cost).T

        def terminal(x, factor=factor, level=level):
            return cp.sum_squares(factor @ x), [cp.norm(factor @ x) <= level**0.5]

        low, high = 0.0, 10.0  # close in on the edge of feasibility, where the set binds
        for _ in range(9):
            middle = (low + high) / 2
            status = Loop(plant, control, np.random.default_rng(seed), middle).step().status
            low, high = (middle, high) if status == "optimal" else (low, middle)
        limits = {"u_max": U_MAX, "y_max": Y_MAX, "terminal": terminal}
        assert (
            Loop(plant, control, np.random.default_rng(seed), 1.01 * high).oracle(**limits) is None
        )
        loop = Loop(plant, control, np.random.default_rng(seed), 0.995 * low)
        u, _ = loop.oracle(**limits)
        plan = loop.step()
        assert np.abs(plan.u / plant.u_unit - u).max() < 1e-4
        value = plan.y_end @ control.terminal.P @ plan.y_end
        assert value <= level * (1 + 1e-9)
        binding += value > level * (1 - 1e-6)
    assert binding >= 3
