"""Whether measured signals add or multiply."""

import numpy as np
import pytest

from lpvdpc_ros.dpc import Dictionary
from lpvdpc_ros.runtime.simulation import local_loop, wiring
from lpvdpc_ros.tuning.equations.delay import likely_delay
from lpvdpc_ros.tuning.equations.search import Search
from lpvdpc_ros.tuning.survey import START
from support.disturbed import Disturbed, weather
from support.judged import SINC, balanced, settings


def chosen(data, stated=(), entries=()):
    return next(Search(data, settings(START, dict(stated)), set(dict(stated)), entries).options())


@pytest.mark.parametrize(("noise", "delay"), [(0.0, 0), (0.05, 0), (0.05, 2)])
@pytest.mark.parametrize(
    ("gains", "measured", "products"),
    [((0, 0), "adds", 0), ((0, 0.2), "adds", 1), ((0.2, 0.2), "multiplies", 0)],
)
def test_each_signal_is_found_to_add_or_to_multiply(gains, measured, products, noise, delay):
    found = chosen(Disturbed(gains, delay=delay).record(800, noise))
    assert found["scheduling.measured"] == measured
    assert delay - found["delay"] in range(found["lag"])  # The input acts at one lag alone.
    assert len(found["scheduling.terms"]) == products
    assert all("p1" in term and "u0" in term for term in found["scheduling.terms"])


def test_terms_and_offered_entries_join_signals_that_add():
    data = Disturbed(sag=0.3).record(800, 0.01)
    found = chosen(data)
    assert found["scheduling.measured"] == "adds" and "sin(y0)" in found["scheduling.terms"]
    found = chosen(data, {"scheduling.terms": []}, ["sinc(y0)"])
    assert (found["scheduling.measured"], found["scheduling.map"]) == ("adds", ("sinc(y0)",))


def test_an_old_feedforward_does_not_hide_the_delay():
    plant, p = Disturbed(delay=4), weather(1000, 0)
    u = -0.8 * p[:, 0] + np.random.default_rng(1).normal(0, 0.3, 1000)
    y = plant.run(u, np.zeros(8), p, 1000) + np.random.default_rng(2).normal(0, 0.01, 1000)
    data = Dictionary(u=u[10:], y=y[10:], p=p[10:], dt=0.1)
    assert Search(data, settings(START), ()).likely_delay == 4 > likely_delay(data)


@pytest.mark.parametrize(
    "stated",
    [{"scheduling.measured": "multiplies"}, {"block": 2}, {"scheduling.max": [5.0, 5.0]}],
)
def test_signals_do_not_add_where_the_settings_rule_it_out(stated):
    assert "scheduling.measured" not in chosen(Disturbed().record(400, 0.05), stated)


def test_a_map_of_the_outputs_leaves_nothing_to_choose():
    data = balanced(0.01, 300)
    channels = {"u": data.u, "y": data.y, "p": np.sinc(data.y / np.pi), "dt": data.dt}
    assert "scheduling.measured" not in chosen(Dictionary(**channels, map=["sinc(y0)"]))
    assert "scheduling.measured" not in chosen(Dictionary(**channels), SINC)


@pytest.mark.parametrize("keeps_map", [True, False])
def test_the_supply_of_the_disc_multiplies(keeps_map, tmp_path):
    local_loop.collect(wiring.prepare("disc_supply", [], tmp_path), print, lambda text: None)
    data = Dictionary.load(next(tmp_path.rglob("dictionary.npz")))
    if not keeps_map:
        data = Dictionary(u=data.u, y=data.y, p=data.p, dt=data.dt)
    assert chosen(data)["scheduling.measured"] == "multiplies"
