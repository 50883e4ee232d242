"""Find the files of a bag, and what its metadata.yaml says that they hold."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path, PurePath

from yaml.constructor import SafeConstructor

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.files.yaml_tree import compose
from lpvdpc_ros.recordings.bags.storage import is_storage

_SUFFIXES = (".mcap", ".db3", ".bag", ".zstd")
_MAX_VALUES = 1_000_000  # in metadata.yaml


@dataclass(frozen=True)
class Contents:
    """A bag's files in the order of recording, and the topics that were promised."""

    files: list[Path]
    types: dict[str, str] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)


def is_bag(path: Path) -> bool:
    """Tell a bag from a table. A damaged one is still known by its name."""
    return path.is_dir() or path.name == "metadata.yaml" or _is_part(path)


def find_contents(path: Path) -> Contents:
    """Look at a bag's folder, its metadata.yaml, or one of its files."""
    if not path.exists():
        raise DpcError(f"There is no bag at {path}.")
    if not is_bag(path):
        raise DpcError(f"{path} is no bag. Give a bag's folder, or its .mcap, .db3 or .bag file.")
    folder = path.parent if path.name == "metadata.yaml" else path
    if not folder.is_dir():
        return Contents([path])
    if (folder / "metadata.yaml").exists():
        return _by_metadata(folder)
    files = _parts(folder)
    if len(files) == 1:
        return Contents(files)
    inner = sorted(file.parent for file in folder.glob("*/metadata.yaml"))
    cure = "Run `ros2 bag reindex` on it." if files else "Give a bag's folder, or a file."
    raise DpcError(
        "The folder has no metadata.yaml. " + (f"Did you mean {inner[0]}?" if inner else cure)
    )


def _by_metadata(folder: Path) -> Contents:
    root = compose((folder / "metadata.yaml").read_bytes(), "metadata.yaml", _MAX_VALUES)
    metadata = root and SafeConstructor().construct_document(root)
    if not isinstance(metadata, dict) or "rosbag2_bagfile_information" not in metadata:
        raise ValueError("metadata.yaml describes no bag")
    metadata = metadata["rosbag2_bagfile_information"]
    files = [folder / PurePath(name).name for name in metadata["relative_file_paths"]]
    if missing := [file.name for file in files if not file.exists()]:
        # Renamed files will do if they are as many. The counts show whether they hold it all.
        present = _parts(folder)
        if len(present) != len(files):
            raise DpcError(
                f"metadata.yaml lists {missing[0]}, which is not in the folder. Bring it back, "
                "or give the files that you have by their names."
            )
        files = present
    contents = Contents(files)
    for entry in metadata["topics_with_message_count"]:
        name = entry["topic_metadata"]["name"]
        contents.types[name] = entry["topic_metadata"]["type"]
        contents.counts[name] = contents.counts.get(name, 0) + entry["message_count"]
    return contents


def _is_part(path: Path) -> bool:
    return path.suffix in _SUFFIXES or is_storage(path)


def _parts(folder: Path) -> list[Path]:
    """Return a folder's files of messages, with run_10 after run_9."""
    files = [file for file in folder.iterdir() if file.is_file() and _is_part(file)]
    # `ros2 bag play` leaves the expanded file beside the compressed one.
    files = [file for file in files if file.suffix != ".zstd" or file.with_suffix("") not in files]
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), file.name))
