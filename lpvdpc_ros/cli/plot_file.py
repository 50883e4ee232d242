"""Save the plot of a command whose result matters more than its picture."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

from lpvdpc_ros.dpc.errors import DpcError

_FORMATS = (".png", ".svg", ".pdf")


def check_name(chosen: Path | None) -> None:
    """Refuse a name that is no picture's, before any work is done or any file overwritten."""
    if chosen is not None and chosen.suffix.lower() not in _FORMATS:
        raise DpcError(f"--plot {chosen} must end in one of {', '.join(_FORMATS)}.")


def save(figure: Any, chosen: Path | None, default: Path) -> str | None:
    """Write the figure and return its path. A default that cannot be written is only a warning."""
    path = chosen or default
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=110)
    except OSError as error:
        if chosen:
            raise
        print(f"Warning: no plot, as {path}: {error.strerror}. Use --plot.", file=sys.stderr)
        return None
    return str(path)
