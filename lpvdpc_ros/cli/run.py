"""`lpvdpc run`: one node, as `ros2 run` would start it."""

import argparse
import contextlib
import os
import re
import signal
import sys
from pathlib import Path

NODES = ("plant_simulator", "data_collector", "scheduling_predictor", "controller")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("node", choices=NODES, metavar="NODE", help=", ".join(NODES))
    parser.add_argument(
        "arguments",
        nargs=argparse.REMAINDER,
        metavar="--ros-args ...",
        help="such as --params-file FILE, -p NAME:=VALUE and -r FROM:=TO",
    )


def run(args: argparse.Namespace) -> int:
    launcher = _launcher()
    # A signal only leaves a mark, so that it can never cut a command short.
    received: list[int] = []
    numbers = [signal.SIGINT, signal.SIGTERM]
    for name in ("SIGHUP", "SIGQUIT"):  # Windows lacks them, and nohup has ruled one out.
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            numbers.append(getattr(signal, name))
    for number in numbers:
        signal.signal(number, lambda number, _: received.append(number))

    from lpvdpc_ros.dpc.errors import DpcError
    from lpvdpc_ros.runtime.processes import launcher_is_gone, why_no_ros

    if reason := why_no_ros():
        raise DpcError(f"A node needs ROS 2. {reason}")
    if launcher_is_gone():
        raise DpcError(f"The {args.node} does not start, because its launcher has ended.")

    from lpvdpc_ros.nodes.process import run_node

    def orphaned() -> bool:
        return launcher is not None and os.getppid() != launcher

    status = run_node(args.node, args.arguments, ending=lambda: bool(received) or orphaned())
    if orphaned():
        with contextlib.suppress(OSError):  # Its output may have gone with the launcher.
            print(f"The {args.node} has ended, because its launcher has.", file=sys.stderr)
    for number in numbers:  # Under launch, Ctrl-C comes twice. The second must not set the status.
        signal.signal(number, signal.SIG_IGN)
    return status


def _launcher() -> int | None:
    """Return the process whose end also ends the node: its parent, unless `nohup` detached it."""
    parent = os.getppid()
    if not hasattr(signal, "SIGHUP") or signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        return parent
    try:
        status = Path(f"/proc/{parent}/status").read_text()
    except OSError:
        return None
    # If the parent ignores SIGHUP too, `nohup` was meant for the launcher as a whole.
    ignored = int(re.findall(r"SigIgn:\s*(\w+)", status)[0], 16)
    return parent if ignored >> (signal.SIGHUP - 1) & 1 else None
