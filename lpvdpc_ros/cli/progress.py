"""Show what a long command is doing, on the standard error."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn


@contextmanager
def shown_progress() -> Iterator[Callable[[str], None]]:
    """Yield a function to call with each trial's name. A log gets every tenth of them."""
    errors = Console(stderr=True, markup=False)
    label = TextColumn("Trial {task.completed:.0f}: {task.description}", markup=False)
    columns = (SpinnerColumn(), label, TimeElapsedColumn())
    with Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal) as bar:
        task = bar.add_task("", total=None)

        def progress(text: str) -> None:
            bar.update(task, advance=1, description=text)
            if not errors.is_terminal and bar.tasks[0].completed % 10 == 1:
                print(f"Trial {bar.tasks[0].completed:.0f}: {text}", file=sys.stderr)

        yield progress
