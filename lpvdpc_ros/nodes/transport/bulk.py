"""Handle a message of very many parts beside the main thread, without holding that up.

Python changes threads neither while it collects garbage, which the new objects set off, nor while
it frees a list. Either takes longer than a tick for a long trajectory.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_AT_ONCE = 200  # entries


@contextmanager
def collector_paused() -> Iterator[None]:
    """Make the message in here, and `discard` its parts before leaving."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def discard(entries: list[Any]) -> None:
    while entries:
        del entries[-_AT_ONCE:]
