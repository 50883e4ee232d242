import pytest
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.bag_writer import BagWriter


def test_the_bag_carries_definitions_that_fit_its_messages(tmp_path):
    serialize = pytest.importorskip("rclpy.serialization").serialize_message
    from diagnostic_msgs.msg import DiagnosticArray
    from nav_msgs.msg import Odometry
    from rcl_interfaces.msg import ParameterDescriptor
    from sensor_msgs.msg import JointState
    from std_msgs.msg import Empty

    with BagWriter(tmp_path / "bag") as bag:
        for kind in (DiagnosticArray, Odometry, ParameterDescriptor, Empty):
            bag.add_topic(f"/{kind.__name__}", kind, latched=True)
            bag.write(f"/{kind.__name__}", 0, serialize(kind()))
        bag.add_topic("/joints", JointState)
        bag.write("/joints", 5, serialize(JointState(name=["a"], effort=[2.5])))

    standard = get_typestore(Stores.ROS2_JAZZY)
    with AnyReader([tmp_path / "bag"]) as reader:
        read = [(t, reader.deserialize(raw, c.msgtype)) for c, t, raw in reader.messages()]
        assert all(c.digest == standard.hash_rihs01(c.msgtype) for c in reader.connections)
    assert len(read) == 5
    assert (read[-1][0], read[-1][1].name, read[-1][1].effort[0]) == (5, ["a"], 2.5)


def test_an_earlier_bag_is_replaced_but_nothing_else(tmp_path):
    for _ in range(2):
        BagWriter(tmp_path / "bag").close()
    (tmp_path / "bag" / "notes.txt").write_text("mine")
    with pytest.raises(DpcError, match="another folder"):
        BagWriter(tmp_path / "bag")
    assert len(list((tmp_path / "bag").iterdir())) == 3
