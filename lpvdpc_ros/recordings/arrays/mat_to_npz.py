"""Copy a MAT file's arrays of numbers into an NPZ file: `python mat_to_npz.py MAT NPZ LIMIT`.

It prints the names of the objects, which it cannot copy. It runs as a process of its own, because
some corrupt files crash the readers of SciPy and HDF5.

A file is first read into a tree: a structure is a dict, a cell or structure array is a list, an
object is OBJECT, and anything else without numbers is None.
"""

import struct
import sys
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

TOO_LARGE = 3  # the exit status past LIMIT numbers, or MAX_ARRAYS
NOT_WRITTEN = 4  # the exit status if NPZ cannot be written. It then prints the errno.
MAX_ARRAYS = 100_000
OBJECT = "object"
_MANY = 16  # A longer list of like elements has one element per sample.
_MAX_DEPTH = 32
_COMPRESSED = 15  # the type of a compressed element in a file of version 7


class TooLarge(Exception):
    """The file holds more than the limit."""


def _flatten(name: str, node: Any) -> Iterator[tuple[str, Any]]:
    """Yield the leaves of a tree under names like scope.signals[1].values."""
    if isinstance(node, dict):
        for key, inner in node.items():
            yield from _flatten(f"{name}.{key}" if name else key, inner)
    elif isinstance(node, list) and len(node) == 1:
        yield from _flatten(name, node[0])
    elif isinstance(node, list):
        elements = [dict(_flatten("", {"_": inner})) for inner in node]
        for key in dict.fromkeys(key for element in elements for key in element):
            leaves: list[Any] = [element.get(key) for element in elements]
            if _are_samples(leaves):
                yield name + key[1:], np.array([np.ravel(leaf) for leaf in leaves])
            else:
                found = ((i, leaf) for i, leaf in enumerate(leaves) if leaf is not None)
                yield from ((f"{name}[{i}]{key[1:]}", leaf) for i, leaf in found)
    elif node is not None:
        yield name, node


def _are_samples(leaves: list[Any]) -> bool:
    """Tell log(k).u, with a few numbers for each of many k, from a list of signals."""
    sizes = {leaf.size if isinstance(leaf, np.ndarray) else 0 for leaf in leaves}
    return len(leaves) > _MANY and len(sizes) == 1 and 0 < min(sizes) <= _MANY


def _read_classic(file: BinaryIO, limit: int) -> dict[str, Any]:
    """Read a file up to version 7."""
    import scipy.io

    _check_expansion(file, 8 * limit)
    file.seek(0)
    warnings.simplefilter("error", UserWarning)  # SciPy only warns of a variable it cannot read.
    warnings.filterwarnings("ignore", 'Duplicate variable name "None"')  # as it calls each object
    tree = {}
    for name, value in scipy.io.loadmat(file).items():
        if isinstance(value, scipy.io.matlab.MatlabOpaque) and name == "None":
            name = value[0][0].decode(errors="replace")
        if not name.startswith("__"):
            tree[name] = _classic_node(value)
    return tree


def _classic_node(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return None
    if type(value) is not np.ndarray:
        return OBJECT
    if value.dtype.names:
        keys = value.dtype.names
        return [{key: _classic_node(each[key]) for key in keys} for each in value.ravel("F")]
    if value.dtype.kind == "O":
        return [_classic_node(each) for each in value.ravel("F")]
    return value if value.dtype.kind in "fiubc" else None


def _check_expansion(file: BinaryIO, room: int) -> None:
    """Expand the compressed variables without keeping them, before SciPy keeps them."""
    order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
    while order and len(tag := file.read(8)) == 8:
        kind, size = struct.unpack(order + "II", tag)
        if kind != _COMPRESSED:
            file.seek(size, 1)
            continue
        stream = zlib.decompressobj()
        while size and (block := file.read(min(size, 2**14))):
            size -= len(block)
            room -= len(stream.decompress(block))
            if room < 0:
                raise TooLarge


class _Hdf5:
    """Reads a file of version 7.3. Nothing is followed that leads out of the file."""

    def __init__(self, file: BinaryIO, limit: int) -> None:
        import h5py

        self._h5py, self._room = h5py, limit
        self._file = h5py.File(file, "r")
        self.tree = self._node(self._file, 0)

    def _node(self, item: Any, depth: int) -> Any:
        self._take(100)  # so that references in a circle come to an end
        kind = item.attrs.get("MATLAB_class", "")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if "MATLAB_object_decode" in item.attrs:
            return OBJECT
        if kind == "char" or {"MATLAB_empty", "MATLAB_sparse"} & set(item.attrs):
            return None
        if depth > _MAX_DEPTH:
            raise ValueError("its structures are nested without end")
        if isinstance(item, self._h5py.Group):
            return self._group(item, depth)
        return self._dataset(item, depth) if isinstance(item, self._h5py.Dataset) else None

    def _group(self, group: Any, depth: int) -> Any:
        links = {key: group.get(key, getlink=True) for key in group if not key.startswith("#")}
        keys = [key for key, link in links.items() if isinstance(link, self._h5py.HardLink)]
        fields = {key: self._node(group[key], depth + 1) for key in keys}
        # A structure array keeps a list for each field, which unlike a cell array has no class.
        by_field = [
            isinstance(fields[k], list) and "MATLAB_class" not in group[k].attrs for k in keys
        ]
        if depth and keys and all(by_field):
            return [dict(zip(keys, each)) for each in zip(*fields.values(), strict=True)]
        return fields

    def _dataset(self, dataset: Any, depth: int) -> Any:
        if dataset.is_virtual or dataset.external or not dataset.size:
            return None
        self._take(max(dataset.size, dataset.nbytes // 8))
        values = np.asarray(dataset[()])
        if self._h5py.check_ref_dtype(dataset.dtype):
            return [self._node(self._file[each], depth + 1) for each in values.ravel()]
        if values.dtype.names == ("real", "imag"):
            values = values["real"] + 1j * values["imag"]
        if values.dtype.kind not in "fiubc":
            return None
        return values.T if "MATLAB_class" in dataset.attrs else values

    def _take(self, count: int) -> None:
        self._room -= count
        if self._room < 0:
            raise TooLarge


def _convert(source: str, target: str, limit: int) -> None:
    with open(source, "rb") as file:
        is_hdf5 = file.read(10).startswith((b"MATLAB 7.3", b"\x89HDF"))
        file.seek(0)
        tree = _Hdf5(file, limit).tree if is_hdf5 else _read_classic(file, limit)
    leaves = dict(_flatten("", tree))
    arrays = {name: leaf for name, leaf in leaves.items() if leaf is not OBJECT}
    if len(arrays) > MAX_ARRAYS or sum(values.size for values in arrays.values()) > limit:
        raise TooLarge
    try:
        with zipfile.ZipFile(target, "w") as archive:
            for name, values in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, values, allow_pickle=False)
    except OSError as error:
        print(error.errno)
        sys.exit(NOT_WRITTEN)
    for name in sorted(leaves.keys() - arrays.keys()):
        print(name)


if __name__ == "__main__":
    try:
        _convert(sys.argv[1], sys.argv[2], int(sys.argv[3]))
    except TooLarge:
        sys.exit(TOO_LARGE)
