"""`lpvdpc tune`: choose settings on held-out data, and write a parameter file."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from lpvdpc_ros.cli.check import add_subject, figures, read_subject
from lpvdpc_ros.cli.tuned_file import write_tuned
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.runtime import config
from lpvdpc_ros.runtime.config import parameter_file
from lpvdpc_ros.tuning.search import Candidate, Trial
from lpvdpc_ros.tuning.tuning import tune

_SHOWN = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_subject(parser)
    parser.add_argument(
        "--map",
        nargs="+",
        action="extend",
        default=[],
        metavar="EXPR",
        help="more entries that the scheduling map may take, beside CONFIG's and the dictionary's",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="the file to write")


def run(args: argparse.Namespace) -> int:
    dictionary, settings = read_subject(args)
    if args.out.is_dir() or (args.out.exists() and args.out.samefile(args.dictionary)):
        raise DpcError(f"--out {args.out} is a folder or the dictionary. Name a .yaml file.")
    errors = Console(stderr=True, markup=False)
    label = TextColumn("Trial {task.completed:.0f}: {task.description}", markup=False)
    with Progress(
        SpinnerColumn(), label, TimeElapsedColumn(), console=errors, transient=True
    ) as bar:
        task = bar.add_task("", total=None)

        def progress(text: str) -> None:
            bar.update(task, advance=1, description=text)
            if not errors.is_terminal and bar.tasks[0].completed % 10 == 1:
                print(f"Trial {bar.tasks[0].completed:.0f}: {text}", file=sys.stderr)

        result = tune(dictionary, settings, args.map, progress)
    if result.trials:
        Console(markup=False, highlight=False).print(_table(result.trials, result.given))
    print(*result.notes, sep="\n")
    if not result.changes:
        print("Nothing was written.")
        return 1
    entries = parameter_file.read(config.find(args.config)) if args.config else []
    changes: dict[str, Any] = {"dictionary": str(args.dictionary.resolve())}
    for text in args.overrides:
        own = (e for e in parameter_file.parse_override(text) if e.shared or e.node == "controller")
        changes |= config.values_for("controller", own)
    note = f"From lpvdpc tune: {' '.join(str(result.trials[0].candidate).split())}."
    write_tuned(args.out, entries, changes | result.changes, note)
    print(f"Wrote {args.out}.")
    return 0


def _table(trials: Sequence[Trial], given: Candidate) -> Table:
    table = Table(title=f"Held-out RMS errors, {len(trials)} candidates", box=None, pad_edge=False)
    for heading in ("", "Candidate", "First step", "Last step", "Free run"):
        table.add_column(heading, overflow="fold")
    for place, trial in enumerate(trials):
        if place < _SHOWN or trial.candidate == given:
            errors = trial.errors
            mark = "chosen" if place == 0 else "given" if trial.candidate == given else ""
            numbers = (errors.by_step[0], errors.by_step[-1], errors.free_run)
            table.add_row(mark, str(trial.candidate), *map(figures, numbers))
    return table
