"""The dictionary's file: a NumPy archive of plain arrays, with a format version.

Version 1 holds `format_version`, `u`, `y`, `p`, `dt`, `starts`, `map`, `u_names` and `y_names`.
Version 2 adds `rehearsal`. Only a rehearsal's recording is written in it, so that a release which
does not know the mark refuses that file and still opens all others.
"""

import os
import uuid
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import DpcError
from ..sizes import MAX_SAMPLES, MAX_VALUES

_ARRAYS = ("u", "y", "p", "starts")
_TEXTS = ("map", "u_names", "y_names")
_FIELDS: dict[int, tuple[str, ...]] = {1: (*_ARRAYS, "dt", *_TEXTS)}
_FIELDS[2] = (*_FIELDS[1], "rehearsal")
_MAX_BYTES = 8 * (MAX_VALUES + MAX_SAMPLES) + 2**20


def write(path: str | os.PathLike[str], fields: Mapping[str, Any]) -> None:
    """Write beside `path`, then rename, so that a failure leaves an older file whole."""
    target = Path(path)
    partial = target.parent / f".{uuid.uuid4().hex}.partial"
    version = 2 if fields["rehearsal"] else 1
    arrays: dict[str, Any] = {
        name: np.asarray(fields[name], dtype=str if name in _TEXTS else None)
        for name in _FIELDS[version]
    }
    try:
        file = partial.open("xb")
        try:
            with file:
                np.savez(file, format_version=version, **arrays)
                file.flush()
                os.fsync(file.fileno())
            os.replace(partial, target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise DpcError(
            f"Cannot write the dictionary to {target}: {error.strerror or error}. "
            f"Check that its folder exists, is writable and has room."
        ) from error


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the arguments of `Dictionary`."""
    try:
        with zipfile.ZipFile(path) as archive:
            return _fields(path, archive)
    except DpcError:
        raise
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise DpcError(f"Cannot open the dictionary {path}: {error.strerror}.") from None
    except Exception as error:  # a damaged archive fails in zipfile, zlib or NumPy, in many ways
        raise DpcError(
            f"{path} is cut off, corrupt or no dictionary ({error}). "
            f"Copy it again, or make one with `lpvdpc import`."
        ) from None


def _fields(path: str | os.PathLike[str], archive: zipfile.ZipFile) -> dict[str, Any]:
    def member(name: str) -> Any:
        with archive.open(name + ".npy") as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    if sum(entry.file_size for entry in archive.infolist()) > _MAX_BYTES:
        raise DpcError(f"{path} unpacks to over {_MAX_BYTES >> 20} MB, the limit of a dictionary.")
    if "format_version.npy" not in archive.namelist():
        raise DpcError(
            f"{path} has no format version, so it is no dictionary. "
            f"Make one from it with `lpvdpc import`."
        )
    if (version := member("format_version").item()) not in _FIELDS:
        raise DpcError(
            f"{path} has format version {version}, and this release reads up to version "
            f"{max(_FIELDS)}. Upgrade lpvdpc_ros."
        )
    if lacking := [name for name in _FIELDS[version] if f"{name}.npy" not in archive.namelist()]:
        raise ValueError(f"format version {version} needs {', '.join(lacking)}")
    fields = {name: member(name) for name in _FIELDS[version]}
    return {name: value if name in _ARRAYS else value.tolist() for name, value in fields.items()}
