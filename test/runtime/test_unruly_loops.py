"""Commands that wind up, loops that oscillate and joints that race, and what looks like them."""

import functools
import math

import numpy as np
import pytest

from lpvdpc_ros.runtime.safety.windup import HELD_BACK, Leash
from support.arm import PD, POSE, Collected, Controlled, real_arm, record

GOAL = [0.3, 1.6, 1.4]
GRAVITY = (25 / 20 * np.sin(POSE)).tolist()
HOLD = {"safety.mode": "hold", "limits.du_max": 0.02}
FEEDBACK = {"safety.mode": "feedback", **PD}


@functools.cache
def data_of(interface):
    return record(interface, arm=real_arm(interface))


def servo(**changes):
    return Controlled(real_arm("position"), data_of("position"), reference=GOAL, **HOLD, **changes)


def motor(**changes):
    values = {"reference": [0.9, 1.1, 0.8], "lag": 3, **FEEDBACK, **changes}
    return Controlled(real_arm("effort"), data_of("effort"), GRAVITY, **values)


def switched_off_in_a_move(loop):
    """Return the largest lead of a command, and the top speed once the driver is back."""
    loop.run(12).arm.active = False
    leads = [np.abs(loop.run(1).sent[-1] - loop.arm.q).max() for _ in range(30)]
    loop.arm.active = True
    return max(leads), np.abs(np.diff(loop.run(30).poses[-31:], axis=0)).max() / 0.02


def test_a_position_command_does_not_wind_up_and_the_stop_starts_from_the_pose():
    loop = servo()
    lead, speed = switched_off_in_a_move(loop)
    assert "driver is not active" in loop.safety.reason
    assert lead < 0.35 and speed < 0.01
    stopped_at = loop.poses[[tick.status for tick in loop.ticks].index("stopped") - 1]
    assert loop.sent[-3:] == [stopped_at.tolist()] * 3
    assert np.abs(loop.sent[-4] - stopped_at).max() > 0.1


def test_winds_up_with_the_rule_switched_off():
    lead, speed = switched_off_in_a_move(servo(**{"safety.ignore": ["windup"]}))
    assert lead > 0.5 and speed > 3.0


@functools.cache
def explored():
    """Return a recording in which no command is far ahead of its joint."""
    ranges = {"limits.y_min": 0.2, "limits.y_max": 1.8, "limits.du_max": 0.03}
    loop = Collected(real_arm("position"), **HOLD | ranges | {"excitation.kind": "explore"})
    random = np.random.default_rng(0)
    loop.sense = lambda q: q + random.normal(0, 1e-4, 3)
    return loop.run(800).collection.dictionary()


@pytest.mark.parametrize("rate", [0.03, 0.1, math.inf])
def test_whatever_the_rate_limit_a_command_waits_for_a_joint_that_stands(rate):
    data = explored()
    loop = Controlled(real_arm("position"), data, reference=GOAL, **HOLD | {"limits.du_max": rate})
    loop.arm.active = False
    assert "driver is not active" in loop.run(25).safety.reason
    assert np.abs(np.subtract(loop.sent, POSE)).max() < 2.01 * np.abs(data.u - data.y).max()
    assert any(HELD_BACK in tick.notes for tick in loop.ticks)


def test_a_load_that_takes_more_lead_than_the_data_show_is_still_made_up_for():
    loop = Controlled(real_arm("position"), explored(), reference=GOAL, **HOLD).run(80)
    assert not any(HELD_BACK in tick.notes for tick in loop.ticks)
    loop.arm.load = np.full(3, -0.4)
    assert not loop.run(150).safety.reason and loop.arm.q == pytest.approx(GOAL, abs=0.01)


def test_a_controller_that_starts_before_its_driver_does_not_wind_up_either():
    loop = servo()
    loop.arm.active = False
    assert "driver is not active" in loop.run(20).safety.reason
    assert np.abs(np.subtract(loop.sent, POSE)).max() < 0.25 and loop.sent[-1] == POSE


@pytest.mark.parametrize("rate", [0.005, 0.05, math.inf])
@pytest.mark.parametrize(("sag", "friction"), [(0.0, 0.0), (0.2, 0.0), (0.0, 0.5)])
def test_a_servo_that_lags_sags_or_sticks_is_not_wound_up(rate, sag, friction):
    loop = Controlled(
        real_arm("position"), data_of("position"), reference=GOAL, **HOLD | {"limits.du_max": rate}
    )
    loop.arm.load, loop.arm.friction = np.full(3, -sag), friction
    loop.run(70).supervisor.reader.reference.set(POSE)
    assert not loop.run(70).safety.reason


@pytest.mark.parametrize(("period", "wound_up"), [(4, False), (60, True)])
def test_a_setpoint_that_chatters_around_a_slow_joint_is_not_wound_up(period, wound_up):
    pose, noise = np.zeros(1), np.full(1, 0.01)
    leash = Leash(np.full(1, 0.1), 6, pose, pose)
    setpoints = 0.3 * np.sign(np.sin(2 * np.pi * (np.arange(30) + 0.5) / period))
    assert any(leash.follow(np.array([each]), pose, noise)[0] for each in setpoints) == wound_up


def delayed(loop, jitter, seed=0):
    random = np.random.default_rng(seed)
    loop.lateness = lambda: random.integers(4) if jitter else 3
    return loop


@pytest.mark.parametrize(("jitter", "seed"), [(False, 0), (True, 0), (True, 1), (True, 2)])
def test_late_commands_stop_it_and_the_pd_law_calms_the_arm_despite_them(jitter, seed):
    loop = delayed(motor(), jitter, seed).run(200)
    assert "The loop oscillates" in loop.safety.reason and "delay" in loop.safety.reason
    assert np.ptp(loop.run(150).poses[-50:], axis=0).max() < 0.02


def test_goes_on_with_the_rule_switched_off():
    loop = delayed(motor(**{"safety.ignore": ["oscillation"]}), jitter=False).run(200)
    assert loop.safety.active and np.ptp(loop.poses[-50:], axis=0).max() > 0.5


def test_a_pd_law_that_rings_by_itself_is_slowed_down():
    loop = motor().run(50)
    loop.safety.stop("Deactivated.")
    delayed(loop, jitter=False).arm.speed += 1.0
    assert np.ptp(loop.run(400).poses[-50:], axis=0).max() < 0.02 and loop.safety.easing.pace < 1


@pytest.mark.parametrize("period", [10, 25, 60])
def test_a_reference_that_oscillates_is_no_fault_even_at_full_torque(period):
    loop = motor()
    for k in range(200):
        wave = 0.4 * np.sign(math.sin(2 * math.pi * k / period))
        loop.supervisor.reader.reference.set([0.9 + wave, 1.1, 0.8])
        loop.run(1)
    assert not loop.safety.reason and np.ptp(loop.sent[-60:], axis=0)[0] > 5.5


@pytest.mark.parametrize("period", [60, 75])
def test_commands_that_cancel_a_swaying_load_are_no_fault(period):
    loop = motor(reference=[0.4, 0.4, 0.4])
    for k in range(300):
        loop.arm.load = np.array([2 * math.sin(2 * math.pi * k / period), 0.0, 0.0])
        loop.run(1)
    assert not loop.safety.reason and np.ptp(loop.sent[-80:], axis=0)[0] > 3.5


def test_commands_that_chatter_with_the_noise_are_no_fault():
    loop, random = motor(), np.random.default_rng(0)
    loop.sense = lambda q: q + random.normal(0, 0.03 * data_of("effort").y.std(axis=0))
    assert not loop.run(400).safety.reason and np.ptp(loop.sent[-100:], axis=0).min() > 3.0


@pytest.mark.parametrize("ignored", [[], ["overspeed"]])
def test_a_joint_that_stays_well_above_its_speed_limit_stops_it(ignored):
    limits = {"limits.speed_max": 0.5, "limits.u_min": -1.0, "safety.response_patience": 0}
    loop = motor(**limits, **{"safety.ignore": ignored}).run(50)
    loop.arm.load = np.array([0.0, 2.6, 0.0])
    stopped = "The elbow moves by" in loop.run(25).safety.reason
    assert stopped != bool(ignored)


def test_a_manager_that_zeroes_the_torque_above_the_limit_is_no_fault():
    loop = motor(reference=GOAL, **{"limits.speed_max": 1.0})
    loop.arm.speed_limit = 1.0
    assert not loop.run(150).safety.reason and loop.arm.q == pytest.approx(GOAL, abs=0.02)
