import numpy as np
import pytest

from lpvdpc_ros.plants import arm, make_plant


def energy(plant):
    """From the drawing's geometry, and so independent of the equations of motion."""
    q, speed = plant.state[:2], plant.state[2:]

    def centres(angles):
        points = plant.links(angles)
        return (points[1:] + points[:-1]) / 2

    velocity = (centres(q + 1e-6 * speed) - centres(q - 1e-6 * speed)) / 2e-6
    mass, length = np.array(arm.MASSES), np.array(arm.LENGTHS)
    turning = mass * length**2 / 12 @ np.cumsum(speed) ** 2 + arm.ROTOR * speed @ speed
    return (mass @ (velocity**2).sum(1) + turning) / 2 + arm.GRAVITY * mass @ centres(q)[:, 1]


def test_without_friction_the_energy_changes_by_the_motors_work():
    plant = make_plant("arm", 0, {"damping": 0.0})
    plant.place([1.2, -0.8])
    expected = energy(plant)
    for u in np.random.default_rng(0).uniform(-1, 1, (60, 2)):
        before = plant.state[:2].copy()
        plant.step(u)
        expected += u @ (plant.state[:2] - before)
        assert energy(plant) == pytest.approx(expected, abs=1e-4)


def test_friction_brings_it_to_hang():
    plant = make_plant("arm")
    plant.place([1.2, -0.8])
    for _ in range(400):
        plant.step([0.0, 0.0])
    assert np.abs(plant.state).max() < 0.01
