import pytest

from lpvdpc_ros.study import changing_mass, forecasters, under_noise
from lpvdpc_ros.study.example import HELD


@pytest.mark.parametrize(("noise", "samples"), under_noise.CONDITIONS)
def test_auto_holds_the_noisy_upright_disc(noise, samples):
    runs = [under_noise.trial(under_noise.RATED["auto"], s, noise, samples) for s in range(25)]
    assert (under_noise.final_errors(runs) < HELD).sum() >= 24


def test_refused_data_count_as_a_lost_run():
    runs = [under_noise.trial(under_noise.RATED["regularized"], 0, "sensor_noise", samples=30)]
    assert under_noise.final_errors(runs)[0] > HELD


@pytest.mark.parametrize("seed", range(2))
def test_forecasts_beat_holding_the_supply_and_knowing_it_is_best(seed):
    cost = {method: forecasters.cost(method, 0.5, seed) for method in forecasters.METHODS}
    for method in ("linear", "rls", "gp"):
        assert cost["known"] < cost[method] < cost["gs"]


@pytest.mark.parametrize("kind", ["window", "forgetting"])
def test_online_updating_recovers_from_a_change_of_mass(kind):
    stale = changing_mass.settled_errors(changing_mass.trial("no updating", 0))
    assert stale[1] < 0.005 and stale[-1] > 0.1
    for seed in range(3):
        errors = changing_mass.settled_errors(changing_mass.trial(f"online.kind: {kind}", seed))
        assert errors[-1] < 0.02
