"""Read the table of `--path`: a column per output, and a row per sample."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from lpvdpc_ros.dpc.arrays import Array, as_table
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.channels import Channel
from lpvdpc_ros.recordings.reporting import blamed_on
from lpvdpc_ros.recordings.request import Request
from lpvdpc_ros.recordings.sources import open_source

MIN_ROWS, MAX_ROWS = 10, 100_000
_MAX_BYTES = 50_000_000


def read_path(file: Path, dictionary: Dictionary) -> Array:
    """Return the reference, (samples, n_y). It is read as `lpvdpc import` reads a table."""
    with blamed_on(file):
        if file.is_dir() or (file.is_file() and file.stat().st_size > _MAX_BYTES):
            raise DpcError(f"--path takes a table of at most {_MAX_BYTES // 10**6} MB.")
        with open_source(file, (), Request((), ()), lambda text: None) as source:
            filled = [each for each in source.read_all() if not np.isnan(each.values).all()]
        columns = _outputs(filled, dictionary)
        if len({len(column.values) for column in columns}) > 1:
            raise DpcError("Its columns differ in length. Give each output a value in every row.")
        table = np.column_stack([column.values for column in columns])
        first = np.isnan(table).all(axis=1).argmin()  # A row of units reads as an empty one.
        rows = as_table("The path", table[first:])
        if not MIN_ROWS <= len(rows) <= MAX_ROWS:
            raise DpcError(f"It has {len(rows):,} rows. A path takes {MIN_ROWS} to {MAX_ROWS:,}.")
        return rows


def _outputs(columns: list[Channel], dictionary: Dictionary) -> list[Channel]:
    """Pick the outputs by their names if the table has them all, and else by their order."""
    n_y, named = dictionary.y.shape[1], {column.name: column for column in columns}
    for names in (dictionary.y_names, [f"y{i}" for i in range(n_y)]):
        if names and named.keys() >= set(names):
            return [named[name] for name in names]
    if len(columns) != n_y:
        raise DpcError(
            f"It has {len(columns)} column(s) that hold only numbers, but the dictionary has {n_y} "
            "output(s). Give one column for each, in their order or under their names."
        )
    return columns
