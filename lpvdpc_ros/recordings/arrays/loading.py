"""Load the arrays of numbers in a MAT, HDF5 or NPZ file. Nothing in them is ever unpickled."""

from __future__ import annotations

import os
import re
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.sizes import MAX_VALUES
from lpvdpc_ros.files.writing import is_full_disk
from lpvdpc_ros.recordings.arrays import mat_to_npz

_MAX_VALUES = 2 * MAX_VALUES  # with the arrays that are not used
_TOO_LARGE = (
    f"The file holds over {_MAX_VALUES:,} numbers or {mat_to_npz.MAX_ARRAYS:,} arrays, the limit. "
    "Save a part of it."
)


def is_array_file(path: Path) -> bool:
    """Tell such a file from a table, by its first bytes or else its name."""
    with path.open("rb") as file:
        packed = file.read(10).startswith((b"PK\x03\x04", b"MATLAB 5.0", b"MATLAB 7.3", b"\x89HDF"))
    return packed or path.suffix.lower() in (".mat", ".npz")


def load(path: Path) -> tuple[dict[str, Array], list[str]]:
    """Return the arrays by name, and the names of the objects, which only MATLAB can read."""
    with path.open("rb") as file:
        is_npz = file.read(2) == b"PK" or path.suffix.lower() == ".npz"
    try:
        return (_npz(path), []) if is_npz else _mat(path)
    except DpcError:
        raise
    except Exception as error:  # A damaged file fails in zipfile, zlib, NumPy or SciPy.
        if is_full_disk(error):
            raise
        raise DpcError(f"The file is cut off or corrupt ({error}). Copy it again.") from None


def _npz(path: Path) -> dict[str, Array]:
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > 8 * _MAX_VALUES:
            raise DpcError(_TOO_LARGE)
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    if re.search(rb"'\|O\d*'", file.read(1024).partition(b"\n")[0]):
                        continue  # Python objects
                    file.seek(0)
                    value = np.lib.format.read_array(file, allow_pickle=False)
                parts = {f".{field}": value[field] for field in value.dtype.names or ()}
                arrays.update({member[:-4] + k: v for k, v in (parts or {"": value}).items()})
    return {name: value for name, value in arrays.items() if value.dtype.kind in "fiubc"}


def _mat(path: Path) -> tuple[dict[str, Array], list[str]]:
    with tempfile.TemporaryDirectory(prefix="lpvdpc_") as folder:
        copy = Path(folder, "copy.npz")
        line = [sys.executable, mat_to_npz.__file__, str(path), str(copy), str(_MAX_VALUES)]
        child = subprocess.run(line, capture_output=True, text=True, errors="replace", check=False)
        if child.returncode == mat_to_npz.TOO_LARGE:
            raise DpcError(_TOO_LARGE)
        if child.returncode == mat_to_npz.NOT_WRITTEN:
            number = int(child.stdout)
            raise OSError(number, os.strerror(number), str(copy))
        if child.returncode:
            raise ValueError(child.stderr.strip().rpartition("\n")[2] or "it crashed the reader")
        return _npz(copy), child.stdout.splitlines()
