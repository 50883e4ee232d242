import numpy as np
import pytest

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.plants import PLANTS, Plant, make_plant

EVERY_PLANT = pytest.mark.parametrize("name", PLANTS)


def outputs(plant, inputs):
    seen = []
    for u in inputs:
        seen.append(plant.measure())
        plant.step(u)
    return np.array(seen)


@EVERY_PLANT
def test_a_seed_repeats_its_run_and_another_seed_does_not(name):
    first, again, other = (make_plant(name, seed, {"sensor_noise": 0.01}) for seed in (3, 3, 4))
    inputs = np.random.default_rng(0).uniform(-1, 1, (20, first.n_u))
    run = outputs(first, inputs)
    assert np.array_equal(run, outputs(again, inputs))
    assert not np.array_equal(run, outputs(other, inputs))


@EVERY_PLANT
def test_looking_does_not_change_the_run(name):
    plant = make_plant(name, 0, {"sensor_noise": 0.01})
    y = plant.measure()
    assert plant.scheduling().shape == (plant.n_p,)
    assert np.array_equal(plant.measure(), y)


@EVERY_PLANT
def test_the_holding_input_holds(name):
    plant = make_plant(name)
    plant.place([0.3] * len(plant.joints))
    start = plant.state.copy()
    assert plant.holding_input() == pytest.approx(Plant.holding_input(plant), abs=0.05)
    plant.step(plant.holding_input())
    assert plant.state == pytest.approx(start, abs=1e-12)


@EVERY_PLANT
def test_each_input_saturates_at_its_own_limit(name):
    plant = make_plant(name)
    assert np.array_equal(plant.step(np.full(plant.n_u, 1e3)), plant.u_max)
    assert np.array_equal(plant.step(np.full(plant.n_u, -1e3)), plant.u_min)


@EVERY_PLANT
def test_the_drawing_keeps_its_lengths_and_turns_with_the_output(name):
    plant = make_plant(name)
    rest, turned = plant.links(np.zeros(plant.n_y)), plant.links(np.full(plant.n_y, 0.7))
    assert len(rest) == len(plant.joints) + 1
    assert np.hypot(*np.diff(rest, axis=0).T) == pytest.approx(np.hypot(*np.diff(turned, axis=0).T))
    assert turned[-1, 0] > rest[-1, 0] == 0


@pytest.mark.parametrize("u", [[np.nan], [1.0, 2.0], [], [[1.0]]])
def test_a_bad_input_is_refused_and_changes_nothing(u):
    plant = make_plant("disc")
    with pytest.raises(DpcError, match=r"input .* must be 1 finite number"):
        plant.step(u)
    assert plant.tick == 0 and not plant.state.any()


def test_a_state_that_is_too_long_is_refused():
    with pytest.raises(DpcError, match="must be 2 finite numbers"):
        make_plant("disc").place([0.0, 0.0, 0.0])
