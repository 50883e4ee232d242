"""Terms and the linearised predictor: the optimum of nonlinear MPC, with every other option."""

import copy

import numpy as np
import pytest

from lpvdpc_ros.dpc import Controller, Dictionary, DpcError
from support import paper_disc as disc
from support.nonlinear import NonlinearPlant, nonlinear_mpc
from support.properties import for_seeds

AS_TERM = {"method": "linearized", "map": [], "terms": ["sin(y0)"]}
FORMS = {
    "map": {"method": "linearized"},
    "term": AS_TERM,
    "both": {"method": "linearized", "terms": ["sin(y0)"]},
    "function": {"method": "linearized", "map": lambda y: np.sinc(y / np.pi)},
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", range(3))
def test_the_papers_example_costs_what_nonlinear_mpc_does(form, seed):
    data = disc.record(89, seed)
    control = disc.controller(start=disc.SIDEWAYS, data=data, scheduling=FORMS[form])
    u, x, plans = disc.run(control, disc.SIDEWAYS)
    cost = np.sum((x[:, 0] - disc.REFERENCE) ** 2 + (u - disc.holding(disc.REFERENCE)) ** 2)
    assert cost == pytest.approx(651.991, rel=1e-5)
    assert disc.statuses(plans) == {"optimal"} and not any(plan.notes for plan in plans)


@pytest.mark.parametrize("scheme", ["io", "ss"])
@for_seeds(12)
def test_agrees_with_a_nonlinear_solver(scheme, seed):
    rng = np.random.default_rng(seed)
    plant = NonlinearPlant(rng, 1 if scheme == "ss" else int(rng.integers(1, 3)), rng.integers(2))
    data, du, u_max = plant.record(rng), rng.choice([0.0, 0.2]), rng.choice([0.4, 1.5])
    settings = plant.settings(
        scheme=scheme,
        horizon=5,
        weights={"u": 0.1, "du": du},
        limits={"u_min": -u_max, "u_max": u_max},
    )
    control = Controller(data, settings)
    u, y = list(data.u[:5]), list(data.y[:6])
    control.reset(u, y[:-1])
    for _ in range(2):
        y_ref, u_ref = rng.uniform(-0.8, 0.8, (5, plant.n_y)), rng.uniform(-0.3, 0.3, plant.n_u)
        inputs, cost = nonlinear_mpc(plant, u, y, y_ref, u_ref, 0.1, du, u_max, scheme == "ss")
        plan = control.step(y[-1], y_ref, u_reference=u_ref)
        assert plan.status == "optimal" and plan.cost == pytest.approx(cost, rel=1e-6)
        assert np.abs(plan.u - inputs).max() < 1e-4
        u.append(plan.u[0])
        y.append(plant.next(u, y))


@for_seeds(8)
def test_predict_continues_the_plant(seed):
    rng = np.random.default_rng(seed)
    plant = NonlinearPlant(rng, int(rng.integers(1, 4)), rng.integers(2))
    control, truth = Controller(plant.record(rng), plant.settings()), plant.record(rng, 60)
    control.reset(truth.u[:10], truth.y[:10])
    assert control.predict(truth.u[10:]) == pytest.approx(truth.y[10:], abs=1e-7)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"terminal__kind": "equality"},
        {"artificial_equilibrium": True},
        {"online__kind": "window"},
        {"delay": 2},
        {"limits": {"du_max": 0.1, "y_max": 0.6}, "solver": "osqp"},
    ],
    ids=str,
)
@for_seeds(3)
def test_it_reaches_a_reference_under_a_load_with_every_option(changes, seed):
    rng = np.random.default_rng(seed)
    plant, delay = NonlinearPlant(rng, 2, rng.integers(2)), changes.get("delay", 0)
    settings = plant.settings(horizon=8, offset_free=True, offset_gain=0.3, **changes)
    settings["scheduling"] |= {"tolerance": 1e-4}
    control = Controller(plant.record(rng, delay=delay), settings)
    u, y = [np.zeros(plant.n_u)] * 6, [np.zeros(plant.n_y)] * 6
    control.reset(u, y)
    for _ in range(70):
        y.append(plant.next(u[: len(u) - delay], y) + 0.1)
        plan = control.step(y[-1], np.full(plant.n_y, 0.5))
        u.append(plan.u[0])
    assert plan.status == "optimal" and y[-1] == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("kind", ["none", "equality"])
@pytest.mark.parametrize("form", ["map", "term"])
def test_state_feedback_on_the_disc(form, kind):
    scheduling = FORMS[form] | {"min": [], "max": []}
    control = disc.controller(disc.SS, disc.SIDEWAYS, scheduling=scheduling, terminal__kind=kind)
    _, x, plans = disc.run(control, disc.SIDEWAYS)
    assert x[-1] == pytest.approx([disc.REFERENCE, 0], abs=1e-4) and plans[-1].status == "optimal"
    for plan, after in zip(plans, x[1:]):
        assert plan.y[1] == pytest.approx(after, abs=1e-6)


def supplied(y, u, supply):
    return 0.8 * y - 0.3 * np.sin(y) + supply * np.tanh(u)


@pytest.mark.parametrize("mapping", [[], ["cos(y0)"], ["p0"]])
@pytest.mark.parametrize("ahead", [False, True])
def test_terms_read_measured_signals(ahead, mapping):
    rng = np.random.default_rng(0)
    u, supply, y = rng.uniform(-2, 2, 300), rng.uniform(0.5, 1.5, 300), [0.0]
    for k in range(299):
        y.append(supplied(y[k], u[k], supply[k]))
    scheduling = {"terms": ["sin(y0)", "p0 * tanh(u0)"], "map": mapping, "method": "linearized"}
    settings = {"lag": 1, "horizon": 6, "terminal.kind": "none", "weights.u": 1e-4}
    control = Controller(
        Dictionary(u=u, y=y, p=supply, dt=1), settings | {"scheduling": scheduling}
    )
    control.reset(u[:50], y[:50], supply[:50])
    assert control.predict(u[50:70], supply[50:70])[:, 0] == pytest.approx(y[50:70], abs=1e-8)
    now, supply = y[50], 1 + 0.3 * np.sin(0.5 * np.arange(40))
    for k in range(30):
        plan = control.step(now, 0.8, p=supply[k : k + 6] if ahead else supply[k])
        now = supplied(now, plan.u[0, 0], supply[k])
    assert now == pytest.approx(0.8, abs=1e-3) and plan.status == "optimal"
    assert (np.ptp(plan.u[1:-1]) > 0.05) == ahead


@pytest.mark.parametrize("method", ["gs", "iterative", "rls"])
def test_other_methods_hold_the_terms_and_say_so(method):
    control = disc.controller(scheduling=AS_TERM | {"method": method})
    assert any("Use linearized" in note for note in control.notes)
    assert disc.run(control, steps=150)[1][-1, 0] == pytest.approx(disc.REFERENCE, abs=1e-3)


def test_one_program_a_tick_comes_close_and_a_copy_runs_on_by_itself():
    scheduling = AS_TERM | {"max_iterations": 1}
    control = disc.controller(start=disc.SIDEWAYS, scheduling=scheduling)
    twin = copy.deepcopy(control)
    u, x, plans = disc.run(control, disc.SIDEWAYS)
    assert {plan.iterations for plan in plans} == {1} and plans[0].status == "not_converged"
    cost = np.sum((x[:, 0] - disc.REFERENCE) ** 2 + (u - disc.holding(disc.REFERENCE)) ** 2)
    assert cost == pytest.approx(651.991, rel=0.02)  # Holding the term still costs 7 % more.
    assert (disc.run(twin, disc.SIDEWAYS)[0] == u).all()


def test_a_term_that_repeats_a_signal_does_no_harm():
    scheduling = AS_TERM | {"terms": ["sin(y0)", "y0", "2 * sin(y0)", "dy0", "u0"]}
    runs = [
        disc.run(disc.controller(scheduling=each), steps=20)[0] for each in (AS_TERM, scheduling)
    ]
    assert runs[0] == pytest.approx(runs[1], abs=1e-5)


@pytest.mark.parametrize(
    "changes, cure",
    [
        ({"predictor": "hankel"}, "scheduling.terms needs predictor: recursive"),
        ({"predictor": "regularized", "scheduling.terms": []}, "linearized needs predictor: rec"),
        ({"block": 3}, "with block 1"),
        ({"scheme": "ss", "terminal.kind": "polytope"}, "equality or none"),
        ({"scheduling.terms": ["sin(y0)"] * 65}, "The limit is 64"),
        ({"scheduling.terms": ["sin(y1)"]}, r"scheduling\.terms entry .* not allowed"),
        ({"scheduling.terms": ["p0"]}, "not allowed"),
        ({"scheduling.terms": ["log(u0)"]}, r"scheduling\.terms gives nan"),
        ({"scheduling.terms": ["0 * y0 + 1"]}, "never changes"),
    ],
)
def test_what_makes_no_sense_is_refused_with_its_cure(changes, cure):
    with pytest.raises(DpcError, match=cure):
        Controller(disc.record(), disc.IO.changed({"scheduling": AS_TERM}).changed(changes))
