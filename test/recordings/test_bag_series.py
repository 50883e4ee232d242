import sqlite3

import numpy as np
import pytest

from lpvdpc_ros.dpc.errors import DpcError
from support.recordings import command, imported, joint_state, write_bag

U, Y = np.random.default_rng(0).normal(size=(2, 400))
SIGNALS = {"u": "/commands:data[0]", "y": "/joint_states:position[disc]"}
STAMPED = {**SIGNALS, "u": "/efforts:effort[disc]"}


def driver(every=1, count=400):
    """Measurements every 20 ms / `every`, with stamps in simulated time, and commands 1 ms late."""
    step = 0.02 / every
    for k in range(count):
        joints = {"disc": Y[k], "other": 9.0} if k % 2 else {"other": 9.0, "disc": Y[k]}
        yield k * step, "/joint_states", joint_state(5 + k * step, joints)
        if k % every == 0:
            yield k * step + 0.001, "/commands", command(U[k // every])


def stamped(speed=1.0, skew=0.0, period=100):
    for k, stamp in enumerate(5 + 0.02 * (np.arange(100) % period)):
        time = 0.02 * k / speed
        yield time, "/joint_states", joint_state(stamp, {"disc": Y[k]})
        yield time + 0.001, "/efforts", joint_state(stamp + skew, {"disc": 0.0}, [U[k]])


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("every", [1, 4])
def test_each_command_goes_with_the_measurement_that_it_answers(tmp_path, storage, every):
    bag = write_bag(tmp_path / "bag", driver(every), storage).rename(tmp_path / "run #1")
    data, warnings = imported(bag, **SIGNALS, dt=0.02)
    assert (data.u[:, 0].tolist(), warnings) == (U[: 400 // every].tolist(), "")
    assert data.y[:, 0].tolist() == Y[::every].tolist()


def test_without_dt_the_output_sets_the_rate_and_the_input_is_held(tmp_path):
    data, warnings = imported(write_bag(tmp_path / "bag", driver(4)), **SIGNALS)
    assert (data.dt, data.u[:, 0].tolist()) == (0.005, np.repeat(U[:100], 4).tolist())
    assert "--dt 0.02" in warnings


def test_a_storage_file_without_definitions_or_metadata(tmp_path):
    bag = write_bag(tmp_path / "bag", driver(count=50), "SQLITE3")
    (bag / "metadata.yaml").unlink()
    database = sqlite3.connect(bag / "bag.db3", isolation_level=None)
    database.execute("DELETE FROM message_definitions")
    database.close()
    for path in (bag, bag / "bag.db3"):
        assert imported(path, **SIGNALS)[0].y[:, 0].tolist() == Y[:50].tolist()


def test_stamps_are_used_when_every_signal_has_them(tmp_path):
    data, warnings = imported(write_bag(tmp_path / "bag", stamped(speed=0.5)), **STAMPED)
    assert (data.dt, data.u[:, 0].tolist(), warnings) == (0.02, U[:100].tolist(), "")


def test_stamps_of_two_clocks_are_not_mixed(tmp_path):
    data, warnings = imported(write_bag(tmp_path / "bag", stamped(skew=1.0)), **STAMPED)
    assert data.u[:, 0].tolist() == U[:100].tolist()
    assert "1 s apart" in warnings


def test_a_slow_simulation_without_stamped_commands_is_reported(tmp_path):
    slow = [(2 * time, *rest) for time, *rest in driver(count=50)]
    assert "0.50 times" in imported(write_bag(tmp_path / "bag", slow), **SIGNALS)[1]


def test_a_clock_that_starts_again_is_a_gap(tmp_path):
    messages = stamped(period=60)
    data, _ = imported(write_bag(tmp_path / "bag", messages), **STAMPED)
    assert (data.starts, data.u[:, 0].tolist()) == ((0, 60), U[:100].tolist())


def test_split_joints_are_no_gap_but_lost_and_nan_samples_are(tmp_path):
    messages = [each for each in driver(count=60) if round(each[0] / 0.02, 6) not in (20, 40)]
    messages += [(0.8, "/joint_states", joint_state(5.8, {"disc": np.nan}))]
    messages += [(0.01 + k / 50, "/joint_states", joint_state(5, {"arm": 1})) for k in range(60)]
    data, warnings = imported(write_bag(tmp_path / "bag", messages), **SIGNALS)
    assert data.starts == (0, 20, 39)
    assert data.u[:, 0].tolist() == np.delete(U[:60], [20, 40]).tolist()
    assert "NaN in 1 message" in warnings


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        ("/joint_state:position[disc]", "Did you mean /joint_states.*/commands"),
        ("/joint_states:position[dics]", "no 'dics' among .*disc"),
        ("/joint_states:effort[disc]", "effort is empty"),
        ("/joint_states:angle[disc]", "position, velocity, effort"),
        ("theta", "TOPIC:FIELD.*/joint_states"),
    ],
)
def test_a_wrong_signal_gets_what_is_there(tmp_path, y, cause):
    with pytest.raises(DpcError, match=cause):
        imported(write_bag(tmp_path / "bag", driver(count=5)), **{**SIGNALS, "y": y})


def test_topics_that_never_overlap_are_refused(tmp_path):
    apart = [(time + 100 * (topic == "/commands"), topic, m) for time, topic, m in driver(count=20)]
    with pytest.raises(DpcError, match="Record them together"):
        imported(write_bag(tmp_path / "bag", apart), **SIGNALS)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("kept", [0, 0.3, 0.9])
def test_a_cut_off_bag_is_refused(tmp_path, storage, kept):
    bag = write_bag(tmp_path / "bag", driver(), storage)
    [file] = bag.glob("bag.*")
    file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
    with pytest.raises(DpcError, match="cut off or corrupt"):
        imported(bag, **SIGNALS)
