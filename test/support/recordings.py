"""Small recordings for the tests of import, check, tune and replay."""

import numpy as np
import pytest
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from lpvdpc_ros.recordings.importer import import_recordings
from lpvdpc_ros.recordings.request import Request

STORE = get_typestore(Stores.ROS2_JAZZY)
EPOCH = 1_700_000_000_000_000_000


def imported(*paths, u="u", y="y", **options):
    """Return the dictionary, and the warnings as one text."""
    warnings = []
    signals = {role: (s,) if isinstance(s, str) else s for role, s in (("u", u), ("y", y))}
    data, _ = import_recordings(paths, Request(**signals, **options), warnings.append)
    return data, "\n".join(warnings)


U, Y = np.random.default_rng(0).normal(size=(2, 120)).round(4)


def table_text(header, form, rows=range(120)):
    """Return a table with a line `form(k, U[k], Y[k])` for each of the rows."""
    return "".join(f"{line}\n" for line in (header, *(form(k, U[k], Y[k]) for k in rows)) if line)


def assert_samples(data, dt=0.02, lost=()):
    """Hold a dictionary to U and Y, less a run of `lost` rows."""
    assert data.u[:, 0].tolist() == np.delete(U, list(lost)).tolist()
    assert data.y[:, 0] == pytest.approx(np.delete(Y, list(lost)), abs=1e-4)
    assert (data.dt, data.starts) == (pytest.approx(dt, rel=1e-6), (0, *lost[:1]))


def new(name, *fields):
    return STORE.types[name.replace("/", "/msg/")](*fields)


def joint_state(stamp, position, effort=()):
    """`position` maps the joints' names to their values. `stamp` is in seconds."""
    time = new("builtin_interfaces/Time", *divmod(round(stamp * 1e9), 10**9))
    arrays = (np.array(list(each), dtype=float) for each in (position.values(), (), effort))
    return new("sensor_msgs/JointState", new("std_msgs/Header", time, ""), list(position), *arrays)


def command(*values):
    layout = new("std_msgs/MultiArrayLayout", [], 0)
    return new("std_msgs/Float64MultiArray", layout, np.array(values, dtype=float))


def write_bag(path, messages, storage="MCAP"):
    """Write (bag time in seconds, topic, message) triples."""
    with Writer(path, version=8, storage_plugin=StoragePlugin[storage]) as writer:
        topics = {}
        for time, topic, message in sorted(messages, key=lambda each: each[0]):
            kind = message.__msgtype__
            if topic not in topics:
                topics[topic] = writer.add_connection(topic, kind, typestore=STORE)
            data = STORE.serialize_cdr(message, kind)
            writer.write(topics[topic], EPOCH + round(time * 1e9), data)
    return path
