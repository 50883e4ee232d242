"""The equations that tune finds."""

import numpy as np
import pytest

from lpvdpc_ros.dpc import Dictionary
from lpvdpc_ros.tuning.equations.search import Search
from lpvdpc_ros.tuning.survey import START, Survey
from support import lpv, machines, paper_disc
from support.judged import SINC, balanced, linear, settings


def search(data, stated=(), entries=()):
    return Search(data, settings(START, dict(stated)), set(dict(stated)), entries)


def chosen(data, stated=(), entries=()):
    found = search(data, stated, entries)
    return found.base.changed(next(found.options()))


def survey(data, stated=()):
    return Survey(data, settings(dict(stated)), (), lambda text: None)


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
    assert term in found.terms and found.method == "linearized"


def test_gravity_is_mostly_found_under_much_noise():
    found = (chosen(machines.Pendulum(noise=0.04).record(seed)) for seed in range(10))
    assert sum("sin(" in " ".join(each.scheduling.terms) for each in found) >= 8


def test_dry_friction_is_found():
    terms = chosen(machines.Slide().record()).scheduling.terms
    assert any(term.startswith("tanh(dy0 /") for term in terms)


@pytest.mark.parametrize("seed", range(3))
def test_noisy_sensors_get_a_noise_model_and_no_long_lag(seed):
    found = chosen(machines.Spring(noise=0.05).record(seed))
    assert 2 <= found.lag == found.noise.order <= 3


@pytest.mark.parametrize("stated", [{"online.kind": "window"}, {"block": 2}, {"noise.order": 0}])
def test_no_noise_model_is_chosen_where_the_settings_rule_it_out(stated):
    assert chosen(linear(noise=0.1), stated).noise.order == 0


@pytest.mark.parametrize(("poles", "integrating"), [((1.0, 0.6), (0,)), ((0.97, 0.6), ())])
def test_an_output_is_integrating_just_if_its_level_does_not_act(poles, integrating):
    assert chosen(linear(1500, noise=0.3, poles=poles)).integrating == integrating


def without_a_mean_slope(seed):
    """Record a level that wanders between -1 and 1, against a force that no straight line shows."""
    rng = np.random.default_rng(seed)
    y = np.cumsum(rng.normal(0, 0.03, 1501)) % 4.0
    y = np.minimum(y, 4.0 - y) - 1.0
    force = np.sin(2 * y) - np.polyval(np.polyfit(y, np.sin(2 * y), 1), y)
    u = np.diff(y) / 0.05 + force[:-1] + rng.normal(0, 0.01, 1500)
    return Dictionary(u=u, y=y[:-1], dt=0.02)


def test_a_level_that_acts_only_beside_the_terms_is_not_integrating():
    found = [chosen(without_a_mean_slope(seed), {"lag": 1}) for seed in range(3)]
    assert {each.integrating for each in found if each.scheduling.terms} == {()}


def test_terms_are_not_scored_on_the_samples_that_chose_them():
    """Only the samples that choose are bent, so the term that they call for must not be kept."""
    data = linear(1500, noise=0.01)
    chooses = np.isin(data.u[:, 0], search(data).trials.fitted.u)

    def bent(where):
        return linear(u=data.u[:, 0] + 0.2 * where * (data.u[:, 0] ** 2 - 1)).y

    assert chosen(Dictionary(data.u, bent(True), dt=1)).scheduling.terms
    assert not chosen(Dictionary(data.u, bent(chooses), dt=1)).scheduling.terms


def test_an_offered_entry_joins_the_map_and_a_stated_one_keeps_its_range():
    stated = {"scheduling.map": ["y0"], "scheduling.min": [-99.0]}
    found = chosen(paper_disc.record(200), stated, ["cos(y0)", "sinc(y0)"]).scheduling
    assert (found.map, found.terms, found.min[0]) == (("y0", "sinc(y0)"), (), -99)
    assert found.min[1] == pytest.approx(-0.217, abs=0.01)


@pytest.mark.parametrize("poles", [(0.8,), (0.9, 0.6)])
@pytest.mark.parametrize("noise", [0.0, 0.05])
@pytest.mark.parametrize("delay", [0, 1, 7, 47])
def test_the_delay_is_found(poles, noise, delay):
    data = linear(1000, noise=noise, delay=delay, poles=poles)
    assert chosen(data, {"scheduling.terms": []}).delay == delay


def test_neither_feedback_nor_a_second_order_looks_like_a_delay():
    assert chosen(balanced(noise=1e-3)).delay == chosen(paper_disc.record(), SINC).delay == 0


def test_a_dead_time_at_or_past_the_limit_is_named():
    assert "edge of its range, 50 samples" in " ".join(survey(linear(1500, delay=50)).notes)
    assert "dead time is about 70 samples" in survey(linear(1500, delay=70)).failure


def test_measured_scheduling_stays_measured_with_several_channels():
    rng = np.random.default_rng(0)
    data = lpv.random_plant(rng, n_u=2, n_y=2, lag=3, units=True).record(rng, 300)
    found = chosen(data, entries=["tanh(y0)"])
    assert found.lag == 3 and found.scheduling.map in ((), ("p0",))


@pytest.mark.parametrize("noise", [1e-5, 3e-3])
def test_an_unstable_plant_is_found_unstable(noise):
    model = search(balanced(noise, samples=1500), {"scheduling.terms": []}).best.model
    assert model.growth() == pytest.approx(1.2, abs=0.03)  # the upright disc's pole


def test_a_noise_free_arm_gets_terms_and_no_flutter():
    best = search(machines.TwoLinks().record()).best
    assert best.form.terms and not best.model.flutters()


def test_flutter_is_judged_on_the_slopes_of_the_terms():
    rng, u, y = np.random.default_rng(0), [], [0.0]
    for _ in range(600):  # Without the sine's slope, the pole would be -1.5 and not 0.5.
        u.append(0.3 * rng.normal())
        y.append(-1.5 * y[-1] + 2 * np.sin(y[-1]) + u[-1] + 1e-3 * rng.normal())
    stated = {"lag": 1, "scheduling.terms": ["sin(y0)"]}
    assert not search(Dictionary(u, y[:-1], dt=1), stated).best.model.flutters()


def test_a_plant_that_really_flutters_keeps_its_mode():
    rng, u, y = np.random.default_rng(0), [], [0.0]
    for _ in range(400):
        u.append(0.9 * y[-1] + rng.normal())
        y.append(-1.2 * y[-1] + u[-1] + 1e-3 * rng.normal())
    assert search(Dictionary(u, y[:-1], dt=1)).best.model.growth() == pytest.approx(1.2, abs=0.01)


def test_a_stated_terminal_equality_keeps_the_lag_short_under_noise():
    stated = {**SINC, "terminal.kind": "equality", "horizon": 20}
    assert 2 <= chosen(paper_disc.record(400, noise=0.01), stated).lag <= 6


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
    assert any(word in survey(data, SINC).failure for word in cause.split("|"))
