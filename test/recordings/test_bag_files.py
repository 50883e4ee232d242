"""Bags as they are found: from ROS 1, split, renamed, reindexed, compressed."""

import sqlite3

import numpy as np
import pytest
from rosbags import rosbag1
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.bags import compression
from support.recordings import EPOCH, STORE, imported, new

U, Y = np.random.default_rng(0).normal(size=(2, 40))
SIGNALS = {"u": "/cmd:data", "y": "/angle:data"}
FLOAT = "std_msgs/msg/Float64"


def write(path, storage="MCAP", mode="NONE", rows=range(40)):
    writer = Writer(path, version=8, storage_plugin=StoragePlugin[storage])
    if mode != "NONE":
        writer.set_compression(CompressionMode[mode], CompressionFormat.ZSTD)
    with writer:
        topics = [
            writer.add_connection(name, FLOAT, typestore=STORE) for name in ("/angle", "/cmd")
        ]
        writer.add_connection("/other", "vendor/msg/State", msgdef="int8 x", rihs01="RIHS01_00")
        for k in rows:
            for late, topic, value in zip((0, 10**6), topics, (Y[k], U[k])):
                data = STORE.serialize_cdr(new("std_msgs/Float64", value), FLOAT)
                writer.write(topic, EPOCH + 2 * 10**7 * k + late, data)
    return path


def write_ros1(path, packing=None):
    store = get_typestore(Stores.ROS1_NOETIC)
    kind = "sensor_msgs/msg/JointState"
    writer = rosbag1.Writer(path)
    if packing:
        writer.set_compression(writer.CompressionFormat[packing])
    with writer:
        topic = writer.add_connection("/joint_states", kind, typestore=store)
        for k in range(40):
            stamp = store.types["builtin_interfaces/msg/Time"](7, 2 * 10**7 * k)
            header = store.types["std_msgs/msg/Header"](k, stamp, "")
            message = store.types[kind](header, ["disc"], Y[k : k + 1], Y[:0], U[k : k + 1])
            writer.write(topic, EPOCH + 5 * 10**7 * k, store.serialize_ros1(message, kind))
    return path


def assert_right(path, **signals):
    data, warnings = imported(path, **(signals or SIGNALS))
    assert (data.u[:, 0].tolist(), data.y[:, 0].tolist()) == (U.tolist(), Y.tolist())
    assert (data.dt, data.starts, warnings) == (0.02, (0,), "")


def replace(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))


@pytest.mark.parametrize("packing", [None, "BZ2", "LZ4"])
def test_a_ros1_bag_goes_by_its_stamps(tmp_path, packing):
    bag = write_ros1(tmp_path / "run.bag", packing)
    assert_right(bag, u="/joint_states:effort[disc]", y="/joint_states:position[0]")


def test_a_cut_off_ros1_bag_gets_its_own_cure(tmp_path):
    bag = write_ros1(tmp_path / "run.bag")
    bag.write_bytes(bag.read_bytes()[:6000])
    with pytest.raises(DpcError, match="rosbag reindex"):
        imported(bag, **SIGNALS)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("mode", ["NONE", "FILE", "MESSAGE"])
def test_a_file_is_read_under_any_name_with_or_without_its_folder(tmp_path, storage, mode):
    bag = write(tmp_path / "bag", storage, mode)
    assert_right(bag)
    [file] = bag.glob("bag.*")
    assert_right(file)
    assert_right(file.rename(bag / "monday.copy"))
    assert_right(bag)


def test_an_empty_storage_identifier(tmp_path):
    bag = write(tmp_path / "bag")
    replace(bag / "metadata.yaml", b"storage_identifier: mcap", b'storage_identifier: ""')
    assert_right(bag)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_unknown_definitions_only_matter_for_a_wanted_type_of_its_own(tmp_path, storage):
    bag = write(tmp_path / "bag", storage)
    if storage == "MCAP":
        content = (bag / "bag.mcap").read_bytes()
        summary = content.rindex(FLOAT.encode(), 0, content.rindex(b"vendor/msg/State"))
        patched = content[summary:].replace(b"ros2msg", b"unknown")
        assert patched.count(b"unknown") == 2
        (bag / "bag.mcap").write_bytes(content[:summary] + patched)
    else:
        database = sqlite3.connect(bag / "bag.db3", isolation_level=None)
        database.execute("UPDATE message_definitions SET encoding = 'unknown'")
        database.close()
    assert_right(bag)
    with pytest.raises(DpcError, match="vendor/msg/State.*no definition"):
        imported(bag, u="/other:x", y="/angle:data")


def test_renamed_parts_are_read_in_order_and_a_lost_one_is_named(tmp_path):
    bag = write(tmp_path / "bag")
    (bag / "bag.mcap").unlink()
    replace(bag / "metadata.yaml", b"  - bag.mcap", b"  - bag_0.mcap\n  - bag_1.mcap")
    for name, rows in (("run_9", range(25)), ("run_10", range(25, 40))):
        (write(tmp_path / name, rows=rows) / f"{name}.mcap").rename(bag / f"{name}.mcap")
    assert_right(bag)
    (bag / "run_10.mcap").unlink()
    with pytest.raises(DpcError, match="lists bag_0.mcap"):
        imported(bag, **SIGNALS)


def test_a_shorter_file_does_not_pass_for_the_renamed_one(tmp_path):
    bag = write(tmp_path / "bag")
    (bag / "bag.mcap").unlink()
    (write(tmp_path / "short", rows=range(25)) / "short.mcap").rename(bag / "short.mcap")
    with pytest.raises(DpcError, match="25 of its 40 messages"):
        imported(bag, **SIGNALS)


@pytest.mark.parametrize("mode", ["FILE", "MESSAGE", "STORAGE", "BZ2"])
def test_nothing_expands_past_the_limit(tmp_path, monkeypatch, mode):
    for name in ("MAX_FILE_BYTES", "MAX_PART_BYTES", "_MAX_RATIO"):
        monkeypatch.setattr(compression, name, 1)
    with pytest.raises(DpcError, match="expands to over"):
        if mode == "BZ2":
            bag = write_ros1(tmp_path / "run.bag", mode)
            imported(bag, u="/joint_states:effort[0]", y="/joint_states:position[0]")
        else:
            imported(write(tmp_path / "bag", mode=mode), **SIGNALS)
