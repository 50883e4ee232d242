import numpy as np
import pytest

from lpvdpc_ros.dpc import Controller, Dictionary, DpcError
from lpvdpc_ros.dpc.scheduling.lookahead import Lookahead
from lpvdpc_ros.dpc.scheduling.map import SchedulingMap
from support import paper_disc as disc
from support.lpv import random_plant


@pytest.mark.parametrize(
    "text, expected",
    [
        ("sinc(y0)", np.sin(0.5) / 0.5),
        ("sinc(y0 - 0.5)", 1.0),
        (" tanh(dy1 / 0.01) ", np.tanh(-1)),
        ("-u0**2 + max(y1, p0) * pi", -9 + 4 * np.pi),
        ("sign(dy0) + abs(-2) + atan2(1, 1)", 2 + np.pi / 4),
        ("1 / (1 + exp(1000 * u0))", 0.0),
    ],
)
def test_a_map_gives_the_same_on_samples_and_along_a_trajectory(text, expected):
    mapping, sample = SchedulingMap([text], 1, 2, 1), ([0.5, 2.0], [3.0], [0.0, -0.01], [4.0])
    along = mapping.along(np.array([[0.5, 2.01], [0.5, 2.0]]), np.array([[3.0]]), np.array([[4.0]]))
    assert along[0] == pytest.approx([expected])
    assert mapping.over(*(np.array([part] * 2) for part in sample))[:, 0] == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')", "y0.real", "y0[0]", "lambda: 1", "'a'", "y1", "p0", "sin", "sin(y0, 1)",
        "sin(x=y0)", "sin(*y0)", "y0 ^ 2", "y0 if y0 else 1", "1j", "True", "", "y0 +", "y0\0",
        "-" * 100 + "y0", "y0+" * 300 + "1", "9" * 400, "9**9**9**9",
        "log(-1 - y0)", "1 / (y0 - y0)",
    ],
)  # fmt: skip
def test_anything_but_finite_arithmetic_is_refused(text):
    with pytest.raises(DpcError, match=r"scheduling\.map"):
        SchedulingMap([text], 1, 1).over(*np.ones((3, 1, 1)))


@pytest.mark.parametrize(
    "function", [lambda y: np.sinc(y / np.pi), lambda x, v: [np.sinc(x[0] / np.pi)]]
)
def test_a_function_serves_as_the_map(function):
    control = disc.controller(scheduling={"map": function, "method": "iterative"})
    u = disc.run(control, steps=10)[0]
    assert np.abs(u - disc.case("disc_io_upright")["u_iterative"][:10]).max() < 1e-3


@pytest.mark.parametrize("own, chosen", [(["sinc(y0)"], []), (["cos(y0)"], ["sinc(y0)"])])
def test_a_dictionarys_own_map_serves_until_the_settings_give_another(own, chosen):
    clean = disc.record()
    p = SchedulingMap(own, 1, 1).over(clean.y, clean.u, clean.y)
    data = Dictionary(u=clean.u, y=clean.y, p=p, dt=disc.DT, map=own)
    u = disc.run(disc.controller(data=data, scheduling__map=chosen), steps=10)[0]
    assert np.abs(u - disc.case("disc_io_upright")["u_gs"][:10]).max() < 1e-6


def test_iterative_at_its_cap_still_gives_a_usable_plan():
    scheduling = {"method": "iterative", "max_iterations": 2, "tolerance": 1e-9}
    _, x, plans = disc.run(
        disc.controller(start=disc.SIDEWAYS, scheduling=scheduling), disc.SIDEWAYS
    )
    assert (plans[0].status, plans[0].iterations) == ("not_converged", 2)
    assert plans[-1].status == "optimal" and x[-1, 0] == pytest.approx(disc.REFERENCE)


def nonlinear(y, u, before, supply):
    return 0.8 * y + 0.1 * np.tanh(y - before) * y + (1 + 0.5 * u**2) * u + 0.3 * supply * u


@pytest.mark.parametrize("predictor", ["hankel", "recursive"])
@pytest.mark.parametrize("method", ["gs", "iterative"])
def test_a_map_over_inputs_increments_and_measured_signals(method, predictor):
    u, supply = np.random.default_rng(0).uniform(-1, 1, (2, 300))
    y = [0.3, 0.0]
    for k in range(299):
        y.append(nonlinear(y[-1], u[k], y[-2], supply[k]))
    y = np.array(y[1:])
    scheduling = {"map": ["tanh(dy0)", "u0**2", "p0"], "method": method}
    settings = {"lag": 1, "horizon": 6, "predictor": predictor, "scheduling": scheduling}
    control = Controller(Dictionary(u=u, y=y, p=supply, dt=1), settings)
    control.reset(u=u[:50], y=y[:50], p=supply[:50])
    assert control.predict(u[50:70], supply[50:70])[:, 0] == pytest.approx(y[50:70], abs=1e-8)
    before, now = y[49:51]
    for _ in range(40):
        plan = control.step(now, 4.0, p=0.5)
        before, now = now, nonlinear(now, plan.u[0, 0], before, 0.5)
        assert abs(plan.prediction_error[0]) < 1e-8
        assert method == "gs" or plan.y[1, 0] == pytest.approx(now, abs=1e-3)
    assert now == pytest.approx(4.0, abs=1e-3) and plan.status == "optimal"


@pytest.mark.parametrize("method, tolerance", [("linear", 1e-6), ("rls", 1e-3), ("gp", 0.05)])
def test_forecasters_continue_a_smooth_signal(method, tolerance):
    rng = np.random.default_rng(0)
    plant, p = random_plant(rng), np.sin(0.15 * np.arange(500))[:, None] + 0.2
    u = rng.uniform(-1, 1, (300, 1))
    data = Dictionary(u=u, y=plant.run(u, p[:300]), p=p[:300], dt=1)
    control = Controller(data, {"horizon": 10, "scheduling.method": method})
    control.reset(u=[0, 0], y=[0, 0], p=p[298:300])
    for k in range(300, 420):
        plan = control.step(0.0, p=p[k])
        assert plan.p[0] == p[k] and np.abs(plan.p).max() < 1.5
    assert np.abs(plan.p - p[419:429]).max() < tolerance
    names = ("method", "expressions", "horizon", "n_u", "n_y", "n_measured", "fitted")
    rebuilt = Lookahead(*(getattr(control.lookahead, name) for name in names))
    assert (rebuilt(np.zeros((2, 1)), u[:1], p[300:420]) == plan.p).all()
    for _ in range(110):
        plan = control.step(0.0, p=0.2)
    assert plan.p == pytest.approx(0.2, abs=1e-4)


@pytest.mark.parametrize("method", ["rls", "gp"])
def test_forecasters_also_run_on_a_mapped_scheduling(method):
    _, x, _ = disc.run(disc.controller(scheduling__method=method), steps=150)
    assert x[-1, 0] == pytest.approx(disc.REFERENCE, abs=0.05)


def test_leaving_the_set_or_the_data_is_reported():
    rng = np.random.default_rng(0)
    triangle = [[-1, -1], [3, -1], [-1, 3]]
    control = Controller(random_plant(rng, n_p=2).record(rng), {"scheduling.vertices": triangle})
    control.reset(u=[0, 0], y=[0, 0], p=np.zeros((2, 2)))
    notes = [" ".join(control.step(0.0, p=p).notes) for p in ([0, 0], [2, -0.5], [2, 2])]
    assert [("data" in note, "stated set" in note) for note in notes] == [
        (False, False), (True, False), (True, True),
    ]  # fmt: skip
    assert "stated set" in disc.controller(scheduling__max=0.9).step(0.0).notes[0]


def test_a_missing_or_misfitting_scheduling_is_refused():
    rng = np.random.default_rng(0)
    data = random_plant(rng).record(rng)
    with pytest.raises(DpcError, match=r"needs scheduling\.map"):
        Controller(data, {"scheduling.method": "iterative"})
    with pytest.raises(DpcError, match="has 2 entries"):
        Controller(data, {"scheduling.map": ["y0", "u0"]})
    control = Controller(data, {"scheduling.method": "known"})
    with pytest.raises(DpcError, match="Pass them as p="):
        control.reset(u=[0, 0], y=[0, 0])
    control.reset(u=[0, 0], y=[0, 0], p=[0, 0])
    for p, cause in [
        (None, "Pass them as p="),
        ([0.0], "whole horizon"),
        (np.zeros((5, 2)), "shape"),
    ]:
        with pytest.raises(DpcError, match=cause):
            control.step(0.0, p=p)
