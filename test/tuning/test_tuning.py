from dataclasses import replace

import numpy as np
import pytest

from lpvdpc_ros.dpc import Controller, Dictionary
from lpvdpc_ros.tuning import search
from lpvdpc_ros.tuning.tuning import tune
from support import lpv, paper_disc
from support.judged import SINC, balanced, linear, settings


@pytest.fixture(autouse=True)
def fewer_lags(monkeypatch):
    monkeypatch.setattr(search, "LAGS", (1, 2, 3, 4, 6, 10))


def chosen(data, given=None, entries=()):
    given = given or settings()
    return given.changed(tune(data, given, entries).changes)


@pytest.mark.parametrize("poles", [(0.8,), (0.9, 0.6, -0.5)])
@pytest.mark.parametrize("offset", [0.0, 5.0])
def test_clean_data_get_the_true_structure_and_no_ridge(poles, offset):
    found = chosen(linear(200, noise=0, poles=poles, offset=offset))
    assert (found.lag, found.affine, found.regularization.ridge) == (len(poles), offset != 0, 0)


def test_the_true_entry_is_picked_among_candidates_and_keeps_its_range():
    given = settings({"scheduling": {"map": ["y0", "sinc(y0)"], "min": [-9, -0.22]}})
    found = chosen(paper_disc.record(200), given, ["cos(y0)"])
    assert (found.lag, found.scheduling.map, found.scheduling.min) == (2, ("sinc(y0)",), (-0.22,))


def test_a_delay_is_set():
    assert chosen(linear(300, delay=7)).delay == 7


def test_measured_scheduling_stays_measured_with_several_channels():
    rng = np.random.default_rng(0)
    data = lpv.random_plant(rng, n_u=2, n_y=2, lag=3, units=True).record(rng, 300)
    found = chosen(data, entries=["tanh(y0)"])
    assert found.lag == 3 and found.scheduling.map in ((), ("p0",))


def test_an_unstable_plant_keeps_its_diverging_free_run():
    result = tune(balanced(noise=1e-5, samples=300), settings())
    assert result.trials[0].errors.diverges and result.trials[0].errors.growth > 1.15
    assert "unstable" in " ".join(result.notes)


def test_on_a_stable_plant_a_diverging_candidate_is_rejected(monkeypatch):
    data, honest = linear(300, noise=0.05), search.held_out_errors
    best = chosen(data).lag

    def spoilt(folds, tried):
        errors = honest(folds, tried)
        return replace(errors, free_run=np.array([np.inf])) if tried.lag == best else errors

    monkeypatch.setattr(search, "held_out_errors", spoilt)
    assert chosen(data).lag != best


@pytest.mark.parametrize("seed", range(3))
def test_what_is_chosen_under_noise_holds_the_upright_disc(seed):
    data = paper_disc.record(400, seed, noise=0.01)
    found = chosen(data, paper_disc.IO.changed({"weights": {"y": [10], "u": [0.05]}}))
    _, states, _ = paper_disc.run(paper_disc.controller(found, data=data))
    assert 2 < found.lag <= 6  # A longer one would predict better, and fail the terminal equality.
    assert np.abs(states[-25:, 0] - paper_disc.REFERENCE).max() < 0.1


def test_the_regularisation_is_chosen_so_that_the_controller_settles():
    data = linear(300)
    given = settings({"weights.u": [0.01]}, predictor="regularized", horizon=8, reference=[1.0])

    def miss(tried):
        controller, u, y = Controller(data, tried), [0.0] * 2, [0.0] * 2
        controller.reset(u=u, y=y)
        for _ in range(40):
            y.append(1.5 * y[-1] - 0.54 * y[-2] + 0.3 * u[-1] + 0.2 * u[-2])
            u.append(controller.step(y[-1]).u[0, 0])
        return abs(y[-1] - 1.0)

    assert miss(chosen(data, given)) < 0.05 < miss(given.changed({"regularization.lambda_g": 1e-4}))


@pytest.mark.parametrize(
    "data",
    [
        linear(2),
        paper_disc.record(14),
        linear(u=np.ones(200)),
        linear(u=np.sin(0.2 * np.arange(200))),
        Dictionary(*np.random.default_rng(0).normal(size=(2, 300)), dt=1),
    ],
    ids=["two samples", "very short", "constant", "one sine", "unrelated"],
)
def test_hopeless_data_get_a_reason_and_no_settings(data):
    result = tune(data, settings(SINC))
    assert result.changes == {} and result.notes
