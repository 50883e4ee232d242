import numpy as np
import pytest

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.grid.timing import typical_step
from support.recordings import imported

U, Y = np.random.default_rng(0).normal(size=(2, 400))
K = np.arange(400)


@pytest.fixture
def read(tmp_path):
    def read(t, u, y, **options):
        np.savez(tmp_path / "run.npz", t=t, u=u, y=y)
        return imported(tmp_path / "run.npz", **options)

    return read


@pytest.mark.parametrize("dt", [0.001, 0.025, 1 / 30, 0.0123])
def test_the_step_survives_jitter_rounding_and_gaps(dt):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        times = dt * (np.arange(3000) + rng.uniform(-0.2, 0.2, 3000))
        assert typical_step(np.delete(times, np.r_[500:540])) == pytest.approx(dt, rel=3e-4)
    assert typical_step(dt * K) == dt
    assert typical_step(np.round(0.025 * K, 2)) == 0.025


def test_rows_with_jitter_are_taken_as_they_are(read):
    data, warnings = read(0.02 * (K + np.random.default_rng(1).uniform(-0.2, 0.2, 400)), U, Y)
    assert (data.dt, warnings) == (0.02, "")
    assert np.array_equal(data.u[:, 0], U) and np.array_equal(data.y[:, 0], Y)


def test_uneven_rows_are_interpolated_with_a_warning(read):
    t = np.cumsum(np.random.default_rng(1).uniform(0.01, 0.03, 400))
    data, warnings = read(t, np.ones(400), 3 * t, dt=0.02)
    assert np.diff(data.y[:, 0]) == pytest.approx(0.06, abs=1e-4)
    assert "interpolated" in warnings


@pytest.mark.parametrize("late", [0, 1, 3])
def test_a_longer_sample_time_meets_the_changes_of_the_input(read, late):
    data, warnings = read(0.005 * K[late:], U[K // 4][late:], Y[late:], dt=0.02)
    first = int(late > 0)
    assert data.u[:, 0].tolist() == U[first:100].tolist()
    assert (data.y[:, 0].tolist(), warnings) == (Y[4 * first :: 4].tolist(), "")


def test_an_input_that_is_faster_than_the_grid_is_averaged(read):
    data, warnings = read(0.005 * K, U, Y, dt=0.02)
    assert data.u[:, 0] == pytest.approx(U.reshape(-1, 4).mean(axis=1))
    assert "mean" in warnings


def test_a_slower_column_is_held(read):
    data, warnings = read(0.02 * K, np.where(K % 4, np.nan, U), Y)
    assert data.u[:, 0].tolist() == np.repeat(U[::4], 4).tolist()
    assert "own rate" in warnings


def test_no_output_is_made_up(read):
    with pytest.raises(DpcError, match="every 0.02 s, too few"):
        read(0.02 * K, U, Y, dt=0.01)
    data, _ = read(0.005 * K + 1e6 * (K >= 200), U[K // 4], Y, dt=0.02)
    assert (len(data), data.starts) == (100, (0, 50))


def test_a_wrapped_angle_is_reported_and_unwrapped(read):
    wrapped = np.angle(np.exp(0.1j * K))
    assert "--unwrap" in read(0.02 * K, U, wrapped)[1]
    assert read(0.02 * K, U, wrapped, unwrap=("y",))[0].y[:, 0] == pytest.approx(0.1 * K)


def test_an_applied_input_is_dated_back(read):
    data, _ = read(0.02 * K, np.roll(U, 1), Y, applied=True)
    assert np.array_equal(data.u[:, 0], U[:-1]) and np.array_equal(data.y[:, 0], Y[:-1])
