"""What a node makes of a driver's parameters, and of changes among its endpoints."""

import itertools

import numpy as np
import pytest

from lpvdpc_ros.dpc import Dictionary, DpcError
from lpvdpc_ros.runtime.config.parameters import parse_node
from lpvdpc_ros.runtime.safety.driver_checks import DriverChecks
from lpvdpc_ros.runtime.safety.restart import Driver, RestartWatch
from support import arm
from support.arm import DT, JOINTS, PD
from support.managed_arm import POINTS, TORQUES

HOLD, DRIVER = {"safety.mode": "hold"}, {"safety.mode": "driver", **POINTS}


def check(values, data=None, **changes):
    checks = DriverChecks(parse_node("controller", arm.parameters(**changes)), data)
    return checks.check("commands", {} if values is None else {"/arm": values}, DT)


def coupled_arm():
    """Its light last joint answers its neighbour's torque more than that neighbour does."""
    inverse_inertia = np.array([[1.0, -1.5, 0.5], [-1.5, 5.0, -9.0], [0.5, -9.0, 60.0]])
    u = np.random.default_rng(1).normal(size=(500, 3))
    y = np.zeros_like(u)
    for k in range(2, len(u)):
        y[k] = 1.8 * y[k - 1] - 0.85 * y[k - 2] + inverse_inertia @ u[k - 1]
    return Dictionary(u=u, y=y, dt=DT)


@pytest.mark.parametrize("known_from", ["hold", "gains", "data", "coupled data", "applied"])
def test_of_all_orders_only_the_drivers_own_passes(known_from):
    applied = {"signals.applied": [f"joint_states:effort[{joint}]" for joint in JOINTS]}
    changes = {"hold": HOLD, "gains": PD, "applied": applied}.get(known_from, {})
    data = {"data": arm.record("velocity"), "coupled data": coupled_arm()}.get(known_from)
    assert check({"joints": list(JOINTS)}, data, **changes) == []
    for joints in list(itertools.permutations(JOINTS))[1:]:
        with pytest.raises(DpcError, match="but it is meant for"):
            check({"joints": list(joints)}, data, **changes)
        mended = {"signals.u": [f"commands:data[{joints.index(joint)}]" for joint in JOINTS]}
        assert check({"joints": list(joints)}, data, **changes, **mended) == []
        ignored = {"safety.ignore": ["joint_order"]}
        assert check({"joints": list(joints)}, data, **changes, **ignored) == []


def test_inputs_may_have_another_order_than_the_outputs_if_the_data_do():
    data = arm.record("effort")
    reversed_inputs = Dictionary(u=data.u[:, ::-1], y=data.y, dt=DT)
    assert check({"joints": list(JOINTS[::-1])}, reversed_inputs) == []
    (warning,) = check({"joints": list(JOINTS[::-1])})
    assert "signals.u moves wrist, elbow, base" in warning


def test_one_joint_of_three_and_the_fixed_ones_are_held_to_the_list():
    wrist = {"signals.y": "joint_states:position[wrist]", "signals.u": "commands:data[2]", **HOLD}
    wrist["signals.fixed"] = ["commands:data[0]=joint_states:position[base]", "commands:data[1]=0"]
    assert check({"joints": list(JOINTS)}, **wrist) == []
    for joints, meant in (
        (["base", "wrist", "elbow"], "wrist"),
        (["elbow", "base", "wrist"], "base"),
    ):
        with pytest.raises(DpcError, match=f"would move elbow, but it is meant for {meant}"):
            check({"joints": joints}, **wrist)


@pytest.mark.parametrize(
    ("values", "changes", "cause"),
    [
        ({"joints": [*JOINTS, "hand"]}, {}, "would have 3 entries"),
        ({"joints": ["base", "elbow"]}, {}, "would have 3 entries"),
        ({"joints": ["base", "elbow"]}, POINTS, "reject a command for wrist"),
        ({"joints": [*JOINTS, "hand"]}, POINTS, "reject a command without hand"),
        (TORQUES | {"allow_nonzero_velocity_at_trajectory_end": False}, POINTS, "joint moves"),
        ({"cmd_timeout": 0.0}, DRIVER, "is off in /arm"),
        ({"cmd_timeout": 0.1, "constraints.goal_time": 0.1}, DRIVER, "ignores its 0.1 s"),
        (TORQUES, DRIVER | {"signals.y": "joint_states:position[base]"}, "Add that of elbow"),
    ],
)
def test_a_driver_that_cannot_work_is_refused(values, changes, cause):
    with pytest.raises(DpcError, match=cause):
        check(values, **changes)


def test_a_timeout_matters_only_under_driver_and_an_unknown_one_gets_a_warning():
    assert check({"cmd_timeout": 0.0}, **POINTS) == check(TORQUES, **DRIVER) == []
    assert check({"joints": [*JOINTS, "hand"], "allow_partial_joints_goal": True}, **POINTS) == []
    for values in (None, {}, {"cmd_timeout": "soon", "joints": 3}):
        assert "cannot be read" in check(values, **DRIVER)[0]
    assert "between two commands" in check({"cmd_timeout": DT / 2}, **DRIVER)[0]


SAME, DOUBT, NEW = Driver.SAME, Driver.IN_DOUBT, Driver.NEW
# Each step: the subscribers, the publishers of measurements, whether those fail, and the verdict.
# The driver has a and A at first. Three seconds lie between two steps.
STORIES = {
    "a long cut": [("", "", True, SAME), ("", "A", False, SAME), ("a", "A", False, SAME)],
    "bystanders": [("ab", "A", False, SAME), ("ab", "AB", False, SAME), ("ac", "AB", False, SAME)],
    "one joins it": [("b", "", True, DOUBT), ("b", "A", False, DOUBT), ("ab", "A", False, SAME)],
    "a new broadcaster": [("a", "", True, SAME), ("a", "B", False, SAME)],
    "killed": [("a", "A", True, SAME), ("ab", "A", True, DOUBT), ("ab", "AB", False, NEW)],
    "states first": [("a", "A", True, SAME), ("a", "AB", False, SAME), ("ab", "AB", False, NEW)],
    "within the timeout": [("b", "B", False, NEW)],
    "a new controller": [("", "A", False, SAME), ("b", "A", False, NEW)],
}


@pytest.mark.parametrize("story", STORIES)
def test_a_restart_is_told_from_a_mended_link(story):
    watch = RestartWatch({"a"}, {"A"})
    for k, (subscribers, publishers, outage, verdict) in enumerate(STORIES[story]):
        assert watch.look(set(subscribers), set(publishers), outage, 3.0 * k) is verdict
