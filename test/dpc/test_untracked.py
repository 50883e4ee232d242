"""Outputs that have limits and no reference."""

import numpy as np
import pytest
from scipy.optimize import linprog

from lpvdpc_ros.dpc import Controller
from support.lpv import Loop, random_plant
from support.properties import for_seeds

VARIANTS = [
    {"terminal.kind": "none"},
    {"terminal.kind": "equality"},
    {"terminal.kind": "equality", "artificial_equilibrium": True},
    {"terminal.kind": "cost", "scheme": "ss"},
    {"terminal.kind": "none", "offset_free": True, "scheduling.terms": ["sin(y1)"]},
]


def gain_of(plant):
    return np.linalg.solve(np.eye(plant.n_y) - plant.a[0, 0], plant.b[0, 0])


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("n_u", [1, 2])
@for_seeds(3)
def test_the_reference_of_an_untracked_output_changes_nothing(variant, n_u, seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng, n_u, 2, 0, 1, size=0.6)
    plant.b[0, 0, 0] += 3
    data, runs = plant.record(rng), []
    for ignored in (0.0, 7.0, np.linspace(-3, 3, 20)):
        settings = plant.settings(untracked=[1], scheduling__method="linearized") | variant
        loop = Loop(plant, Controller(data, settings), np.random.default_rng(0))
        reference = np.stack(np.broadcast_arrays(0.5, ignored), axis=-1)
        plans = [loop.step(reference) for _ in range(40)]
        runs.append(np.array(loop.u))
    assert runs[1] == pytest.approx(runs[0]) and runs[2] == pytest.approx(runs[0], abs=1e-6)
    gain = gain_of(plant)[0]
    assert plans[-1].status == "optimal" and loop.y[-1][0] == pytest.approx(0.5, abs=1e-4)
    assert loop.u[-1] == pytest.approx(0.5 * gain / (gain @ gain), abs=1e-4)  # the smallest input


@pytest.mark.parametrize("weight", [100.0, np.inf])
@for_seeds(5)
def test_its_limit_bounds_how_far_the_others_get(weight, seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng, 1, 2, 0, 1, size=0.5)
    plant.b[0, 0] = [[1.0], [0.7]]
    plant.a[:] = np.abs(plant.a)
    limits = {"y_max": [np.inf, 1.0], "y_margin": [0, 0.1], "slack_weight": weight}
    control = Controller(plant.record(rng), plant.settings(untracked=[1], limits=limits))
    loop, gain = Loop(plant, control, rng, 0.0), gain_of(plant)[:, 0]
    plans = [loop.step(np.array([9.0, 0.0])) for _ in range(40)]
    assert plans[-1].status == "unreachable" and np.max(loop.y, axis=0)[1] < 1.0
    assert loop.y[-1] == pytest.approx(0.9 * gain / gain[1], abs=1e-4)


@pytest.mark.parametrize("solver", ["daqp", "osqp"])
@pytest.mark.parametrize("by_call", [False, True])
@for_seeds(4)
def test_with_a_price_alone_a_band_is_kept_at_the_least_cost(solver, by_call, seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng, 3, 2, 0, 1, size=0.6)
    plant.a[:], plant.b[:] = np.abs(plant.a), np.abs(plant.b) + 0.3
    price, limits = rng.uniform(0.5, 2, 3), {"u_min": 0.0, "u_max": 5.0, "y_min": 1.0}
    settings = plant.settings(r=0.0, untracked=[0, 1], limits=limits, solver=solver, horizon=12)
    settings |= {"terminal.kind": "none", "weights.price": [] if by_call else price}
    loop = Loop(plant, Controller(plant.record(rng), settings), rng, 0.0)
    for _ in range(30):
        loop.step(price=price if by_call else None)
    least = linprog(price, -gain_of(plant), -np.ones(2), bounds=(0, 5)).fun
    assert np.min(loop.y[-10:]) > 1 - 1e-6
    assert np.mean(loop.u[-10:] @ price) == pytest.approx(least, rel=1e-3)
