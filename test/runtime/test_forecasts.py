"""Measured disturbances and `scheduling_ahead` in the nodes' logic."""

from dataclasses import replace

import numpy as np
import pytest

from lpvdpc_ros.runtime.collection.collection import Collection
from lpvdpc_ros.runtime.config.parameters import parse_node
from lpvdpc_ros.runtime.control.supervisor import Supervisor
from lpvdpc_ros.runtime.records import Sample
from support.disturbed import Disturbed, weather

PLANT, HORIZON, GOAL = Disturbed(sag=0.2, delay=1), 6, 0.7
VALUES = {"horizon": HORIZON, "terminal.kind": "none", "weights.u": [0.25], "reference": [GOAL]}
VALUES |= {"scheduling.measured": "adds", "scheduling.map": ["sinc(y0)"], "delay": 1}
VALUES |= {"limits.u_min": [-9.0], "limits.u_max": [9.0], "scheduling.tolerance": 1e-9}
P = 0.5 * weather(80, 3)
FORECAST = P[20:32] + 0.1


def supervisor(method):
    parameters = parse_node("controller", {**VALUES, "scheduling.method": method})
    return Supervisor(PLANT.record(), parameters, real_time=False)


def fly(method, lost=()):
    """Run from sample 8 on. A forecast comes with sample 20, and is a little off."""
    node, u, y, ticks = supervisor(method), [0.0] * 8, np.zeros(9), {}
    for k in range(8, 45):
        if k not in lost:
            ahead = FORECAST.ravel().tolist() if k == 20 else ()
            sample = Sample(k, k, [y[k]], [u[-1]], P[k].tolist(), scheduling_ahead=ahead)
            ticks[k] = node.complete(node.answer(sample))
        u.append(ticks[k].u[0] if k in ticks and ticks[k].u else u[-1])
        y = PLANT.run(u, y, P, k + 2)
    return ticks, np.array(u), y


def test_the_forecast_follows_the_measured_row_and_that_is_held_once_it_has_run_out():
    ticks, u, y = fly("linearized")
    for k in (19, 20, 21, 28, 31, 32):
        rows = np.vstack([P[: k + 1], FORECAST[k - 19 :] if k >= 20 else P[:0]])
        last = FORECAST[-1] if 20 <= k < 32 else P[k]
        rows = np.vstack([rows, np.tile(last, (20, 1))])
        best, _ = PLANT.best_plan(u[:k], y[: k + 1], rows, GOAL, HORIZON)
        assert ticks[k].plan.u[:, 0] == pytest.approx(best, abs=1e-5)
        assert not any("known ahead" in note for note in ticks[k].notes)


@pytest.mark.parametrize("method", ["gs", "linearized", "known", "linear"])
@pytest.mark.parametrize("lost", [(), (31, 32)])
def test_the_reported_samples_replay_exactly(method, lost):
    ticks, node = fly(method, lost)[0], supervisor(method)
    assert len(ticks[20].sample.scheduling_ahead) == 2 * (HORIZON + 1)
    assert ticks[44].status == "optimal"
    for tick in ticks.values():
        assert node.answer(replace(tick.sample)).u == tick.u


def test_the_collector_keeps_disturbances_beside_a_map_that_does_not_read_them():
    values = {name: VALUES[name] for name in ("scheduling.measured", "scheduling.map")}
    values |= {"limits.u_min": [-1.0], "limits.u_max": [1.0], "excitation.amplitude": [1.0]}
    collection = Collection(parse_node("data_collector", values), real_time=False)
    u, y, p = [0.0] * 8, np.zeros(9), weather(1000, 0)
    while not collection.done:
        k = len(u)
        _, command = collection.take(Sample(k, k, [y[k]], [u[-1]], p[k].tolist(), dt=0.1))
        u.append(command[0] if command else 0.0)
        y = PLANT.run(u, y, p, k + 2)
    data = collection.dictionary()
    assert not collection.problem and np.array_equal(data.p, p[8 : 8 + len(data)])
    assert Supervisor(data, parse_node("controller", VALUES), False).controller.n_measured == 2
