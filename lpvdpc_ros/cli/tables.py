"""What the reports of `check` and `tune` share."""

from __future__ import annotations

import math
from collections.abc import Iterable

from rich.console import Console
from rich.table import Table

from lpvdpc_ros.cli import screen
from lpvdpc_ros.tuning.advice.expectation import what_to_expect
from lpvdpc_ros.tuning.advice.limits import LimitReport
from lpvdpc_ros.tuning.preview.outcome import Outcome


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


def expectations(outcome: Outcome | None, limits: LimitReport | None, whole: bool) -> list[str]:
    """Return the lines on what to expect of a loop and of its limits, if it held."""
    if not (outcome and outcome.held):
        return []
    return screen.rows(what_to_expect(outcome, whole) + (limits.summary() if limits else []))
