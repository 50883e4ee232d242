"""`lpvdpc replay`: feed a bag's measurements to the controller node, and compare the commands."""

from __future__ import annotations

import argparse
import math
import signal
import sys
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from lpvdpc_ros.cli import plot_file
from lpvdpc_ros.cli.arguments import add_config
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.files.notices import printable
from lpvdpc_ros.replay.comparison import compare
from lpvdpc_ros.replay.script import prepare
from lpvdpc_ros.runtime import config, processes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, metavar="BAG", help="a folder, or an .mcap or .db3 file")
    add_config(parser, "disc_io")
    parser.add_argument(
        "--dictionary", type=Path, metavar="FILE", help="default: the one in CONFIG"
    )
    parser.add_argument(
        "--tolerance",
        type=float,
        default=1e-6,
        metavar="U",
        help="the largest difference that counts as a match, in the inputs' units (default: 1e-6)",
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="default: BAG.replay.png")
    parser.add_argument("--beside", default="", help=argparse.SUPPRESS)  # for replay.launch.py


def run(args: argparse.Namespace) -> int:
    plot_file.check_name(args.plot)
    if not 0 <= args.tolerance < math.inf:
        raise DpcError(f"--tolerance is {args.tolerance}. It must be a number, zero or more.")
    if reason := processes.why_no_ros():
        raise DpcError(f"A replay runs the real controller node. {reason}")
    from lpvdpc_ros.cli.replay_plot import draw
    from lpvdpc_ros.nodes.replay import NoAnswer, replay

    script = prepare(args.bag, args.config, args.overrides, args.dictionary)
    recorded = [tick for run in script.recording.runs for tick in run]
    print(f"Replaying {len(recorded):,} samples from {script.recording.source}.", flush=True)
    for note in script.recording.notes:
        print(printable(note))
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Replaying", total=len(recorded))
        try:
            answers = replay(script, lambda: progress.advance(task), args.beside)
        except NoAnswer as error:
            print(f"lpvdpc replay: {error}", file=sys.stderr)
            return 1
    mid_run = script.recording.starts_in_mid_run(answers)
    settings = config.controller_settings(script.controller) if mid_run else None
    comparison = compare(recorded, answers, args.tolerance, settings)
    signals = (script.controller.get(f"signals.{role}", ()) for role in "uy")
    names = script.dictionary.named(*signals).names.u
    print(comparison.summary(names))
    bag = args.bag.resolve()
    differs, own = bool(len(comparison.differing)), bag.parent / "run.yaml"
    if differs and own.is_file() and not own.samefile(config.find(args.config)):
        print(f"This replay used {args.config}. The recorded run's parameters are in {own}.")
    figure = draw(comparison, names, f"Replay of {bag.parent.name}/{bag.name}")
    if plot := plot_file.save(figure, args.plot, bag.with_name(f"{bag.name}.replay.png")):
        print(f"The plot is {plot}.")
    return int(differs)
