"""The equations that tune finds."""

from dataclasses import replace

import numpy as np
import pytest

from lpvdpc_ros.dpc import Dictionary
from lpvdpc_ros.tuning.equations import search, trials
from lpvdpc_ros.tuning.identification import Identification
from lpvdpc_ros.tuning.rehearsal import START
from support import lpv, machines, paper_disc
from support.judged import SINC, balanced, linear, settings


@pytest.fixture(autouse=True)
def fewer_lags(monkeypatch):
    monkeypatch.setattr(search, "LAGS", (1, 2, 3, 4, 6, 10))


def identify(data, stated=(), entries=()):
    stated = dict(stated)
    return Identification(data, settings(START, stated), set(stated), entries, lambda text: None)


def chosen(data, stated=(), entries=()):
    found = identify(data, stated, entries)
    return found.base.changed(next(found.options()))


@pytest.mark.parametrize("poles", [(0.8,), (0.9, 0.6, -0.5)])
@pytest.mark.parametrize("offset", [0.0, 5.0])
def test_clean_data_get_the_true_structure_and_no_ridge(poles, offset):
    found = chosen(linear(200, noise=0, poles=poles, offset=offset))
    assert (found.lag, found.affine, found.regularization.ridge) == (len(poles), offset != 0, 0)


@pytest.mark.parametrize("seed", range(4))
def test_a_linear_plant_gets_no_terms(seed):
    assert chosen(linear(noise=0.1, seed=seed)).scheduling.terms == ()


@pytest.mark.parametrize(("unit", "term"), [(1, "sin(y0)"), (180 / np.pi, "sin(pi / 180 * y0)")])
def test_gravity_is_found_and_written_plainly(unit, term):
    data = machines.in_other_units(machines.Pendulum().record(), 1, 0, unit, 0)
    found = chosen(data).scheduling
    assert (found.terms, found.method) == ((term,), "linearized")


def test_dry_friction_is_found():
    assert chosen(machines.Slide().record()).scheduling.terms[0].startswith("tanh(dy0 /")


def test_an_offered_entry_joins_the_map_and_a_stated_one_keeps_its_range():
    stated = {"scheduling.map": ["y0"], "scheduling.min": [-99.0]}
    found = chosen(paper_disc.record(200), stated, ["cos(y0)", "sinc(y0)"]).scheduling
    assert (found.map, found.terms, found.min[0]) == (("y0", "sinc(y0)"), (), -99)
    assert found.min[1] == pytest.approx(-0.217, abs=0.01)


def test_a_delay_is_set():
    assert chosen(linear(300, delay=7)).delay == 7


def test_measured_scheduling_stays_measured_with_several_channels():
    rng = np.random.default_rng(0)
    data = lpv.random_plant(rng, n_u=2, n_y=2, lag=3, units=True).record(rng, 300)
    found = chosen(data, entries=["tanh(y0)"])
    assert found.lag == 3 and found.scheduling.map in ((), ("p0",))


def test_an_unstable_plant_keeps_its_diverging_free_run():
    first = identify(balanced(noise=1e-5, samples=300)).trials[0]
    assert first.errors.diverges and first.errors.growth > 1.15 and not first.rejected


def test_on_a_stable_plant_a_diverging_candidate_is_rejected(monkeypatch):
    data, honest = linear(300, noise=0.05), trials.held_out_errors
    best = chosen(data).lag

    def spoilt(folds, tried, **options):
        errors = honest(folds, tried, **options)
        return replace(errors, free_run=np.array([np.inf])) if tried.lag == best else errors

    monkeypatch.setattr(trials, "held_out_errors", spoilt)
    assert chosen(data).lag != best


def test_a_noise_free_arm_gets_its_coriolis_force_and_no_flutter():
    first = identify(machines.TwoLinks().record()).trials[0]
    assert not first.errors.flutters
    assert any(term.count("dy") == 2 and term.startswith("sin(") for term in first.candidate.terms)


def test_a_plant_that_really_flutters_keeps_its_mode():
    rng, u, y = np.random.default_rng(0), [], [0.0]
    for _ in range(400):
        u.append(0.9 * y[-1] + rng.normal())
        y.append(-1.2 * y[-1] + u[-1] + 1e-3 * rng.normal())
    first = identify(Dictionary(u, y[:-1], dt=1)).trials[0]
    assert first.errors.flutters and not first.rejected


def test_a_stated_terminal_equality_keeps_the_lag_short_under_noise():
    stated = {**SINC, "terminal.kind": "equality", "horizon": 20}
    assert 2 < chosen(paper_disc.record(400, noise=0.01), stated).lag <= 6


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (linear(2), "2 samples"),
        (paper_disc.record(10), "Record several times"),
        (linear(u=np.ones(200)), "never changes"),
        (linear(u=np.sin(0.2 * np.arange(200))), "sine|exciting"),
        (Dictionary(*np.random.default_rng(0).normal(size=(2, 300)), dt=1), "right signals"),
    ],
    ids=["two samples", "very short", "constant", "one sine", "unrelated"],
)
def test_hopeless_data_get_a_reason(data, cause):
    assert any(word in identify(data, SINC).failure for word in cause.split("|"))
