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
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"):
        number = getattr(signal, name, None)
        if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):  # nohup
            signal.signal(number, lambda number, _: received.append(number))

    from lpvdpc_ros.dpc.errors import DpcError
    from lpvdpc_ros.runtime.processes import why_no_ros

    if reason := why_no_ros():
        raise DpcError(f"A node needs ROS 2. {reason}")

    from lpvdpc_ros.nodes.shell import run_node

    return run_node(args.node, args.arguments, ending=lambda: bool(received))
