"""Read the chosen arrays of a MAT or NPZ file. Nothing in them is ever unpickled."""

from __future__ import annotations

import math
import re
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.sizes import MAX_SAMPLES, MAX_VALUES
from lpvdpc_ros.recordings import names
from lpvdpc_ros.recordings.arrays import mat_to_npz
from lpvdpc_ros.recordings.request import Request, Series, Warn
from lpvdpc_ros.recordings.table import Column, to_series

_MAX_VALUES = 2 * MAX_VALUES  # with the arrays that are not used
_TOO_LARGE = f"The file holds over {_MAX_VALUES:,} numbers, the limit. Save a part of it."
_SAMPLE_TIMES = ("dt", "ts", "sample_time")


def read_array_file(path: Path, request: Request, warn: Warn) -> list[Series]:
    """Return the requested signals. A matrix gives all its channels, and NAME[i] one of them."""
    stored = _load(path)
    arrays = {name: value for name, value in stored.items() if value.size > 1}
    if not arrays:
        raise DpcError("The file holds no arrays of numbers. Save the samples as plain arrays.")
    known = list(arrays)
    signals, taken = [], []
    for role, text in request.signals:
        part = None if names.matches(text, known) else re.fullmatch(r"(.+)\[(\d{1,9})\]", text)
        taken.append(names.find(part[1] if part else text, known))
        columns = _columns(known[taken[-1]], arrays[known[taken[-1]]])
        if part and int(part[2]) >= len(columns):
            raise DpcError(f"{part[1]} has {len(columns)} channel(s), numbered from 0: no {text}.")
        if part or len(columns) == 1:
            signals.append((role, text, columns[int(part[2]) if part else 0]))
        else:
            signals += [(role, f"{text}[{i}]", column) for i, column in enumerate(columns)]
    time, dt = _time(arrays, request.time, taken), request.dt
    if time is None:
        dt = _sample_time(stored, dt)
    lengths = {c.label: len(c.values) for c in [*(s[2] for s in signals), *filter(None, [time])]}
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{label} has {count}" for label, count in lengths.items())
        raise DpcError(f"The arrays differ in length: {found}. Cut them to the same samples.")
    if "format_version" in stored and len(stored.get("starts", ())) > 1 and time is None and dt:
        rows = np.arange(len(signals[0][2].values))  # one of our dictionaries: keep its gaps
        time = Column("starts", dt * (rows + np.searchsorted(stored["starts"], rows, "right")), "s")
    return to_series(signals, time, dt, lambda row: f"sample {row}", warn)


def _time(arrays: Mapping[str, Array], wanted: str | None, taken: list[int]) -> Column | None:
    known = list(arrays)
    if wanted and (part := re.fullmatch(r"(.+)\[(\d{1,9})\]", wanted)):
        name = known[names.find(part[1], known)]
        columns = _columns(name, arrays[name])[int(part[2]) :][:1]
    else:
        ends = known if wanted else [name.rpartition(".")[2] for name in known]
        if (index := names.find_time(wanted, ends, taken)) is None:
            return None
        columns = _columns(known[index], arrays[known[index]])
    if len(columns) != 1:
        raise DpcError("The time must be one vector. Name it with --time, or pass --time none.")
    return columns[0]


def _sample_time(stored: Mapping[str, Array], given: float | None) -> float | None:
    for name, value in stored.items():
        if name.rpartition(".")[2].casefold() in _SAMPLE_TIMES and value.size == 1:
            step = float(value.real.item())
            if given is not None and step > 0 and not math.isclose(step, given, rel_tol=1e-3):
                raise DpcError(
                    f"The file says {name} = {step:g}, but --dt is {given:g} s. "
                    f"Leave out --dt, or correct {name}."
                )
            if 0 < step < math.inf:
                return step
    return given


def _columns(name: str, value: Array) -> list[Column]:
    table = np.squeeze(value)
    if table.dtype.kind == "c" or table.ndim > 2:
        found = "is complex" if table.ndim <= 2 else f"has shape {value.shape}"
        raise DpcError(f"{name} {found}. A signal is a real vector, or a matrix of channels.")
    if max(table.shape) > MAX_SAMPLES:
        raise DpcError(f"{name} has over {MAX_SAMPLES:,} samples, the limit. Import a part of it.")
    unit = names.split_unit(name)[1]
    if table.ndim == 1:
        return [Column(f"array {name!r}", table.astype(float), unit)]
    channels = table.T if table.shape[0] >= table.shape[1] else table
    return [Column(f"array '{name}[{i}]'", c.astype(float), unit) for i, c in enumerate(channels)]


def _load(path: Path) -> dict[str, Array]:
    with path.open("rb") as file:
        head = file.read(128)
    if head.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise DpcError("This is a MAT file of version 7.3 (HDF5). Save it with save(..., '-v7').")
    try:
        return _npz(path) if head.startswith(b"PK") or path.suffix.lower() == ".npz" else _mat(path)
    except DpcError:
        raise
    except Exception as error:  # A damaged file fails in zipfile, zlib, NumPy or SciPy.
        raise DpcError(f"The file is cut off or corrupt ({error}). Copy it again.") from None


def _npz(path: Path) -> dict[str, Array]:
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        if "[Content_Types].xml" in archive.namelist() or "mimetype" in archive.namelist():
            raise DpcError("This is a spreadsheet. Save the sheet as CSV.")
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


def _mat(path: Path) -> dict[str, Array]:
    with tempfile.TemporaryDirectory(prefix="lpvdpc_") as folder:
        copy = Path(folder, "copy.npz")
        line = [sys.executable, mat_to_npz.__file__, str(path), str(copy), str(_MAX_VALUES)]
        child = subprocess.run(line, capture_output=True, text=True, errors="replace", check=False)
        if child.returncode == mat_to_npz.TOO_LARGE:
            raise DpcError(_TOO_LARGE)
        if child.returncode:
            raise ValueError(child.stderr.strip().rpartition("\n")[2] or "it crashed the reader")
        return _npz(copy)
