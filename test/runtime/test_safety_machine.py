"""Starts and stops without a jump, and a safe command that arrives. No ROS."""

import itertools
import math

import numpy as np
import pytest

from benchmarks.sensor_walk import SensorWalk
from benchmarks.walk import MODES, Walk
from lpvdpc_ros.dpc import DpcError
from lpvdpc_ros.runtime.config.parameters import parse_node
from lpvdpc_ros.runtime.records import Sample
from lpvdpc_ros.runtime.safety.claims import Claim
from lpvdpc_ros.runtime.safety.machine import SafetyMachine, State
from lpvdpc_ros.runtime.safety.rules import SafetyRules
from lpvdpc_ros.runtime.safety.screen import Screen
from lpvdpc_ros.runtime.safety.wild import Sizes
from support.arm import PD, POSE, Arm, Collected, Controlled, record
from support.properties import for_seeds

HOLD = {"safety.mode": "hold", "limits.du_max": 0.02}
FEEDBACK = {"safety.mode": "feedback", **PD}
DRIVER = {"safety.mode": "driver"}
AFTER_A_STOP = {"constant": "STOPPING", "hold": "STOPPING", "feedback": "BLIND", "driver": "IDLE"}
GOAL = [0.7, 1.2, 0.9]
GRAVITY = (25 / 20 * np.sin(POSE)).tolist()


@pytest.fixture(scope="module")
def servo():
    return record("position")


@pytest.fixture(scope="module")
def motor():
    return record("effort")


def machine(lock_step=False, sim_clock=lambda: 0.0, **values):
    rules = SafetyRules(parse_node("controller", values), 1, 1, 0.02)
    return SafetyMachine(rules, lock_step, sim_clock)


@pytest.mark.parametrize("mode", MODES)
@for_seeds(12)
def test_random_events_break_no_promise(mode, seed):
    walk = Walk(mode, seed)
    for _ in range(2500):
        walk.tick()
    assert walk.states["DRIVING"] and walk.states[AFTER_A_STOP[mode]]


@pytest.mark.parametrize("mode", MODES)
def test_sensors_that_fail_at_random_break_no_promise(mode):
    walk = SensorWalk(mode, seed=0)
    for _ in range(15_000):
        walk.tick()
    assert walk.events["stop for a jump"] and walk.events["stop for a freeze"]


@pytest.mark.parametrize("mode", MODES)
def test_readings_that_are_not_trusted_do_not_put_off_the_timeout(mode):
    safety = machine(**{"safety.mode": mode, "feedback.gain": 1.0, "limits.du_max": 0.1})
    safety.start()
    safety.measure(Sample(0, 0, [0.0]), 0.0)
    assert safety.answer([0.0])
    for k in range(1, 6):
        assert safety.active
        safety.withhold(Sample(k, k, [10.0**k]), 0.02 * k)
        safety.poll(0.02 * k + 0.01)
    assert not safety.active


@pytest.mark.parametrize(("reading", "state"), [(math.nan, State.BLIND), (0.1, State.HOLDING)])
def test_an_old_stamp_after_a_reset_does_not_bring_back_the_old_pose(reading, state):
    safety = machine(**{"safety.mode": "feedback", "feedback.gain": 1.0})
    screen = Screen([Sizes(spread=0.2, stride=0.2, noise=0.01)], 2, 0)
    safety.start()
    for k, y in enumerate([0.0] * 8 + [math.nan] * 7 + [reading]):
        screen.admit(Sample(k % 8, k % 8, [y]), safety, 0.02 * k)
        safety.answer([0.0])
    assert safety.state is state
    assert state is State.BLIND or safety.pose == [reading]


def test_a_position_interface_starts_from_its_pose_and_stops_where_it_is(servo):
    home = {"safety.command": [-0.6]}  # Under hold it has no say.
    loop = Controlled(Arm("position"), servo, reference=GOAL, **HOLD, **home).run(15)
    assert loop.sent[0] == POSE and loop.sent[-1] != POSE
    stopped_at = loop.poses[-1]
    assert np.abs(loop.sent[-1] - stopped_at).max() > 0.04  # The servo lags behind.
    loop.safety.release("Ctrl-C.")
    loop.run(50)
    assert loop.sent[-3:] == [stopped_at.tolist()] * 3 and loop.safety.state is State.IDLE
    assert loop.largest_step() <= 0.02 + 1e-12


def test_without_a_reference_a_held_robot_stays_where_it_started(servo):
    loop = Controlled(Arm("position"), servo, **HOLD).run(60)
    assert loop.safety.state is State.DRIVING
    assert np.abs(np.array(loop.poses) - POSE).max() < 0.005


def test_a_pose_beyond_the_input_limits_gets_no_command(servo):
    loop = Controlled(Arm("position"), servo, **HOLD, **{"limits.u_max": 1.0}).run(10)
    assert not loop.sent and "outside the input limits" in loop.safety.reason


@pytest.mark.parametrize("offset", [[], POSE, GOAL])
@pytest.mark.parametrize("rate", [0.02, math.inf])
def test_a_collection_on_a_position_interface_begins_at_the_pose(offset, rate):
    excitation = {"excitation.offset": offset, "excitation.amplitude": 0.1, "limits.du_max": rate}
    loop = Collected(Arm("position"), samples=150, **HOLD | excitation).run(200)
    assert loop.collection.done and not loop.collection.problem
    assert loop.sent[0] == POSE and np.abs(np.subtract(loop.sent[:5], POSE)).max() < 0.02
    assert loop.largest_step() <= min(rate, 0.25) + 1e-12
    assert np.abs(loop.arm.q - (offset or POSE)).max() < 0.1


def test_an_arm_under_gravity_stays_up_after_a_collection_and_through_the_hand_over(motor):
    arm = Arm("effort")
    collected = Collected(arm, samples=150, **FEEDBACK, **{"excitation.amplitude": 0.5}).run(300)
    assert collected.collection.done and not collected.collection.problem
    assert collected.safety.state is State.HOLDING
    assert np.abs(arm.q - collected.poses[152]).max() < 0.06 and arm.q.min() > 0.4
    pose, last = arm.q, collected.sent[-1]
    controlled = Controlled(arm, motor, handed_over=last, **FEEDBACK).run(100)
    assert controlled.sent[0] == pytest.approx(last)
    assert np.abs(np.array(controlled.poses) - pose).max() < 0.03


@pytest.mark.parametrize(("ticks", "drift"), [(5, 0.1), (100, 0.005)])
def test_a_stop_keeps_an_arm_under_gravity_where_it_is_even_while_it_accelerates(
    motor, ticks, drift
):
    loop = Controlled(Arm("effort"), motor, GRAVITY, reference=GOAL, **FEEDBACK).run(ticks)
    loop.safety.stop("Deactivated.")
    loop.run(150)
    assert np.abs(loop.arm.q - loop.poses[ticks - 1]).max() < drift
    loop.safety.release("Cleaned up.")
    assert loop.run(5).sent[-3:] == [[0.0] * 3] * 3


def blind(loop, ticks):
    """Let the commands through, and no measurement."""
    loop.sense = lambda q: q * np.nan
    loop.run(ticks).sense = np.copy
    return loop


def cut(loop, ticks):
    loop.link = False
    loop.run(ticks).link = True
    return loop


@pytest.mark.parametrize("gap", [blind, cut])
@pytest.mark.parametrize("stop_first", [False, True])
def test_gaps_do_not_drop_an_arm_however_many_there_are(motor, gap, stop_first):
    loop = Controlled(Arm("effort"), motor, GRAVITY, reference=GOAL, **FEEDBACK).run(100)
    if stop_first:
        loop.safety.stop("Deactivated.")
    for ticks in (8, 45, 8, 8, 30):
        assert gap(loop, ticks).safety.in_grace
        assert loop.run(30).safety.state is State.HOLDING
    assert np.abs(np.array(loop.poses[100:]) - GOAL).max() < 0.01


@pytest.mark.parametrize("grace", [0.0, 0.4, 1.0])
def test_the_safe_command_follows_the_grace_and_the_pd_law_the_measurements(motor, grace):
    values = {"reference": GOAL, "safety.grace": grace, **FEEDBACK}
    loop = Controlled(Arm("effort"), motor, GRAVITY, **values).run(100)
    assert blind(loop, 3 + round(50 * grace)).arm.command.min() > 0.5
    assert blind(loop, 5).arm.command.tolist() == [0.0] * 3
    caught_at = loop.arm.q.copy()
    assert loop.run(200).safety.state is State.HOLDING
    assert np.abs(loop.arm.q - caught_at).max() < 0.05 and loop.arm.q.min() > 0.4


def test_a_node_that_ends_in_a_gap_leaves_the_safe_command(motor):
    loop = blind(Controlled(Arm("effort"), motor, GRAVITY, **FEEDBACK).run(50), 10)
    loop.safety.release("Ctrl-C.")
    assert loop.run(20).sent[-1] == [0.0] * 3 and loop.safety.state is State.IDLE


@pytest.mark.parametrize("gains", [{}, PD])
def test_a_driver_that_keeps_the_pose_is_relieved_without_a_sag_and_left_in_silence(motor, gains):
    loop = Controlled(Arm("effort"), motor, **DRIVER, **gains).run(50)
    assert loop.safety.state is State.DRIVING
    assert np.abs(np.array(loop.poses) - POSE).max() < 0.02
    count = len(loop.sent)
    loop.safety.stop("Deactivated.")
    assert len(cut(loop.run(5), 50).run(5).sent) == count and not loop.safety.safe_command()


@pytest.mark.parametrize("stop_first", [False, True])
@pytest.mark.parametrize("seconds", [6, 30])
def test_the_safe_command_arrives_after_an_outage(motor, seconds, stop_first):
    loop = Controlled(Arm("effort"), motor, reference=GOAL).run(50)
    loop.link, count = False, len(loop.sent)
    if stop_first:  # Its own safe command is lost, before anyone knows of the outage.
        loop.safety.stop("Deactivated.")
    loop.run(50 * seconds)
    assert 2 * seconds - 1 <= len(loop.sent) - count - 3 <= 2 * seconds
    assert loop.arm.command.min() > 0.5
    loop.link = True
    assert loop.run(1).arm.command.tolist() == [0.0] * 3
    assert (loop.run(10).safety.state is State.IDLE) == (seconds < 20)
    assert loop.run(300).safety.state is State.IDLE


def test_a_robot_that_was_moved_during_an_outage_is_held_where_it_is_then(servo):
    loop = Controlled(Arm("position"), servo, **HOLD).run(10)
    loop.link = False
    loop.run(20).arm = Arm("position", GOAL)
    loop.link = True
    assert loop.run(20).arm.q == pytest.approx(GOAL)


def test_a_repeated_command_keeps_limits_that_have_shrunk():
    safety = machine()
    safety.start()
    safety.measure(Sample(0, 0, [0.0]))
    assert safety.answer([2.0]) == [2.0]
    safety.rules = machine(**{"limits.u_max": 1.0}).rules
    assert safety.repeat() == [1.0]


def test_a_paused_simulation_is_no_silence():
    clock = [5.0]
    safety = machine(sim_clock=lambda: clock[0])
    safety.start()
    safety.measure(Sample(0, 0, [0.0]))
    safety.answer([1.0])
    assert not safety.poll(60.0) and safety.active
    clock[0] += 0.11
    assert safety.poll(61.0) == [0.0] and not safety.active


@pytest.mark.parametrize("reset_to", [0.0, 1.0])
def test_a_paused_simulation_that_is_reset_is_no_silence_either(reset_to):
    clock = [5.0]
    safety = machine(sim_clock=lambda: clock[0])
    safety.start()
    safety.measure(Sample(0, 0, [0.0]))
    safety.answer([1.0])
    clock[0] = reset_to
    assert not safety.poll(60.0) and not safety.poll(120.0) and safety.active
    clock[0] += 0.11
    assert safety.poll(121.0) == [0.0] and not safety.active


def test_after_a_reset_the_pd_law_keeps_the_new_pose():
    safety = machine(**FEEDBACK)
    safety.start([1.0])
    safety.measure(Sample(50, 50, [0.0]))
    safety.stop("Deactivated.")
    for k in range(20):
        safety.measure(Sample(k, k, [0.8]))
        assert safety.answer() == [1.0]


@pytest.mark.parametrize(
    ("values", "cause"),
    [({"safety.mode": "feedback"}, "needs feedback.gain"), ({"safety.mode": "hold"}, "only 1 out")],
)
def test_a_mode_that_cannot_work_is_refused(values, cause):
    with pytest.raises(DpcError, match=cause):
        SafetyRules(parse_node("controller", values), 2, 1, 0.02)


def test_of_two_claims_exactly_one_gives_way():
    kinds = itertools.product(("controller", "collector"), ("asking", "driving", "holding"), (1, 2))
    claims = [Claim(str(k), *kind) for k, kind in enumerate(kinds)]
    for first, second in itertools.combinations(claims, 2):
        assert first.gives_way_to(second) != second.gives_way_to(first)
    driving = Claim("a", "controller", "driving", 9)
    assert Claim("b", "controller", "asking", 1).gives_way_to(driving)  # whatever the clocks say
    assert Claim("b", "controller", "holding", 1).gives_way_to(Claim("c", "collector", "asking", 9))
    assert not Claim("b", "collector", "holding", 1).gives_way_to(
        Claim("c", "controller", "released", 1)
    )


def test_only_a_well_formed_claim_is_read():
    claim = Claim("a", "controller", "driving", 9, {"/u:data": 1.5})
    assert Claim.from_text(claim.as_text()) == claim
    for text in ("", "[]", "{}", "[" * 10**5, claim.as_text().replace("1.5", "NaN")):
        assert Claim.from_text(text) is None
