"""Write a recording, without losing an earlier one."""

import itertools
from pathlib import Path

from lpvdpc_ros.dpc.data.dictionary import Dictionary


def save_in_place(data: Dictionary, path: Path) -> str:
    """Give a recording the dictionary's name, and say so."""
    kept = set_aside(path)
    data.save(path)
    earlier = f" The earlier file is now {kept.name}." if kept else ""
    return f"Saved {len(data)} samples to {path}.{earlier}"


def save_as_aborted(data: Dictionary, path: Path) -> str:
    """Put a recording beside the dictionary, and say so."""
    aborted = path.with_name(f"{path.stem}.aborted{path.suffix}")
    set_aside(aborted)
    data.save(aborted)
    untouched = f" {path.name} stays as it was." if path.exists() else ""
    return f"Saved {len(data)} samples to {aborted}.{untouched}"


def set_aside(path: Path) -> Path | None:
    """Rename a file that is about to be written again, and return its new name."""
    if not path.is_file():
        return None
    names = (path.with_name(f"{path.stem}.{n}{path.suffix}") for n in itertools.count(1))
    return path.rename(next(name for name in names if not name.exists()))
