"""`excitation.kind: explore`: its signals, and the recordings that it makes of arms."""

import itertools
import re

import numpy as np
import pytest
from scipy.signal import lfilter

from lpvdpc_ros.dpc import DpcError
from lpvdpc_ros.runtime.collection.collection import Collection
from lpvdpc_ros.runtime.collection.ringing import RingDetector
from lpvdpc_ros.runtime.collection.wander import wander
from lpvdpc_ros.runtime.config.parameters import parse_node
from lpvdpc_ros.runtime.simulation import wiring
from lpvdpc_ros.runtime.simulation.bench import SimulatedBench
from lpvdpc_ros.runtime.simulation.robot_defaults import advice_after_stop
from support.models import LEG, written

LOW, HIGH = np.array([0.2, -1.0]), np.array([1.6, 0.5])
SOFT = {"feedback__gain": [30.0, 12.0], "feedback__damping": [8.0, 2.0]}


@pytest.mark.parametrize("seed", range(5))
def test_the_path_starts_at_rest_keeps_its_speed_and_reaches_both_ends(seed):
    start, stride = np.array([0.0, 0.1]), np.array([0.02, 0.01])  # The first begins outside.
    path = np.array(list(itertools.islice(wander(start, LOW, HIGH, stride, 8.0, seed), 5000)))
    steps = np.diff(path, axis=0) / stride
    assert path[0].tolist() == start.tolist() and np.abs(steps[:2]).max() < 0.02
    assert np.abs(steps).max() <= 1 and np.abs(np.diff(steps, axis=0)).max() < 0.1
    assert (path[200:] >= LOW).all() and (path <= HIGH).all()
    assert (np.ptp(path[200:], axis=0) > 0.9 * (HIGH - LOW)).all()


@pytest.fixture
def explore(tmp_path):
    """Record a leg whose hip carries up to 20 N m, as `lpvdpc sim` would."""
    pytest.importorskip("mujoco", reason="MuJoCo is an optional extra.")

    def explore(**changes):
        values = {
            "plant": written(tmp_path, LEG),
            "start": [0.8, 0.0],
            "options.rotor_inertia": 0.1,
            "limits.y_min": LOW.tolist(),
            "limits.y_max": HIGH.tolist(),
            "feedback.gain": [100.0, 40.0],
            "feedback.damping": [12.0, 4.0],
        } | {name.replace("__", "."): value for name, value in changes.items()}
        overrides = [f"{name}:={value}" for name, value in values.items()]
        nodes = wiring.connect("leg", wiring.load(None, overrides), tmp_path).nodes
        bench = SimulatedBench(nodes["plant_simulator"])
        collection = Collection(parse_node("data_collector", nodes["data_collector"]), False)
        while not collection.done:
            bench.advance(*collection.take(bench.sample))
        return collection

    return explore


@pytest.mark.parametrize(
    "changes",
    [
        {},
        SOFT,
        {"options__sensor_noise": 0.002, "options__friction": 0.5, "seed": 1},
        {"options__interface": "velocity", "feedback__gain": 5.0, "feedback__damping": []},
        {"options__interface": "position", "limits__du_max": 0.03},
    ],
    ids=["effort", "soft", "rough", "velocity", "position"],
)
def test_it_starts_gently_covers_the_range_and_keeps_the_limits(explore, changes):
    collection = explore(**changes)
    y = collection.dictionary().y
    assert not collection.problem and len(y) == 2000
    assert np.abs(y[:6] - [0.8, 0.0]).max() < 0.01
    assert (y > LOW).all() and (y < HIGH).all()
    shares = np.ptp(y, axis=0) / (HIGH - LOW)
    # Of the 90 % within the margins, a sag of half the range costs the soft hip a fifth.
    assert (shares > (0.7 if changes is SOFT else 0.8)).all()
    span = " to ".join(dict.fromkeys(f"{share:.0%}" for share in sorted(shares)))
    assert f"covered {span} of" in collection.save()


def test_a_speed_limit_slows_the_joints_and_lengthens_the_recording(explore):
    collection = explore(excitation__speed=0.5, options__interface="position")
    data = collection.dictionary()
    assert len(data) == 20 * 1.5 / 0.5 / 0.02
    assert 0.3 < np.abs(np.diff(data.y, axis=0)).max() / data.dt < 0.6


def test_it_leaves_a_start_at_a_limit_and_keeps_out_of_a_cut_corner(explore):
    collection = explore(start=[0.2, 0.0], limits__y_matrix=[1, 1], limits__y_bound=[1.2])
    y = collection.dictionary().y
    assert not collection.problem and 0.9 < y.sum(axis=1).max() < 1.2


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({"feedback__damping": [12.0, 30.0]}, "The knee rings .*damping is too high"),
        ({"feedback__damping": [12.0, 3000.0]}, "The knee rings .*damping is too high"),
        (
            {
                "feedback__damping": [12.0, 40.0],
                "limits__u_min": [-40, -6],
                "limits__u_max": [40, 6],
            },
            "The knee rings .*damping is too high",
        ),
        ({"options__delay": 3}, "rings .*damping is too high"),
        ({"feedback__damping": [1.0, 0.3]}, "rings .* Raise its feedback.damping"),
        (
            {"feedback__gain": 5.0, "feedback__damping": 1.0, "excitation__offset": 0.0},
            "The hip is at its limit.* sags",
        ),
    ],
)
def test_bad_gains_end_it_early_with_advice(explore, changes, advice):
    collection = explore(**changes)
    assert re.search(advice, collection.problem), collection.problem
    assert collection.samples < 1000


def test_position_commands_keep_to_the_rated_speed_unless_another_step_is_stated(tmp_path):
    pytest.importorskip("mujoco", reason="MuJoCo is an optional extra.")

    def largest_step(*overrides):
        nodes = wiring.load(None, [f"plant:={written(tmp_path, LEG)}", *overrides])
        return nodes["controller"].get("limits.du_max")

    position = "options.interface:=position"
    assert largest_step(position, "options.dt:=0.01") == pytest.approx([0.03, 0.03])
    assert largest_step(position, "limits.du_max:=[0.5]") == [0.5]
    assert not largest_step()


def test_it_says_when_the_gains_are_too_weak_to_move_the_plant(explore):
    report = explore(feedback__gain=0.1, feedback__damping=0.01, samples=500).save()
    assert "less than half" in report and "feedback.gain" in report


def test_the_gains_that_it_suggests_for_a_model_work(explore):
    with pytest.raises(DpcError, match="needs PD gains") as refusal:
        explore(feedback__gain=[], feedback__damping=[])
    gain, damping = re.findall(r"\[.*\]", str(refusal.value))
    assert not explore(feedback__gain=gain, feedback__damping=damping).problem
    assert "too weak" not in str(refusal.value)


def test_suggested_gains_that_fail_are_foretold_and_then_not_suggested_again(explore, tmp_path):
    """Without rotors and with a delay, the leg takes only gains that its weight overcomes."""
    light = {
        "plant": written(tmp_path, LEG),
        "options.delay": 1,
        "options.rotor_inertia": 0.0,
        "limits.y_min": [-2.0, -2.0],
        "limits.y_max": [2.5, 2.5],
    }
    with pytest.raises(DpcError, match="too weak") as refusal:
        explore(**light, feedback__gain=[])
    gain, damping = re.findall(r"\[.*\]", str(refusal.value))
    assert (
        "at its limit" in explore(**light, feedback__gain=gain, feedback__damping=damping).problem
    )
    stated = light | {"feedback.gain": gain, "feedback.damping": damping}
    nodes = wiring.load(None, [f"{name}:={value}" for name, value in stated.items()])
    run = wiring.connect("leg", nodes, tmp_path)
    advice = advice_after_stop(run.plant, run.nodes["data_collector"])
    assert "rotor_inertia" in advice and "gain: [" not in advice


def test_it_says_when_no_gains_can_move_a_light_joint_against_its_friction(explore):
    sticky = {"feedback__gain": [], "options__rotor_inertia": 0.0, "options__friction": [0.0, 5.0]}
    with pytest.raises(DpcError, match=r"too weak .* at knee, .*rotor_inertia") as refusal:
        explore(**sticky)
    (shorter,) = re.findall(r"sample time to ([\d.]+) s", str(refusal.value))
    with pytest.raises(DpcError, match=r"damping: \[.*\]$"):
        explore(**sticky, options__dt=shorter)


@pytest.mark.parametrize("period", [2.3, 4.0, 9.0, 30.0])
def test_a_sinusoid_rings_but_smooth_shaking_does_not(period):
    def rings(rates):
        detector = RingDetector(np.ones(1))
        return next(filter(None, (detector.add(np.array([rate])) for rate in rates)), None)

    assert rings(3 * np.sin(2 * np.pi * np.arange(200) / period)).period == pytest.approx(
        period, 0.2
    )
    shaking = lfilter(
        [1.0], np.poly([0.6] * 3), np.random.default_rng(int(period)).normal(size=500)
    )
    assert not rings(shaking / shaking.std())


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"limits.y_min": -1.0, "limits.y_max": 1.0}, "safety.mode: hold if"),
        ({"feedback.gain": 1.0, "limits.y_min": -1.0}, "needs the range"),
    ],
)
def test_it_guesses_neither_the_interface_nor_the_range(changes, cause):
    driver = {"signals.y": "/a:b", "signals.u": "/c:d", "dt": 0.02, "excitation.kind": "explore"}
    with pytest.raises(DpcError, match=cause):
        Collection(parse_node("data_collector", driver | changes), real_time=False)
