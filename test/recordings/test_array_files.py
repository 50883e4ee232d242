import struct

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.arrays import loading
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
    monkeypatch.setattr(loading, "_MAX_VALUES", 500)
    with pytest.raises(DpcError, match="the limit"):
        imported(saved(u=U, y=Y), dt=0.05)


def structures(*elements):
    """Return a structure array, as savemat takes it."""
    return np.array([tuple(e.values()) for e in elements], [(key, object) for key in elements[0]])


def assert_right(found, u=U[:, :1], y=Y[:, :1]):
    data, warnings = found
    assert np.array_equal(data.u, u) and np.array_equal(data.y, y)
    assert (data.dt, data.starts, warnings) == (0.05, (0,), "")


def test_simulink_structures_each_go_by_their_own_time(tmp_path):
    signals = structures(
        {"values": Y[:, 0], "label": "angle"}, {"values": Y[:, 1], "label": "rate"}
    )
    volts = {"time": 0.01 * np.arange(1000), "signals": {"values": np.repeat(U[:, 0], 5)}}
    savemat(tmp_path / "run.mat", {"scope": {"time": T, "signals": signals}, "volts": volts})
    found = imported(tmp_path / "run.mat", u="volts.signals[0].values", y="scope.signals[1].values")
    assert_right(found, y=Y[:, 1:])


def test_a_structure_array_with_an_element_per_sample(tmp_path):
    log = structures(*({"t": t, "u": u, "state": {"y": y}} for t, u, y in zip(T, U[:, 0], Y)))
    savemat(tmp_path / "run.mat", {"log": log}, do_compression=True)
    assert_right(imported(tmp_path / "run.mat", u="log.u", y="log.state.y"), y=Y)


def test_the_first_row_of_a_to_file_block_is_the_time(tmp_path):
    savemat(tmp_path / "u.mat", {"ans": np.vstack([T, U[:, 0]])})
    savemat(tmp_path / "y.mat", {"ans": np.vstack([T, Y[:, 0]])[:, 30:]})
    found = imported(tmp_path / "u.mat", tmp_path / "y.mat", u="u.mat:ans[1]", y="y.mat:ans[1]")
    assert_right(found, U[30:, :1], Y[30:, :1])


def test_a_time_that_is_named_after_its_signal(tmp_path):
    np.savez(tmp_path / "run.npz", t=T, y=Y[:, 0], t_u=T + 0.5, u=np.roll(U[:, 0], -10))
    assert_right(imported(tmp_path / "run.npz"), U[10:, :1], Y[10:, :1])


def test_a_time_of_another_length_is_not_ignored(tmp_path):
    np.savez(tmp_path / "run.npz", t=T[:150], u=U, y=Y)
    with pytest.raises(DpcError, match="differ in length.*'t' has 150"):
        imported(tmp_path / "run.npz", dt=0.05)


def test_objects_beside_the_data_are_passed_over_and_named(tmp_path):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def matrix(kind, *parts):
        return element(14, element(6, struct.pack("<II", kind, 0)) + b"".join(parts))

    handle = matrix(13, element(5, struct.pack("<ii", 1, 1)), element(1, b""), element(6, bytes(4)))
    path = tmp_path / "run.mat"
    savemat(path, {"u": U[:, 0], "y": Y[:, 0], "Ts": 0.05})
    with path.open("ab") as file:
        for name in (b"model", b"out"):
            file.write(matrix(17, *(element(1, text) for text in (name, b"MCOS", b"tf")), handle))
    assert_right(imported(path))
    with pytest.raises(DpcError, match="Only MATLAB can read.*out"):
        imported(path, y="out.angle")


def write_7_3(path, fill):
    def put(group, name, values, kind="double"):
        group.create_dataset(name, data=np.atleast_2d(values).T).attrs["MATLAB_class"] = kind
        return group[name]

    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file, put)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return path


def test_version_7_3_with_a_structure_array_text_and_an_object(tmp_path):
    def fill(file, put):
        put(file, "scope/time", T)
        values = [put(file, f"#refs#/{name}", each).ref for name, each in (("a", U), ("b", Y))]
        file.create_dataset("scope/signals/values", data=[values], dtype=h5py.ref_dtype)
        put(file, "t", np.arange(200, dtype="uint16"), "char")
        put(file, "out", np.arange(6, dtype="uint32"), "timeseries").attrs[
            "MATLAB_object_decode"
        ] = 3
        file["outside"] = h5py.ExternalLink("none.h5", "/y")

    path = write_7_3(tmp_path / "run.mat", fill)
    assert_right(imported(path, u="scope.signals[0].values", y="scope.signals[1].values"), U, Y)
    with pytest.raises(
        DpcError, match=r"are 0 'scope.signals.0..values', 1 .*2 'scope.time'\. .*: out"
    ):
        imported(path, u="out", y="t")


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_what_a_mat_file_expands_to_is_limited(tmp_path, monkeypatch, version):
    path = tmp_path / "run.mat"
    if version == "7":
        savemat(path, {"u": U, "y": Y, "log": {"note": " " * 10**6}}, do_compression=True)
    else:
        write_7_3(
            path, lambda file, put: file.create_dataset("u", (10**6, 10**6), "f8", chunks=True)
        )
    monkeypatch.setattr(loading, "_MAX_VALUES", 10_000)
    with pytest.raises(DpcError, match="the limit"):
        imported(path, dt=0.05)
