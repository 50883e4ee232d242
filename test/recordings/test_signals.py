import importlib
import math

import numpy as np
import pytest
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.messages import decode, stamp
from lpvdpc_ros.recordings.signals import Signal

pytestmark = pytest.mark.ros

STORE = get_typestore(Stores.ROS2_JAZZY)


def new(name):
    package, _, kind = name.partition("/")
    return getattr(importlib.import_module(f"{package}.msg"), kind)()


def from_a_bag(message, name):
    from rclpy.serialization import serialize_message

    return decode(STORE, serialize_message(message), name.replace("/", "/msg/"))[0]


@pytest.mark.parametrize(
    ("name", "field"),
    [
        ("sensor_msgs/JointState", "effort[left/wheel.1]"),
        ("sensor_msgs/JointState", "position['7']"),
        ("std_msgs/Float64MultiArray", "data[2]"),
        ("std_msgs/Float32MultiArray", "data[0]"),
        ("std_msgs/Float64", "data"),
        ("std_msgs/Int16", "data"),
        ("std_msgs/Int32MultiArray", "data[1]"),
        ("geometry_msgs/Twist", "angular.z"),
        ("geometry_msgs/TwistStamped", "twist.linear.x"),
        ("nav_msgs/Odometry", "pose.covariance[35]"),
        ("sensor_msgs/Imu", "angular_velocity.y"),
    ],
)
def test_what_is_written_is_read_from_rclpy_and_from_a_bag(name, field):
    signal, message = Signal(f"/topic:{field}"), new(name)
    signal.write(message, np.float64(-3.0))
    assert signal.read(message) == -3.0
    assert signal.read(from_a_bag(message, name)) == -3.0


def test_joints_are_found_by_name_in_any_order():
    message, signal = new("sensor_msgs/JointState"), Signal("/joint_states:position[disc]")
    message.name, message.position = ["disc", "arm"], [1.0, 2.0]
    assert signal.read(message) == 1.0
    message.name = ["arm", "disc"]
    assert signal.read(message) == 2.0


def test_a_missing_joint_or_an_empty_field_is_nan_with_a_reason():
    message = new("sensor_msgs/JointState")
    message.name, message.position = ["arm", "leg"], [1.0, math.nan]
    for field, carried, reason in [
        ("position[disc]", False, "no 'disc' among arm, leg"),
        ("effort[arm]", False, "effort is empty"),
        ("position[2]", False, "only 2 entries"),
        ("position[leg]", True, "nan"),
    ]:
        signal = Signal(f"/j:{field}")
        assert math.isnan(signal.read(message))
        assert signal.carried_by(message) == carried
        assert reason in signal.why_missing(message)


def test_writing_joints_keeps_the_arrays_as_long_as_the_names():
    message = new("sensor_msgs/JointState")
    Signal("/j:effort[a]").write(message, 1.0)
    Signal("/j:velocity[b]").write(message, 2.0)
    Signal("/j:effort[a]").write(message, 3.0)
    assert message.name == ["a", "b"]
    assert [list(message.position), list(message.velocity)] == [[], [0.0, 2.0]]
    assert list(message.effort) == [3.0, 0.0]


def test_names_are_found_above_the_array_and_inside_its_entries():
    store = get_typestore(Stores.EMPTY)
    store.register(get_types_from_msg("string[] interface_names\nfloat64[] values", "a/msg/V"))
    store.register(get_types_from_msg("string[] joint_names\nV[] joints", "a/msg/Joints"))
    store.register(get_types_from_msg("string name\nfloat64 value", "a/msg/Entry"))
    store.register(get_types_from_msg("Entry[] entries", "a/msg/Entries"))
    values, entry = store.types["a/msg/V"], store.types["a/msg/Entry"]
    joints = store.types["a/msg/Joints"](
        ["x", "y"], [values(["p"], np.array([1.0])), values(["v", "p"], np.array([2.0, 3.0]))]
    )
    assert Signal("/t:joints[y].values[p]").read(joints) == 3.0
    entries = store.types["a/msg/Entries"]([entry("x", 4.0), entry("y", 5.0)])
    assert Signal("/t:entries[y].value").read(entries) == 5.0


def test_a_quaternion_offers_its_angles():
    from scipy.spatial.transform import Rotation

    message = new("sensor_msgs/Imu")
    q = message.orientation
    q.x, q.y, q.z, q.w = map(float, Rotation.from_euler("xyz", [0.3, -0.7, 2.5]).as_quat())
    angles = [Signal(f"/imu:orientation.{a}").read(message) for a in ("roll", "pitch", "yaw")]
    assert angles == pytest.approx([0.3, -0.7, 2.5])


@pytest.mark.parametrize(
    "text",
    ["", "/a", "/a:", ":x", "/a b:x", "/a:x.", "/a:x[]", "/a:x[-1]", "/a:x[99999999]", "/a:x()"]
    + ["/a:_data", "/a:__class__", "/a:x.__class__", "/a:x[0][1]", "/a:" + "x." * 400 + "x", 3],
)
def test_malformed_paths_are_refused(text):
    with pytest.raises(DpcError):
        Signal(text)


@pytest.mark.parametrize(
    ("name", "field", "cause"),
    [
        ("sensor_msgs/JointState", "postion[a]", "Did you mean 'position'"),
        ("sensor_msgs/JointState", "position", "is an array"),
        ("sensor_msgs/JointState", "position.append", "Give it an index"),
        ("sensor_msgs/JointState", "header.frame_id", "not a number"),
        ("sensor_msgs/JointState", "get_fields_and_field_types", "has no field"),
        ("sensor_msgs/JointState", "SLOT_TYPES[0]", "has no field"),
        ("std_msgs/Float64", "data.real", "has no field"),
        ("std_msgs/Float64", "data[0]", "not an array"),
        ("std_msgs/Float64MultiArray", "data[disc]", "no names"),
        ("geometry_msgs/Twist", "linear", "x, y, z"),
    ],
)
def test_a_path_that_does_not_fit_names_the_cause(name, field, cause):
    signal, message = Signal(f"/t:{field}"), new(name)
    for attempt in (
        lambda: signal.read(message),
        lambda: signal.read(from_a_bag(message, name)),
        lambda: signal.write(message, 1.0),
    ):
        with pytest.raises(DpcError, match=cause):
            attempt()


@pytest.mark.parametrize(
    ("name", "field", "cause"),
    [
        ("std_msgs/Int8", "data", "-128 to 127"),
        ("std_msgs/UInt8MultiArray", "data[0]", "0 to 255"),
        ("std_msgs/Bool", "data", "boolean"),
        ("sensor_msgs/Imu", "orientation_covariance[9]", "fixed length"),
        ("geometry_msgs/PoseArray", "poses[0].position.x", "no entry"),
    ],
)
def test_a_field_that_cannot_hold_the_command_refuses_it(name, field, cause):
    with pytest.raises(DpcError, match=cause):
        Signal(f"/t:{field}").write(new(name), 300.0)


def test_stamp():
    message = new("sensor_msgs/Imu")
    message.header.stamp.sec, message.header.stamp.nanosec = 1_700_000_000, 7
    assert stamp(message) == 1_700_000_000_000_000_007
    assert stamp(new("geometry_msgs/Twist")) is None


def test_an_imu_without_an_orientation_reads_as_missing():
    message, pitch = new("sensor_msgs/Imu"), Signal("/imu:orientation.pitch")
    message.orientation.w = 1.0
    assert pitch.read(message) == 0.0
    message.orientation_covariance[0] = -1.0
    for each in (message, from_a_bag(message, "sensor_msgs/Imu")):
        assert math.isnan(pitch.read(each)) and "has no orientation" in pitch.why_missing(each)
        assert Signal("/imu:angular_velocity.z").read(each) == 0.0
