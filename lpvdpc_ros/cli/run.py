"""`lpvdpc run`: one node, as `ros2 run` would start it."""

import argparse
import signal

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
    # A signal only leaves a mark, so that it can never cut a command short.
    received: list[int] = []
    numbers = [signal.SIGINT, signal.SIGTERM]
    for name in ("SIGHUP", "SIGQUIT"):  # Windows lacks them, and nohup has ruled one out.
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            numbers.append(getattr(signal, name))
    for number in numbers:
        signal.signal(number, lambda number, _: received.append(number))

    from lpvdpc_ros.dpc.errors import DpcError
    from lpvdpc_ros.runtime.processes import why_no_ros

    if reason := why_no_ros():
        raise DpcError(f"A node needs ROS 2. {reason}")

    from lpvdpc_ros.nodes.process import run_node

    status = run_node(args.node, args.arguments, ending=lambda: bool(received))
    for number in numbers:  # Under launch, Ctrl-C comes twice. The second must not set the status.
        signal.signal(number, signal.SIG_IGN)
    return status
