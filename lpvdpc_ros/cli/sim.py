"""`lpvdpc sim`: collect, then control, on a simulated plant."""

from __future__ import annotations

import argparse
import re
import selectors
import signal
import subprocess
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from lpvdpc_ros.cli.arguments import add_config
from lpvdpc_ros.files import notices

if TYPE_CHECKING:
    from rich.console import Console

    from lpvdpc_ros.runtime.simulation.wiring import Simulation

_LOG_LINE = re.compile(r"\[(\w+)\] \[[\d.]+\] \[(?:[\w.]*\.)?(\w+)\]: (.*)")
_PROGRESS = ("Collecting:", "Controlling:")
_ROUTINE = ("Started.", "Waiting for the collector's dictionary", "The window is full")
Say = Callable[[str], None]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser, "disc_io")
    parser.add_argument("--out", metavar="DIR", help="where the results go (default: out/CONFIG)")
    parser.add_argument("--no-ros", action="store_true", help="run the same loop in one process")
    parser.add_argument(
        "--tune",
        action="store_true",
        help="tune on the recording, and keep the result as tuned.yaml",
    )
    # For the launch file, which starts the nodes itself once tuned.yaml is there.
    parser.add_argument("--tune-only", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--animate", action="store_true", help="write run.gif too")


def run(args: argparse.Namespace) -> int:
    from rich.console import Console

    from lpvdpc_ros.runtime.simulation import wiring

    console = Console(markup=False, highlight=False, soft_wrap=True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if args.tune or args.tune_only:
        from lpvdpc_ros.cli.sim_tuning import record_and_tune

        folder = wiring.results_folder(args.config, args.out)
        problem = record_and_tune(args.config, args.overrides, folder, console)
        if not (problem or args.tune_only):
            problem = _simulate(wiring.prepare_tuned(args.config, args.out), args, console)
    else:
        problem = _simulate(wiring.prepare(args.config, args.overrides, args.out), args, console)
    if problem:
        print(f"lpvdpc sim: {notices.printable(problem)}", file=sys.stderr)
    return 1 if problem else 0


def _simulate(simulation: Simulation, args: argparse.Namespace, console: Console) -> str:
    """Run the simulation and report on it. Return what went wrong, or nothing."""
    from lpvdpc_ros.cli.report import draw_recording_of, write_report
    from lpvdpc_ros.runtime import processes
    from lpvdpc_ros.runtime.simulation import local_loop
    from lpvdpc_ros.runtime.simulation.weak_drives import blame_weak_drive

    no_ros = "" if args.no_ros else processes.why_no_ros()
    if no_ros:
        console.print(f"{no_ros} Running the same loop without ROS.")
    ros = not (args.no_ros or no_ros)
    with console.status("Starting") as status:
        simulate = _through_nodes if ros else local_loop.simulate
        problem = simulate(simulation, console.print, status.update)
        status.update("Drawing")
        draw_recording_of(simulation)
        if (simulation.out / "summary.json").exists():
            console.print(write_report(simulation, ros, args.animate))
    return blame_weak_drive(simulation, problem) or problem


def _through_nodes(simulation: Simulation, say: Say, progress: Say) -> str:
    """Run the nodes until the first one ends. Return what went wrong, or nothing."""
    from lpvdpc_ros.dpc.errors import DpcError
    from lpvdpc_ros.runtime import processes

    namespace = processes.private_namespace()
    say(f"Starting {', '.join(simulation.nodes)} in the namespace {namespace}.")
    nodes: dict[str, Any] = {}
    try:
        for name in simulation.nodes:
            nodes[name] = processes.start_node(
                name, simulation.parameter_file, namespace, subprocess.PIPE
            )
        first, errors = _relay(nodes, say, progress)
        code = nodes[first].wait()
    finally:
        processes.stop(*nodes.values())
    if code == 0 and first == "plant_simulator":
        return ""
    problem = errors.get(first) or f"{first} ended early, with exit status {code}."
    if code == 2:
        raise DpcError(problem)
    return problem


def _relay(nodes: dict[str, Any], say: Say, progress: Say) -> tuple[str, dict[str, str]]:
    """Show the nodes' logs until one closes. Return its name, and each node's last error."""
    errors: dict[str, str] = {}
    unfinished = dict.fromkeys(nodes, b"")
    with selectors.DefaultSelector() as selector:
        for name, process in nodes.items():
            selector.register(process.stdout, selectors.EVENT_READ, name)
        while True:
            for key, _ in selector.select():
                name = key.data
                if not (chunk := nodes[name].stdout.read1()):
                    return name, errors
                *lines, unfinished[name] = (unfinished[name] + chunk).split(b"\n")
                for line in (raw.decode(errors="replace") for raw in lines):
                    parts = _LOG_LINE.fullmatch(line)
                    level, text = (parts[1], parts[3]) if parts else ("", line)
                    if text.startswith(_PROGRESS):
                        progress(text)
                    elif level == "ERROR" or text.startswith("lpvdpc run: "):
                        errors[name] = text.removeprefix("lpvdpc run: ")
                    elif text.startswith(notices.PREFIX):  # Each node reads the same files.
                        notices.warn(text.removeprefix(notices.PREFIX))
                    elif not text.startswith(_ROUTINE):
                        say(f"{name}: {notices.printable(text)}")
