import pytest
from rosbags.highlevel import AnyReader

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.bags.writer import BagWriter

HEADER = {"stamp": {"sec": 1, "nanosec": 2}, "frame_id": ""}
JOINTS = {"header": HEADER, "name": ["a"], "position": [], "velocity": [], "effort": [2.5]}


def test_the_bag_carries_the_definitions_of_its_messages(tmp_path):
    with BagWriter(tmp_path / "bag") as bag:
        bag.define("mine/msg/Robots", "uint8 SAFE=3\nuint8 mode\nsensor_msgs/JointState[] robots")
        bag.add_topic("/robots", "mine/msg/Robots")
        bag.write_fields("/robots", 5, {"mode": 3, "robots": [JOINTS, JOINTS]})

    with AnyReader([tmp_path / "bag"]) as reader:
        [(time, message)] = [(t, reader.deserialize(b, c.msgtype)) for c, t, b in reader.messages()]
    assert (time, message.mode, len(message.robots)) == (5, 3, 2)
    assert (message.robots[1].name, message.robots[1].effort[0]) == (["a"], 2.5)


@pytest.mark.ros
def test_rclpy_reads_what_was_written(tmp_path):
    from rclpy.serialization import deserialize_message
    from sensor_msgs.msg import JointState

    with BagWriter(tmp_path / "bag") as bag:
        bag.add_topic("/joints", "sensor_msgs/msg/JointState")
        bag.write_fields("/joints", 5, JOINTS)
    with AnyReader([tmp_path / "bag"]) as reader:
        [message] = [deserialize_message(bytes(b), JointState) for *_, b in reader.messages()]
    assert (message.header.stamp.nanosec, message.name, list(message.effort)) == (2, ["a"], [2.5])


def test_an_earlier_bag_is_replaced_but_nothing_else(tmp_path):
    for _ in range(2):
        BagWriter(tmp_path / "bag").close()
    (tmp_path / "bag" / "notes.txt").write_text("mine")
    with pytest.raises(DpcError, match="another folder"):
        BagWriter(tmp_path / "bag")
    assert len(list((tmp_path / "bag").iterdir())) == 3
