from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from lpvdpc_ros.plants import make_plant
from support.outside import outside_file

ROOT = Path(__file__).parents[2]


def record(plant, inputs):
    return np.array([(plant.measure(), plant.step(u))[0] for u in inputs])


def test_the_disc_repeats_the_reference_recording():
    rows = np.genfromtxt(ROOT / "test/cases/disc_dictionary.csv", delimiter=",", names=True)[:89]
    states = record(make_plant("disc", 0, {"output": "state"}), rows["u"])
    assert states == pytest.approx(np.column_stack([rows["theta"], rows["omega"]]), abs=1e-9)


@pytest.mark.parametrize(("hanging", "volts"), [(False, -1.770595), (True, 1.770595)])
def test_the_papers_setpoint(hanging, volts):
    disc = make_plant("disc", 0, {"hanging": hanging})
    disc.place([np.pi / 8])
    assert disc.holding_input() == pytest.approx([volts], abs=1e-6)
    assert disc.scheduling() == pytest.approx([np.sinc(1 / 8)])


def test_equation_noise_is_the_residual_of_the_angles_equation():
    disc = make_plant("disc", 0, {"equation_noise": 0.01})
    u = np.random.default_rng(0).uniform(-10, 10, 500)
    y = record(disc, u)[:, 0]
    a, b, c = disc.coefficients()
    residual = y[2:] - (1 + a) * y[1:-1] + a * y[:-2] - 0.02 * (b * np.sin(y[:-2]) + c * u[:-2])
    assert 0.009 < np.abs(residual).max() <= 0.01
    assert abs(np.corrcoef(residual[1:], residual[:-1])[0, 1]) < 0.15


def test_sensor_noise_leaves_the_state_alone():
    disc = make_plant("disc", 0, {"sensor_noise": 0.01})
    assert 0.009 < np.abs(record(disc, np.zeros(200))).max() <= 0.01
    assert not disc.state.any()


def test_a_load_acts_like_an_input():
    loaded = record(make_plant("disc", 0, {"load": 0.5}), np.zeros(20))
    assert loaded == pytest.approx(record(make_plant("disc"), np.full(20, 0.5)))


def test_the_change_waits_for_its_time_in_the_control_phase():
    disc = make_plant("disc", 0, {"change": {"time": 0.1, "mass": 2.0, "load": 1.0}})
    nominal = disc.coefficients()
    record(disc, np.zeros(20))
    disc.place([0.2])
    holding = [disc.hold() for _ in range(20)][-1]
    record(disc, [holding] * 4)
    assert disc.coefficients() == nominal
    disc.step(holding)
    assert disc.holding_input() == pytest.approx(2 * holding - 1.0)


def test_the_supply_is_known_ahead_and_scales_the_motor():
    disc, steady = make_plant("disc_supply", 1), make_plant("disc")
    ahead = disc.scheduling_ahead(60)
    for supply in ahead:
        assert disc.scheduling() == pytest.approx(supply)
        disc.step([1.0])
        steady.step(supply)
    assert disc.state == pytest.approx(steady.state)
    assert 0.6 <= ahead.min() < 0.85 and 1.15 < ahead.max() <= 1.4
    assert steady.scheduling_ahead(60) is None


def test_the_physical_disc_agrees_with_a_stiff_solver():
    def rate(_, x, u):
        drag = 1.333 * x[1] + 6.063 * np.tanh(x[1] / 0.001)
        return [x[1], -(11.34**2) * np.sin(x[0]) - drag + 28.14 * u]

    disc, state = make_plant("disc_measured"), [0.0, 0.0]
    for u in [0.1, 3.0, 2.0, -3.0, -3.0, -3.0, 0.0, 1.0]:
        state = solve_ivp(rate, (0, 0.025), state, "LSODA", args=(u,), rtol=1e-9, atol=1e-11).y[
            :, -1
        ]
        disc.step([u])
        assert disc.state == pytest.approx(state, abs=3e-3)
    steps = disc.measure() / 0.00314
    assert steps == pytest.approx(np.round(steps))


def test_the_physical_disc_follows_the_real_recording():
    with np.load(outside_file("disc/measured.npz")) as real:
        u, angle = real["u"][:400], real["th"][:400]
    error = record(make_plant("disc_measured"), u)[100:, 0] - angle[100:]
    assert error.std() < 0.2 * angle[100:].std()
