import os
from pathlib import Path

import numpy as np
import pytest

from lpvdpc_ros.dpc import Dictionary, DpcError

U, Y = np.arange(6.0), np.arange(12.0).reshape(6, 2)
FULL = {"p": U / 2, "starts": (0, 4), "map": ("p0",), "u_names": ("volts",), "y_names": ("θ", "ω")}


def assert_is_full(data):
    assert data.u.tolist() == U[:, None].tolist() and data.y.tolist() == Y.tolist()
    assert data.p[:, 0].tolist() == FULL["p"].tolist() and data.dt == 0.02
    assert all(
        getattr(data, name) == FULL[name] for name in ("starts", "map", "u_names", "y_names")
    )


def test_a_file_keeps_everything_under_its_exact_name(tmp_path):
    Dictionary(u=U, y=Y, dt=0.02, **FULL).save(tmp_path / "data")
    assert_is_full(Dictionary.load(tmp_path / "data"))
    assert os.listdir(tmp_path) == ["data"]


def test_a_stored_file_of_version_1_opens():
    assert_is_full(data := Dictionary.load(Path(__file__).with_name("dictionary_v1.npz")))
    assert not data.rehearsal


def test_a_stored_file_of_version_2_opens():
    assert_is_full(data := Dictionary.load(Path(__file__).with_name("dictionary_v2.npz")))
    assert data.rehearsal


@pytest.mark.parametrize("version", [1, 2])
def test_only_a_rehearsal_is_written_in_version_2(tmp_path, version):
    Dictionary(u=U, y=Y, dt=0.02, rehearsal=version == 2, **FULL).save(tmp_path / "data.npz")
    stored = np.load(Path(__file__).with_name(f"dictionary_v{version}.npz"))
    np.testing.assert_equal(dict(np.load(tmp_path / "data.npz")), dict(stored))


def test_a_failed_save_leaves_the_old_file_whole(tmp_path, monkeypatch):
    Dictionary(u=U, y=Y, dt=0.02, **FULL).save(tmp_path / "data.npz")

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(DpcError, match="No space"):
        Dictionary(u=-U, y=Y, dt=1).save(tmp_path / "data.npz")
    assert_is_full(Dictionary.load(tmp_path / "data.npz"))
    assert os.listdir(tmp_path) == ["data.npz"]


def test_bad_files_are_named_for_what_they_are(tmp_path):
    path = tmp_path / "data.npz"
    with pytest.raises(DpcError, match="No such file"):
        Dictionary.load(path)
    Dictionary(u=U, y=Y, dt=0.02).save(path)
    whole, fields = path.read_bytes(), dict(np.load(path))
    for content in (b"", whole[: len(whole) // 2], whole.replace(Y.tobytes(), (-Y).tobytes())):
        path.write_bytes(content)
        with pytest.raises(DpcError, match="corrupt"):
            Dictionary.load(path)
    for arrays, cause in [
        ({"u": U, "y": Y}, "lpvdpc import"),
        (fields | {"format_version": 3}, "version 3.*Upgrade"),
        (fields | {"format_version": 2}, "version 2 needs rehearsal"),
        (fields | {"format_version": 2, "rehearsal": "no"}, "true or false"),
        (fields | {"u": np.array([{}] * 6)}, "allow_pickle"),
        (fields | {"y": Y * np.nan}, "finite"),
    ]:
        np.savez(path, **arrays)
        with pytest.raises(DpcError, match=cause):
            Dictionary.load(path)


@pytest.mark.parametrize(
    "changes, cause",
    [
        ({"u": U[:5]}, "5 samples"),
        ({"p": U[:5]}, "5 of p"),
        ({"y": np.where(Y == 7, np.nan, Y)}, r"y\[3, 1\] is nan"),
        ({"u": ["a"] * 6}, "real numbers"),
        ({"u": U * 1j}, "real numbers"),
        ({"u": None}, "real numbers"),
        ({"u": [[1], [1, 2]]}, "rectangular"),
        ({"u": np.zeros((6, 1, 1))}, "shape"),
        ({"u": np.zeros((6, 17))}, "transpose"),
        ({"u": [], "y": []}, "empty"),
        ({"u": np.broadcast_to(0.0, 10**9)}, "limit is 5,000,000"),
        ({"dt": 0}, "positive"),
        ({"dt": np.nan}, "positive"),
        ({"starts": (0, 6)}, "starts"),
        ({"y_names": ["one"]}, "y_names"),
    ],
)
def test_bad_data_are_refused(changes, cause):
    with pytest.raises(DpcError, match=cause):
        Dictionary(**{"u": U, "y": Y, "dt": 0.02} | changes)


def test_it_keeps_its_own_copy():
    u = U.copy()
    data = Dictionary(u=u, y=Y, dt=0.02)
    u[0] = 9
    assert data.u[0, 0] == 0 and data.p.shape == (6, 0)


def test_joining_and_cutting_keep_the_gaps():
    data = Dictionary(u=U, y=Y, dt=0.02, **FULL)
    joined = Dictionary.join([data, data])
    assert joined.starts == (0, 4, 6, 10) and joined.rows(5, 11).starts == (0, 1, 5)
    with pytest.raises(DpcError, match="sample time"):
        Dictionary.join([data, Dictionary(u=U, y=Y, dt=0.03, **FULL)])


def test_a_stored_p_gives_way_only_to_a_map_of_another_size():
    data = Dictionary(u=U, y=Y, p=U, dt=0.02)
    assert data.for_map(["y0"]) is data and data.for_map(["y0", "p0"]) is data
    assert data.for_map(["y0", "y1"]).p.shape == (6, 0)
