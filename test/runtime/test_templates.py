"""The templates are accepted, and rehearse as they stand, with the manager at 100 Hz."""

import shutil

import numpy as np
import pytest

from lpvdpc_ros.runtime import config
from lpvdpc_ros.runtime.config.parameters import parse_node
from lpvdpc_ros.runtime.safety.signal_checks import check_safe_mode
from support.rehearsed import Rehearsed

pytest.importorskip("mujoco", reason="MuJoCo is an optional extra.")
pytestmark = pytest.mark.ros


@pytest.mark.parametrize("name", ["effort", "velocity", "position", "trajectory_effort"])
def test_a_copy_collects_and_then_keeps_the_arm_where_it_is(name, tmp_path):
    rehearsed = Rehearsed(shutil.copy(config.find(name), tmp_path))
    arm = rehearsed.robot.plant
    assert (arm.options.interface, arm.dt) == (name.removeprefix("trajectory_"), 0.01)

    parameters = parse_node("data_collector", rehearsed.nodes["data_collector"])
    assert not check_safe_mode(parameters, parameters.signals.u, None, stated=True)
    collection, poses = rehearsed.collect(after=100)
    assert not collection.problem and not rehearsed.complaints
    assert (np.abs(np.diff(poses, axis=0)) / parameters.dt <= parameters.limits.speed_max).all()
    assert np.ptp(poses[:-100], axis=0).min() > 1.2
    # The trajectory controller holds it without the torque that carried it, so it sags.
    assert np.ptp(poses[-100:], axis=0).max() < (0.2 if parameters.safety.mode == "driver" else 0.1)


@pytest.mark.parametrize("seed", range(3))
def test_gains_that_ring_on_the_real_manager_ring_in_the_rehearsal(seed):
    gains = {"feedback.gain": [290.0, 100.0], "feedback.damping": [29.0, 10.0]}
    collection, _ = Rehearsed("effort").collect(seed=seed, **gains)
    assert "The elbow rings" in collection.problem
