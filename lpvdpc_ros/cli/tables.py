"""What the reports of `check` and `tune` share."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Table

from lpvdpc_ros.tuning.advice.limits import LimitReport


def figures(values: Iterable[float]) -> str:
    """Spell one error per output."""
    return ", ".join(f"{value:.3g}" if math.isfinite(value) else "diverges" for value in values)


def show_limits(console: Console, report: LimitReport | None) -> None:
    """Print how each limit that was tried held."""
    if report and (rows := report.rows()):
        table = Table("Limit", "As recorded", "Under the upsets", box=None, pad_edge=False)
        for row in rows:
            table.add_row(*row)
        console.print(table, "")


def pairs(rows: Iterable[Sequence[str]]) -> Table:
    """Return a table of two columns, without a heading."""
    table = Table(box=None, show_header=False, pad_edge=False)
    table.add_column(overflow="fold")
    table.add_column(overflow="fold")
    for row in rows:
        table.add_row(*row)
    return table
