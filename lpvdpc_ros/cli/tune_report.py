"""What `lpvdpc tune` prints."""

from __future__ import annotations

from collections.abc import Sequence

from rich.console import Console
from rich.table import Table

from lpvdpc_ros.cli import screen
from lpvdpc_ros.cli.tables import expectations, figures, show_limits
from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.files.notices import PREFIX
from lpvdpc_ros.tuning.advice.cure import spelt
from lpvdpc_ros.tuning.equations.search import Search
from lpvdpc_ros.tuning.tuning import Tuned

_SHOWN = 3


def show(result: Tuned, verbose: bool, last: Sequence[str]) -> None:
    """Print the verdict, what to expect, the notes and the `last` lines: one screen in all."""
    if verbose:
        _show_details(result)
    verdict, notes = _verdict(result)
    screen.show(
        screen.sentences([f"Verdict: {verdict}"]),
        expectations(result.outcome, result.at_limits, verbose),
        screen.sentences(notes),
        last,
    )


def _verdict(result: Tuned) -> tuple[str, list[str]]:
    """Return the verdict, and the notes that it leaves."""
    outcome, limits, notes = result.outcome, result.at_limits, result.notes
    if not (result.changes and outcome):
        return f"not good enough. {notes[0]}", notes[1:]
    if not outcome.held:
        return notes[0].removeprefix(PREFIX), notes[1:]
    holds = "the loop holds in the preview"
    if limits and (limits.broken() or limits.too_fast()):
        return f"{holds}, but it breaks a limit.", notes
    if any(run.shortfall for run in outcome.upset):
        return f"{holds}, but its margin is thin.", notes
    if limits and (limits.recorded.worst or limits.upset.worst):
        return f"{holds}, but its margin is thin at the limits.", notes
    return f"{holds}, also when upset by more delay, another gain or a load.", notes


def _show_details(result: Tuned) -> None:
    """Print the candidates, the terms, the settings and every limit."""
    console, search = Console(markup=False, highlight=False), result.search
    if search and search.best:
        console.print(_candidates(search), "")
    if search and result.changes:
        shown = {
            name: v for name, v in result.changes.items() if v != () and name != "scheduling.terms"
        }
        screen.show(_terms(result, search), screen.sentences([f"Chose {spelt(shown)}."]))
        print()
    if result.closest:
        print(f"The best that was tried has {spelt(result.closest, whole=True)}.\n")
    show_limits(console, result.at_limits)


def _terms(result: Tuned, search: Search) -> list[str]:
    names = search.trials.data.names
    terms = result.changes.get("scheduling.terms", search.given.terms)
    if found := [(x, _gain(search.gains[x], names.y)) for x in terms if x in search.gains]:
        symbols = [
            f"{role}{i} is {name}"
            for role, each in (("y", names.y), ("u", names.u))
            for i, name in enumerate(each)
            if name != f"{role}{i}"
        ]
        heading = "The terms, and what each took off the one-step error of those above"
        key = screen.rows([("In them,", ", ".join(symbols))] if symbols else [])
        return [heading, *screen.rows(found), *key]
    if terms or result.changes.get("scheduling.map", search.given.map):
        return []
    return ["No term is needed: linear equations do as well."]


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


def _gain(shares: Array, names: Sequence[str]) -> str:
    """Name the two outputs that gained most."""
    most = [i for i in (-shares).argsort(kind="stable")[:2] if shares[i] >= shares.max() / 4]
    return ", ".join(f"{shares[i]:.1%} of {names[i]}" for i in most)
