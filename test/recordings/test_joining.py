"""Signals that do not share their rows: at different rates in one table, or in separate files."""

import numpy as np
import pytest

from lpvdpc_ros.dpc.errors import DpcError
from support.recordings import (
    U,
    Y,
    assert_samples,
    command,
    imported,
    joint_state,
    table_text,
    write_bag,
)


def juggler(y_every=1, u_every=1, others=0, lost=(), header="__time,/cmd/data,/other/x,/joint/y"):
    """A row per message. U and Y change every 20 ms, and are sent this many times as often."""
    rows = [(0.02 * k / y_every, f",,{Y[k // y_every]}") for k in range(120 * y_every)]
    rows += [(0.02 * k / u_every + 0.001, f"{U[k // u_every]},,") for k in range(120 * u_every)]
    rows += [(time, ",7,") for time in np.random.default_rng(0).uniform(0, 2.4, others)]
    kept = (row for row in sorted(rows) if int(row[0] / 0.02 + 1e-6) not in lost)
    return header + "\n" + "".join(f"{1.7e9 + time:.3f},{cells}\n" for time, cells in kept)


SIGNALS = {"u": "/cmd/data", "y": "/joint/y", "dt": 0.02}


@pytest.mark.parametrize("rates", [(1, 1, 0), (4, 1, 0), (1, 5, 0), (5, 2, 30), (2, 1, 3000)])
@pytest.mark.parametrize("lost", [(), range(50, 60)])
def test_a_row_per_message(read, rates, lost):
    assert_samples(read(juggler(*rates, lost), **SIGNALS)[0], lost=lost)


def test_rows_of_other_topics_between_full_rows_are_no_gaps(read):
    def form(k, u, y):
        return f"{0.02 * k:.3f},{u},{y}," + (f"\n{0.02 * k + 0.007:.3f},,,1" if k % 50 == 9 else "")

    assert_samples(read(table_text("__time,u,y,other", form))[0])


def test_a_comma_inside_a_name_does_not_shift_the_columns(read):
    content = juggler(header="__time,/cmd/data,/odom/covariance[0,1],/joint/y")
    assert_samples(read(content, **SIGNALS)[0])


def topic(name, values, start=1.7e9, step=0.02, time="Time", rows=range(120)):
    return table_text(f"{time},{name}", lambda k, *_: f"{start + step * k:.4f},{values[k]}", rows)


def test_files_are_joined_by_their_time_and_not_by_their_rows(read):
    data, _ = read(topic("y", Y, rows=range(100)), topic("u", U, 1.7e9 + 0.002, rows=range(7, 120)))
    assert (data.u[:, 0].tolist(), data.y[:, 0].tolist()) == (U[7:100].tolist(), Y[7:100].tolist())


@pytest.mark.parametrize(
    "clock",
    [
        {"time": "time (ms)", "start": 1.7e12, "step": 20},
        {"time": "rosbagTimestamp", "start": 1.7e18, "step": 2e7},
    ],
)
def test_each_file_has_its_own_unit(read, clock):
    assert_samples(read(topic("u", U, **clock), topic("y", Y))[0])


def test_dates_join_across_midnight(read):
    def dated(k, value):
        day, time = ("14", "23:59:59") if k < 50 else ("15", f"00:00:{k // 50 - 1:02}")
        return f"2024/03/{day}/{time}.{k % 50 * 2:02},{value}"

    u = table_text("time,u", lambda k, u, y: dated(k, u))
    data, _ = read(u, table_text("time,y", lambda k, u, y: dated(k, y), range(60, 120)))
    assert (data.u[:, 0].tolist(), data.y[:, 0].tolist()) == (U[60:].tolist(), Y[60:].tolist())


def test_a_clock_takes_its_unit_from_one_with_the_same_ticks(read):
    u = topic("u", U, 5e7, 2e4, "timestamp")
    y = "timestamp,y\n" + "".join(f"{50_000_000 + 4000 * k},{Y[k // 5]}\n" for k in range(600))
    assert_samples(read(u, y, dt=0.02)[0])


def test_columns_of_the_same_name_are_told_apart_by_their_file(read):
    files = topic("data", U), topic("data", Y)
    data, _ = read(*files, u="a.csv:data", y="b.csv:1")
    assert_samples(data)
    assert data.u_names == ("a.csv:data",)
    with pytest.raises(DpcError, match="b.csv: It has data, and so has .*a.csv:data"):
        read(*files, u="data", y="b.csv:1")
    with pytest.raises(DpcError, match="a.csv: There is no column 'dta'"):
        read(*files, u=("a.csv:data", "a.csv:dta"), y="b.csv:1")


def test_recordings_of_two_files_each_join_end_to_end(read):
    halves = [topic(*s, rows=r) for r in (range(70), range(70, 120)) for s in (("u", U), ("y", Y))]
    data, _ = read(*halves)
    assert (data.starts, data.u[:, 0].tolist()) == ((0, 70), U.tolist())


def test_a_bag_joins_a_table_and_another_bag(tmp_path):
    commands = write_bag(tmp_path / "cmd", [(0.02 * k, "/u", command(U[k])) for k in range(120)])
    states = [(0.02 * k, "/u", joint_state(5 + 0.02 * k, {"disc": Y[k]})) for k in range(120)]
    (tmp_path / "y.csv").write_text(topic("y", Y))
    assert_samples(imported(commands, tmp_path / "y.csv", u="/u:data[0]")[0])
    angles = write_bag(tmp_path / "angles", states)
    assert_samples(imported(angles, commands, u="cmd:/u:data[0]", y="angles:/u:position[0]")[0])


UNTIMED = table_text("u,v", lambda k, u, y: f"{u},0")


def test_files_without_times_are_joined_row_by_row_with_a_warning(read):
    data, warnings = read(UNTIMED, table_text("y,v", lambda k, u, y: f"{y},0"), dt=0.02)
    assert_samples(data)
    assert "start together" in warnings


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ((topic("u", U), topic("y", Y, start=0)), "Record them together"),
        ((UNTIMED, topic("y", Y)), "'u' in a.csv has no time"),
        ((UNTIMED, "y,v\n" + "1,2\n" * 9), "differ in length"),
        ((topic("u", U), topic("angle", Y)), "b.csv: There is no column 'y'.*'angle'"),
        ((topic("u", U), topic("v", Y), topic("y", Y)), "b.csv: There is no column 'y'"),
        ((juggler(header="t,u,v,y"), topic("y", Y)), "b.csv: There is no column 'u'"),
    ],
)
def test_files_that_do_not_go_together_are_refused(read, files, cause):
    with pytest.raises(DpcError, match=cause):
        read(*files, dt=0.02)
