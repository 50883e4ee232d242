"""The collector behind a driver with ros2_control's habits, when something is wrong. No ROS."""

import math

import numpy as np
import pytest

from lpvdpc_ros.dpc import Dictionary
from support.arm import PD, POSE, Collected, TrajectoryArm, real_arm

RANGE = {"limits.y_min": 0.2, "limits.y_max": 1.8}
EXPLORE = {"excitation.kind": "explore", **RANGE}
HOLD = {"safety.mode": "hold", "limits.du_max": 0.03}
SHAKE = {"excitation.amplitude": 0.3, "excitation.hold": 5}
#: The interface and the parameters.
SETUPS = {
    "explore positions": ("position", EXPLORE | HOLD),
    "explore torques": ("effort", EXPLORE | PD | {"safety.mode": "feedback"}),
    "explore speeds": ("velocity", EXPLORE | {"feedback.gain": 5.0}),
    "shake positions": ("position", SHAKE | HOLD),
    "shake torques": ("effort", SHAKE | PD | {"safety.mode": "feedback"}),
}
POSITIONS = ["explore positions", "shake positions"]


@pytest.fixture
def collect(tmp_path):
    def collect(setup, noise=0.0, arm=None, **changes):
        interface, values = SETUPS[setup]
        values = {**values, "samples": 300, "dictionary": str(tmp_path / "robot.npz"), **changes}
        loop, random = Collected(arm or real_arm(interface), **values), np.random.default_rng(0)
        loop.sense = lambda q: q + random.normal(0, noise, 3)
        return loop

    return collect


def finished(loop):
    while not loop.collection.done:
        loop.run(1)
    return loop.collection


def top_speed(poses):
    return np.abs(np.diff(poses, axis=0)).max() / 0.02


@pytest.mark.parametrize("setup", SETUPS)
@pytest.mark.parametrize(
    ("noise", "step", "friction"),
    [(0.0, 0.0, 0.0), (0.006, 0.0, 0.0), (0.0, 0.01, 0.0), (0.0, 1e-4, 0.2)],
    ids=["exact", "noisy", "coarse", "stiction"],
)
def test_a_sound_arm_is_recorded_whole(collect, setup, noise, step, friction):
    loop = collect(setup, noise)
    loop.arm.friction = friction
    if step:
        loop.sense = lambda q: np.round(q / step) * step
    collection = finished(loop)
    assert not collection.problem and len(loop.poses) < 320


@pytest.mark.parametrize("setup", SETUPS)
@pytest.mark.parametrize("noise", [0.0, 1e-3])
def test_a_driver_that_is_never_activated_leaves_no_file(collect, setup, noise, tmp_path):
    loop = collect(setup, noise, samples=3000)
    loop.arm.active = False
    collection = finished(loop)
    assert "driver is not active" in collection.problem and len(loop.poses) < 210
    assert "Nothing was" in collection.save() and not list(tmp_path.iterdir())
    if setup in POSITIONS:
        assert np.abs(np.subtract(loop.sent, POSE)).max() < 0.16


@pytest.mark.parametrize("setup", POSITIONS)
def test_a_late_activation_makes_no_jump_and_no_motionless_samples(collect, setup):
    loop = collect(setup)
    loop.arm.active = False
    loop.run(80).arm.active = True
    assert np.abs(np.subtract(loop.run(15).poses, POSE)).max() < 0.16
    data = finished(loop).dictionary()
    assert not loop.collection.problem and len(loop.poses) > 380
    assert np.ptp(data.y[:10], axis=0).any()


def test_an_interrupted_recording_of_nothing_is_not_saved(collect, tmp_path):
    loop = collect("shake torques", noise=1e-3)
    loop.arm.active = False
    loop.run(100).collection.abort("Interrupted.")
    assert "no output had moved" in loop.collection.save() and not list(tmp_path.iterdir())


@pytest.mark.parametrize("setup", SETUPS)
def test_a_joint_that_never_answers_is_named_and_its_data_take_no_name(collect, setup, tmp_path):
    loop = collect(setup, noise=1e-3)
    loop.arm.blocked = [1]
    collection = finished(loop)
    collection.save()
    assert "The elbow" in collection.problem and "base" not in collection.problem
    assert not (tmp_path / "robot.npz").exists()


def test_the_setpoint_waits_for_a_driver_that_is_off_and_stops_at_the_pose(collect, tmp_path):
    loop = collect("explore positions", noise=1e-4, samples=3000)
    loop.run(200).arm.active = False
    count, collection = len(loop.sent), finished(loop)
    assert "driver is no longer active" in collection.problem
    assert np.abs(loop.sent[count:] - loop.arm.q).max() < 0.25
    assert loop.run(2).sent[-1] == pytest.approx(loop.arm.q, abs=0.002)
    collection.save()
    assert [file.name for file in tmp_path.iterdir()] == ["robot.aborted.npz"]
    assert len(Dictionary.load(tmp_path / "robot.aborted.npz")) <= 200


@pytest.mark.parametrize("start", range(120, 280, 30))
def test_the_samples_of_a_driver_that_was_off_for_a_moment_are_left_out(collect, start):
    loop = collect("explore positions", noise=1e-4, samples=400)
    loop.run(start).arm.active = False
    loop.run(22).arm.active = True
    data = finished(loop).dictionary()
    standing = np.abs(np.diff(data.y, axis=0)).max(axis=1) < 1e-3
    asked = np.abs(data.u - data.y)[:-1].max(axis=1) > 0.07
    print(
        (standing & asked).sum(), standing[100:].sum(), np.abs(data.u - data.y)[:-1][standing].max()
    )
    assert not loop.collection.problem and (standing & asked).sum() <= 2


@pytest.mark.parametrize("setup", [*POSITIONS, "explore torques", "explore speeds"])
@pytest.mark.parametrize("pose", [POSE, [0.9, 0.9, 0.9]])
def test_joints_in_another_order_get_the_right_advice(collect, setup, pose):
    loop = collect(setup, noise=1e-4, arm=real_arm(SETUPS[setup][0], pose))
    loop.arm.order = [2, 1, 0]
    problem = finished(loop).problem
    assert "the driver's order" in problem and "excitation.speed" not in problem


@pytest.mark.parametrize(
    ("setup", "changes"),
    [
        ("explore torques", {"excitation.speed": 3.0}),
        ("explore speeds", {"excitation.amplitude": 1.0}),
        ("shake torques", {"excitation.amplitude": 1.5}),
        ("shake positions", {"limits.du_max": []}),
    ],
)
def test_the_excitation_keeps_to_the_speed_limit(collect, setup, changes):
    def run(**more):
        loop = collect(setup, samples=500, **changes, **{"limits.speed_max": 0.8}, **more)
        loop.arm.speed_limit = 0.8
        return finished(loop).problem, top_speed(loop.poses[40:])  # after the arm's first sag

    problem, speed = run()
    assert not problem and 0.4 < speed < 0.8 * 1.1
    assert run(**{"safety.ignore": ["overspeed"]})[1] > speed * 1.2


def test_a_joint_that_stays_well_above_the_speed_limit_ends_the_collection(collect):
    loop = collect("shake torques", **{"limits.speed_max": 0.3, "limits.u_min": -1.0})
    loop.run(100).arm.load = np.array([0.0, 4.0, 0.0])
    assert "The elbow moves by" in loop.run(25).collection.problem


@pytest.mark.parametrize("setup", SETUPS)
@pytest.mark.parametrize("noise", [0.0, 1e-4])
def test_a_reading_that_freezes_ends_it_and_is_not_kept(collect, setup, noise, tmp_path):
    loop = collect(setup, noise, samples=3000).run(180)
    sound, frozen = loop.sense, loop.arm.q[1]
    loop.sense = lambda q: np.where([False, True, False], frozen, sound(q))
    collection = finished(loop)
    assert "The elbow" in collection.problem and collection.samples <= 181
    assert abs(loop.arm.q[1] - frozen) < 0.4
    collection.save()
    assert not (tmp_path / "robot.npz").exists()


@pytest.mark.parametrize("setup", SETUPS)
def test_wild_samples_neither_move_the_arm_nor_enter_the_recording(collect, setup):
    sound, loop = collect(setup), collect(setup)
    wild = {5: 0.0, 100: 2 * math.pi, 150: 0.0, 151: 0.0, 220: 0.1}
    loop.sense = lambda q: np.array([q[0], wild.get(len(loop.poses), q[1]), q[2]])
    data = finished(loop).dictionary()
    assert not loop.collection.problem and len(data.starts) == 5
    assert data.y.min() > 0.2 and data.y.max() < 1.8
    assert np.abs(np.subtract(loop.poses[:250], sound.run(250).poses)).max() < 0.03


@pytest.mark.parametrize("setup", ["explore torques", "shake torques"])
def test_a_driver_that_keeps_the_pose_is_recorded_and_then_left_in_silence(collect, setup):
    loop = collect(setup, noise=1e-4, arm=TrajectoryArm(), **{"safety.mode": "driver"})
    assert not finished(loop).problem and np.min(loop.poses) > 0.2
    count, pose = len(loop.sent), loop.arm.q
    assert len(loop.run(100).sent) == count and np.abs(loop.arm.q - pose).max() < 0.2
