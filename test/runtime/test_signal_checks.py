"""What is refused before anything moves. No ROS."""

import numpy as np
import pytest

from lpvdpc_ros.dpc import Dictionary, DpcError
from lpvdpc_ros.runtime.config.parameters import Signals, parse_node
from lpvdpc_ros.runtime.control.timeline import Timeline
from lpvdpc_ros.runtime.safety.signal_checks import check_names, check_safe_mode, quantity
from support.arm import JOINTS, parameters, record

SERVO = record("position")


def check(data, command="commands:data[{}]", stated=False, **changes):
    changes = {"signals.u": [command.format(i) for i in range(3)], **changes}
    values = parse_node("controller", parameters(**changes))
    return check_safe_mode(values, values.signals.u, data, stated or "safety.mode" in changes)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("/forward_position_controller/commands:data[2]", "position"),
        ("/arm/joint_trajectory:points[0].positions[speed_joint]", "position"),
        ("/arm/joint_trajectory:points[0].velocities[elbow]", "velocity"),
        ("/JointGroupPositionController/commands:data[0]", "position"),
        ("/position_rig/effort_controller/commands:data[0]", "effort"),
        ("/composition/exposure:data", ""),
        ("/cmd_vel:linear.x", "velocity"),
    ],
)
def test_a_name_tells_its_quantity(name, expected):
    assert quantity(name) == expected


def test_zero_is_never_guessed_for_a_position():
    named = Dictionary(SERVO.u, 2 * SERVO.y, dt=0.02, u_names=["pos_a", "pos_b", "pos_c"])
    bare = {"signals.y": [f"/in:data[{i}]" for i in range(3)]}
    for data, command, changes in [
        (None, "/position_controller/commands:data[{}]", {}),
        (SERVO, "commands:data[{}]", {}),
        (SERVO, "commands:data[{}]", bare),
        (named, "commands:data[{}]", {}),
    ]:
        with pytest.raises(DpcError, match="Set safety.mode: hold"):
            check(data, command, **changes)
        assert not check(data, command, **changes, **{"safety.mode": "hold"})
        for chosen in ({"safety.mode": "constant"}, {"safety.command": 1.0}):
            assert "at once, whatever the pose" in check(data, command, **changes, **chosen)[0]


def test_other_commands_keep_their_default():
    speeds = {"signals.y": [f"/joint_states:velocity[{joint}]" for joint in JOINTS]}
    assert not check(record("effort")) and not check(record("velocity")) and not check(None)
    assert not check(SERVO, **speeds)  # A speed follows its command too, and zero is safe for it.
    assert not check(SERVO, "/effort_controller/commands:data[{}]")


def test_hold_needs_the_inputs_in_the_order_of_the_outputs():
    hold = {"safety.mode": "hold"}
    with pytest.raises(DpcError, match="input 0 moves output 1"):
        check(Dictionary(SERVO.u, SERVO.y[:, [1, 0, 2]], dt=0.02), **hold)
    crossed = [f"/arm:points[0].positions[{joint}]" for joint in reversed(JOINTS)]
    with pytest.raises(DpcError, match="input 0 moves output 2"):
        check(None, **hold, **{"signals.u": crossed})
    assert "looks like effort" in check(None, "/effort_controller/commands:data[{}]", **hold)[0]


@pytest.mark.parametrize(
    ("recorded", "fits"),
    [
        ([], True),
        (["/js:position[a]", "/js:position['b']"], True),
        (["/robot2/js:position[a]", "/robot2/js:position[b]"], True),
        (["/js:position[0]", "/js:position[1]"], True),
        (["a", "b"], True),
        (["first", "second"], True),
        (["/js:position[b]", "/js:position[a]"], False),
        (["/sim/js:position[b]", "/sim/js:position[a]"], False),
        (["b", "a"], False),
        (["/js:position[a]", "/js:position[c]"], False),
        (["/other:position[a]", "/other:velocity[b]"], False),
    ],
)
def test_signals_must_not_contradict_the_dictionarys_names(recorded, fits):
    signals = Signals(y=["/js:position[a]", "/js:position[b]"], u=["/left:data", "/right:data"])
    data = Dictionary(np.eye(2), np.eye(2), dt=0.02, y_names=recorded, u_names=signals.u)
    if fits:
        check_names(signals, data)
        data.u_names = ("/robot/right:data", "/robot/left:data")
    with pytest.raises(DpcError, match=f"signals.{'u' if fits else 'y'} has .* in place"):
        check_names(signals, data)


def test_a_recording_of_twists_fits_a_driver_of_stamped_ones():
    data = Dictionary(np.ones(3), np.ones(3), dt=0.02, u_names=["/cmd_vel:linear.x"])
    check_names(Signals(y="/odom:x", u="/cmd_vel:twist.linear.x"), data)
    with pytest.raises(DpcError, match="where the dictionary has /cmd_vel:linear.x"):
        check_names(Signals(y="/odom:x", u="/cmd_vel:twist.linear.y"), data)


def test_one_number_is_no_reference_for_six_outputs():
    reference = Timeline("The reference", 6)
    with pytest.raises(DpcError, match="has 1 values. It needs whole rows of 6"):
        reference.set([0.2])
