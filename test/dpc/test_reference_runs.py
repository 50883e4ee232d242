"""On clean data the controller repeats model-based LPV-MPC on the true disc."""

import subprocess
import sys

import numpy as np
import pytest

from lpvdpc_ros.dpc import Dictionary
from support import paper_disc as disc
from support.lpv import RandomPlant, model_mpc


@pytest.mark.parametrize("solver", ["daqp", "osqp"])
@pytest.mark.parametrize("predictor", ["hankel", "recursive"])
@pytest.mark.parametrize("method, tolerance", [("gs", 1e-6), ("iterative", 1e-3)])
@pytest.mark.parametrize("name, start", [("upright", 0.0), ("sideways", disc.SIDEWAYS)])
def test_io_runs(name, start, method, tolerance, predictor, solver):
    rows = disc.case("disc_dictionary")[:89]
    data = Dictionary(u=rows["u"], y=rows["theta"], p=rows["p"], dt=disc.DT)
    control = disc.controller(
        disc.IO, start, data, predictor=predictor, solver=solver, scheduling__method=method
    )
    u, _, plans = disc.run(control, start)
    assert np.abs(u - disc.case(f"disc_io_{name}")[f"u_{method}"]).max() < tolerance
    assert disc.statuses(plans) == {"optimal"}
    assert plans[-1].u_target == pytest.approx(-1.770595, abs=1e-6)


@pytest.mark.parametrize("solver", ["daqp", "osqp"])
@pytest.mark.parametrize("predictor", ["hankel", "recursive"])
def test_ss_run(predictor, solver):
    data = disc.record(106, state=True)
    control = disc.controller(disc.SS, disc.SIDEWAYS, data, predictor=predictor, solver=solver)
    u, _, plans = disc.run(control, disc.SIDEWAYS)
    assert np.abs(u - disc.case("disc_ss_sideways")["u"]).max() < 1e-6
    assert disc.statuses(plans) == {"optimal"}


def test_any_shortest_dictionary_gives_the_same_run():
    expected = disc.case("disc_io_sideways")["u_gs"]
    for seed in range(40):
        control = disc.controller(disc.IO, disc.SIDEWAYS, disc.record(89, seed), predictor="hankel")
        assert np.abs(disc.run(control, disc.SIDEWAYS)[0] - expected).max() < 1e-3, seed


@pytest.mark.parametrize("predictor", ["hankel", "recursive"])
@pytest.mark.parametrize("horizon", [60, 100])
def test_long_horizons_keep_their_digits_on_the_unstable_disc(horizon, predictor):
    """Over 100 steps the free response grows a hundred million times."""
    a = np.zeros((2, 2, 1, 1))
    a[:, 0, 0, 0] = disc.DT * disc.DAMPING - 1, 2 - disc.DT * disc.DAMPING
    a[0, 1] = disc.DT**2 * disc.GRAVITY
    b = np.zeros_like(a)
    b[0, 0] = disc.DT**2 * disc.MOTOR
    model, start = RandomPlant(a, b, np.ones(1), np.ones(1)), -0.6
    p = np.full((2 + horizon, 1), np.sin(start) / start)
    expected, _ = model_mpc(
        model, [[disc.holding(start)]] * 2, [[start]] * 3, p,
        horizon, u_max=4.0, r=1.0, u_ref=disc.holding(0.4), y_ref=0.4, slack=np.array([1e7]),
    )  # fmt: skip
    changes = {"horizon": horizon, "predictor": predictor, "limits": {"u_min": -4, "u_max": 4}}
    plan = disc.controller(disc.IO, start, disc.record(600), **changes).step(start, 0.4)
    assert np.abs(plan.u - expected).max() < 1e-3 and plan.u[0] == pytest.approx(4)


def test_the_method_loads_no_ros_and_nothing_heavy():
    code = "import sys, lpvdpc_ros.dpc; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    modules = set(loaded.stdout.split())
    assert not modules & {"rclpy", "cvxpy", "matplotlib", "osqp"}
    assert {m.split(".")[1] for m in modules if m.startswith("lpvdpc_ros.")} == {"dpc"}
