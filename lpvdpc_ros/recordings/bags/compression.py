"""Expand the compressed files, chunks and messages of a bag, up to a limit."""

from __future__ import annotations

import bz2
import sys
from pathlib import Path

import lz4.frame

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.files.writing import writing
from lpvdpc_ros.recordings.request import MAX_FILE_BYTES

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD = b"\x28\xb5\x2f\xfd"
MAX_PART_BYTES = 2**30  # of one message, or one chunk of messages
_MAX_RATIO = 50  # A file may expand to this many times its size, even past MAX_FILE_BYTES.
_DECOMPRESSORS = {
    ZSTD: zstd.ZstdDecompressor,
    b"BZh": bz2.BZ2Decompressor,
    b"\x04\x22\x4d\x18": lz4.frame.LZ4FrameDecompressor,
}
_BLOCK = 2**22


def first_bytes(path: Path) -> bytes:
    """Return the start of a file, or of what it expands to."""
    with path.open("rb") as file:
        head = file.read(16)
    if not head.startswith(ZSTD):
        return head
    try:
        with zstd.open(path) as file:
            return bytes(file.read(16))
    except (zstd.ZstdError, EOFError):
        return head


def expanded_file(path: Path, copy: Path) -> Path:
    """Return the file itself, or else `copy`, filled with what the file expands to."""
    with path.open("rb") as file:
        if file.read(len(ZSTD)) != ZSTD:
            return path
    limit = max(MAX_FILE_BYTES, _MAX_RATIO * path.stat().st_size)
    with zstd.open(path) as source, writing(copy), copy.open("wb") as target:
        while block := source.read(_BLOCK):
            if target.tell() + len(block) > limit:
                raise DpcError(
                    f"{path.name} expands to over {limit / 2**30:.3g} GB, the limit. "
                    "Expand it yourself with `zstd -d`, and import the result."
                )
            target.write(block)
    return copy


def expanded(data: bytes) -> bytes:
    """Return a message or a chunk, expanded if it starts with the mark of a compressor."""
    for mark, make in _DECOMPRESSORS.items():
        if data.startswith(mark):
            decompressor = make()
            blocks = [decompressor.decompress(data, _BLOCK)]
            size = len(blocks[0])
            while blocks[-1] and not decompressor.eof and size <= MAX_PART_BYTES:
                blocks.append(decompressor.decompress(b"", _BLOCK))
                size += len(blocks[-1])
            check_part(size)
            if not decompressor.eof:
                raise ValueError("a compressed part ends early")
            return b"".join(blocks)
    return data


def check_part(size: int) -> None:
    """Refuse a message or a chunk that expands past the limit."""
    if size > MAX_PART_BYTES:
        raise DpcError(
            f"A part of the bag expands to over {MAX_PART_BYTES / 2**30:.3g} GB, the limit. "
            "Write the bag again without compression, or with smaller chunks."
        )
