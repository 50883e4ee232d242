"""The templates for the three interfaces are accepted, and rehearse as they stand. No ROS."""

import shutil

import numpy as np
import pytest

from lpvdpc_ros.plants import make_plant
from lpvdpc_ros.runtime import config, rehearsal
from lpvdpc_ros.runtime.collection.collection import Collection
from lpvdpc_ros.runtime.config.parameters import parse_node, plant_options
from lpvdpc_ros.runtime.records import Sample
from lpvdpc_ros.runtime.safety.signal_checks import check_safe_mode

pytest.importorskip("mujoco", reason="MuJoCo is an optional extra.")


@pytest.mark.parametrize("interface", ["effort", "velocity", "position"])
def test_a_copy_collects_and_then_keeps_the_arm_where_it_is(interface, tmp_path):
    file = shutil.copy(config.find(interface), tmp_path)
    nodes = rehearsal.prepare(file, "data_collector").nodes
    simulator = nodes["plant_simulator"]
    arm = make_plant(simulator["plant"], 0, plant_options(simulator))
    arm.place([*simulator["start"], 0.0, 0.0])
    assert arm.options.interface == interface

    parameters = parse_node("data_collector", nodes["data_collector"] | {"samples": 400})
    assert not check_safe_mode(parameters, parameters.signals.u, None, stated=True)
    collection, poses = Collection(parameters, real_time=False), []
    for k in range(500):
        poses.append(arm.measure())
        _, u = collection.take(Sample(k, k, poses[-1].tolist()))
        arm.step(u or collection.safety.last)
    assert collection.done and not collection.problem
    assert (np.abs(np.diff(poses, axis=0)) / parameters.dt <= parameters.limits.speed_max).all()
    assert np.ptp(poses[:400], axis=0).min() > 0.5 and np.ptp(poses[400:], axis=0).max() < 0.1
