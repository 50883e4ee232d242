"""Save a command's plot, with the user's names in it as they are spelt."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.files.notices import printable
from lpvdpc_ros.files.writing import writing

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
        write_figure(figure, path, dpi=110)
    except OSError as error:
        if chosen:
            raise
        print(f"Warning: no plot, as {path}: {error.strerror}. Use --plot.", file=sys.stderr)
        return None
    return str(path)


def write_figure(figure: Any, path: Path, **options: Any) -> None:
    keep_names_as_text(figure)
    with writing(path):
        figure.savefig(path, **options)


def keep_names_as_text(figure: Any) -> None:
    """Keep matplotlib from taking a $ for the start of a formula. Call it before any drawing."""
    from matplotlib.axis import Tick
    from matplotlib.text import Text

    # The powers of ten along a logarithmic axis are formulas.
    numbers = {label for tick in figure.findobj(Tick) for label in (tick.label1, tick.label2)}
    for text in set(figure.findobj(Text)) - numbers:
        text.set(text=printable(text.get_text()), parse_math=False)
