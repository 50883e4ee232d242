"""The noise model: its fit, and its filter in the controller."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from lpvdpc_ros.dpc import Controller, Dictionary, DpcError, Settings
from lpvdpc_ros.dpc.data.rank_condition import RankCondition
from lpvdpc_ros.dpc.data.training import TrainingData
from lpvdpc_ros.dpc.model.noise import Noise, Whitener, pulled_in, slowest_pole
from support import lpv, machines
from support.judged import linear
from support.noisy import Plant

BASE = {"terminal.kind": "none", "lag": 2, "noise.order": 2}


def fitted(data, **changes):
    settings = Settings.from_mapping(BASE | changes)
    return RankCondition(TrainingData(data, settings)).model


def worst_miss(model, plant):
    newest_first = model.coefficients[::-1, 0, :-1].transpose(0, 2, 1)
    return np.abs(newest_first - np.concatenate([plant.on_u, plant.on_y], axis=2)).max()


@pytest.mark.parametrize("closed", [False, True], ids=["open loop", "closed loop"])
@pytest.mark.parametrize(("n_y", "lag"), [(1, 1), (1, 2), (2, 1), (2, 2)])
@pytest.mark.parametrize("seed", range(3))
def test_known_coefficients_are_recovered(seed, n_y, lag, closed):
    rng = np.random.default_rng(seed)
    plant = Plant(rng, n_y, n_y, lag, shaken=0.03, sensor=0.3)
    data = plant.record(rng, 6000, closed)
    model = fitted(data, lag=lag, **{"noise.order": lag})
    plain = fitted(data, lag=lag, **{"noise.order": 0})
    assert worst_miss(model, plant) < min(0.05, worst_miss(plain, plant) / 3)
    assert model.noise.coefficients == pytest.approx(plant.on_e, abs=0.08)
    assert model.noise.covariance == pytest.approx(plant.innovation, abs=0.01)


def test_short_recordings_teach_as_much_as_one_long_one():
    rng = np.random.default_rng(0)
    plant = Plant(rng, sensor=0.3)
    whole = plant.record(rng, 12_000)
    data = Dictionary.join([whole.rows(k, k + 60) for k in range(0, 12_000, 120)])
    assert worst_miss(fitted(data), plant) < 0.02


def test_seven_outputs_in_any_units():
    rng = np.random.default_rng(0)
    plant = Plant(rng, 7, 7)
    data, units = plant.record(rng, 3000), 10.0 ** np.arange(-3, 4)
    noise = fitted(Dictionary(data.u, data.y * units, dt=1)).noise
    assert noise.deviation / units == pytest.approx(np.diag(plant.innovation) ** 0.5, rel=0.06)


@pytest.mark.parametrize("seed", range(6))
def test_the_fit_is_repeatable_and_stable_whatever_the_data(seed):
    rng = np.random.default_rng(seed)
    samples = int(rng.integers(30, 400))
    white = rng.standard_t(2, size=(samples, 2))
    # Noise with a root on the unit circle, and outputs that repeat each other.
    y = np.diff(white, n=seed % 3, axis=0, prepend=np.zeros((seed % 3, 2)))[:, [0, seed % 2]]
    data = Dictionary(rng.normal(size=samples), y, dt=1)
    first, second = fitted(data), fitted(data)
    assert np.array_equal(first.regression, second.regression)
    assert np.isfinite(first.regression).all() and slowest_pole(first.noise.coefficients) < 1


@pytest.mark.parametrize("noise", [0.0, 0.1], ids=["exact", "white errors"])
def test_without_a_gain_it_says_so_and_plans_as_least_squares(noise):
    u, e = np.random.default_rng(0).normal(size=(2, 500))
    data = Dictionary(u, lfilter([0, 1], [1, -1.2, 0.5], u + noise * e), dt=1)
    plans = []
    for order in (0, 2):
        controller = Controller(data, BASE | {"noise.order": order, "predictor": "recursive"})
        controller.reset(data.u[:20], data.y[:20])
        plans.append(controller.step([0.3], [1.0]).u)
        assert any("no better than least squares" in n for n in controller.notes) == (order > 0)
    assert np.array_equal(*plans)


def test_the_whitener_is_the_recursion_and_knows_its_transpose():
    rng = np.random.default_rng(0)
    coefficients, rows = 0.3 * rng.normal(size=(2, 3, 3)), np.r_[0:90, 95:96, 100:200]
    e = rng.normal(size=(200, 3))
    misses = e + np.roll(e, 1, 0) @ coefficients[0].T + np.roll(e, 2, 0) @ coefficients[1].T
    whitener, other = Whitener(coefficients, rows), rng.normal(size=(len(rows), 3))
    found = whitener.innovations(misses[rows])
    settled = np.r_[70:90, 170:191]
    assert found[settled] == pytest.approx(e[rows][settled], abs=1e-3)
    assert np.vdot(found, other) == pytest.approx(np.vdot(misses[rows], whitener.transposed(other)))


def test_only_the_roots_beyond_the_pole_are_pulled_in():
    far, near = 1.2 * np.exp(0.5j), 0.5
    taps = np.poly([far, far.conjugate(), near]).real[1:, None, None]
    roots = np.roots(np.append(1, pulled_in(taps, 0.9)))
    assert np.sort_complex(roots) == pytest.approx([near, 0.75 * far.conjugate(), 0.75 * far])


class Knowing(Controller):
    """A controller with a plant's true coefficients, so that only its filter is on trial."""

    def __init__(self, plant, data, settings):
        self.plant = plant
        super().__init__(data, settings)

    def _fit(self, condition):
        plant = self.plant
        model = replace(condition.plain, noise=Noise(plant.on_e, plant.innovation))
        forms = np.concatenate([plant.on_u, plant.on_y, 0 * plant.on_y[:, :, :1]], axis=2)
        vars(model)["on_features"] = np.ascontiguousarray(forms[::-1].transpose(0, 2, 1))
        vars(condition)["model"] = model
        return model


@pytest.mark.parametrize("delay", [0, 1, 4])
@pytest.mark.parametrize(("n_y", "lag"), [(1, 1), (1, 3), (3, 2)])
def test_predictions_and_plans_are_the_kalman_filters(n_y, lag, delay):
    rng = np.random.default_rng(lag)
    plant = Plant(rng, 2, n_y, lag, shaken=0.05)
    data = plant.record(rng, 200, delay=delay)
    settings = {"lag": lag, "noise.order": lag, "noise.pole": 0.999, "delay": delay, "horizon": 6}
    controller = Knowing(plant, data, BASE | settings)
    applied = np.vstack([np.zeros((delay, 2)), data.u])

    controller.reset(data.u[:150], data.y[:150])
    expected = plant.predictions(applied[:160], data.y[:150])[150:]
    assert controller.predict(data.u[150:160]) == pytest.approx(expected, abs=1e-8)

    for k in range(150, 170):
        controller.observe(data.y[k], data.u[k])
    plan = controller.step(data.y[170], np.ones(n_y))
    expected = plant.predictions(np.vstack([applied[: 170 + delay], plan.u]), data.y[:171])
    assert plan.y[1:] == pytest.approx(expected[-5:], abs=1e-8)
    assert plan.prediction_error == pytest.approx(data.y[170] - expected[170], abs=1e-8)


def test_the_fitted_filter_predicts_nearly_as_well_as_kalmans():
    rng = np.random.default_rng(0)
    plant = Plant(rng, 2, 2, shaken=0.03, sensor=0.3)
    data, unseen = plant.record(rng, 4000, closed=True), plant.record(rng, 500)
    best = np.std((unseen.y - plant.predictions(unseen.u, unseen.y))[50:])

    def error(order):
        controller, errors = Controller(data, BASE | {"noise.order": order}), []
        controller.reset(unseen.u[:50], unseen.y[:50])
        for u, y in zip(unseen.u[50:], unseen.y[50:]):
            errors.append(y - controller.predict([u])[0])
            controller.observe(y, u)
        return np.std(errors)

    assert error(2) < 1.02 * best and error(0) > 1.2 * best


def under_a_load(controller, samples=400, glitch=0.0):
    """Hold the plant of `linear` at 1 against a load, with exact sensors."""
    controller.reset(np.zeros(2), np.zeros(2))
    u, y = [0.0, 0.0], [0.0, 0.0]
    for k in range(samples):
        y.append(1.5 * y[-1] - 0.54 * y[-2] + 0.3 * u[-1] + 0.2 * u[-2] + 0.05)
        u.append(controller.step([y[-1] + glitch * (k == 300)], [1.0]).u[0, 0])
    return np.array(y[2:])


@pytest.mark.parametrize("gain", [0.05, 1.0])
def test_offset_free_cancels_a_load_at_any_gain(gain):
    settings = BASE | {"offset_free": True, "offset_gain": gain}
    y = under_a_load(Controller(linear(2000, noise=0.3), settings))
    assert y[-20:] == pytest.approx(1.0, abs=1e-5)


def test_a_lower_pole_trusts_the_sensors_more():
    data = linear(2000, noise=0.3)
    ends = [under_a_load(Controller(data, BASE | {"noise.pole": p}))[-1] for p in (0.2, 0.9)]
    assert 0 < 2 * (ends[0] - 1) < ends[1] - 1


def test_a_wild_sample_does_not_linger_in_the_filter():
    settings = BASE | {"offset_free": True, "limits.u_min": [-1], "limits.u_max": [1]}
    y = under_a_load(Controller(linear(2000, noise=0.3), settings), glitch=1e12)
    assert y[340:] == pytest.approx(1.0, abs=0.01)


@pytest.mark.parametrize("scheduling", [{"terms": ["sin(y0)"]}, {"map": ["sinc(y0)"]}])
def test_with_terms_or_a_map_it_holds_a_noisy_pendulum_more_quietly(scheduling):
    machine = machines.Pendulum(noise=0.03)
    settings = BASE | machine.limits | {"offset_free": True, "weights.u": [1e-3], "weights.du": [3]}
    settings |= {"scheduling": {**scheduling, "method": "linearized", "max_iterations": 1}}
    data = machine.record()
    settled, _, chatter = machine.control(data, settings)
    assert (
        settled < 0.03 and 1.5 * chatter < machine.control(data, settings | {"noise.order": 0})[2]
    )


def test_measured_signals_and_a_reset_that_is_as_good_as_observing():
    rng = np.random.default_rng(0)
    data = lpv.random_plant(rng, n_u=1, n_y=2, n_p=1, lag=2).record(rng, 1500, noise=0.05)
    first = Controller(data, BASE | {"offset_free": True})
    second = copy.deepcopy(first)
    first.reset(data.u[:40], data.y[:40], data.p[:40])
    second.reset(data.u[:2], data.y[:2], data.p[:2])
    for k in range(2, 40):
        second.observe(data.y[k], data.u[k], data.p[k])
    ahead = data.u[40:50], data.p[40:50]
    assert first.noise.order == 2 and first.predict(*ahead) == pytest.approx(second.predict(*ahead))


@pytest.mark.parametrize("order", [0, 2])
def test_an_integrating_output_is_predicted_alike_at_any_level(order):
    data = linear(1000, noise=0.1, poles=(1.0, 0.6))
    controller = Controller(data, BASE | {"noise.order": order, "integrating": [0], "affine": True})
    runs = []
    for level in (0.0, 5e6):
        controller.reset(data.u[:30], data.y[:30] + level)
        runs.append(controller.predict(data.u[30:60]) - level)
    assert runs[0] == pytest.approx(runs[1], abs=1e-5)
    assert np.corrcoef(runs[0].ravel(), data.y[30:60, 0])[0, 1] > 0.9


@pytest.mark.parametrize(
    ("changes", "cure"),
    [
        ({"predictor": "hankel"}, "noise.order needs predictor: recursive"),
        ({"predictor": "regularized"}, "noise.order needs predictor: recursive"),
        ({"block": 3}, "with block 1"),
        ({"online.kind": "window"}, "Set noise.order: 0, or online.kind: none"),
        ({"noise.pole": 1.0}, "at most 0.999"),
        ({"integrating": [1]}, "count from 0"),
    ],
)
def test_senseless_settings_are_refused_with_their_cure(changes, cure):
    with pytest.raises(DpcError, match=cure):
        Controller(linear(), BASE | changes)


def test_a_controller_says_why_it_cannot_go_to_another_process():
    with pytest.raises(DpcError, match="build the Controller there"):
        pickle.dumps(Controller(linear(), BASE))


@pytest.mark.parametrize("seed", range(5))
def test_an_integrator_that_cannot_rest_within_its_limits_still_gets_a_plan(seed):
    rng = np.random.default_rng(seed)
    u = rng.uniform(-1, 1, 500)
    data = Dictionary(u, lfilter([0, 0.1], np.poly([1.0, 0.6]), u) + rng.normal(0, 0.01, 500), dt=1)
    stated = {"integrating": [0], "affine": True, "limits.u_min": [0.2], "limits.u_max": [1.0]}
    controller = Controller(data, BASE | stated | {"lag": 3})
    controller.reset(data.u[:30], data.y[:30])
    plan = controller.step(data.y[30], data.y[30] - 1)
    assert plan.status == "unreachable"
    assert plan.u[0] == pytest.approx(0.2) and plan.y_target == pytest.approx(data.y[30] - 1)
