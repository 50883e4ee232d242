"""Pick the subcommand, load only that one, and turn refusals into exit status 2."""

from __future__ import annotations

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from lpvdpc_ros.files.notices import plain_warnings, printable

COMMANDS = {
    "sim": "Collect, then control, on a simulated plant",
    "run": "Run one node",
    "import": "Turn tables, MAT files or bags into a dictionary, or list their signals",
    "check": "Judge a dictionary for the settings, and preview their loop",
    "tune": "Choose a controller from a dictionary and the input limits",
    "replay": "Feed a bag to the controller and compare the commands",
    "reproduce": "Run the paper's study",
}
INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line. 0 is success, 1 a failed check or run, and 2 bad input."""
    argv = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(
        prog="lpvdpc", description="Data-driven predictive control of LPV plants."
    )
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    parsers = {
        name: subparsers.add_parser(name, help=job, description=f"{job}.")
        for name, job in COMMANDS.items()
    }
    name = argv[0] if argv else ""
    if name not in COMMANDS:
        parser.parse_args(argv[:1])  # Prints the help or the error, and exits.
    if name in ("run", "sim", "replay", "tune", "check"):
        # BLAS starts its threads when NumPy loads, and a control loop is faster without them.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        return _run(name, parsers[name], argv[1:])
    except KeyboardInterrupt:
        # Ctrl-C is how a node is meant to end. For the other commands it leaves a job undone.
        return 0 if name == "run" else INTERRUPTED


def _run(name: str, parser: argparse.ArgumentParser, argv: list[str]) -> int:
    module = "import_" if name == "import" else name
    command = importlib.import_module(f"lpvdpc_ros.cli.{module}")
    command.add_arguments(parser)
    args = parser.parse_args(argv) if name == "run" else parser.parse_intermixed_args(argv)

    from lpvdpc_ros.dpc.errors import DpcError

    try:
        with plain_warnings():
            return int(command.run(args))
    except (DpcError, OSError) as error:
        print(f"lpvdpc {name}: {printable(error)}", file=sys.stderr)
        return 2
