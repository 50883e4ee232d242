"""What `lpvdpc tune` prints."""

from __future__ import annotations

from rich.console import Console
from rich.table import Table

from lpvdpc_ros.cli.tables import figures, pairs, show_limits
from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.tuning.advice.cure import spelt
from lpvdpc_ros.tuning.advice.expectation import what_to_expect
from lpvdpc_ros.tuning.equations.search import Search
from lpvdpc_ros.tuning.tuning import Tuned

_SHOWN = 3


def show(result: Tuned) -> None:
    """Print the candidates, the terms, the chosen settings, what to expect, and the notes."""
    console, search = Console(markup=False, highlight=False), result.search
    if search and search.best:
        console.print(_candidates(search), "")
    if search and result.changes and result.outcome:
        terms = result.changes.get("scheduling.terms", search.given.terms)
        if found := [(term, _gain(search.gains[term])) for term in terms if term in search.gains]:
            console.print("The terms, and what each took off the one-step error of those above")
            console.print(pairs(found), "")
        elif not (terms or result.changes.get("scheduling.map", search.given.map)):
            console.print("No term is needed: linear equations do as well.\n")
        shown = {
            name: v for name, v in result.changes.items() if v != () and name != "scheduling.terms"
        }
        console.print(f"Chose {spelt(shown)}.\n")
        if result.outcome.held:
            console.print("What to expect", pairs(what_to_expect(result.outcome)), "")
        show_limits(console, result.at_limits)
    for note in result.notes:
        print(note)


def _candidates(search: Search) -> Table:
    """List the first few forms of the equations, and the best without terms."""
    table = Table("Equations", "Held-out one-step error, % of the spread", box=None, pad_edge=False)
    table.columns[0].overflow = "fold"
    trials = search.trials.ranked()
    errors = {str(trial.form): trial.error for trial in reversed(trials)}
    names = list(dict.fromkeys(str(trial.form) for trial in trials))[:_SHOWN]
    for name in dict.fromkeys(names + [str(t.form) for t in trials if not t.form.terms][:1]):
        table.add_row(name, figures([100 * errors[name]]))
    return table


def _gain(shares: Array) -> str:
    """Name the two outputs that gained most."""
    most = [i for i in (-shares).argsort(kind="stable")[:2] if shares[i] >= shares.max() / 4]
    return ", ".join(f"{shares[i]:.1%} of y{i}" for i in most)
