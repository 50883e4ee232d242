"""`lpvdpc reproduce`: run the paper's study, and put our figures beside its claims."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lpvdpc_ros.study.report import Outcome, Table, Track

MAX_SEEDS = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("out/study"),
        metavar="DIR",
        help="the folder for the figures and study.md (default: %(default)s)",
    )
    parser.add_argument(
        "--seeds",
        type=int,
        default=100,
        metavar="N",
        help="consecutive seeds for each noisy comparison; the others take a fifth as many "
        "(default: %(default)s)",
    )
    parser.add_argument(
        "--extras",
        action="store_true",
        help="also compare the predictors under noise, the forecasters, and online updating",
    )


def run(args: argparse.Namespace) -> int:
    """A claim that does not reproduce is a result, not a failure: the status is still 0."""
    from rich.console import Console
    from rich.progress import Progress
    from threadpoolctl import threadpool_limits

    from lpvdpc_ros.cli.plot_file import write_figure
    from lpvdpc_ros.dpc.errors import DpcError
    from lpvdpc_ros.files.writing import write_text
    from lpvdpc_ros.study.report import claims_table

    if not 1 <= args.seeds <= MAX_SEEDS:
        raise DpcError(f"--seeds is {args.seeds}. It must be from 1 to {MAX_SEEDS}.")
    args.out.mkdir(parents=True, exist_ok=True)
    experiments, outcomes = _experiments(args.seeds, args.extras), []
    log = Console(stderr=True)
    with threadpool_limits(1), Progress(console=log, disable=not log.is_terminal) as progress:
        for number, (name, experiment) in enumerate(experiments.items(), 1):
            title = f"{number}/{len(experiments)} {name.replace('_', ' ')}"
            if not log.is_terminal:
                log.print(title)
            outcomes.append(experiment(partial(progress.track, description=title)))
            if outcomes[-1].figure is not None:
                write_figure(outcomes[-1].figure, args.out / f"{name}.png")

    tables = [*(outcome.table for outcome in outcomes), claims_table(outcomes)]
    text = "\n\n".join(table.markdown() for table in tables)
    write_text(args.out / "study.md", f"# The study\n\n{text}\n")
    _show(tables)
    print(f"The figures and study.md are in {args.out}.")
    return 0


def _experiments(seeds: int, extras: bool) -> dict[str, Callable[["Track"], "Outcome"]]:
    from lpvdpc_ros.study import (
        against_deepc,
        against_models,
        changing_mass,
        forecasters,
        under_noise,
    )

    few = max(1, seeds // 5)
    paper = {
        "against_models": partial(against_models.run, few),
        "against_deepc": partial(against_deepc.run, few),
        "under_noise": partial(under_noise.compare, seeds),
    }
    more = {
        "predictors": partial(under_noise.rates, seeds),
        "forecasters": partial(forecasters.run, few),
        "changing_mass": partial(changing_mass.run, few),
    }
    return {**paper, **(more if extras else {})}


def _show(tables: list["Table"]) -> None:
    import rich.table
    from rich.console import Console

    console = Console(markup=False, highlight=False)
    for table in tables:
        shown = rich.table.Table(*table.header, show_lines=table is tables[-1])
        for row in table.rows:
            shown.add_row(*row)
        with console.capture() as captured:
            console.print(table.caption, shown, "", sep="\n")
        # The Greek letters must not end the command on a terminal that lacks them.
        print(captured.get().encode(console.encoding, "replace").decode(console.encoding), end="")
