"""Which column is the time, and in which unit."""

import datetime

import numpy as np
import pytest

from lpvdpc_ros.dpc.errors import DpcError
from support.recordings import U, Y, assert_samples, imported, table_text

LOST = range(50, 57)
DELAYS = np.random.default_rng(1).exponential(0.01, 120)
KEPT = [k for k in range(120) if k not in LOST]


def counted(header, origin, step, rows=range(120)):
    return table_text(f"{header},u,y", lambda k, u, y: f"{origin + step * k},{u},{y}", rows)


def dated(form, start=datetime.datetime(2024, 2, 1, 23, 59, 59), step=0.02):
    return lambda k: (start + datetime.timedelta(seconds=step * k)).strftime(form)


@pytest.mark.parametrize(
    ("origin", "step", "unit", "dt"),
    [
        (1_500_000_000, 4000, "us", 0.004),
        (1_200_000_000, 1000, "us", 0.001),
        (2_500_000_000, 20_000_000, "ns", 0.02),
        (1_500_000_000_000, 20_000_000, "ns", 0.02),
        (4_000_000_000, 20, "ms", 0.02),
        (50_000_000, 4000, "us", 0.004),
    ],
)
def test_a_clock_that_counts_from_boot_is_not_taken_for_a_date(read, origin, step, unit, dt):
    content = counted("timestamp", origin, step)
    with pytest.raises(DpcError, match="--time-unit"):
        read(content)
    assert_samples(read(content, time_unit=unit)[0], dt)
    assert_samples(read(content, dt=dt)[0], dt)
    with pytest.raises(DpcError, match="--time-unit"):
        read(content, dt=5 * dt)
    assert read(content, dt=5 * dt, time_unit=unit)[0].y[:, 0] == pytest.approx(Y[::5])


@pytest.mark.parametrize("step", [1, 10, 600, 3600])
def test_a_slow_log_from_1970_is_read_with_a_warning(read, step):
    data, warnings = read(counted("time", 1_700_000_000, step))
    assert_samples(data, step)
    assert "--time-unit" in warnings
    assert len(read(counted("time", 1_700_000_000, step), dt=60 * step)[0]) == 2


def test_the_warning_about_counted_samples_names_the_option(read):
    assert "--time-unit" in read(counted("time", 7000, 1), dt=0.005)[1]
    assert len(read(counted("time", 7000, 1), dt=0.005, time_unit="ms")[0]) == 24


def test_the_option_may_not_contradict_the_file(read):
    with pytest.raises(DpcError, match="is in ms, but --time-unit is us"):
        read(counted("time (ms)", 0, 20), time_unit="us")
    assert_samples(read(counted("time (ticks)", 0, 20), time_unit="ms")[0])


def split(k, origin=1_700_000_000):
    return "{},{}".format(*divmod(origin * 10**9 + 2 * 10**7 * k, 10**9))


TIMES = {
    "rostopic": ("%time,field.seq", lambda k: f"{2_500_000_000 + 20_000_000 * k},7"),
    "px4": ("timestamp,timestamp_sample", lambda k: f"{1_500_000_000 + 20_000 * k},0"),
    "ardupilot": ("TimeUS", lambda k: 1_500_000_000 + 20_000 * k),
    "sec and nanosec": ("sec,nanosec", split),
    "header stamp": ("header.stamp.secs,header.stamp.nsecs", lambda k: split(k, 3)),
    "nanosec first": ("nanosec,sec", lambda k: ",".join(split(k).split(",")[::-1])),
    "timeval": ("tv_sec,tv_usec", lambda k: f"{9 + k // 50},{20_000 * (k % 50)}"),
    "bag2csv": ("rosbagTimestamp,stamp,secs,nsecs", lambda k: f"{20_000_000 * k},,0,0"),
    "other language": ("Zeitstempel", lambda k: f"{0.02 * k:.2f}"),
    "rosbag_to_csv": ("time", dated("%Y/%m/%d/%H:%M:%S.%f")),
    "day first": ("when", dated("%d/%m/%Y %H:%M:%S.%f")),
    "month first": ("Date", dated("%m/%d/%Y %I:%M:%S.%f %p")),
    "matlab": ("time", dated("%d-%b-%Y %H:%M:%S.%f")),
    "colon before milliseconds": ("time", lambda k: dated("%H:%M:%S:%f")(k)[:-3]),
}


@pytest.mark.parametrize("form", TIMES)
@pytest.mark.parametrize("dt", [None, 0.02])
def test_a_time_is_found_and_shows_lost_rows(read, form, dt):
    header, time = TIMES[form]
    content = table_text(f"{header},u,y", lambda k, u, y: f"{time(k)},{u},{y}", KEPT)
    assert_samples(read(content, dt=dt)[0], lost=LOST)


def test_after_a_date_two_numbers_are_hours_and_minutes(read):
    time = dated("%Y/%m/%d %H:%M", step=300)
    assert_samples(read(table_text("time,u,y", lambda k, u, y: f"{time(k)},{u},{y}"))[0], 300)


def test_a_day_without_rows_is_a_gap(read):
    time = dated("%d.%m.%Y %H:%M:%S.%f", datetime.datetime(2024, 3, 14, 23, 59, 59))
    content = table_text("time,u,y", lambda k, u, y: f"{time(k)},{u},{y}")
    assert read(content.replace("15.03.", "16.03."))[0].starts == (0, 50)


@pytest.mark.parametrize(
    ("origin", "step"), [(0, 1), (3, 0.02), (500, 20), (17 * 10**17, 2 * 10**7)]
)
@pytest.mark.parametrize("lost", [LOST, range(80, 81)])
def test_a_steady_column_of_any_name_shows_lost_rows(read, origin, step, lost):
    rows = [k for k in range(120) if k not in lost]
    assert_samples(read(counted("a", origin, step, rows), dt=0.02)[0], lost=lost)


def test_ros2_topic_echo_has_no_header(read):
    content = table_text("", lambda k, u, y: f"{split(k, 40)},,disc,{y},{u}", KEPT)
    assert_samples(read(content, u="5", y="4", dt=0.02)[0], lost=LOST)
    assert_samples(read(content, u="5", y="4", time="0")[0], lost=LOST)


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("recv_time", np.maximum.accumulate(0.02 * np.arange(120) + DELAYS)),
        ("wall_time", np.arange(120) // 10 / 5),
        ("on_time", np.cumsum(U > 0) * 0.02),
        ("speed_m_s", np.sqrt(np.arange(120))),
        ("setpoint", np.arange(120) % 40 * 0.5),
        ("ticks", np.cumsum(100 + 80 * np.sin(np.arange(120) / 9)).round()),
    ],
)
def test_a_column_that_is_no_exact_time_leaves_the_rows_as_they_are(read, name, column):
    content = table_text(f"u,y,{name}", lambda k, u, y: f"{u},{y},{column[k]}")
    assert_samples(read(content, dt=0.02)[0])


def test_a_faster_time_of_any_name_is_resampled_or_reported(read):
    assert len(read(counted("a", 0, 0.005), dt=0.02)[0]) == 30
    assert "column 0 'a' rises by 5 per row" in read(counted("a", 0, 5), dt=0.02)[1]
    assert len(read(counted("a", 0, 5), dt=0.02, time_unit="ms")[0]) == 30


@pytest.mark.parametrize("header", ["time,y,time,u", "t1,y,t2,u", "enc_time,y,cmd_time,u"])
def test_each_signal_takes_the_time_on_its_left(read, header):
    def form(k, u, y):
        return f"{0.02 * k:.2f},{y},{0.02 * (k + 3):.2f},{U[(k + 3) % 120]}"

    data, _ = read(table_text(header, form))
    assert (data.u[:, 0].tolist(), data.y[:, 0].tolist()) == (U[3:].tolist(), Y[3:].tolist())


def test_two_times_that_do_not_say_whose_they_are(tmp_path):
    t = 0.02 * np.arange(120)
    np.savez(tmp_path / "run.npz", t1=t, u=U, t2=t + 0.5, y=Y)
    with pytest.raises(DpcError, match="could be any.*t1.*t2"):
        imported(tmp_path / "run.npz", dt=0.02)
