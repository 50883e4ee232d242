"""The window, refusals, softening and live changes."""

import copy

import numpy as np
import pytest
from scipy.signal import lfilter

from lpvdpc_ros.dpc import Controller, Dictionary, DpcError
from support import paper_disc as disc
from support.lpv import Loop, random_plant


@pytest.mark.parametrize(
    "call",
    [
        lambda c: c.step(np.nan),
        lambda c: c.step([np.inf]),
        lambda c: c.step(np.array([1e200])),
        lambda c: c.step([0.0, 0.0]),
        lambda c: c.step("0.1"),
        lambda c: c.step(None),
        lambda c: c.step(0.1, np.nan),
        lambda c: c.step(0.1, np.zeros((3, 2))),
        lambda c: c.step(0.1, np.zeros((0, 1))),
        lambda c: c.step(0.1, p=[np.nan]),
        lambda c: c.step(0.1, u_reference=[[1.0, 2.0]]),
        lambda c: c.step(0.1, applied=np.nan),
        lambda c: c.step(0.1, np.nan, applied=5.0),
        lambda c: c.step(-2000.0),
        lambda c: c.observe(0.1, np.nan),
        lambda c: c.reset(u=[0], y=[0]),
        lambda c: c.reset(u=[0, 0, 0], y=[0, 0]),
        lambda c: c.reset(u=[0, 0], y=[0, np.nan]),
        lambda c: c.predict(u=[np.nan]),
        lambda c: c.predict(u=[]),
        lambda c: c.retune({"weights.y": -1}),
        lambda c: c.retune({"horizon": 10}),
    ],
)
def test_a_refusal_leaves_the_controller_as_it_was(call):
    scheduling = {"method": "iterative", "map": "sinc(y0) + 0 * log(1000 + y0)"}
    options = {"scheduling": scheduling, "offset_free": True, "online__kind": "window"}
    tried, twin = disc.controller(**options), disc.controller(**options)
    for y in (0.0, 0.05, 0.1, 0.2):
        assert (tried.step(y, 0.3).u == twin.step(y, 0.3).u).all()
        with pytest.raises(DpcError):
            call(tried)


def test_output_feedback_needs_a_window_and_state_feedback_does_not():
    with pytest.raises(DpcError, match="Call reset"):
        Controller(disc.record(), disc.IO).step(0.0)
    u = disc.run(Controller(disc.record(state=True), disc.SS), disc.SIDEWAYS, 5)[0]
    assert u == pytest.approx(disc.case("disc_ss_sideways")["u"][:5], abs=1e-6)


def test_plans_warm_up_and_predictions_share_nothing_with_the_controller():
    tried, twin = (disc.controller(scheduling__method="iterative") for _ in range(2))
    for y in (0.0, 0.05, 0.1):
        tried.warm_up()
        tried.predict(u=np.ones(5))
        plan = tried.step(y, 0.3)
        assert (plan.u == twin.step(y, 0.3).u).all()
        assert plan.u.shape == plan.y.shape == plan.p.shape == (20, 1)
        plan.u[:] = plan.y[:] = plan.p[:] = np.nan


def test_the_window_takes_the_input_that_was_applied():
    corrected, observed, fresh = (disc.controller(weights__du=1) for _ in range(3))
    corrected.step(0.0, 0.3)
    observed.observe(0.0, 4.0)
    fresh.reset(u=[0, 4], y=[0, 0])
    expected = fresh.step(0.0, 0.3).u
    assert (corrected.step(0.0, 0.3, applied=4.0).u == expected).all()
    assert (observed.step(0.0, 0.3).u == expected).all()


def test_only_the_recursive_predictor_starts_from_the_newest_measurement():
    assert disc.controller(predictor="recursive").step(0.1).y[0] == 0.1
    plan = disc.controller(predictor="hankel").step(0.1)
    assert plan.y[0] == pytest.approx(0, abs=1e-9) and plan.prediction_error == pytest.approx(0.1)


@pytest.mark.parametrize("predictor", ["hankel", "recursive", "regularized"])
def test_predict_follows_the_map(predictor):
    truth = disc.record(50, seed=7)
    weights = {"lambda_g": 1e-9, "lambda_sigma": 1e12}
    control = disc.controller(predictor=predictor, regularization=weights)
    control.reset(u=truth.u[:5], y=truth.y[:5])
    assert control.predict(u=truth.u[5:]) == pytest.approx(truth.y[5:], abs=1e-4)


@pytest.mark.parametrize("solver", ["daqp", "osqp"])
@pytest.mark.parametrize("terminal", ["none", "equality"])
def test_output_limits_soften_and_recover(solver, terminal):
    control = disc.controller(start=1.0, solver=solver, limits__y_max=0.6, terminal__kind=terminal)
    u, x, plans = disc.run(control, 1.0)
    assert (plans[0].status, plans[-1].status) == ("softened", "optimal")
    _, unlimited, _ = disc.run(disc.controller(start=1.0, terminal__kind=terminal), 1.0)
    assert (x[2:10, 0] < unlimited[2:10, 0]).all() and np.abs(u).max() <= 10
    assert x[-1, 0] == pytest.approx(disc.REFERENCE, abs=1e-4)


@pytest.mark.parametrize("limit", [0.02, 0.1, 0.3])
def test_a_cart_that_starts_outside_its_limit_keeps_its_pole_up(limit):
    def run(samples, law):
        x, rows = np.zeros(4), []  # the cart, the pole, and their speeds
        for _ in range(samples):
            u = law(x)
            rows.append([u, *x[:2]])
            x = x + 0.04 * np.array([x[2], x[3], u, 20 * x[1] - 2 * u])
        return np.array(rows)

    rng = np.random.default_rng(0)
    recorded = run(400, lambda x: x @ [2, 25, 3, 5] + rng.uniform(-1, 1))
    settings = {
        "predictor": "recursive",
        "horizon": 40,
        "weights": {"y": [20, 200], "u": 0.1},
        "limits": {"u_min": -20, "u_max": 20, "y_min": [limit, -np.inf]},
        "terminal.kind": "none",
    }
    control = Controller(Dictionary(recorded[:, :1], recorded[:, 1:], dt=0.04), settings)
    control.reset(np.zeros((2, 1)), np.zeros((2, 2)))
    y = run(400, lambda x: control.step(x[:2], [0.5, 0]).u[0, 0])[:, 1:]
    assert np.abs(y[:, 1]).max() < 0.6 and y[-1] == pytest.approx([0.5, 0], abs=1e-3)


@pytest.mark.parametrize("solver", ["daqp", "osqp"])
@pytest.mark.parametrize("changes", [{"horizon": 5}, {"limits__du_max": 0.2, "horizon": 8}])
def test_a_terminal_equality_out_of_reach_softens(solver, changes):
    u, _, plans = disc.run(disc.controller(start=-1.5, solver=solver, **changes), -1.5, 30)
    assert plans[0].status == "softened" and "failed" not in disc.statuses(plans)
    assert np.abs(u).max() <= 10


def test_a_slack_that_the_user_made_cheap_is_not_reported():
    plan = disc.controller(terminal__slack_weight=1e-3, horizon=8).step(0.0, 0.5)
    assert abs(plan.y[-1, 0] - 0.5) > 0.02 and plan.status == "optimal"


@pytest.mark.parametrize("solver", ["daqp", "osqp"])
@pytest.mark.parametrize("predictor", ["hankel", "recursive", "regularized"])
@pytest.mark.filterwarnings("error")
def test_wild_measurements_never_give_a_bad_command(predictor, solver):
    rng = np.random.default_rng(0)
    plant = random_plant(rng)
    settings = plant.settings(1.0, 5.0, predictor=predictor, solver=solver, limits__du_max=0.5)
    control = Controller(plant.record(rng, noise=1e-6), settings)
    control.reset(u=[0, 0], y=[0, 0], p=[0, 0])
    wild = [(1e3, 0), (-1e9, 1), (1e29, 0), (0, 1e3), (1, 1e29), (1, 1e29)] + [(0, 0)] * 12
    plans = [control.step(float(y), p=float(p)) for y, p in wild]
    assert all(np.isfinite(plan.y).all() and np.abs(plan.u).max() <= 1 for plan in plans)
    assert np.abs(np.diff([plan.u[0, 0] for plan in plans], prepend=0)).max() <= 0.5 + 1e-15
    # The other predictors' outputs overflow. This one's are variables, and stay finite.
    assert ("failed" in disc.statuses(plans)) == (predictor != "regularized")
    assert plans[-1].status == "optimal"


@pytest.mark.parametrize("changes", [{"offset_free": True}, {"online__kind": "window"}])
@pytest.mark.parametrize("glitch", [1.0, 50.0, 1e6, 1e29])
def test_one_glitch_does_not_spoil_what_is_learned(changes, glitch):
    control, x = disc.controller(**changes), np.zeros(2)
    for k in range(200):
        plan = control.step(x[0] + glitch * (k == 60), 0.3)
        x = disc.advance(x, plan.u[0, 0])
    assert plan.status == "optimal" and x[0] == pytest.approx(0.3, abs=1e-3)


@pytest.mark.parametrize("changes", [{}, {"online__kind": "window", "offset_free": True}])
def test_a_deep_copy_runs_on_by_itself(changes):
    control = disc.controller(**changes)
    control.step(0.0)
    twin = copy.deepcopy(control)
    runs = [disc.run(each, gravity=1.3 * disc.GRAVITY)[0] for each in (control, twin)]
    assert (runs[0] == runs[1]).all()


def test_polyhedral_limits_hold():
    rng = np.random.default_rng(3)
    plant = random_plant(rng, 2, 2, 1, 1)
    free = plant.settings(scheme="ss", horizon=6, terminal__kind="none")
    limits = {"u_matrix": [[1, 1], [-1, -1]], "u_bound": [0.1, 0.1]}
    limits |= {"y_matrix": [[1, -1], [-1, 1]], "y_bound": [0.05, 0.05]}
    reach = []
    for settings in (free, free | {"limits": limits}):
        loop = Loop(plant, Controller(plant.record(rng), settings), np.random.default_rng(0), 8.0)
        plan = loop.step(np.zeros(2))
        reach.append(
            [np.abs(plan.u.sum(axis=1)).max() / 0.1, np.abs(np.diff(plan.y[1:])).max() / 0.05]
        )
    assert min(reach[0]) > 1 and max(reach[1]) == pytest.approx(1) and plan.status == "optimal"
    assert loop.controller.limits.admit(np.array([5.0, np.nan])).sum() == pytest.approx(0.1)


def test_the_amplitude_outranks_the_rate():
    control = disc.controller(limits__du_max=1.0)
    control.reset(u=[0, 14], y=[0, 0])
    assert 9 <= control.step(0.0).u[0, 0] <= 10
    assert control.limits.admit(np.array([np.nan]), np.array([3.0])) == 3


def test_a_live_change_acts_like_a_new_controller():
    changes = {"weights": {"y": 50}, "limits": {"u_max": 2}, "reference": 0.3}
    control = disc.controller()
    tuning = control.retune(changes)
    assert control.settings == disc.IO
    control.adopt(tuning)
    assert (control.step(0.0).u == disc.controller(**changes).step(0.0, 0.3).u).all()


@pytest.mark.parametrize("recorded", [True, False])
@pytest.mark.parametrize("method", ["gs", "iterative"])
def test_a_compensated_delay_only_shifts_the_run(recorded, method):
    data = disc.record(200, delay=3 * recorded)
    control = disc.controller(
        disc.IO, disc.SIDEWAYS, data, delay=3, delay_recorded=recorded, scheduling__method=method
    )
    u = disc.run(control, disc.SIDEWAYS, delay=3)[0]
    assert np.abs(u - disc.case("disc_io_sideways")[f"u_{method}"]).max() < 1e-3


@pytest.mark.parametrize(("on_time", "lateness"), [(True, 0), (False, 3)])
def test_a_path_is_followed_on_time_or_a_delay_late(on_time, lateness):
    rng = np.random.default_rng(0)
    u = rng.normal(size=100)
    data = Dictionary(u, lfilter([0, 0, 0, 0, 1], [1, -0.5], u), dt=1)
    settings = {"delay": 3, "lag": 1, "terminal.kind": "none", "weights.u": [1e-9]}
    control = Controller(data, {**settings, "horizon": 8, "reference_on_time": on_time})
    control.reset(u=np.zeros(4), y=np.zeros(4))
    path, u, y = rng.normal(size=40), [0.0] * 3, [0.0]
    for k in range(30):
        u.append(control.step([y[k]], path[k : k + 8]).u[0, 0])
        y.append(0.5 * y[k] + u[k])
    assert y[10:30] == pytest.approx(path[10 - lateness : 30 - lateness], abs=1e-4)


@pytest.mark.parametrize("rows", [2, 8, 11, 500])
def test_any_number_of_rows_will_do_and_the_whole_preview_reaches_the_plan(rows):
    rng = np.random.default_rng(0)
    u = rng.normal(size=100)
    data = Dictionary(u, lfilter([0, 0, 0, 0, 1], [1, -0.5], u), dt=1)
    settings = {"delay": 3, "lag": 1, "terminal.kind": "none", "weights.u": [1e-9], "horizon": 8}
    control = Controller(data, {**settings, "reference_on_time": True, "predictor": "recursive"})
    control.reset(u=np.zeros(4), y=np.zeros(4))
    path = rng.normal(size=rows)
    held = np.append(path, [path[-1]] * 11)
    assert control.step([0.0], path).y[1:, 0] == pytest.approx(held[4:11], abs=1e-4)


def test_adopt_refuses_a_stale_or_foreign_tuning():
    control = disc.controller()
    older, tighter = control.retune({"weights.y": 5}), control.retune({"limits.u_max": 2})
    control.adopt(tighter)
    control.adopt(tighter)
    for tuning, cause in [
        (older, "stale"),
        (disc.controller().retune({}), "another controller"),
        (copy.deepcopy(control).retune({}), "another controller"),
        ({"limits.u_max": 10}, "what retune returns"),
    ]:
        with pytest.raises(DpcError, match=cause):
            control.adopt(tuning)
    assert control.step(0.0, 1.0).u.max() == pytest.approx(2)


def test_a_tuning_keeps_what_was_learned_while_it_was_prepared():
    early, late = (disc.controller(online__kind="window") for _ in range(2))
    tuning = early.retune({"weights.y": 5})
    for each in (early, late):
        disc.run(each, steps=40, gravity=1.4 * disc.GRAVITY)
    early.adopt(tuning)
    late.adopt(late.retune({"weights.y": 5}))
    assert (early.step(0.3, 0.3).u == late.step(0.3, 0.3).u).all()


def test_a_lag_above_the_horizon_works_without_the_equality():
    control = disc.controller(lag=8, horizon=6, terminal__kind="none", weights__y=100)
    assert disc.run(control)[1][-1, 0] == pytest.approx(disc.REFERENCE, abs=1e-3)


@pytest.mark.parametrize("terminal", ["none", "equality"])
@pytest.mark.filterwarnings("error")
def test_wild_measurements_never_give_a_bad_command_under_linearized(terminal):
    scheduling = {"method": "linearized", "map": ["y0 ** 2"], "terms": ["sin(y0)", "dy0 * u0"]}
    rng = np.random.default_rng(0)
    data = random_plant(rng, n_p=0).record(rng, noise=1e-3)
    settings = {"limits": {"u_min": -1, "u_max": 1}, "offset_free": True, "terminal.kind": terminal}
    control = Controller(data, settings | {"scheduling": scheduling})
    control.reset(u=[0, 0], y=[0, 0])
    plans = [control.step(y) for y in [1e3, -1e9, 1e14, 0.0, 1e14] + [0.0] * 8]
    assert all(np.isfinite(plan.y).all() and np.abs(plan.u).max() <= 1 for plan in plans)
    assert plans[-1].status == "optimal"
