"""Do each job with this package and with its baseline, and set the two side by side."""

import math
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rich.console import Console
from rich.table import Table
from threadpoolctl import threadpool_limits

from benchmarks import tuned
from benchmarks.jobs import JOBS
from benchmarks.jobs.job import Figures, Job
from benchmarks.outside import skipping
from benchmarks.policy import Learnt
from lpvdpc_ros.dpc import Controller

_OTHER_NOISE = 100  # is added to the recording's seed, for the loop's


class Attempt(NamedTuple):
    figures: Figures  # none if there was no controller
    faults: list[str]


def baseline_attempt(job: Job, seed: int) -> Attempt:
    """Its main figure may be anything, but must not be bought by breaking another bound."""
    figures = job.work(job.baseline(), _OTHER_NOISE + seed)
    return Attempt(figures, job.beyond_bounds(figures | {job.headline.key: 0.0}))


def tuned_attempt(job: Job, seed: int, folder: Path) -> Attempt:
    """Record, state the limits, run `lpvdpc tune` and `lpvdpc check`, and close the loop."""
    data = job.record(seed)
    run = tuned.tune(data, job.stated, folder)
    if run.returncode:
        refused = run.returncode == 1 and not (folder / tuned.TUNED).exists()
        other_cause = "Traceback" in run.stdout or "--applied" in run.stdout
        if job.may_refuse and refused and "dither" in run.stdout and not other_cause:
            return Attempt({}, [])
        return Attempt({}, ["tune wrote nothing: " + " ".join(run.stdout.split())[-150:]])
    if job.must_refuse:
        return Attempt({}, ["tune wrote a controller from data that cannot tell"])
    figures = job.work(Learnt(Controller(data, tuned.settings(folder))), _OTHER_NOISE + seed)
    check = [] if tuned.passes_check(folder) else ["check fails it"]
    return Attempt(figures, job.beyond_bounds(figures) + check)


def cell(job: Job, attempts: Sequence[Attempt]) -> str:
    """Return the median of the main figure. A seed without a controller counts as the worst."""
    key, _, scale = job.headline
    median = scale * np.median([each.figures.get(key, math.inf) for each in attempts])
    return "no controller" if math.isinf(median) else f"{median:#.3g}".rstrip(".")


def _report(name: str, result: Attempt, verbose: bool) -> None:
    said = list(result.faults)
    if not result.figures and not said:
        said.append("tune writes nothing, and asks for a dither")
    if verbose:
        said += [f"{key} {value:.3g}" for key, value in result.figures.items()]
    if said:
        print(f"{name}: {'; '.join(said)}.", flush=True)


def main(
    kinds: Sequence[type[Job]] = JOBS, seeds: Sequence[int] = (0,), verbose: bool = False
) -> int:
    """Print the table. Return 1 if a tuned controller breaks a job's bound, or fails `check`."""
    table = Table("Job", "Figure, where less is better", "This package", "Baseline", "Its figure")
    failed = False
    for kind in kinds:
        with skipping(kind.__name__), threadpool_limits(1):
            job, ours, theirs = kind(), [], []
            for seed in seeds:
                with tempfile.TemporaryDirectory() as folder:
                    ours.append(tuned_attempt(job, seed, Path(folder)))
                theirs.append(baseline_attempt(job, seed))
                _report(f"{kind.__name__}, seed {seed}", ours[-1], verbose)
                _report(f"{kind.__name__}, seed {seed}, the baseline", theirs[-1], verbose)
            failed |= any(each.faults for each in ours)
            figures = cell(job, ours), job.baseline_name, cell(job, theirs)
            table.add_row(job.title, job.headline.words, *figures)
    Console(highlight=False).print(table)
    return int(failed)
