"""A plan stays bounded where a term is steep or leaves the data, and says so."""

import numpy as np
import pytest

from lpvdpc_ros.dpc import Controller, Dictionary


def recorded(advance, u, start=0.0):
    y = [start, start]
    for value in u[:-1]:
        y.append(advance(y[-1], y[-1] - y[-2], value))
    return Dictionary(u=u, y=y[1:], dt=0.01)


def controlled(advance, control, start, reference, steps):
    control.reset([0.0] * 3, [start] * 3)
    y, plans = [start, start], []
    for _ in range(steps):
        plans.append(control.step(y[-1], reference))
        y.append(advance(y[-1], y[-1] - y[-2], plans[-1].u[0, 0]))
    return np.array(y), plans


def controller(data, limit, **scheduling):
    settings = {"lag": 2, "terminal.kind": "none", "limits": {"u_min": -limit, "u_max": limit}}
    weights = {"y": 1 / data.y.var(), "u": 1e-6, "du": 0.01 / data.u.var()}
    scheduling = {"method": "linearized", "max_iterations": 1} | scheduling
    return Controller(data, settings | {"weights": weights, "scheduling": scheduling})


@pytest.mark.parametrize("term", ["y0 ** 5", "exp(3 * y0)", "1 / (1.01 - y0)"])
@pytest.mark.parametrize("start", [4.0, -30.0])
@pytest.mark.filterwarnings("error")
def test_a_term_that_runs_away_outside_the_data(term, start):
    """The plant levels off where the term would go on."""

    def advance(y, dy, u):
        return 0.8 * y + 0.1 * u + 0.05 * np.tanh(y) ** 5

    data = recorded(advance, np.random.default_rng(0).uniform(-2, 2, 400))
    y, plans = controlled(advance, controller(data, 2, terms=[term]), start, 0.2, 60)
    assert max(np.abs(plan.y).max() for plan in plans) <= abs(start)
    (note,) = plans[0].notes
    assert note.startswith("y0 is outside the range of the data.") and term not in note
    assert y[-1] == pytest.approx(0.2, abs=0.01) and not plans[-1].notes


@pytest.mark.parametrize("term", ["sqrt(y0)", "y0 ** 0.5", "log(y0)", "asin(1 - y0 / 2)"])
def test_a_measurement_outside_a_terms_domain(term):
    def advance(y, dy, u):
        return y + 0.1 * (u - np.sqrt(max(y, 0)))

    data = recorded(advance, np.repeat(np.random.default_rng(0).uniform(0.3, 1.5, 40), 10), 0.5)
    control = controller(data, 2, terms=[term])
    y, plans = controlled(advance, control, -0.01, 1.0, 40)
    assert "outside the range" in plans[0].notes[0] and y[-1] == pytest.approx(1, abs=0.02)
    control.reset([0.0] * 2, [-0.01] * 2)
    assert np.isfinite(control.predict(np.zeros(30))).all()


@pytest.mark.parametrize("width", [1e-3, 1e-5, 1e-9])
@pytest.mark.parametrize("cap", [1, 30])
def test_dry_friction_neither_blows_up_the_plan_nor_leaves_it_short(width, cap):
    def advance(y, dy, u):
        return y + 0.98 * dy + 0.002 * u - 0.0005 * np.tanh(dy / width) - 0.001 * y

    data = recorded(advance, np.repeat(np.random.default_rng(0).uniform(-1, 1, 200), 8))
    term = f"tanh(dy0 / {width})"
    y, plans = controlled(
        advance, controller(data, 1, terms=[term], max_iterations=cap), 0.0, 0.1, 150
    )
    assert f"The term {term} is steep, so its slope is bounded." in " ".join(plans[0].notes)
    assert max(np.abs(plan.y).max() for plan in plans) < 0.15
    assert np.abs(y[50:] - 0.1).max() < 0.003


def test_a_steep_map_is_bounded_too():
    def advance(y, dy, u):
        return 0.9 * y + (0.1 + 0.02 * np.tanh(dy / 1e-6)) * u

    data = recorded(advance, np.random.default_rng(0).uniform(-1, 1, 400))
    y, plans = controlled(advance, controller(data, 1, map=["tanh(dy0 / 1e-6)"]), 0.0, 0.3, 60)
    assert "the map is steep, so its slope is bounded" in plans[0].notes
    assert max(np.abs(plan.y).max() for plan in plans) < 1 and y[-1] == pytest.approx(0.3, abs=0.03)
