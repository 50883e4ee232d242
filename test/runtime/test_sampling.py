"""From a driver's messages to one sample per sample time."""

import math
from dataclasses import dataclass, field

import numpy as np
import pytest

from lpvdpc_ros.runtime.config.parameters import Signals
from lpvdpc_ros.runtime.pace import Pace
from lpvdpc_ros.runtime.sampler import Sampler

DT = 0.02


@dataclass
class Joints:
    name: list = field(default_factory=list)
    position: list = field(default_factory=list)


def due(times):
    pace = Pace(DT)
    found = [(pace.index_at(round(time * 1e9)), time) for time in times]
    return np.array([pair for pair in found if pair[0] is not None]).T, pace


@pytest.mark.parametrize("rate", [60, 75, 100, 125, 200, 333, 1000])
@pytest.mark.parametrize("jitter", [0.0, 0.2])
def test_a_faster_driver_gives_the_message_nearest_to_each_sample_time(rate, jitter):
    steps = np.arange(20 * rate) + np.random.default_rng(rate).uniform(-jitter, jitter, 20 * rate)
    (indices, times), pace = due(100 + steps / rate)
    assert len(indices) >= (1000 if rate >= 100 or not jitter else 900) - 1
    assert np.abs(times - times[0] - indices * DT).max() <= (0.5 + 3 * jitter) / rate + 1e-9
    assert pace.too_slow() is None


@pytest.mark.parametrize("period", [0.98 * DT, DT, 1.05 * DT])
def test_at_the_control_rate_every_message_is_a_sample_despite_jitter_and_drift(period):
    steps = np.arange(2000) + np.random.default_rng(0).uniform(-0.1, 0.1, 2000)
    (indices, _), pace = due(steps * period)
    assert indices.tolist() == list(range(2000))
    assert pace.too_slow() is None


def test_lost_repeated_and_rewound_messages():
    (indices, _), _ = due(DT * np.array([50, 51, 52, 52, 55, 56, 3, 4]))
    assert indices.tolist() == [0, 1, 2, 5, 6, 0, 1]


@pytest.mark.parametrize(("period", "messages"), [(0.025, 11), (0.04, 11), (1.0, 4)])
def test_a_slow_driver_is_found_out(period, messages):
    assert due(period * np.arange(messages))[1].too_slow() == pytest.approx(period)
    assert due(period * np.arange(messages - 1))[1].too_slow() is None


@pytest.mark.parametrize(("slow_messages", "verdict"), [(20, None), (60, pytest.approx(0.03))])
def test_a_busy_moment_does_not_make_a_driver_slow_but_a_lasting_one_does(slow_messages, verdict):
    assert due(np.cumsum([DT / 2] * 200 + [0.03] * slow_messages))[1].too_slow() == verdict


def sampler(**signals):
    return Sampler(Signals(**{"u": ["/u:data"], **signals}), DT, timeout=5)


@pytest.mark.parametrize("order", ["ab", "ba"])
@pytest.mark.parametrize("period", [DT, DT / 4])
def test_joints_in_separate_messages_are_taken_from_the_same_instant(order, period):
    taker = sampler(y=["/j:position[a]", "/j:position[b]"])
    taker.offer("/j", Joints([order[1]], [0.0]), 1.0)  # It joins in the middle of a pair.
    for k in range(1, 41):
        for place, name in enumerate(order):
            taker.offer("/j", Joints([name], [float(k)]), 1.0 + k * period + 1e-4 * place)
    pairs = [sample.y for sample in taker.ready][1:]
    assert len(pairs) >= 40 * period / DT - 2 and all(a == b for a, b in pairs)


def test_an_output_that_stops_loses_the_samples_and_is_named():
    taker = sampler(y=["/j:position[a]", "/j:position[b]"])
    for k in range(10):
        now = 1.0 + k * DT
        taker.offer("/j", Joints(["a", "b"], [0.0, 0.0 if k < 3 else math.nan]), now)
        taker.poll(now + 0.6 * DT)
    assert [sample.index for sample in taker.ready] == [0, 1, 2, 3]
    assert taker.missing(now) == ["/j:position[b] (its value is nan)"]


def test_feedback_just_behind_the_measurement_is_waited_for_and_its_absence_is_reported():
    taker = sampler(y=["/j:position[a]"], applied=["/f:position[a]"])
    for k in range(12):
        now = 1.0 + k * DT
        taker.offer("/j", Joints(["a"], [0.0]), now)
        if k < 4:
            taker.offer("/f", Joints(["a"], [float(k)]), now + 1e-4)
        taker.poll(now + 0.11 * DT)
    assert [sample.u for sample in taker.ready][:4] == [[0.0], [1.0], [2.0], [3.0]]
    assert len(taker.ready) == 12 and taker.ready[-1].u == []
    assert "The command stands in for /f:position[a]" in taker.without_feedback(now)


def test_an_angle_is_unwrapped_over_many_turns():
    taker = sampler(y=["/j:position[a]"], unwrap=[0])
    angles = -0.9 * np.arange(30)
    for k, angle in enumerate(angles):
        taker.offer("/j", Joints(["a"], [math.remainder(angle, 2 * math.pi)]), 1.0 + k * DT)
    assert [sample.y[0] for sample in taker.ready] == pytest.approx(angles)
