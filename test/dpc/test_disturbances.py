"""Measured signals that add, and the forecast of any measured signal."""

from dataclasses import replace

import numpy as np
import pytest

from lpvdpc_ros.dpc import Controller, Dictionary, DpcError
from lpvdpc_ros.dpc.arrays import filled
from lpvdpc_ros.dpc.scheduling.lookahead import FORECASTERS
from support.disturbed import Disturbed, weather

HORIZON, NOW, GOAL = 8, 40, 0.7
BASE = {"horizon": HORIZON, "terminal.kind": "none", "weights.u": [0.25], "affine": True}
BASE |= {"scheduling.tolerance": 1e-9, "scheduling.max_iterations": 100}
ADDS = {"scheduling.measured": "adds"}
SLOPES = {"scheduling.method": "linearized"}
GRAVITY = {"scheduling.terms": ["sin(y0)"], **SLOPES}
METHODS = ("gs", "iterative", "linearized", "known", "linear", "rls", "gp")
SCALED, HEAVY = Disturbed(gains=(0.0, 0.2)), Disturbed(sag=0.2)
BOTH = replace(SCALED, sag=0.2)
CASES = [
    *((Disturbed(), {**ADDS, "scheduling.method": method}) for method in METHODS),
    *((SCALED, {**ADDS, "scheduling.map": ["p1"], "scheduling.method": m}) for m in METHODS),
    *((SCALED, {"scheduling.method": method}) for method in METHODS if method != "iterative"),
    (Disturbed(), {**ADDS, "affine": False, "scheduling.terms": ["p1"]}),
    (Disturbed(), {**ADDS, "offset_free": True}),
    (Disturbed(), {**ADDS, "online.kind": "forgetting"}),
    (Disturbed(pole=1.0), {**ADDS, "integrating": [0]}),
    (HEAVY, ADDS | GRAVITY),
    (HEAVY, {**ADDS, **SLOPES, "scheduling.map": ["sinc(y0)"]}),
    (BOTH, {**ADDS, **SLOPES, "scheduling.terms": ["sin(y0)", "p1 * u0"]}),
    (BOTH, {**ADDS, **GRAVITY, "scheduling.map": ["p1"]}),
    (BOTH, GRAVITY),
    (BOTH, {**SLOPES, "scheduling.map": ["sinc(y0)", "p0", "p1"]}),
]


def started(plant, changes, data=None):
    """Return a controller, its past commands, the outputs up to the present, and all of p."""
    data = data or plant.record()
    controller = Controller(data, {**BASE, "delay": plant.delay, **changes})
    u, p = np.random.default_rng(5).uniform(-0.5, 0.5, NOW), 0.6 * weather(400, 6)
    y = plant.run(u, np.zeros(8), p, NOW + 1)
    controller.reset(u, y[:-1], p[:NOW])
    return controller, u, y, p


@pytest.mark.parametrize("delay", [0, 2])
@pytest.mark.parametrize(("plant", "changes"), CASES)
def test_any_number_of_rows_gives_the_optimum_under_that_forecast(plant, changes, delay):
    plant = replace(plant, delay=delay)
    controller, u, y, p = started(plant, changes)
    continues = changes.get("scheduling.method") in FORECASTERS  # a single row
    for rows in (50, HORIZON + delay, 4, 2 if continues else 1):
        k = len(u)
        plan = controller.step([y[-1]], GOAL, p[k : k + rows])
        best_u, best_y = plant.best_plan(u, y, filled(p[: k + rows], 100), GOAL, HORIZON)
        assert plan.u[:, 0] == pytest.approx(best_u, abs=1e-5)
        assert plan.y[:, 0] == pytest.approx(best_y, abs=1e-5)
        u = np.append(u, plan.u[0])
        y = plant.run(u, y, p, k + 2)


@pytest.mark.parametrize("method", ["linear", "rls", "gp"])
@pytest.mark.parametrize("mapping", [[], ["sinc(y0)"]])
def test_a_forecaster_continues_signals_that_add(method, mapping):
    changes = {**ADDS, "scheduling.method": method, "scheduling.map": mapping}
    controller, u, y, p = started(Disturbed(), changes)
    forecast = controller.lookahead.forecast(p[: NOW + 1])
    best, _ = Disturbed().best_plan(u, y, np.vstack([p[:NOW], forecast]), GOAL, HORIZON)
    assert np.ptp(forecast, axis=0).min() > 0
    assert controller.step([y[-1]], GOAL, p[NOW]).u[:, 0] == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("delay", [0, 3])
def test_observe_and_predict_follow_disturbances_far_outside_the_data(delay):
    plant = Disturbed(delay=delay)
    controller, u, y, p = started(plant, ADDS)
    p[NOW:] *= 100
    u = np.append(u, np.linspace(-1, 1, 12))
    y = plant.run(u, y, p, len(u))
    for k in (NOW, NOW + 1):
        controller.observe([y[k]], [u[k]], p[k])
    assert controller.predict(u[NOW + 2 :], p[NOW + 2 :])[:, 0] == pytest.approx(y[NOW + 2 :])
    held = plant.run(u, y[: NOW + 2], filled(p[: NOW + 2], 100), len(u))
    assert controller.predict(u[NOW + 2 :])[:, 0] == pytest.approx(held[NOW + 2 :])
    assert not controller.step([y[NOW + 2]], GOAL, p[NOW + 2 :]).notes


def test_a_forecast_helps_under_a_noise_model():
    plant, errors = Disturbed(delay=1), []
    data = plant.record(1500, noise=0.1)
    for rows in (1, 20):
        controller, u, y, p = started(plant, {**ADDS, "noise.order": 2}, data)
        assert controller.noise.order == 2
        assert controller.noise.deviation[0] < 0.14
        for k, noise in enumerate(np.random.default_rng(1).normal(0, 0.1, 200), NOW):
            u = np.append(u, controller.step([y[-1] + noise], GOAL, p[k : k + rows]).u[0])
            y = plant.run(u, y, p, k + 2)
        errors.append(np.sqrt(np.mean((y[NOW + 10 :] - GOAL) ** 2)))
    assert errors[1] < 0.6 * errors[0]


@pytest.mark.parametrize("kind", ["equality", "cost", "ellipsoid"])
def test_state_feedback_cancels_a_steady_disturbance(kind):
    rng, x = np.random.default_rng(0), [0.0]
    u, p = rng.normal(size=(2, 60))
    for k in range(59):
        x.append(0.9 * x[k] + u[k] + 0.5 * p[k])
    changes = {"scheme": "ss", "terminal.kind": kind, "limits": {"u_min": [-3], "u_max": [3]}}
    controller, state = Controller(Dictionary(u=u, y=x, p=p, dt=0.1), ADDS | changes), 0.0
    for _ in range(40):
        state = 0.9 * state + controller.step([state], 1.0, [2.0]).u[0, 0] + 1.0
    assert state == pytest.approx(1.0)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"predictor": "hankel"}, "adds needs predictor: recursive"),
        ({"predictor": "regularized"}, "adds needs predictor: recursive"),
        ({"block": 2}, "adds needs predictor: recursive"),
        ({"scheduling.terms": [f"sin({i} * y0)" for i in range(1, 64)]}, "64 of both together"),
    ],
)
def test_what_cannot_work_is_refused(changes, cause):
    with pytest.raises(DpcError, match=cause):
        Controller(Disturbed().record(), ADDS | changes)


def test_missing_and_constant_signals_are_named():
    data = Disturbed().record()
    with pytest.raises(DpcError, match="p1 never changes"):
        Controller(Dictionary(u=data.u, y=data.y, p=data.p * [1, 0], dt=0.1), ADDS)
    with pytest.raises(DpcError, match="Pass them as p="):
        started(Disturbed(), ADDS)[0].step([0.0])
    assert "holds no measured signals" in " ".join(Controller(data.without_p(), ADDS).notes)
    assert "Warning" not in " ".join(Controller(data, ADDS).notes)
