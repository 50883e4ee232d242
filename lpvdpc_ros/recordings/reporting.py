"""Say which file or sheet a refusal or a warning is about."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.recordings.request import Warn


@contextmanager
def blamed_on(name: str | Path) -> Iterator[None]:
    """Start each refusal with this name."""
    try:
        yield
    except DpcError as error:
        raise DpcError(f"{name}: {error}") from None


def told_of(name: str | Path, warn: Warn) -> Warn:
    """Start each warning with this name, and give it once."""
    said = set()

    def warn_once(text: str) -> None:
        if text not in said:
            said.add(text)
            warn(f"{name}: {text}")

    return warn_once
