"""What `lpvdpc tune` prints."""

from __future__ import annotations

from rich.console import Console
from rich.table import Table

from lpvdpc_ros.cli.tables import figures, pairs
from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.tuning.advice.cure import spelt
from lpvdpc_ros.tuning.advice.expectation import what_to_expect
from lpvdpc_ros.tuning.tuning import Tuning

_SHOWN = 3


def show(result: Tuning) -> None:
    """Print the candidates, the terms, the chosen settings, what to expect, and the notes."""
    console = Console(markup=False, highlight=False)
    if result.identification.trials:
        heading = "Held-out RMS error of the worst output, in % of its spread"
        console.print(heading, _candidates(result), "")
    if result.changes and result.equations and result.course and result.outcome:
        terms = result.equations.terms
        gains = result.identification.search.gains.get(terms)
        if terms and gains is not None:
            console.print("The terms, and what each took off the one-step error of those above")
            console.print(pairs(zip(terms, map(_gain, gains))), "")
        elif not terms and not result.equations.map:
            console.print("No term is needed: linear equations do as well.\n")
        shown = {
            name: v for name, v in result.changes.items() if v != () and name != "scheduling.terms"
        }
        console.print(f"Chose {spelt(shown)}.\n")
        if result.outcome.nominal.held:
            expected = what_to_expect(result.course, result.outcome)
            console.print("What to expect", pairs(expected), "")
    for note in result.notes:
        print(note)


def _candidates(result: Tuning) -> Table:
    """List the first few trials, the chosen one, and the best without terms."""
    table = Table("", "Equations", "First step", "Last step", "Free run", box=None, pad_edge=False)
    table.columns[1].overflow = "fold"
    trials = result.identification.trials
    plain = [trial.candidate for trial in trials if not trial.candidate.terms][:1]
    for place, trial in enumerate(trials):
        chosen = trial.candidate == result.equations
        if place < _SHOWN or chosen or trial.candidate in plain:
            errors = trial.errors
            rows = (errors.by_step[0], errors.by_step[-1], errors.free_run)
            shares = (figures([100 * (row / errors.spread).max()]) for row in rows)
            table.add_row("chosen" * chosen, str(trial.candidate), *shares)
    return table


def _gain(shares: Array) -> str:
    """Name the two outputs that gained most."""
    most = [i for i in (-shares).argsort(kind="stable")[:2] if shares[i] >= shares.max() / 4]
    return ", ".join(f"{shares[i]:.1%} of y{i}" for i in most)
