import numpy as np
import pytest
from scipy.io import savemat

from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.arrays import files as array_files
from support.recordings import imported

U, Y = np.random.default_rng(0).normal(size=(2, 200, 2))
T = 0.05 * np.arange(200)


@pytest.fixture(params=["npz", "mat"])
def saved(request, tmp_path):
    def saved(**arrays):
        path = tmp_path / f"run.{request.param}"
        np.savez(path, **arrays) if request.param == "npz" else savemat(path, arrays)
        return path

    return saved


def test_vectors_and_matrices_either_way_round(saved):
    data, _ = imported(saved(t=T, U=U.T, y=Y), y="y[1]")
    assert (data.dt, data.u_names) == (0.05, ("u[0]", "u[1]"))
    assert np.array_equal(data.u, U) and np.array_equal(data.y, Y[:, 1:])


def test_a_stored_sample_time_is_used_and_held_against_dt(saved):
    path = saved(Ts=0.05, u=U[:, 0], y=Y[:, :1])
    assert imported(path)[0].dt == 0.05
    with pytest.raises(DpcError, match="Ts = 0.05"):
        imported(path, dt=0.1)


def test_a_mat_structure(tmp_path):
    savemat(tmp_path / "run.mat", {"log": {"time": T, "u": U, "y": Y, "note": "text"}})
    data, _ = imported(tmp_path / "run.mat", u="log.u", y="log.y")
    assert data.dt == 0.05 and np.array_equal(data.y, Y)


def test_a_dictionary_keeps_its_gaps(tmp_path):
    Dictionary(U, Y, dt=0.05, starts=[0, 70]).save(tmp_path / "old.npz")
    data, _ = imported(tmp_path / "old.npz")
    assert (data.starts, data.dt) == ((0, 70), 0.05) and np.array_equal(data.u, U)


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"u": U, "y": Y[:150]}, "differ in length"),
        ({"u": U, "y": Y * 1j}, "complex"),
        ({"u": U, "y": np.ones((200, 2, 2))}, "shape"),
        ({"u": U, "theta": Y}, "'u', 1 'theta'"),
        ({"u": U, "y": np.array([{"a": 1}] * 200, dtype=object)}, "no column 'y'"),
    ],
)
def test_unusable_arrays_are_refused(saved, arrays, cause):
    with pytest.raises(DpcError, match=cause):
        imported(saved(**arrays), dt=0.05)


@pytest.mark.parametrize("kept", [0, 0.4, 0.99])
def test_a_cut_off_file_is_refused(saved, kept):
    path = saved(u=U, y=Y)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(DpcError, match="cut off or corrupt"):
        imported(path, dt=0.05)


def test_mat_7_3_gets_the_cure(tmp_path):
    (tmp_path / "run.mat").write_bytes(b"MATLAB 7.3 MAT-file" + bytes(600))
    with pytest.raises(DpcError, match="-v7"):
        imported(tmp_path / "run.mat", dt=0.05)


def test_a_mat_file_that_crashes_scipy_is_refused(tmp_path):
    path = tmp_path / "run.mat"
    savemat(path, {"u": U, "y": Y})
    content = bytearray(path.read_bytes())
    content[176] = 0  # the type of the first array's numbers
    path.write_bytes(content)
    with pytest.raises(DpcError, match="corrupt"):
        imported(path, dt=0.05)


def test_the_fields_of_a_structured_array(tmp_path):
    np.savez(tmp_path / "run.npz", log=np.rec.fromarrays([T, U[:, 0], Y[:, 0]], names="t,u,y"))
    data, _ = imported(tmp_path / "run.npz", u="log.u", y="log.y")
    assert data.dt == 0.05 and np.array_equal(data.y, Y[:, :1])


def test_a_file_past_the_limit_is_refused(saved, monkeypatch):
    monkeypatch.setattr(array_files, "_MAX_VALUES", 500)
    with pytest.raises(DpcError, match="the limit"):
        imported(saved(u=U, y=Y), dt=0.05)
