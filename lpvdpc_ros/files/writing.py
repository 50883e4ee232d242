"""Name the file when a write fails. The system's error for a full disk does not."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def writing(path: str | Path) -> Iterator[None]:
    """Put this path into an `OSError` that has none."""
    try:
        yield
    except OSError as error:
        if error.filename is None and error.errno is not None:
            error.filename = str(path)
        raise


def write_text(path: str | Path, text: str) -> None:
    with writing(path):
        Path(path).write_text(text, encoding="utf-8")


def is_full_disk(error: Exception) -> bool:
    """Tell a lack of room for a working copy from a fault of the file that is being read."""
    return isinstance(error, OSError) and error.errno in _NO_ROOM
