"""Copy a MAT file's arrays of numbers into an NPZ file: `python mat_to_npz.py MAT NPZ LIMIT`.

It runs as a process of its own, because some corrupt files crash SciPy's reader.
"""

import math
import sys
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np

TOO_LARGE = 3  # the exit status past LIMIT numbers


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield the arrays of numbers, and those inside structures under dotted names."""
    if isinstance(value, dict):
        for key, inner in value.items():
            if not key.startswith("__"):
                yield from _flatten(f"{name}.{key}" if name else key, inner)
    elif isinstance(value, np.ndarray | float | int) and np.asarray(value).dtype.kind in "fiubc":
        yield name, np.asarray(value)


def _convert(source: str, target: str, limit: int) -> int:
    import scipy.io

    warnings.simplefilter("error", UserWarning)  # SciPy only warns of a variable it cannot read.
    with open(source, "rb") as file:
        if sum(math.prod(shape) for _, shape, _ in scipy.io.whosmat(file)) > limit:
            return TOO_LARGE
        file.seek(0)
        variables = scipy.io.loadmat(file, simplify_cells=True)
    with zipfile.ZipFile(target, "w") as archive:
        for name, values in _flatten("", variables):
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, values, allow_pickle=False)
    return 0


if __name__ == "__main__":
    sys.exit(_convert(sys.argv[1], sys.argv[2], int(sys.argv[3])))
