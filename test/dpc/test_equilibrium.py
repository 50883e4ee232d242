"""References: reachable or not, moving, and under an unknown load."""

import numpy as np
import pytest
from scipy.signal import lfilter

from lpvdpc_ros.dpc import Controller, Dictionary
from support import paper_disc as disc
from support.lpv import Loop, random_plant
from support.properties import for_seeds


@pytest.mark.parametrize(
    "limits, nearest",
    [({"y_max": 0.3}, 0.3), ({"u_min": -3}, np.arcsin(3 * disc.MOTOR / disc.GRAVITY))],
)
def test_an_unreachable_reference_gets_the_nearest_reachable_one(limits, nearest):
    plan = disc.controller(start=nearest, limits=limits).step(nearest, 1.2)
    assert plan.status == "unreachable" and plan.y_target == pytest.approx(nearest)
    assert plan.u[0] == pytest.approx(disc.holding(nearest), abs=1e-6)
    as_rows = disc.controller(start=nearest, limits=limits).step(nearest, np.full(20, 1.2))
    assert as_rows.status == "unreachable" and as_rows.u == pytest.approx(plan.u, abs=1e-6)


def test_a_moving_state_is_no_equilibrium_but_noise_does_not_make_rest_unreachable():
    plan = disc.controller(disc.SS).step([0.0, 0.0], [0.3, 1.0])
    assert plan.status == "unreachable" and plan.y_target == pytest.approx([0.3, 0], abs=1e-9)
    noisy = disc.controller(disc.SS, data=disc.record(400, state=True, noise=0.01))
    assert noisy.step([0.0, 0.0], [0.3, 0.0]).status == "optimal"


@for_seeds(20)
def test_targets_are_equilibria_of_the_true_plant(seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng, *rng.integers(1, 4, 4), units=True)
    control = Controller(plant.record(rng), plant.settings(0.5, horizon=6))
    Loop(plant, control, rng)
    wanted, p = rng.uniform(-1, 1, plant.n_y), rng.uniform(-1, 1, plant.n_p)
    plan = control.step(np.zeros(plant.n_y), wanted * plant.y_unit, p=p)
    u, y = plan.u_target / plant.u_unit, plan.y_target / plant.y_unit
    assert plant.next([u] * 3, [y] * 3, [p] * 3) == pytest.approx(y, abs=1e-7)
    assert np.abs(u).max() <= 0.5 + 1e-8
    assert ("unreachable" in plan.status + " ".join(plan.notes)) != np.allclose(
        y, wanted, atol=1e-5
    )
    for other in rng.uniform(-0.5, 0.5, (5, plant.n_u)):
        rest = plant.run(np.tile(other, (200, 1)), np.tile(p, (200, 1)))[-1]
        assert np.linalg.norm(y - wanted) <= np.linalg.norm(rest - wanted) + 1e-6


def test_a_given_input_reference_is_used():
    plan = disc.controller().step(0.0, disc.REFERENCE, u_reference=-1.5)
    assert plan.u[-2:, 0].tolist() == [-1.5, -1.5]
    assert (disc.controller(u_reference=-1.5).step(0.0, disc.REFERENCE).u == plan.u).all()


def test_the_increment_cost_needs_no_input_reference():
    _, x, plans = disc.run(disc.controller(weights={"u": 0, "du": 0.1}))
    assert np.ptp(plans[0].u[-3:]) == 0 and x[-1, 0] == pytest.approx(disc.REFERENCE, abs=1e-5)


def test_a_trajectory_is_followed_better_than_its_newest_point():
    path, errors = 0.5 * np.sin(0.1 * np.arange(200)), []
    for rows in (1, 20):
        control, x, error = disc.controller(weights={"y": 100, "u": 0.1}), np.zeros(2), []
        for k in range(150):
            error.append(x[0] - path[k])
            x = disc.advance(x, control.step(x[0], path[k : k + rows]).u[0, 0])
        errors.append(np.abs(error[30:]).max())
    assert errors[1] < 0.02 < 0.1 < errors[0]


def test_an_artificial_equilibrium_keeps_a_far_reference_feasible():
    _, x, plans = disc.run(disc.controller(horizon=6, artificial_equilibrium=True), 0, 200, 2.5)
    assert disc.statuses(plans) == {"optimal"} and x[-1, 0] == pytest.approx(2.5, abs=1e-4)
    assert disc.controller(horizon=6).step(0.0, 2.5).status == "softened"


@pytest.mark.parametrize(
    "settings",
    [
        disc.IO.changed({"predictor": "hankel"}),
        disc.IO.changed({"predictor": "hankel", "lag": 3}),
        disc.IO.changed({"predictor": "recursive", "scheduling.method": "iterative"}),
        disc.IO.changed({"block": 4}),
        disc.IO.changed({"artificial_equilibrium": True}),
        disc.IO.changed({"predictor": "regularized", "regularization.lambda_g": 1e-4}),
        disc.SS.changed({"terminal.kind": "polytope"}),
    ],
)
def test_offset_free_cancels_a_constant_load(settings):
    errors = []
    for on in (False, True):
        x = disc.run(disc.controller(settings, offset_free=on), steps=300, load=0.5)[1]
        errors.append(abs(x[-1, 0] - disc.REFERENCE))
    assert errors[1] < 1e-4 < 0.01 < errors[0]


def test_offset_free_does_not_wind_up_at_the_input_limit():
    rng = np.random.default_rng(0)
    plant = random_plant(rng, n_p=0, lag=1)
    plant.a[:], plant.b[:] = 0.9, 0.1
    control = Controller(plant.record(rng), plant.settings(1.0, offset_free=True))
    control.reset(u=[0], y=[0])
    y, after = 0.0, []
    for k in range(560):
        u = control.step(y, 5.0 if k < 500 else 0.2).u[0, 0]
        y = 0.9 * y + 0.1 * (u - 0.3)
        assert k != 499 or u == pytest.approx(1)
        after.append(y)
    assert after[502] < 0.6 and after[-1] == pytest.approx(0.2, abs=1e-6)


@pytest.mark.parametrize("predictor", ["hankel", "recursive", "regularized"])
def test_affine_handles_a_plant_far_from_the_origin(predictor):
    rng = np.random.default_rng(0)
    plant = random_plant(rng)
    u, y, p = plant.excite(rng, 320)
    data = Dictionary(u=u[:300] + 50, y=y[:300] + 1e3, p=p[:300], dt=1)
    weights = {"lambda_g": 1e-8, "lambda_sigma": 1e12}
    control = Controller(data, {"affine": True, "predictor": predictor, "regularization": weights})
    control.reset(u=data.u, y=data.y, p=data.p)
    assert control.predict(u[300:] + 50, p[300:]) == pytest.approx(y[300:] + 1e3, abs=1e-6)
    plan = control.step(y[300] + 1e3, 1e3, p=p[300])
    assert plan.u_target == pytest.approx(50) and plan.y[-1] == pytest.approx(1e3, abs=1e-4)


@pytest.mark.parametrize("method", ["known", "rls"])
def test_the_equilibrium_input_follows_a_varying_scheduling(method):
    rng = np.random.default_rng(0)
    plant = random_plant(rng, lag=1)
    control = Controller(plant.record(rng), plant.settings(r=10, scheduling__method=method))
    p, y = np.sin(0.2 * np.arange(200))[:, None], np.zeros((1, 1))
    control.reset(u=[0], y=y, p=[0])
    for k in range(150):
        plan = control.step(y[0], 1.0, p=p[k : k + 20] if method == "known" else p[k])
        y = plant.next(plan.u[:1], y, p[k : k + 1])[None]
    assert plan.y == pytest.approx(1.0, abs=1e-3) and np.ptp(plan.u) > 0.01


@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize("given, wrong", [(-1.77, False), (0.0, True), (-2.5, True)])
def test_an_input_reference_that_does_not_hold_the_reference_gets_a_note(given, wrong, noise):
    control = disc.controller(data=disc.record(400, noise=noise))
    notes = control.step(0.0, disc.REFERENCE, u_reference=given).notes
    assert any("u_reference does not hold" in note for note in notes) == wrong


def test_an_input_that_moves_the_plant_along_a_path_gets_no_note():
    assert not disc.controller().step(0.0, np.linspace(0, 0.3, 20), u_reference=np.ones(20)).notes


@pytest.mark.parametrize("du", [0, 0.01])
@pytest.mark.parametrize("scheme, lag", [("io", 2), ("io", 6), ("ss", 1)])
def test_the_terminal_equality_does_not_spoil_a_moving_reference(scheme, lag, du):
    angle = 0.5 * np.sin(0.1 * np.arange(200))
    path = np.column_stack([angle[:-1], np.diff(angle) / disc.DT])[:, : 1 + (scheme == "ss")]
    data, errors = disc.record(600, state=scheme == "ss", noise=1e-4), []
    for kind in ("none", "equality"):
        weights = {"y": [100, 0.1][: path.shape[1]], "u": 0.01, "du": du}
        settings = disc.SS if scheme == "ss" else disc.IO.changed({"lag": lag})
        control = disc.controller(
            settings, data=data, horizon=10, weights=weights, terminal__kind=kind
        )
        x, error = np.zeros(2), []
        for k in range(120):
            error.append(x[0] - angle[k])
            plan = control.step(x[: control.n_y], path[k : k + 10])
            assert k < 30 or plan.status != "softened"
            x = disc.advance(x, plan.u[0, 0])
        errors.append(np.abs(error[30:]).max())
    assert errors[1] < 2 * errors[0] < 0.05


def test_the_terminal_equality_holds_again_once_a_path_has_arrived():
    path = np.minimum(np.linspace(0, 0.6, 20), 0.3)
    plan = disc.controller().step(0.0, path)
    assert plan.u[-2:, 0] == pytest.approx(disc.holding(0.3))
    assert plan.y[-2:, 0] == pytest.approx(0.3, abs=1e-4)


def under_a_drifting_load(seed, speed=False):
    """Return a controller whose equations are about changes alone, at rest at zero."""
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.uniform(-1, 1, 400), 3)
    y = lfilter([0, 0.2], [1, -0.8], u + np.cumsum(rng.normal(0, 0.002, len(u))))
    values = {"predictor": "recursive", "lag": 2, "affine": True, "offset_free": True}
    values |= {"terminal": {"kind": "none"}, "limits": {"u_min": -2.0, "u_max": 2.0}}
    values |= {"weights": {"y": 1.0, "u": 1e-4, "du": 0.1}, "integrating": [] if speed else [0]}
    data = Dictionary(u=u, y=np.diff(y, prepend=0.0) if speed else y, dt=0.1)
    control = Controller(data, values)
    control.reset(u=np.zeros((control.window_length, 1)), y=np.zeros((control.window_length, 1)))
    return control


@for_seeds(4)
def test_a_load_that_drifted_in_the_data_makes_no_reference_unreachable(seed):
    control, y = under_a_drifting_load(seed), 0.0
    for k in range(150):
        plan = control.step([y], [0.5])
        assert plan.status == "optimal" and plan.y_target == pytest.approx([0.5])
        y = 0.8 * y + 0.2 * (plan.u[0, 0] + 0.3 * (k > 50))
    assert y == pytest.approx(0.5, abs=0.002)


def test_an_output_that_no_input_can_hold_is_unreachable_all_the_same():
    assert under_a_drifting_load(0, speed=True).step([0.0], [0.1]).status == "unreachable"
