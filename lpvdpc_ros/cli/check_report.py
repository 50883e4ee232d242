"""What `lpvdpc check` prints."""

from __future__ import annotations

import math

from rich.console import Console
from rich.table import Table

from lpvdpc_ros.cli import screen
from lpvdpc_ros.cli.tables import expectations, figures, show_limits
from lpvdpc_ros.dpc.names import listed
from lpvdpc_ros.files.durations import duration
from lpvdpc_ros.tuning.advice.verdict import Verdict
from lpvdpc_ros.tuning.equations.held_out import Errors
from lpvdpc_ros.tuning.report import Report

_DATA_ALONE = "This judges the data alone. Give a parameter file to preview the loop too."


def show(report: Report, verdict: Verdict, plots: list[str], verbose: bool) -> None:
    """Print the verdict and its advice, and then the main figures: one screen in all."""
    if verbose:
        _show_details(report)
    last = list(report.notes)
    if not (report.outcome or report.no_preview or report.refusal):
        last.append(_DATA_ALONE)
    if plots:
        last.append(f"Drew {listed(plots)}.")
    said = [f"Verdict: {verdict.grade}. {verdict.reason}", *(f"- {x}" for x in verdict.advice)]
    expected = expectations(report.outcome, report.at_limits, verbose)
    screen.show(screen.sentences(said), expected or _on_data(report), screen.sentences(last))


def _on_data(report: Report) -> list[str]:
    found, data = report.assessment, report.dictionary
    gaps = f", {len(data.starts) - 1} gap(s)" if len(data.starts) > 1 else ""
    length = f"{found.samples:,} samples every {duration(data.dt, 6)}{gaps}"
    kind = "the data are exact" if found.clean else "noise alone fills a rank, so go by the errors"
    return screen.rows(
        [
            ("Length", f"{length}; the minimum is {found.minimum_samples:,}"),
            ("Rank", f"{found.rank} of the {found.required_rank} needed; {kind}"),
            ("Excitation", f"richness {report.richness:.2g}, from 0 to 1 for white noise"),
            ("Likely delay", f"{report.likely_delay} sample(s)"),
            ("Predictor", report.predictor or "none can be built"),
        ]
    )


def _show_details(report: Report) -> None:
    console = Console(markup=False, highlight=False)
    if report.outcome and report.outcome.held:  # Or else these follow the verdict.
        print(*_on_data(report), "", sep="\n")
    console.print(_signals_table(report), "")
    if report.errors:
        heading = f"Held-out RMS error of {listed(report.dictionary.names.y)}, in the same units"
        console.print(heading, _errors_table(report, report.errors), "")
    show_limits(console, report.at_limits)


def _signals_table(report: Report) -> Table:
    table = Table("Signal", "Range covered", "Range stated", "Saturated", box=None, pad_edge=False)
    table.columns[0].overflow = "fold"
    for each in report.channels:
        stated = math.isfinite(each.stated_low) or math.isfinite(each.stated_high)
        table.add_row(
            f"{each.symbol} {each.name}",
            f"{each.low:.3g} to {each.high:.3g}",
            f"{each.stated_low:.3g} to {each.stated_high:.3g}" if stated else "",
            "" if each.symbol[0] == "p" else f"{each.saturated:.1%}",
        )
    return table


def _errors_table(report: Report, errors: Errors) -> Table:
    columns = {"Recursive" if report.baseline else "Recursive, LTI": errors}
    if report.baseline:
        columns["LTI baseline"] = report.baseline
    curves = [each.by_step for each in columns.values()]
    named = [] if report.direct is None else [report.direct]
    table = Table("Step", *columns, *[report.predictor] * len(named), box=None, pad_edge=False)
    steps = len(errors.by_step)
    for step in range(1, steps + 1):
        if steps <= 20 or step <= 5 or step % math.ceil(steps / 15) == 0 or step == steps:
            rows = (curve[step - 1] if step <= len(curve) else () for curve in curves + named)
            table.add_row(str(step), *map(figures, rows))
    table.add_row("free run", *(figures(each.free_run) for each in columns.values()))
    return table
