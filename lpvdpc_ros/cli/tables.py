"""What the reports of `check` and `tune` share."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from rich.table import Table


def figures(values: Iterable[float]) -> str:
    """Spell one error per output."""
    return ", ".join(f"{value:.3g}" if math.isfinite(value) else "diverges" for value in values)


def pairs(rows: Iterable[Sequence[str]]) -> Table:
    """Return a table of two columns, without a heading."""
    table = Table(box=None, show_header=False, pad_edge=False)
    table.add_column(overflow="fold")
    table.add_column(overflow="fold")
    for row in rows:
        table.add_row(*row)
    return table
