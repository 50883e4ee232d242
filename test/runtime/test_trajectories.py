"""Trajectories and their goals on the three-joint arm, without ROS."""

import math
from contextlib import suppress

import numpy as np
import pytest
from scipy.interpolate import BPoly

from lpvdpc_ros.dpc import Dictionary, DpcError
from lpvdpc_ros.runtime.config.parameters import parse_node
from lpvdpc_ros.runtime.control.trajectories.curve import Curve
from lpvdpc_ros.runtime.control.trajectories.goal import Ending
from lpvdpc_ros.runtime.control.trajectories.joint_map import JointMap
from lpvdpc_ros.runtime.control.trajectories.waypoints import MAX_POINTS, read_waypoints
from support import arm
from support.arm import DT, JOINTS, POSE, Arm
from support.followed import NOW, Followed, record
from support.trajectories import smooth, tolerance, trajectory

GOAL = [0.8, 1.2, 0.9]
MOVE = smooth(POSE, GOAL, 1.0)
LIMITS = {"limits.y_min": 0.0, "limits.y_max": 1.5, "limits.speed_max": 2.0}


def on_move(times):
    return BPoly.from_derivatives([p[0] for p in MOVE], [p[1:] for p in MOVE])(np.clip(times, 0, 1))


def test_each_segment_has_the_degree_that_both_its_points_allow():
    random = np.random.default_rng(0)
    depths, times = [3, 3, 2, 2, 1, 3, 1, 1], np.cumsum(random.uniform(0.1, 1.0, 8))
    points = [(t, *random.normal(size=(depth, 2))) for t, depth in zip(times, depths)]
    curve = Curve(read_waypoints(trajectory("ab", *points)))
    present = (-0.3, *random.normal(size=(2, 2)), np.zeros(2))
    curve.lead_in(*present[:3])
    for (start, *first), (end, *second) in zip([present, *points], points):
        depth = min(len(first), len(second))
        oracle = BPoly.from_derivatives([start, end], [first[:depth], second[:depth]])
        inside = np.linspace(start, end, 7)[1:-1]
        for order in range(3):
            assert curve.at(inside)[:, order] == pytest.approx(oracle(inside, order), abs=1e-5)
    assert curve.at(times[-1:] + 5.0)[0].tolist() == [points[-1][1].tolist(), [0, 0], [0, 0]]


@pytest.mark.parametrize("interface", ["position", "velocity", "effort"])
def test_a_plan_in_any_order_of_joints_is_previewed_followed_and_arrives(interface):
    loop, order = Followed(interface).run(70), [2, 0, 1]
    points = [(t, *(field[order] for field in fields)) for t, *fields in MOVE]
    goal = loop.send(*points, names=[JOINTS[i] for i in order])
    assert 1.0 <= loop.finish(goal) < 1.3 and goal.ending is Ending.ARRIVED
    assert loop.arm.q == pytest.approx(GOAL, abs=0.01)  # what MoveIt allows at its next start
    assert np.abs(loop.arm.speed).max() < 0.03
    assert np.abs(loop.poses[100:150] - on_move(DT * np.arange(50))).max() < 0.03
    ahead = np.reshape(loop.ticks[120].sample.reference, (-1, 3))
    assert ahead == pytest.approx(on_move(DT * np.arange(20, 32)), abs=1e-7)
    time, point, desired, actual = goal.progress[22]
    assert (time, point) == (pytest.approx(0.44), 5) and goal.causes == [""]
    assert actual[0].tolist() == loop.poses[122][order].tolist()
    assert actual[1] == pytest.approx(desired[1], abs=0.05) and np.abs(desired[1]).min() > 0.5
    assert loop.run(30).ticks[-1].sample.reference == pytest.approx(GOAL, abs=1e-12)


@pytest.mark.parametrize("on_time", [True, False])
def test_a_delay_does_not_make_it_late(on_time):
    data, late = record("velocity"), Arm("velocity")
    late.cycle = 3 * DT
    data = Dictionary(u=data.u[3:], y=data.y[:-3], dt=DT)
    loop = Followed(data=data, plant=late, delay=3, reference_on_time=on_time)
    loop.finish(loop.send(*MOVE))
    assert loop.poses[55] == pytest.approx(on_move(0.5), abs=0.01)  # A sample is 0.015.


@pytest.mark.parametrize("late", [-0.4, 0.1])
def test_a_stamp_is_the_start_by_the_nodes_clock(late):
    loop = Followed(**LIMITS)
    loop.send(*MOVE, stamp=NOW + 30 * DT - late)
    assert loop.run(80).references(80) == pytest.approx(
        on_move(late + DT * np.arange(80)), abs=1e-3
    )


def test_time_goes_on_through_lost_samples_and_keeps_to_a_slow_drivers_stamps():
    loop = Followed()
    loop.lost = (40, 41)
    loop.send(*MOVE)
    assert loop.run(21).references(1)[0] == pytest.approx(on_move(0.4), abs=1e-7)
    loop = Followed()
    loop.period = 1.15 * DT
    goal = loop.run(1).send(*MOVE, topic=True)
    assert loop.finish(goal) * 1.15 == pytest.approx(1.0, abs=2.5 * DT)


def test_the_way_to_the_first_point_starts_at_the_robot_and_other_joints_keep_their_reference():
    loop = Followed(**LIMITS)
    loop.supervisor.reader.reference.set([0.2, 1.1, 0.6])
    before = loop.run(15).arm.q.copy()
    goal = loop.send((1.0, [1.0], [0.0]), names=["base"])
    start = loop.run(2).references(2)
    assert start[0, 0] == pytest.approx(before[0], abs=0.01) and before[0] > 0.6
    assert (start[1, 0] - start[0, 0]) / DT == pytest.approx(loop.arm.speed[0], rel=0.3)
    loop.finish(goal)
    assert loop.arm.q == pytest.approx([1.0, 1.1, 0.6], abs=0.005)


@pytest.mark.parametrize("at", [25, 46])
@pytest.mark.parametrize("how", ["cancel", "empty"])
def test_a_cancelled_move_brakes_evenly_and_never_passes_its_end(how, at):
    loop = Followed()
    goal = loop.send(*MOVE)
    loop.run(at)
    loop.follower.cancel(goal) if how == "cancel" else loop.follower.hold()
    assert goal.ending is (Ending.CANCELLED if how == "cancel" else Ending.REPLACED)
    base = loop.run(40).references(42)[:, 0]
    steps = np.diff(base)
    assert (steps <= 0).all() and np.abs(np.diff(steps)).max() < 0.003
    assert max(base[1] - 0.07, GOAL[0] - 1e-9) < base[-1] == pytest.approx(loop.arm.q[0], abs=0.002)


def test_a_new_trajectory_carries_on_from_the_old_one_and_a_reference_ends_both():
    loop = Followed()
    first = loop.send(*MOVE)
    second = loop.run(25).send((1.0, POSE[:2], [0, 0]), names=JOINTS[:2])
    assert first.ending is Ending.REPLACED
    loop.follower.cancel(first)
    assert np.abs(np.diff(loop.run(20).references(25), 2, axis=0)).max() < 0.003
    assert second.ending is None and len(first.causes) == 1
    third = loop.send((1.0, GOAL))
    loop.supervisor.reader.reference.set([1.0, 1.0, 1.0])
    assert third.ending is Ending.REPLACED and "reference" in third.causes[0]
    assert (loop.run(60).references(60) == 1.0).all()


@pytest.mark.parametrize(
    ("stated", "changes", "ending", "after", "cause"),
    [
        ({"path": [tolerance("elbow", 0.05)]}, {}, Ending.OFF_PATH, 0.3, "position of elbow"),
        ({"path": [tolerance("elbow", 0, 0.3)]}, {}, Ending.OFF_PATH, 0.25, "velocity of elbow"),
        ({"path": [tolerance("elbow", 0, 0, 1)]}, {}, Ending.OFF_PATH, 0.08, "acceleration of"),
        ({}, {"trajectory.path_tolerance": 0.05}, Ending.OFF_PATH, 0.3, "tolerance is 0.05"),
        ({"goal_time": 0.3}, {}, Ending.NOT_ARRIVED, 1.3, "elbow is off by 0.3"),
        ({}, {}, Ending.NOT_ARRIVED, 3.4, "2.4 s after its last point"),
        ({"goal_time": -1}, {"trajectory.goal_time": 0.5}, Ending.NOT_ARRIVED, 1.5, "0.5 s after"),
        ({"goal": [tolerance("elbow", 0.31)]}, {}, Ending.ARRIVED, 1.0, ""),
        ({}, {"trajectory.goal_tolerance": [0, 0.31, 0]}, Ending.ARRIVED, 1.0, ""),
        (
            {"path": [tolerance("elbow", -1)], "goal": [tolerance("elbow", -1)]},
            {"trajectory.path_tolerance": 0.05},
            *(Ending.ARRIVED, 1.0, ""),
        ),
    ],
)
def test_the_tolerances_decide_the_end_of_a_blocked_joints_goal(
    stated, changes, ending, after, cause
):
    unguarded = {"safety.response_patience": 0, "safety.ignore": ["frozen_sensors", "windup"]}
    loop = Followed(**unguarded, **changes)
    loop.arm.blocked = [1]
    goal = loop.send(*MOVE, **stated)
    assert loop.finish(goal) == pytest.approx(after, abs=0.07)
    assert goal.ending is ending and cause in goal.causes[0]
    held = GOAL[1] if ending is Ending.ARRIVED else loop.arm.q[1]
    assert loop.run(20).references(1)[0, 1] == pytest.approx(held, abs=1e-9)


def test_passing_through_the_goal_is_no_arrival_and_noise_does_not_prevent_one():
    loop = Followed("effort").run(70)
    loop.finish(loop.send((0.1, GOAL[:1]), names=["base"]))
    before, after = np.split(np.array(loop.run(50).poses)[100:, 0] - GOAL[0], [-50])
    assert before.min() < -0.01 and np.abs(after).max() < 0.01
    random = np.random.default_rng(1)
    loop = Followed(data=arm.record("velocity", noise=0.005))
    loop.sense = lambda q: q + random.normal(0, 0.005, 3)
    goal = loop.send(*MOVE)
    assert loop.finish(goal) < 1.3 and goal.ending is Ending.ARRIVED


@pytest.mark.parametrize("finished", [False, True])
def test_a_stop_ends_the_goal_and_the_next_start_holds_the_pose(finished):
    loop = Followed()
    goal = loop.send(*MOVE)
    loop.run(70 if finished else 25)
    state = loop.follower.state()
    unseen = loop.follower.admission.of_trajectory(trajectory(JOINTS, (1, POSE)), state, 0)
    loop.supervisor.stop("The node was deactivated.")
    assert goal.causes == ["" if finished else "The node was deactivated."]
    loop.follower.submit(unseen)
    assert unseen.ending is Ending.STOPPED
    with pytest.raises(DpcError, match="not active. The node was deactivated"):
        loop.send(*MOVE)
    loop.run(20).arm.q[:] = 0.7
    loop.run(10).supervisor.start()
    assert loop.run(60).arm.q == pytest.approx([0.7] * 3, abs=0.002)


def test_a_fault_aborts_the_goal_with_its_cause():
    loop = Followed()
    goal = loop.send(*MOVE)
    loop.run(10).sense = lambda q: q * math.nan
    assert loop.finish(goal) < 0.2 and goal.ending is Ending.STOPPED
    assert goal.causes == [loop.safety.reason] and "finite" in loop.safety.reason


def test_a_stream_of_single_points_is_followed_up_to_the_speed_limit():
    loop = Followed(**{"limits.speed_max": 0.6})
    for time in DT * np.arange(90):
        angle = 3 * (time + 0.1)
        point = (0.1, [1.0 + 0.2 * math.cos(angle)], [-0.59 * math.sin(angle)])
        loop.send(point, names=["base"], topic=True)
        assert loop.arm.q[0] == pytest.approx(1.0 + 0.2 * math.cos(3 * time), abs=0.04)
        loop.run(1)


def test_a_wrapping_joint_takes_the_nearest_turn():
    loop = Followed(**{"signals.unwrap": [0]})
    goal = loop.send((0.5, [1.0 - math.tau]), (1.0, [0.9 - math.tau]), names=["base"])
    loop.finish(goal)
    assert loop.arm.q[0] == pytest.approx(0.9, abs=0.005)
    assert goal.progress[-1].actual[0] == pytest.approx([0.9 - math.tau], abs=0.005)


def test_a_plan_may_start_beyond_a_limit_where_the_robot_is_but_not_end_there():
    loop = Followed(**{"limits.y_max": 1.1, "limits.u_min": -1e-3, "limits.u_max": 1e-3})
    assert loop.send((0, [1.2]), (1, [1.15]), (2, [1.0]), names=["base"]).ending is None
    assert loop.send((1, [1.0]), names=["elbow"]).ending is None
    with pytest.raises(DpcError, match="Point 1 takes base beyond limits.y_max"):
        loop.send((0, [1.2]), (1, [1.15]), names=["base"])


def test_live_limits_and_the_range_of_a_setpoint_count_too():
    changes = {"safety.mode": "hold", "limits.u_max": 1.3}
    loop = Followed("position", **changes)
    with pytest.raises(DpcError, match="beyond limits.u_max, 1.3"):
        loop.send((1, [1.4]), names=["wrist"])
    changes |= {"limits.y_matrix": [0, 1, 1], "limits.y_bound": [2.0], "limits.y_margin": 0.1}
    changes |= {"limits.y_min": 0.3}
    change = loop.supervisor.prepare(parse_node("controller", arm.parameters(**changes)))
    loop.supervisor.adopt(change, new_reference=False)
    with pytest.raises(DpcError, match="takes wrist beyond row 0 of limits.y_matrix, by 0.1"):
        loop.send((1, [1.2]), names=["wrist"])
    goal = loop.send((1, [0.33]), names=["wrist"], goal_time=0.2)
    loop.finish(goal)
    assert "limits.y_margin keeps" in goal.causes[0]


@pytest.fixture(scope="module")
def busy():
    loop = Followed(**LIMITS)
    return loop, loop.send(*smooth(POSE, GOAL, 60.0))


@pytest.mark.parametrize(
    ("points", "options", "cause"),
    [
        ([(1, [1])], {"names": ["knee"]}, "'knee', which is unknown.*base, elbow, wrist"),
        ([(1, [1, 1])], {"names": ["base", "base"]}, "'base' twice"),
        ([(1, [])], {"names": []}, "no joint_names"),
        ([], {}, "no points"),
        ([(1, [1, math.nan, 1])], {}, "Point 0 has nan in positions, for elbow"),
        ([(1, GOAL), (2, GOAL, [0, 0, math.inf])], {}, "Point 1 has inf in velocities, for wrist"),
        ([(1, [1, 1])], {}, "2 positions for 3"),
        ([(1, [], [0, 0, 0])], {}, "0 positions for 3"),
        ([(1, GOAL, [0])], {}, "1 velocities for 3"),
        ([(1, GOAL, [], [0, 0, 0])], {}, "accelerations but no velocities"),
        ([(1, GOAL), (1, GOAL)], {}, "out of order: point 1 is at 1 s"),
        ([(-1, GOAL), (1, GOAL)], {}, "negative time_from_start"),
        ([(1, GOAL), (2, [1, 1.501, 1]), (3, GOAL)], {}, "Point 1 takes elbow beyond limits.y_max"),
        ([(2, [-0.1, 1, 1])], {}, "Point 0 takes base beyond limits.y_min, 0, by 0.1"),
        ([(1, GOAL, [0, 1.5, 0]), (5, GOAL, [0] * 3)], {}, "The way to point 1 takes elbow"),
        ([(4, GOAL, [0, -1.9, 0])], {}, "The way to point 0 takes elbow"),
        ([(1, GOAL), (1.1, POSE)], {}, "The way to point 1 moves base at 4 per second"),
        ([(1, GOAL, [0] * 3), (1.29, POSE, [0] * 3)], {}, "point 1 moves base at 2.069"),
        ([(0, GOAL)], {}, "begins 0.4 away from where base is"),
        ([(1, GOAL)], {"stamp": NOW - 5}, "It ended .* ago"),
        ([(1, GOAL)], {"stamp": 1.7e9}, "the limit is 86,400.*use_sim_time"),
        ([(k, POSE) for k in range(MAX_POINTS + 1)], {}, "10,001 points, and the limit is 10,000"),
        ([(1, GOAL)], {"path": [tolerance("knee", 1)]}, "path_tolerance has 'knee'"),
        ([(1, GOAL)], {"goal": [tolerance("base", math.nan)]}, "goal_tolerance has the position"),
        ([(1, GOAL)], {"goal": [tolerance("base", 0, -2)]}, "the velocity -2 for base"),
        ([(1, GOAL)], {"goal_time": -0.5}, "goal_time_tolerance is -0.5"),
        ([(1, GOAL)], {"multi_dof": [None]}, "multi_dof_trajectory"),
        ([(1, GOAL)], {"components": [None]}, "component tolerances"),
    ],
)
def test_a_bad_goal_is_refused_with_its_cause_and_the_running_one_carries_on(
    busy, points, options, cause
):
    loop, running = busy
    with pytest.raises(DpcError, match=cause):
        loop.send(*points, **options)
    seen = len(running.progress)
    loop.run(1)
    assert running.ending is None and len(running.progress) == seen + 1


def test_joints_are_found_by_their_signals_and_the_others_are_excused():
    y = ["s:velocity[a]", "s:position[a]", "s:effort[a]", "s:velocity[b]", "s:position[c]"]
    y += ["d:interface_values[e].values[position]", "d:interface_values[e].values[velocity]"]
    y += ["tf:transforms[f].transform.translation.x", "tf:transforms[f].transform.translation.y"]
    values = {"signals.y": [*y, "angle:data"], "signals.u": "c:data[0]", "untracked": [4]}
    values["signals.fixed"] = "c:data[1]=s:position[g]"
    joints = JointMap(parse_node("controller", values), 10)
    assert dict(zip(joints.names, joints.outputs)) == {"a": 1, "e": 5, "y7": 7, "y8": 8, "y9": 9}
    [row] = joints.rows(np.full(10, 9.0), np.array([[[1, 2, 3, 4, 5], [-1, -2, -3, -4, -5]]]))
    assert row.tolist() == [-1, 1, 9, 9, 9, 2, -2, 3, 4, 5]
    for name, excuse in {"b": "no position", "c": "untracked", "g": "signals.fixed"}.items():
        with pytest.raises(DpcError, match=excuse):
            joints.find([name], "joint_names")
    assert JointMap(parse_node("controller", {}), 2).names == ["y0", "y1"]


def test_in_a_random_walk_every_goal_ends_once_and_the_reference_keeps_the_limits():
    loop, random, goals = Followed(**LIMITS), np.random.default_rng(0), []

    def send():
        names = random.permutation(JOINTS)[: random.integers(1, 4)].tolist()
        times = np.cumsum(random.uniform(0.0, 0.6, random.integers(1, 4)))
        shape = (random.integers(1, 4), len(names))
        points = [(t, *(random.uniform(0.4, 1.1, shape))) for t in times]
        with suppress(DpcError):
            goals.append(loop.send(*points, names=names, topic=random.random() < 0.3))

    def restart():
        loop.supervisor.stop("Stopped.")
        loop.run(2).supervisor.start()

    def lose():
        loop.lost = len(loop.poses) + np.arange(random.integers(1, 4))

    events = [send] * 5 + [restart, lose, loop.follower.hold]
    events += [lambda: goals and loop.follower.cancel(goals[-1])]
    events += [lambda: loop.supervisor.reader.reference.set(random.uniform(0.4, 1.1, 3))]
    for _ in range(150):
        events[random.integers(len(events))]()
        loop.run(random.choice([0, 1, 5, 40]))
        assert sum(goal.ending is None for goal in goals) <= 1
    loop.run(250)
    assert [len(goal.causes) for goal in goals] == [1] * len(goals)
    assert {goal.ending for goal in goals} == set(Ending) - {Ending.OFF_PATH, Ending.NOT_ARRIVED}
    rows = np.concatenate([tick.sample.reference for tick in loop.ticks])
    assert rows.min() > -0.02 and rows.max() < 1.52
