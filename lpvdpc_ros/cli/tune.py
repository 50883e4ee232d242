"""`lpvdpc tune`: choose a controller for a recording, and write a parameter file."""

from __future__ import annotations

import argparse
import os
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from lpvdpc_ros.cli import screen
from lpvdpc_ros.cli.check import add_subject
from lpvdpc_ros.cli.path_file import read_path
from lpvdpc_ros.cli.plot_file import check_name, save
from lpvdpc_ros.cli.progress import shown_progress
from lpvdpc_ros.cli.tune_report import show
from lpvdpc_ros.cli.tuned_file import relative_name, write_tuned
from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.schema import describe
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.files.notices import printable
from lpvdpc_ros.runtime import config
from lpvdpc_ros.runtime.config import parameter_file
from lpvdpc_ros.tuning.preview.outcome import PACES
from lpvdpc_ros.tuning.survey import START
from lpvdpc_ros.tuning.tuning import tune


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_subject(parser)
    parser.add_argument(
        "--map",
        nargs="+",
        action="extend",
        default=[],
        metavar="EXPR",
        help="expressions to try too, as entries of the scheduling map and as terms",
    )
    parser.add_argument(
        "--pace",
        choices=PACES,
        default="normal",
        help="how hard the controller drives (default: normal)",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="the file to write")
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="default: NAME.preview.png beside the tuned file"
    )
    parser.add_argument(
        "--verbose", action="store_true", help="also print the candidates and the terms"
    )


def run(args: argparse.Namespace) -> int:
    options = {"entries": args.map, "pace": args.pace, "plot": args.plot, "path": args.path}
    options |= {"verbose": args.verbose, "name_next": True}
    return (
        0 if tune_to_file(args.dictionary, args.config, args.overrides, args.out, **options) else 1
    )


def tune_to_file(
    dictionary_file: Path,
    config_file: str | Path | None,
    overrides: Sequence[str],
    out: Path,
    *,
    entries: Sequence[str] = (),
    pace: str = "normal",
    plot: Path | None = None,
    path: Path | None = None,
    verbose: bool = False,
    name_next: bool = False,
) -> bool:
    """Tune, print the report, and write `out`: the configuration with the chosen settings added.

    With `name_next`, end with the commands to run next. Return False, with `out` untouched, if
    nothing holds.
    """
    from lpvdpc_ros.cli.preview_plot import draw_preview

    check_name(plot)
    values = config.load(config_file, overrides)["controller"]
    config.controller_settings({**START, **values})  # refuses the node's own parameters too
    stated = {spec.name: values[spec.name] for spec in describe(Settings) if spec.name in values}
    dictionary = Dictionary.load(dictionary_file)
    if out.is_dir() or (out.exists() and out.samefile(dictionary_file)):
        raise DpcError(f"--out {out} is a folder or the dictionary. Name a .yaml file.")
    rows = read_path(path, dictionary) if path else None
    with shown_progress() as progress:
        result = tune(dictionary, stated, entries, pace, progress, rows)
    if not (result.changes and result.outcome):
        more = " --verbose shows what was tried." if name_next and result.search else ""
        show(result, verbose, ["Nothing was written." + more * (not verbose)])
        return False

    given = parameter_file.read(config.find(config_file)) if config_file else []
    changes: dict[str, Any] = {}
    for text in overrides:
        own = (e for e in parameter_file.parse_override(text) if e.shared or e.node == "controller")
        changes |= config.values_for("controller", own)
    changes["dictionary"] = relative_name(dictionary_file, out)
    lost = [] if result.outcome.held else result.notes[:1]
    write_tuned(out, given, changes | result.changes, [f"From lpvdpc tune --pace {pace}.", *lost])
    figure = draw_preview(result.outcome, result.at_limits, f"Preview of {out.name}")
    drawn = save(figure, plot, out.with_suffix(".preview.png"))
    last = screen.sentences([f"Wrote {out}." + (f" The preview is {drawn}." if drawn else "")])
    if name_next and result.outcome.held:
        last += _next_commands(dictionary_file, out, path, values, dictionary.rehearsal)
    show(result, verbose, last)
    return True


def _next_commands(
    dictionary: Path, tuned: Path, path: Path | None, values: Mapping[str, Any], rehearsal: bool
) -> list[str]:
    """Return the check, and the launch too if the file names a driver's topics."""

    def word(file: Path) -> str:
        return f"{os.curdir}{os.sep}{file}" if str(file).startswith("-") else str(file)

    check = ["lpvdpc", "check", word(dictionary), word(tuned)]
    commands = {"Next": check + (["--path", word(path)] if path else [])}
    if values.get("signals.y"):
        launch = ["ros2", "launch", "lpvdpc_ros", "hardware.launch.py", f"config:={tuned}"]
        commands["Then"] = launch + ["rehearse:=true"] * rehearsal
    return [f"{when}: {printable(shlex.join(words))}" for when, words in commands.items()]
