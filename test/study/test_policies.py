from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from lpvdpc_ros.study import example, policies
from lpvdpc_ros.study.example import SETTINGS, SIDEWAYS
from lpvdpc_ros.study.loop import close_loop, record

CASE = Path(__file__).parents[1] / "cases/disc_io_sideways.csv"


@pytest.mark.parametrize(("method", "volts"), [("gs", 1e-3), ("iterative", 1e-2)])
def test_lpv_mpc_gives_the_reference_run_whatever_data_set_its_scales(method, volts):
    another_plant = example.disc(hanging=True, sensor_noise=0.01)
    scales = record(another_plant, 200, 10.0, 0)
    mpc = policies.lpv_mpc(example.disc(), scales, SETTINGS.changed({"scheduling.method": method}))
    expected = np.genfromtxt(CASE, delimiter=",", names=True)[f"u_{method}"]
    assert close_loop(example.disc(), mpc, SIDEWAYS).u == pytest.approx(expected, abs=volts)


def test_identification_finds_the_exact_model_in_clean_data():
    model = policies.identify(record(example.disc(), 89, 10.0, 0), lag=2)
    assert model == pytest.approx(policies.exact_model(example.disc()), abs=1e-9)


def test_under_noise_the_two_step_method_is_the_recursive_predictor():
    data = record(example.disc(equation_noise=0.01), 89, 10.0, 0)
    both = policies.two_step(data, SETTINGS), policies.lpv_dpc(data, SETTINGS, "recursive")
    first, second = (close_loop(example.disc(), policy, 0.0, steps=20) for policy in both)
    assert first.u == pytest.approx(second.u, abs=1e-6)


def test_deepc_solves_the_textbook_program():
    data = record(example.disc(hanging=True), 89, 2.0, 0)
    settings = SETTINGS.changed({"weights": {"u": 0.0, "du": 0.1}, "terminal.kind": "none"})
    u_past, y_past = np.array([0.5, 1.0]), np.array([0.0, 0.01])
    policy = policies.deepc(data, settings, lambda_g=0.01)
    policy.reset(u_past, y_past)
    policy.step(np.array([0.02]))

    g = cp.Variable(89 - 21)
    u, y = (sliding_window_view(signal[:, 0], 22).T @ g for signal in (data.u, data.y))
    cost = cp.sum_squares(y[2:] - example.REFERENCE) + 0.1 * cp.sum_squares(cp.diff(u[1:]))
    limits = [u[:2] == u_past, y[:2] == y_past, cp.abs(u) <= 10, cp.abs(y) <= np.pi]
    cp.Problem(cp.Minimize(cost + 0.01 * cp.sum_squares(g)), limits).solve(cp.CLARABEL)
    assert policy.plan.u[:, 0] == pytest.approx(u.value[2:], abs=1e-3)
