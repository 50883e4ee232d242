"""Bags with two publishers of one signal, or with messages that share a time."""

import numpy as np
import pytest
from rosbags import rosbag1
from rosbags.typesys import Stores, get_typestore
from scipy.signal import lfilter

from lpvdpc_ros.cli.main import main
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.bags.publishers import Form, find_two_sources
from lpvdpc_ros.recordings.bags.reader import Bag
from support.models import FILES
from support.properties import for_seeds
from support.recordings import EPOCH, command, imported, joint_state, write_bag

SIGNALS = {"u": "/cmd:data[0]", "y": "/joint_states:position[lift]"}
U = np.random.default_rng(0).uniform(-1, 1, 200)
Y = 1 + lfilter([0, 0.05], [1, -0.95], U)
PLAIN = Form("", "", "", False, (), ())


def loop(clock=lambda time: time, stamps=lambda time: time):
    for k in range(200):
        yield clock(k / 50), "/joint_states", joint_state(5 + stamps(k / 50), {"lift": Y[k]})
        yield clock(k / 50 + 0.001), "/cmd", command(U[k])


def second(every, value, effort=(), late=0.007):
    for time in np.arange(late, 4, every):
        yield time, "/joint_states", joint_state(5 + time, {"lift": value(time)}, effort)


def coarse(time):
    return (time + 1e-6) // 0.1 * 0.1


def assert_whole(data):
    assert (data.dt, data.starts, data.u[:, 0].tolist()) == (0.02, (0,), U.tolist())
    assert data.y[:, 0] == pytest.approx(Y)


@pytest.fixture
def read(tmp_path):
    def read(*streams, storage="MCAP", **options):
        messages = [message for stream in streams for message in stream]
        return imported(write_bag(tmp_path / "bag", messages, storage), **SIGNALS | options)

    return read


def test_an_idle_second_publisher_is_left_out(capsys):
    data, warnings = imported(FILES / "second_publisher", **SIGNALS)
    assert (len(data), data.dt, round(data.y.min(), 3)) == (400, 0.02, 0.419)
    assert "two sources: 400 message(s), every 0.02 s" in warnings and "80 message(s)" in warnings
    assert main(["import", str(FILES / "second_publisher")]) == 0
    assert "position[lift] has two sources" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("every", "late", "effort"),
    [(0.1, 0.007, ()), (0.02, 0.01, ()), (0.0333, 0.002, ()), (0.1, 0.0, ()), (0.005, 0.002, [0])],
    ids=["slower", "in step", "drifting", "at the same times", "faster"],
)
def test_so_it_is_at_any_rate_and_with_messages_of_the_same_form(read, every, late, effort):
    data, warnings = read(loop(), second(every, lambda _: 0.0, effort, late))
    assert_whole(data)
    assert "never changes is left out" in warnings


@pytest.mark.parametrize(("every", "effort"), [(0.1, ()), (0.02, ()), (0.031, ()), (1.5, [0])])
def test_two_sources_that_both_move_are_refused(read, every, effort):
    with pytest.raises(DpcError, match=r"has two sources: \d+ message.*; and \d+ message"):
        read(loop(), second(every, lambda time: 0.1 * np.sin(time), effort))


def test_a_second_publisher_of_commands_is_refused(read):
    with pytest.raises(DpcError, match=r"data\[0\] has two sources: .* all 0\. Stop one"):
        read(loop(), [(0.013 + k / 10, "/cmd", command(0.0)) for k in range(40)])


def test_sources_that_take_turns_exactly_get_a_warning(read):
    assert "seems to have two" in read(loop(), second(0.02, np.sin, late=0.01))[1]


def test_a_publisher_that_takes_over_from_another_is_no_second_source(read):
    later = [(t, topic, command(m.data[0], 0.0)) for t, topic, m in loop() if topic == "/cmd"][100:]
    data, warnings = read([each for each in loop() if each[1] != "/cmd" or each[0] < 2], later)
    assert_whole(data)
    assert not warnings


def test_a_joint_that_stands_twice_in_a_message_is_refused(read):
    messages = list(loop())
    for _, _, message in messages[::2]:
        message.name, message.position = ["lift", "lift"], np.append(message.position, 0.0)
    with pytest.raises(DpcError, match="have lift twice"):
        read(messages)


def test_a_ros_1_bag_names_the_two_nodes(tmp_path):
    store, kind = get_typestore(Stores.ROS1_NOETIC), "std_msgs/msg/Float64"
    streams = [("/y", "/driver", 0, Y), ("/y", "/gazebo", 3, Y + 0.01), ("/u", "/pid", 1, U)]
    with rosbag1.Writer(tmp_path / "a.bag") as writer:
        for topic, node, late, values in streams:
            connection = writer.add_connection(topic, kind, typestore=store, callerid=node)
            for k, value in enumerate(values):
                data = store.serialize_ros1(store.types[kind](value), kind)
                writer.write(connection, EPOCH + (20 * k + late) * 10**6, data)
    with pytest.raises(DpcError, match="from /driver.*; and .*from /gazebo"):
        imported(tmp_path / "a.bag", u="/u:data", y="/y:data")


def one_publisher(rng):
    """Return the times and the values of one stream, with jitter, bursts, stalls and losses."""
    count = rng.integers(30, 1500)
    times = np.arange(count) + rng.exponential(rng.choice([0.001, 0.05, 0.3]), count)
    times += rng.uniform(0, 6, count) * (rng.random(count) < rng.choice([0, 0.02]))
    noise = rng.normal(size=count)
    smooth = lfilter([0.05], [1, -1.8, 0.82], noise)
    kinds = [noise, smooth, smooth.round(), np.sign(noise), smooth.clip(0), noise.repeat(5)[:count]]
    kept = rng.random(count) >= rng.choice([0, 0.05])
    burst = rng.choice([1, 1, 2, 3, 5])
    times = np.ceil(times / burst) * burst + 0.01 * times % 0.01 if burst > 1 else times
    return 0.02 * np.maximum.accumulate(times)[kept], kinds[rng.integers(6)][kept]


@for_seeds(100)
def test_one_publisher_is_never_taken_for_two(seed):
    times, values = one_publisher(np.random.default_rng(seed))
    found = find_two_sources(times, values, np.zeros(len(times), dtype=int), [PLAIN])
    assert not (found and found.certain)


def test_a_coarse_clock_loses_no_sample():
    data, warnings = imported(FILES / "coarse_clock", **SIGNALS, dt=0.02)
    with Bag(FILES / "coarse_clock") as bag:
        sent = [message.data[0] for _, _, message in bag.messages(["/cmd"])]
        measured = [message.position[0] for _, _, message in bag.messages(["/joint_states"])]
    assert (len(data), data.u[:, 0].tolist(), data.y[:, 0].tolist()) == (400, sent, measured)
    assert "clock steps by 0.1 s" in warnings


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize(
    "stream",
    [
        lambda: loop(coarse),
        lambda: loop(coarse, stamps=coarse),
        lambda: loop(lambda time: coarse(time + 0.0395)),
        lambda: loop(lambda time: coarse(time + 0.04), stamps=lambda _: 0),
        lambda: loop(lambda time: time // 0.07 * 0.07),
    ],
    ids=["stamped", "coarse stamps", "answers in the next step", "late start", "uneven counts"],
)
def test_under_a_coarse_clock_each_command_keeps_its_measurement(read, stream, storage):
    data, warnings = read(stream(), storage=storage)
    assert_whole(data)
    assert "The bag's clock steps by" in warnings


def test_where_the_order_tells_nothing_the_clock_is_named(read):
    data, warnings = read(sorted(loop(coarse), key=lambda message: message[1]))
    assert len(data) == 40 and "clock steps by 0.1 s" in warnings and "does not tell" in warnings


@pytest.mark.parametrize(("value", "said"), [(U[50], "read once"), (7.0, "Only the last")])
def test_a_message_that_shares_its_time_gets_a_warning(read, value, said):
    data, warnings = read([(1.001, "/cmd", command(value))], loop())
    assert_whole(data)
    assert "1 message(s) of /cmd:data[0] share their time" in warnings and said in warnings


def test_copies_of_every_message_are_no_coarse_clock(read):
    data, warnings = read(loop(), loop())
    assert_whole(data)
    assert "read once" in warnings and "clock" not in warnings and "two" not in warnings


@for_seeds(30)
def test_jitter_alone_raises_no_doubt(seed):
    rng = np.random.default_rng(seed)
    times = np.sort(np.arange(500) + rng.exponential(rng.uniform(0, 0.3), 500))
    assert not find_two_sources(times, rng.normal(size=500), np.zeros(500, dtype=int), [PLAIN])
