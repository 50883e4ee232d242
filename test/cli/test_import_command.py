import numpy as np
import pytest

from lpvdpc_ros.cli.main import main
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from support.outside import outside_file

TABLE = np.column_stack([0.02 * np.arange(200), np.random.default_rng(0).normal(size=(200, 3))])


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, header, rows in [
        ("a", "t,u,y (rad),v", TABLE[:120]),
        ("b", "t,u,y,v", TABLE[120:]),
        ("degrees", "t,u,y (deg),v", TABLE),
        ("slow", "t,u,y,v", TABLE[::2]),
        ("still", "t,u,y,v", TABLE * [1, 0, 1, 1]),
    ]:
        np.savetxt(f"{name}.csv", rows, delimiter=",", header=header)

    def run(*words):
        status = main(["import", "--out", "out.npz", *map(str, words)])
        return status, capsys.readouterr().err

    return run


def test_several_recordings_make_one_dictionary(run):
    assert run("a.csv", "b.csv", "--u", "u", "--y", "y", "--p", "v") == (0, "")
    data = Dictionary.load("out.npz")
    assert (data.starts, data.dt) == ((0, 120), 0.02)
    assert np.array_equal(np.hstack([data.u, data.y, data.p]), TABLE[:, 1:])


def test_a_map_is_kept_with_what_it_computes(run):
    assert run("a.csv", "--u", "u", "--y", "y", "v", "--map", "cos(y0)", "y1")[0] == 0
    data = Dictionary.load("out.npz")
    assert data.map == ("cos(y0)", "y1")
    assert data.p == pytest.approx(np.column_stack([np.cos(TABLE[:120, 2]), TABLE[:120, 3]]))


def test_poor_excitation_is_only_a_warning(run):
    status, said = run("still.csv", "--u", "u", "--y", "y")
    assert status == 0 and ": u never changes" in said


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("none.csv --u u --y y", "no such file"),
        ("a.csv a.csv --u u --y y", "named twice"),
        ("a.csv --u u --y 1", "Two signals name column 1"),
        ("a.csv slow.csv --u u --y y", "--dt 0.04"),
        ("a.csv degrees.csv --u u --y y", "in deg, but in rad"),
        ("a.csv --u u --y y --dt nan", "positive"),
        ("a.csv --u u --y y --p v --map y0", "not both"),
        ("a.csv --u u --y y --map y1", "y1"),
        ("a.csv --u u --y y --map log(y0)", "finite"),
        ("a.csv --u u --y y --out a.csv", "overwrite"),
        ("a.csv --u u", "--y is missing"),
        ("a.csv --u u --y y --where v", "COLUMN=VALUE"),
    ],
)
def test_bad_input_is_status_2_and_writes_nothing(run, tmp_path, words, cause):
    status, said = run(*words.split())
    assert status == 2 and cause in said
    assert not (tmp_path / "out.npz").exists()


def test_the_measured_disc_is_the_same_in_three_formats(run):
    original = np.load(outside_file("disc/measured.npz"))
    for kind in ("csv", "mat", "npz"):
        path = outside_file(f"disc/measured.{kind}")
        assert run(path, "--u", "u", "--y", "th", "--dt", 0.025) == (0, "")
        data = Dictionary.load("out.npz")
        assert (data.dt, data.starts) == (0.025, (0,))
        assert np.array_equal(data.u[:, 0], original["u"])
        assert np.array_equal(data.y[:, 0], original["th"])


def test_the_turtlebot_bag(run):
    signals = ["--u", "/cmd_vel:linear.x", "--y", "/joint_states:velocity[wheel_right_joint]"]
    assert run(outside_file("bags/turtlebot_walk"), *signals, "--dt", 0.1)[0] == 0
    data = Dictionary.load("out.npz")
    assert (data.dt, data.starts, set(data.u[:, 0])) == (0.1, (0,), {0.0, 0.2})
    assert 275 <= len(data) <= 282
    assert np.median(data.y[data.u == 0.2]) == pytest.approx(0.2 / 0.033, rel=0.02)  # its wheel


def test_a_bag_of_one_message_is_refused(run):
    topic = "/one_shot/joint_state"
    signals = ["--u", f"{topic}:effort[0]", "--y", f"{topic}:position[0]"]
    status, said = run(outside_file("bags/array_msgs"), *signals)
    assert status == 2 and "only 1 message" in said
