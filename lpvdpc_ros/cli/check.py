"""`lpvdpc check`: is this dictionary good enough for these settings, and does their loop hold?"""

from __future__ import annotations

import argparse
import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from lpvdpc_ros.cli.arguments import add_config
from lpvdpc_ros.cli.check_report import show
from lpvdpc_ros.cli.path_file import read_path
from lpvdpc_ros.cli.progress import shown_progress
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.runtime import config
from lpvdpc_ros.tuning.advice.expectation import expect
from lpvdpc_ros.tuning.advice.limits import LimitReport
from lpvdpc_ros.tuning.advice.verdict import Verdict, judge
from lpvdpc_ros.tuning.equations.held_out import Errors
from lpvdpc_ros.tuning.preview.outcome import Outcome
from lpvdpc_ros.tuning.report import Report, examine


def add_subject(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that `check` and `tune` share."""
    parser.add_argument("dictionary", type=Path, metavar="DICTIONARY")
    add_config(parser, None)
    parser.add_argument(
        "--path",
        type=Path,
        metavar="FILE",
        help="preview on this reference: a table with a column per output and a row per sample "
        "(default: a stretch of the recording)",
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_subject(parser)
    parser.add_argument(
        "--validation",
        type=Path,
        metavar="DICTIONARY",
        help="predict this recording (default: each quarter, from the other three)",
    )
    parser.add_argument("--json", action="store_true", help="print the report as JSON")
    parser.add_argument(
        "--verbose", action="store_true", help="also print each signal, step and limit"
    )
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="default: NAME.check.png beside the dictionary"
    )


def run(args: argparse.Namespace) -> int:
    from lpvdpc_ros.cli.check_plot import draw
    from lpvdpc_ros.cli.plot_file import check_name, save
    from lpvdpc_ros.cli.preview_plot import draw_preview

    check_name(args.plot)
    values = config.load(args.config, args.overrides)["controller"]
    settings, dictionary = config.controller_settings(values), Dictionary.load(args.dictionary)
    validation = Dictionary.load(args.validation) if args.validation else None
    path = read_path(args.path, dictionary) if args.path else None
    loop = bool(args.config or args.path) or any(name.startswith("limits.") for name in values)
    with shown_progress() as progress:
        report = examine(dictionary, settings, validation, loop, progress, path)
    verdict = judge(report)
    title = f"{args.dictionary.name}: {verdict.grade}"
    default = args.dictionary.with_suffix(".check.png")
    plots = {"plot": save(draw(report, title), args.plot, default), "preview_plot": None}
    if report.outcome:
        figure = draw_preview(report.outcome, report.at_limits, title)
        beside = args.plot or default
        plots["preview_plot"] = save(figure, None, beside.with_suffix(f".preview{beside.suffix}"))
    if args.json:
        print(json.dumps(_plain(_facts(report, verdict) | plots), indent=2))
    else:
        show(report, verdict, [each for each in plots.values() if each], args.verbose)
    return 0 if verdict.passed else 1


def _facts(report: Report, verdict: Verdict) -> dict[str, Any]:
    def errors(found: Errors | None) -> dict[str, Any] | None:
        return None if found is None else {"by_step": found.by_step, "free_run": found.free_run}

    assessment = report.assessment
    return {
        "passed": verdict.passed,
        "verdict": verdict.grade,
        "reason": verdict.reason,
        "advice": verdict.advice,
        "notes": report.notes,
        "predictor": report.predictor or None,
        "dt": report.dictionary.dt,
        "samples": assessment.samples,
        "minimum_samples": assessment.minimum_samples,
        "gaps": len(report.dictionary.starts) - 1,
        "rank": assessment.rank,
        "required_rank": assessment.required_rank,
        "clean": assessment.clean,
        "richness": report.richness,
        "channels": [asdict(channel) for channel in report.channels],
        "likely_delay": report.likely_delay,
        "held_out": errors(report.errors),
        "held_out_lti": errors(report.baseline or report.errors),
        "held_out_named_predictor": report.direct,
        "preview": report.outcome and _preview_facts(report.outcome, report),
    }


def _preview_facts(outcome: Outcome, report: Report) -> dict[str, Any]:
    expected = asdict(expect(outcome)) if outcome.held else {}
    limits = _limit_facts(report.at_limits) if report.at_limits else {}
    return {"held": outcome.held, "cure": report.cure, **expected, **limits}


def _limit_facts(report: LimitReport) -> dict[str, Any]:
    limits = [
        {"limit": limit.name, "output": limit.output, "samples": len(recorded.excess)}
        | {"share_past": recorded.share, "worst_excess": recorded.worst}
        | {"share_past_upset": upset.share, "worst_excess_upset": upset.worst}
        for limit, recorded, upset in report.crossings()
    ]
    speeds = [
        {"output": i, "speed_max": report.speed_max[i], "top_speed": top, "top_speed_upset": upset}
        for i, top, upset in report.speeds()
    ]
    return {"limits": limits, "speed_limits": speeds}


def _plain(value: Any) -> Any:
    """Make a value fit for strict JSON, which has no infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(inner) for inner in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
