"""Random plants in mixed units, against model-based MPC and the paper's printed programs."""

import numpy as np
import pytest

from benchmarks.printed import PrintedProgram, Problem
from lpvdpc_ros.dpc import Controller
from support.lpv import EXACT, Loop, random_plant
from support.properties import for_seeds

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
PREDICTORS = {
    "hankel": {"predictor": "hankel"},
    "recursive": {"predictor": "recursive"},
    "blocks": {"predictor": "recursive", "block": 3},
}


def some_plant(rng, scheme, units=True, least_p=0):
    n_u, n_y, lag = rng.integers(1, 4, 3)
    n_p = rng.integers(least_p, 3)
    return random_plant(rng, n_u, n_y, n_p, 1 if scheme == "ss" else lag, units)


@pytest.mark.parametrize("predictor", PREDICTORS)
@pytest.mark.parametrize("scheme, terminal", [("io", "none"), ("io", "equality"), ("ss", "none")])
@for_seeds(8)
def test_agrees_with_model_based_mpc(scheme, terminal, predictor, seed):
    rng = np.random.default_rng(seed)
    plant = some_plant(rng, scheme)
    u_max, y_max = rng.uniform(1, 1.5, plant.n_u), rng.uniform(8, 12, plant.n_y)
    du, du_max = rng.choice([0.0, 0.3]), rng.choice([0.7, 5.0])
    # One slack weight serves all channels, so keep the heaviest within the oracle's reach.
    slack = 1e6 / plant.y_unit.max() ** 2
    settings = plant.settings(
        u_max, y_max, du=du, scheme=scheme, horizon=9, lag=plant.lag + rng.integers(2),
        terminal__kind=terminal, terminal__slack_weight=slack, limits__du_max=du_max * plant.u_unit,
        solver=str(rng.choice(["daqp", "osqp"])), scheduling__method="known",
        **PREDICTORS[predictor],
    )  # fmt: skip
    loop = Loop(plant, Controller(plant.record(rng), settings), rng)
    on_slack = slack * plant.y_unit**2 if terminal == "equality" else None
    for _ in range(2):
        u, cost = loop.oracle(u_max=u_max, y_max=y_max, du=du, du_max=du_max, slack=on_slack)
        plan = loop.step()
        assert np.abs(plan.u / plant.u_unit - u).max() < 1e-4
        assert plan.cost == pytest.approx(cost, rel=1e-5, abs=1e-8)


@for_seeds(5)
def test_a_reference_trajectory_with_an_increment_cost(seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng, 2, 2, 1, 2, units=True)
    u_ref, y_ref = rng.uniform(-0.5, 0.5, (2, 8, 2))
    settings = plant.settings(1.0, du=0.5, horizon=8, terminal__kind="none")
    loop = Loop(plant, Controller(plant.record(rng), settings), rng)
    u, _ = loop.oracle(u_max=1.0, du=0.5, u_ref=u_ref, y_ref=y_ref)
    plan = loop.step(y_ref, u_reference=u_ref * plant.u_unit)
    assert np.abs(plan.u / plant.u_unit - u).max() < 1e-6


@for_seeds(10)
def test_each_channel_keeps_its_own_limits_at_every_step(seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng, 2, 2, 1, 2, units=True)
    u_max, y_max = np.array([0.2, 0.6]), np.array([0.15, 0.4])
    goal = {"u_ref": np.array([0.2, -0.6]), "y_ref": np.array([0.15, 0.4])}
    settings = plant.settings(u_max, y_max, horizon=8, terminal__kind="none")
    loop = Loop(plant, Controller(plant.record(rng), settings), rng, scale=0.01)
    u, _ = loop.oracle(u_max=u_max, y_max=y_max, **goal)
    plan = loop.step(goal["y_ref"], u_reference=goal["u_ref"] * plant.u_unit)
    assert np.abs(plan.u / plant.u_unit - u).max() < 1e-4
    assert (np.abs(plan.u) <= u_max * plant.u_unit).all()
    assert (np.abs(plan.y / plant.y_unit) <= y_max + 1e-6).all()


@pytest.mark.parametrize("scheme", ["io", "ss"])
@pytest.mark.parametrize(
    "noise, weights",
    [
        (0.0, {}),
        (0.01, {"lambda_g": 0.1, "lambda_sigma": 1e3}),
        (0.01, {"lambda_g": 10.0, "lambda_sigma": 1e3, "projection": True}),
        (0.0, {"lambda_g": 0.01, "lambda_sigma": 1e5}),
    ],
    ids=["nominal", "robust", "projection", "robust-clean"],
)
@for_seeds(3)
def test_agrees_with_the_printed_program(scheme, noise, weights, seed):
    rng = np.random.default_rng(seed)
    state, n_u, n_y, n_p = scheme == "ss", *rng.integers(1, 3, 2), rng.integers(0, 2)
    plant = random_plant(rng, n_u, n_y, n_p, 1 if state else 2)
    data, horizon, slack = plant.record(rng, 110, noise), 6, 0.0 if state else 1e3
    u_max, y_max = np.full(n_u, 0.3), np.full(n_y, 20.0)
    goal = 0.1 * np.ones(n_u), 0.2 * np.ones(n_y)
    settings = plant.settings(
        u_max, y_max, scheme=scheme, horizon=horizon, regularization=weights,
        predictor="regularized" if weights else "hankel",
        terminal={"kind": "none" if state else "equality", "slack_weight": 1e3},
    )  # fmt: skip
    loop = Loop(plant, Controller(data, settings), rng)
    problem = Problem(
        horizon,
        plant.lag,
        np.ones(n_y),
        np.full(n_u, 0.1),
        u_max,
        y_max,
        *goal,
        slack,
        state,
        **weights,
    )
    k, lag = len(loop.u), 0 if state else plant.lag
    past_y = np.array([loop.now()] if state else loop.y[-lag:])
    expected = PrintedProgram(data.u, data.y, data.p, problem).solve(
        np.array(loop.u[-plant.lag :]), past_y, loop.p[k - lag : k + horizon], **EXACT
    )
    assert np.abs(loop.step(goal[1], u_reference=goal[0]).u - expected).max() < 1e-5


@pytest.mark.parametrize("predictor", PREDICTORS)
@pytest.mark.parametrize("scheme", ["io", "ss"])
@for_seeds(5)
def test_predict_continues_the_plant_for_any_length(scheme, predictor, seed):
    rng = np.random.default_rng(seed)
    plant = some_plant(rng, scheme)
    settings = plant.settings(scheme=scheme, horizon=7, **PREDICTORS[predictor])
    control = Controller(plant.record(rng), settings)
    u, y, p = plant.excite(rng, 10 + rng.integers(1, 25))
    control.reset(u=u[:10] * plant.u_unit, y=y[:10] * plant.y_unit, p=p[:10])
    predicted = control.predict(u=u[10:] * plant.u_unit, p=p[10:])
    assert np.abs(predicted / plant.y_unit - y[10:]).max() < 1e-7
