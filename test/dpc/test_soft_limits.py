"""Soft limits, margins, prices and their rows against cvxpy, and the way back from beyond."""

import cvxpy as cp
import numpy as np
import pytest

from lpvdpc_ros.dpc import Controller, Dictionary, DpcError
from support import paper_disc as disc
from support.lpv import Loop, random_plant
from support.properties import for_seeds

SOLVERS = pytest.mark.parametrize("solver", ["daqp", "osqp"])


def past(y, low, high):
    return cp.pos(y - np.broadcast_to(high, y.shape)) + cp.pos(np.broadcast_to(low, y.shape) - y)


@SOLVERS
@for_seeds(20)
def test_the_soft_program_is_cvxpys(solver, seed):
    """The long horizon takes the recursion, and gives the solver its rows a few at a time."""
    rng = np.random.default_rng(seed)
    n_u, n_y, state = rng.integers(1, 4), rng.integers(1, 4), bool(rng.integers(2))
    plant = random_plant(rng, n_u, n_y, 1, 1 if state else 2, units=True)
    data, horizon, weight = plant.record(rng), int(rng.choice([6, 30])), 10 ** rng.uniform(-1, 4)
    top, margin, price = rng.uniform(0.05, 0.5, n_y), 0.02, rng.normal(0, 0.3, n_u)
    settings = plant.settings(
        1.0, top, du=0.01, horizon=horizon, solver=solver, scheme="ss" if state else "io"
    )
    settings |= {"predictor": "recursive", "terminal.kind": "none", "u_reference": [0.0]}
    settings |= {"limits.slack_weight": weight, "limits.y_margin": margin * plant.y_unit}
    settings |= {"limits.du_max": 0.7 * plant.u_unit, "weights.price": price / plant.u_unit}
    loop = Loop(plant, Controller(data, settings), rng)
    spread = np.diag(plant.y_unit / data.y.std(axis=0))

    def extra(u, y):
        excess = past(y[int(state) :], margin - top, top - margin) @ spread
        return weight * cp.sum_squares(excess) + cp.sum(u @ price), []

    for _ in range(2):
        u, cost = loop.oracle(u_max=1.0, du=0.01, du_max=0.7, extra=extra)
        plan = loop.step()
        assert plan.u / plant.u_unit == pytest.approx(u, abs=2e-4)
        assert plan.cost == pytest.approx(cost, rel=1e-5, abs=1e-6)
        crosses = np.abs(plan.y / plant.y_unit)[int(state) :] > top + 1e-5
        assert plan.status == "softened" if crosses.any() else plan.status != "failed"


@SOLVERS
@pytest.mark.parametrize("weight", [30.0, np.inf])
@for_seeds(8)
def test_limits_and_prices_may_vary_along_the_horizon(solver, weight, seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng, 2, 2, lag=1)
    plant.b[:, 0] += 3 * np.eye(2)
    data, rows = plant.record(rng), int(rng.choice([4, 10, 50]))
    settings = plant.settings(5.0, horizon=10, solver=solver, untracked=[0, 1], u_reference=[0.0])
    settings |= {"predictor": "recursive", "terminal.kind": "none", "limits.slack_weight": weight}
    loop = Loop(plant, Controller(data, settings | {"limits.y_max": -7.0}), rng, 0.0)
    low, price = rng.uniform(-1, 0.5, (rows, 2)), rng.normal(size=(rows, 2))
    held = np.minimum(np.arange(10), rows - 1)
    low[[0, held[-1]]] = -0.1

    u, y = cp.Variable((10, 2)), cp.Variable((10, 2))
    p = loop.p[len(loop.u) :]
    rules = [y[0] == 0, cp.abs(u) <= 5]
    rules += [y[k + 1] == plant.next([u[k]], [y[k]], p[k : k + 1]) for k in range(9)]
    cost = 0.1 * cp.sum_squares(u) + cp.sum(cp.multiply(price[held], u))
    if weight == np.inf:
        rules += [y >= low[held], y <= low[held] + 1]
    else:
        excess = past(y, low[held], low[held] + 1) @ np.diag(1 / data.y.std(axis=0))
        cost += weight * cp.sum_squares(excess)
    cp.Problem(cp.Minimize(cost), rules).solve(cp.CLARABEL)
    plan = loop.step(y_min=low, y_max=low + 1, price=price)
    assert plan.u == pytest.approx(u.value, abs=1e-3)
    assert loop.step().status == "softened"  # The settings are back.


def lag_behind(delay, **settings):
    """Return a controller at rest for y' = 0.5 y + u, behind a delay."""
    u = np.random.default_rng(0).normal(size=200)
    y = np.zeros(200)
    for k in range(delay, 199):
        y[k + 1] = 0.5 * y[k] + u[k - delay]
    base = {"lag": 1, "delay": delay, "horizon": 8, "terminal.kind": "none", "weights.u": 1e-6}
    control = Controller(Dictionary(u, y, dt=1), base | settings)
    control.reset(np.zeros(5), np.zeros(5))
    return control


@pytest.mark.parametrize("scheme", ["io", "ss"])
@pytest.mark.parametrize("delay", [0, 3])
def test_rows_count_from_the_present_sample_whatever_the_delay(scheme, delay):
    control = lag_behind(delay, scheme=scheme, untracked=[0], limits={"u_min": 0, "u_max": 9})
    low = np.where(np.arange(20) == 6, 1.0, -np.inf)
    price = np.where(np.arange(20) == 4, 0.1, 1.0)
    plan = control.step(0.0, y_min=low, price=price)
    assert plan.y[6 - delay] == pytest.approx(1.0) and plan.status == "optimal"
    assert plan.u[:, 0] == pytest.approx(2.0 * (np.arange(8) == 4 - delay), abs=1e-4)


@pytest.mark.parametrize("weight", [1.0, np.inf])
@pytest.mark.parametrize("reference", [5.0, np.linspace(0, 5, 8), np.array([5.0] * 7 + [0.0])])
def test_a_reference_beyond_the_margin_is_followed_up_to_it(weight, reference):
    limits = {"y_max": 1.0, "y_margin": 0.2, "slack_weight": weight}
    assert lag_behind(0, limits=limits).step(0.0, reference).y.max() == pytest.approx(0.8, abs=1e-4)
    plan = lag_behind(0, limits=limits).step(0.0, reference, y_max=3.0)
    assert plan.y.max() == pytest.approx(2.8, abs=1e-4)


@pytest.mark.parametrize("weight", [10.0, np.inf])
def test_only_the_limit_itself_makes_a_plan_softened(weight):
    limits = {"y_max": 1.0, "y_margin": 0.2, "slack_weight": weight}
    plans = [lag_behind(0, limits=limits, predictor="recursive").step(y) for y in (0.9, 1.1)]
    assert [plan.status for plan in plans] == ["optimal", "softened"]


@SOLVERS
@pytest.mark.parametrize("weight", [10.0, np.inf])
@for_seeds(10)
def test_a_plant_that_starts_beyond_its_limits_comes_back_and_is_not_thrown(solver, weight, seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng, int(rng.integers(1, 3)), int(rng.integers(1, 4)), 0, 2)
    plant.a *= 0.2
    plant.a += np.array([-0.7, 1.5])[:, None, None, None] * np.eye(plant.n_y) * 0.8  # it swings
    data = plant.record(rng)
    start = Loop(plant, Controller(data), np.random.default_rng(seed)).now()
    runs = []
    for top in (None, 0.5 * np.abs(start)):
        settings = plant.settings(3.0, top, solver=solver, horizon=12, limits__du_max=0.5)
        settings |= {"terminal.kind": "none", "limits.slack_weight": weight}
        loop = Loop(plant, Controller(data, settings), np.random.default_rng(seed))
        statuses = [loop.step().status for _ in range(60)]
        runs.append(np.array(loop.y[12:]) / data.y.std(axis=0))
    assert (statuses[0], statuses[-1]) == ("softened", "optimal") and "failed" not in statuses
    assert np.abs(runs[1]).max() < 1.5 * np.abs(runs[0]).max() and np.abs(runs[1][-1]).max() < 0.01


def test_noise_does_not_open_a_hard_limit_that_the_reference_pulls_against():
    """A mass has its speed limited on the way to a far goal, and is measured past that limit."""
    rng = np.random.default_rng(0)

    def run(samples, law):
        x, rows = np.zeros(2), []
        for _ in range(samples):
            rows.append([u := law(x), *x])
            x = x + 0.1 * np.array([x[1], u])
        return np.array(rows)

    recorded = run(300, lambda x: rng.uniform(-3, 3) - x[0] - x[1])
    settings = {"lag": 1, "predictor": "recursive", "terminal.kind": "none", "weights.u": 0.01}
    settings |= {"limits": {"u_min": -1, "u_max": 1, "y_max": [np.inf, 0.3]}}
    control = Controller(Dictionary(recorded[:, :1], recorded[:, 1:], dt=0.1), settings)
    control.reset([0], [[0, 0]])
    speed = run(100, lambda x: control.step(x + rng.normal(0, 0.005, 2), [4, 0]).u[0, 0])[:, 2]
    assert speed[10:].min() > 0.27 and speed.max() < 0.33


@SOLVERS
@pytest.mark.parametrize(
    "pole, limits, start", [(1.0, (0.5, 1.0), 0.0), (1.5, (-1.0, 1.0), 3.0)], ids=["drift", "fall"]
)
@pytest.mark.parametrize(
    "changes",
    [{}, {"terminal.kind": "none"}, {"artificial_equilibrium": True}, {"limits.du_max": 0.3}],
)
def test_input_limits_alone_always_leave_a_plan(solver, pole, limits, start, changes):
    dither, u, y = np.random.default_rng(0).uniform(-1, 1, 200), [], [0.0]
    for push in dither:
        u.append((0.5 - pole) * y[-1] + push)
        y.append(pole * y[-1] + u[-1])
    settings = {"lag": 1, "horizon": 50, "solver": solver}
    settings |= {"limits.u_min": limits[0], "limits.u_max": limits[1]}
    control = Controller(Dictionary(u, y[:-1], dt=1), settings | changes)
    control.reset([limits[0]], [(start - limits[0]) / pole])
    plan = control.step(start)
    assert plan.status != "failed" and plan.u[:20] == pytest.approx(limits[0], abs=1e-3)
    assert plan.y[1:20] == pytest.approx(pole * plan.y[:19] + plan.u[:19], rel=1e-4)


@pytest.mark.parametrize(
    "call, cause",
    [
        (lambda c: c.step(0.1, y_min=np.nan), r"y_min\[0\] is nan|y_min is nan"),
        (lambda c: c.step(0.1, y_max=[[1.0, 2.0]]), "y_max has shape"),
        (lambda c: c.step(0.1, y_max=np.zeros((0, 1))), "y_max has shape"),
        (lambda c: c.step(0.1, y_max="high"), "y_max must hold real numbers"),
        (lambda c: c.step(0.1, y_max=-np.inf), "leaves no value"),
        (lambda c: c.step(0.1, y_min=[0, 0, 3]), "is 3 and y_max is 2 for y0 in row 2"),
        (lambda c: c.step(0.1, y_min=1.9), "y_margin is 0.1 for y0, which leaves no room"),
        (lambda c: c.step(0.1, price=[1, np.inf]), r"price\[1\] is inf"),
        (lambda c: c.step(0.1, price=np.ones((3, 2))), "price has shape"),
        (lambda c: c.retune({"limits.y_margin": -0.1}), "y_margin is -0.1"),
        (lambda c: c.retune({"limits.y_margin": np.inf}), "y_margin is inf"),
        (lambda c: c.retune({"limits.y_margin": [0.1, 0.1]}), "y_margin has 2 entries"),
        (lambda c: c.retune({"limits.y_min": 1.9}), "leaves no room"),
        (lambda c: c.retune({"limits": {"y_matrix": -1, "y_bound": -1.95}}), "leaves no y"),
        (lambda c: c.retune({"limits.slack_weight": 0}), "slack_weight is 0"),
        (lambda c: c.retune({"limits.slack_weight": np.nan}), "slack_weight is nan"),
        (lambda c: c.retune({"limits.speed_max": 0}), "speed_max .* must be positive"),
        (lambda c: c.retune({"limits.speed_max": -np.inf}), "speed_max .* must be positive"),
        (lambda c: c.retune({"limits.speed_max": [1, 1]}), "speed_max has 2 entries"),
        (lambda c: c.retune({"weights.price": np.inf}), "price is inf"),
        (lambda c: c.retune({"weights.price": [1, 1]}), "price has 2 entries"),
        (lambda c: c.retune({"untracked": [0]}), "untracked cannot change"),
        (lambda c: disc.controller(untracked=[1]), "untracked names output 1"),
    ],
)
def test_a_refusal_names_its_cause_and_changes_nothing(call, cause):
    limits = {"y_max": 2.0, "y_margin": 0.1, "slack_weight": 10.0, "speed_max": 1.0}
    tried, twin = (disc.controller(limits=limits) for _ in range(2))
    for y in (0.0, 0.01):
        assert (tried.step(y, 0.3).u == twin.step(y, 0.3).u).all()
        with pytest.raises(DpcError, match=cause):
            call(tried)
