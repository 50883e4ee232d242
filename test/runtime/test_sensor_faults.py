"""Sensors that fail under the controller and the PD law, and sound ones that look alike. No ROS."""

import functools
import math

import numpy as np
import pytest

from lpvdpc_ros.dpc import Dictionary
from lpvdpc_ros.runtime.config.parameters import parse_node
from lpvdpc_ros.runtime.control.supervisor import Supervisor
from lpvdpc_ros.runtime.safety.machine import State
from support.arm import PD, POSE, Controlled, TrajectoryArm, parameters, real_arm, record

GOAL = [0.7, 1.3, 1.0]
GRAVITY = (25 / 20 * np.sin(POSE)).tolist()
MODES = {
    "effort": {"safety.mode": "feedback", **PD},
    "position": {"safety.mode": "hold", "limits.du_max": 0.03},
    "velocity": {},
}
#: The sample at which the sensor fails. The node is deactivated at sample 90 for the last.
MOMENTS = {"first": 0, "second": 1, "filling": 2, "moving": 12, "resting": 80, "holding": 150}


@functools.cache
def data_of(interface, noise=1e-4):
    return record(interface, noise=noise, arm=real_arm(interface))


def loop_for(interface="effort", noise=1e-4, arm=None, **changes):
    """Return a loop whose elbow reads `loop.fault(sample's number, true reading)`."""
    values = {"reference": GOAL, "lag": 3, "limits.speed_max": 1.0, **MODES[interface], **changes}
    loop = Controlled(arm or real_arm(interface), data_of(interface, noise), GRAVITY, **values)
    loop.fault, random = lambda k, y: y, np.random.default_rng(1)

    def sense(q):
        y = q + random.normal(0, noise, 3)
        y[1] = loop.fault(len(loop.poses) - 1, y[1])
        return y

    loop.sense = sense
    return loop


def whole_run(fault, interface="effort", **changes):
    loop = loop_for(interface, **changes)
    loop.fault = fault
    reason = loop.run(90).safety.reason
    loop.safety.stop("Deactivated.")
    return loop.run(90), reason


@functools.cache
def sound_poses(interface):
    return np.array(whole_run(lambda k, y: y, interface)[0].poses)


def frozen_from(start):
    kept = []

    def fault(k, y):
        kept[:] = kept if k > start else [y]
        return kept[0]

    return fault


@pytest.mark.parametrize("moment", MOMENTS)
@pytest.mark.parametrize(
    ("interface", "wild"),
    [
        ("effort", lambda y: 0.0),
        ("effort", lambda y: y + 2 * math.pi),
        ("effort", lambda y: y - 0.03),
        ("position", lambda y: 0.0),
    ],
    ids=["zero", "turn", "small", "position"],
)
def test_one_wild_sample_does_not_move_the_arm(interface, wild, moment):
    loop, reason = whole_run(lambda k, y: wild(y) if k == MOMENTS[moment] else y, interface)
    later = MOMENTS[moment] < 2  # Each sample that the start waits puts the move off by 0.02 rad.
    assert not reason
    assert np.abs(loop.poses - sound_poses(interface)).max() < (0.07 if later else 0.002)


def test_wild_samples_stay_harmless_however_often_they_come_even_in_pairs():
    loop, reason = whole_run(lambda k, y: 0.0 if k > 5 and k % 14 in (0, 6, 7) else y)
    assert not reason and np.abs(loop.poses - sound_poses("effort")).max() < 0.01


@pytest.mark.parametrize("errors", [(20, 6), (6, 20), (20, -6), (1e10, 1e9), (-1e3, 3)])
def test_two_wild_samples_of_any_sizes_do_not_hide_a_later_one(errors):
    wild = {60: errors[0], 61: errors[1], 75: 0.5}
    loop, reason = whole_run(lambda k, y: y + wild.get(k, 0.0))
    assert not reason and np.abs(loop.poses - sound_poses("effort")).max() < 0.002


def test_a_spike_with_a_long_tail_stops_it_and_is_not_believed():
    loop, reason = whole_run(lambda k, y: y + {60: 100, 61: 30, 62: 9}.get(k, 0.0))
    assert "The elbow has jumped" in reason
    assert np.abs(np.array(loop.poses[60:]) - GOAL).max() < 0.02


def test_throws_the_arm_with_the_rule_switched_off():
    off = {"safety.ignore": ["wild_samples"]}
    loop, _ = whole_run(lambda k, y: 0.0 if k == 70 else y, **off)
    assert np.abs(loop.poses - sound_poses("effort")).max() > 0.05


@pytest.mark.parametrize("offset", [lambda k: 6.3 * (k == 20), lambda k: 0.04 * (k >= 70)])
def test_neither_a_wild_sample_nor_a_jumps_speed_reaches_a_trajectory_point(offset):
    loop = loop_for(arm=TrajectoryArm(), **{"safety.mode": "driver"})
    loop.fault = lambda k, y: y + offset(k)
    positions, speeds = np.swapaxes(loop.run(100).arm.points, 0, 1)
    assert loop.safety.active and positions.max() < 1.5
    assert np.abs(speeds).max() < 1.2 and np.abs(speeds[65:72]).max() < 0.5


def test_a_servo_that_starts_harder_than_its_equations_say_is_believed():
    loop = loop_for("position", **{"limits.du_max": [], "limits.speed_max": []}).run(60)
    sound, start = loop.sense, loop.arm.q
    loop.sense = lambda q: start + 1.3 * (sound(q) - start)
    loop.supervisor.reader.reference.set(POSE)
    assert not [note for tick in loop.run(20).ticks for note in tick.notes if "stands in" in note]


def test_a_small_jump_is_believed_at_its_second_sample():
    loop, reason = whole_run(lambda k, y: y + 0.04 * (k >= 60))
    taken = [tick.sample.y[1] for tick in loop.ticks[59:62]]
    assert not reason and np.diff(taken) == pytest.approx([0.0, 0.04], abs=0.003)
    assert "stands in" in loop.ticks[60].notes[-1]


@pytest.mark.parametrize("interface", MODES)
@pytest.mark.parametrize("jump", [lambda y: y - 2 * math.pi, lambda y: 0.0], ids=["turn", "zero"])
def test_a_large_jump_stops_it_and_the_arm_stays_where_it_is(interface, jump):
    loop, reason = whole_run(lambda k, y: jump(y) if k >= 70 else y, interface)
    assert "The elbow has jumped" in reason
    assert np.abs(np.array(loop.poses[70:]) - GOAL).max() < 0.02


def test_the_pd_law_does_not_follow_a_large_jump():
    loop, _ = whole_run(lambda k, y: y + 2 * math.pi * (k >= 120))
    assert np.abs(np.array(loop.poses[90:]) - GOAL).max() < 0.01


def test_the_samples_as_they_passed_replay_to_the_same_commands_without_signals():
    loop, _ = whole_run(lambda k, y: y + 3.0 * (k in (0, 20)) + 0.04 * (k >= 60))
    plain = {"signals.y": [], "signals.u": [], "lag": 3, "limits.speed_max": 1.0}
    values = parse_node("controller", parameters(**MODES["effort"], **plain))
    again = Supervisor(data_of("effort"), values, real_time=False)
    pairs = [(tick, again.answer(tick.sample)) for tick in loop.ticks[:90]]
    assert [new.u for old, new in pairs if old.plan] == [old.u for old, _ in pairs if old.plan]


@pytest.mark.parametrize("interface", MODES)
def test_a_noisy_reading_that_freezes_at_rest_stops_it(interface):
    loop = loop_for(interface)
    loop.fault = frozen_from(80)
    assert "The elbow has lost its noise" in loop.run(92).safety.reason
    assert np.abs(loop.run(100).arm.q - GOAL).max() < 0.02


@pytest.mark.parametrize("noise", [0.0, 1e-4])
def test_a_reading_that_freezes_in_a_move_stops_it_and_is_not_pushed_against(noise):
    loop = loop_for(noise=noise)
    loop.fault = frozen_from(16)
    assert "The elbow should have moved" in loop.run(20).safety.reason
    elbow = np.array(loop.run(100).sent)[-100:, 1]
    assert not np.ptp(elbow) and 0.8 < elbow[0] < 1.3
    assert np.array(loop.poses)[:, 1].max() < GOAL[1]


def test_an_exact_reading_that_froze_at_rest_is_found_at_the_next_move():
    loop = loop_for(noise=0.0, **{"limits.speed_max": []})
    loop.fault = frozen_from(60)
    assert loop.run(90).safety.active
    loop.supervisor.reader.reference.set([0.7, 0.6, 1.0])
    assert "The elbow should have moved" in loop.run(8).safety.reason
    assert loop.run(20).sent[-1][1] == pytest.approx(25 / 20 * math.sin(GOAL[1]), abs=0.01)


def test_the_pd_law_lets_go_of_a_reading_that_freezes_while_it_holds():
    loop = loop_for().run(80)
    loop.safety.stop("Deactivated.")
    loop.run(40).arm.speed[1] = 2.0
    loop.fault = frozen_from(123)
    assert loop.run(30).safety.state is State.HOLDING
    assert loop.sent[-1][1] == pytest.approx(loop.sent[110][1], abs=0.01)


def test_goes_unnoticed_with_the_rule_switched_off():
    loop = loop_for(**{"safety.ignore": ["frozen_sensors"]})
    loop.fault = frozen_from(80)
    assert loop.run(100).safety.active


@pytest.mark.parametrize("interface", MODES)
@pytest.mark.parametrize(
    ("noise", "step", "friction"),
    [(0.0, 0.0, 0.0), (0.0, 0.0, 0.3), (0.0, 0.01, 0.0), (0.002, 0.005, 0.0), (0.0, 1e-4, 0.3)],
    ids=["exact", "stiction", "coarse", "flickering", "encoder and stiction"],
)
def test_a_sound_reading_that_stands_still_is_no_fault(interface, noise, step, friction):
    loop = loop_for(interface, noise)
    exact, loop.arm.friction = loop.sense, friction
    if step:
        loop.sense = lambda q: np.round(exact(q) / step) * step
    loop.run(200).supervisor.reader.reference.set(POSE)
    assert not loop.run(150).safety.reason


@pytest.mark.parametrize(
    ("level", "recorded", "frozen"), [(1.0, 0, True), (1.0, 20, False), (0.0, 0, False)]
)
def test_a_noisy_sensor_may_be_quiet_at_zero_or_as_it_was_in_the_data(level, recorded, frozen):
    data = data_of("position")
    y = data.y.copy()
    y[300 : 300 + recorded, 1] = y[299, 1]
    values = {"reference": [1.0, level, 1.0], **MODES["position"]}
    loop = Controlled(real_arm("position"), Dictionary(u=data.u, y=y, dt=data.dt), **values)
    random = np.random.default_rng(0)
    loop.sense = lambda q: q + random.normal(0, 1e-4, 3)
    sound = loop.run(150).sense
    loop.sense = lambda q: np.where([False, True, False], level, sound(q))
    assert ("lost its noise" in loop.run(40).safety.reason) == frozen
