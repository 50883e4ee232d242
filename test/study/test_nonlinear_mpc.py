import numpy as np
import pytest

from lpvdpc_ros.plants.disc import Disc
from lpvdpc_ros.study import example, nonlinear_mpc
from lpvdpc_ros.study.loop import close_loop

EVERY_SOLVER = pytest.mark.parametrize("solver", ["scipy", "ipopt", "fatrop"])


def build(solver, settings=example.SETTINGS):
    if solver == "scipy":
        return nonlinear_mpc.ScipyMpc(Disc(), settings)
    pytest.importorskip("casadi", reason="CasADi, of the study extra, is not installed")
    from lpvdpc_ros.study.casadi_mpc import CasadiMpc

    return CasadiMpc(Disc(), settings, solver)


@EVERY_SOLVER
def test_the_reference_costs_are_met(solver):
    mpc = build(solver)
    for start, cost in [(0.0, 35.39741), (example.SIDEWAYS, 651.99129)]:
        run = close_loop(Disc(), mpc, start)
        assert run.cost(example.REFERENCE, mpc.u_reference, 1, 1) == pytest.approx(cost, abs=1e-3)


@EVERY_SOLVER
def test_an_output_limit_holds(solver):
    eager = example.SETTINGS.changed({"weights.y": 100.0, "weights.u": 0.01})
    runs = [
        close_loop(Disc(), build(solver, eager.changed({"limits.y_max": top})), 0.0, steps=20)
        for top in (np.pi, 0.395)
    ]
    assert runs[0].y.max() > 0.397
    assert runs[1].y.max() <= 0.395 + 1e-5


def test_scipy_stands_in_where_casadi_is_missing(monkeypatch):
    monkeypatch.setattr(nonlinear_mpc, "find_spec", lambda name: None)
    assert "SciPy" in nonlinear_mpc.nonlinear_mpc(Disc(), example.SETTINGS).solver
