"""Run `lpvdpc tune` and `lpvdpc check` as a user does, on files in one folder."""

import subprocess
import sys
from pathlib import Path
from typing import Any

import yaml

from lpvdpc_ros.dpc import Dictionary

DATA, TUNED = "data.npz", "tuned.yaml"


def tune(
    data: Dictionary, stated: dict[str, Any], folder: Path
) -> subprocess.CompletedProcess[str]:
    """Write the recording and what its user states, and let `tune` write its file beside them."""
    data.save(folder / DATA)
    given = folder / "stated.yaml"
    given.write_text(yaml.safe_dump({"controller": {"ros__parameters": stated}}))
    return _lpvdpc("tune", folder / DATA, given, "--out", folder / TUNED)


def settings(folder: Path) -> dict[str, Any]:
    return dict(yaml.safe_load((folder / TUNED).read_text())["controller"]["ros__parameters"])


def passes_check(folder: Path) -> bool:
    return _lpvdpc("check", folder / DATA, folder / TUNED).returncode == 0


def _lpvdpc(*arguments: str | Path) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, "-m", "lpvdpc_ros", *map(str, arguments)]
    return subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
