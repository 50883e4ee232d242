"""Start nodes as child processes, apart from every other ROS graph, and end them for sure."""

import ctypes
import importlib.util
import os
import secrets
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from lpvdpc_ros.runtime.config import config_folder

GRACE = 5.0  # seconds from SIGTERM to SIGKILL
_FAST_DDS = "FASTRTPS" if os.environ.get("ROS_DISTRO") == "jazzy" else "FASTDDS"
#: Environment variables that keep ROS on this host, where it then finds its peers quickly.
LOCAL_ONLY = {
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
    "ROS_STATIC_PEERS": "",
    "ROS_DISCOVERY_SERVER": "",
    f"{_FAST_DDS}_DEFAULT_PROFILES_FILE": str(config_folder() / "quick_discovery.xml"),
}
#: Remappings that pull the global topics into a run's own namespace.
PRIVATE_TOPICS = (("/clock", "clock"), ("/diagnostics", "diagnostics"))
#: A launch file puts its process's id in this variable, for `launcher_is_gone`.
LAUNCHER = "LPVDPC_LAUNCHER"
_PLAIN_LOG = {
    "RCUTILS_CONSOLE_OUTPUT_FORMAT": "[{severity}] [{time}] [{name}]: {message}",
    "RCUTILS_COLORIZED_OUTPUT": "0",
}
_SET_PARENT_DEATH_SIGNAL = 1


def why_no_ros() -> str:
    """Say why the nodes cannot run in this Python, or return an empty text if they can."""
    if importlib.util.find_spec("rclpy") is None:
        return "rclpy is not installed; PyPI has it only for Linux x86-64."
    if importlib.util.find_spec("lpvdpc_ros.msg") is None:
        return "The package's messages are not built; install it with colcon or pip."
    return ""


def launcher_is_gone() -> bool:
    """Tell whether the launch has ended already. If it did so early, no change of parent shows."""
    pid = os.environ.get(LAUNCHER, "")
    if not pid.isdigit() or sys.platform != "linux":
        return False
    try:
        return "\nState:\tZ" in Path(f"/proc/{pid}/status").read_text(errors="replace")
    except OSError:
        return True


def private_namespace() -> str:
    """Return a namespace that no other run has."""
    return f"/lpvdpc_{secrets.token_hex(6)}"


def node_command(node: str) -> list[str]:
    """Return the command line that starts a node in this Python."""
    return [sys.executable, "-m", "lpvdpc_ros", "run", node]


def start(
    command: Sequence[str], log: IO[Any] | int | None = None, env: Mapping[str, str] | None = None
) -> "subprocess.Popen[bytes]":
    """Start a process that keeps to this host, and that is told to end when this one dies."""
    environment = {**os.environ, **LOCAL_ONLY, **(env or {})}
    checkout = Path(__file__).absolute().parents[2]
    if (checkout / "package.xml").is_file():  # The child must run the same sources.
        paths = [str(checkout), *filter(None, [environment.get("PYTHONPATH")])]
        environment["PYTHONPATH"] = os.pathsep.join(paths)
    libc = ctypes.CDLL(None) if sys.platform == "linux" else None

    def prepare_child() -> None:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # A background job hands down "ignore".
        if libc is not None:
            libc.prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGTERM)

    return subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=log,
        stderr=None if log is None else subprocess.STDOUT,
        env=environment,
        start_new_session=True,  # Ctrl-C goes to the parent, which ends its children in order.
        preexec_fn=prepare_child if os.name == "posix" else None,
    )


def start_node(
    node: str,
    parameters: str | Path,
    namespace: str,
    log: IO[Any] | int | None = None,
    env: Mapping[str, str] | None = None,
) -> "subprocess.Popen[bytes]":
    """Start a node from a parameter file, with all of its topics inside `namespace`."""
    arguments = ["--ros-args", "--params-file", str(parameters), "-r", f"__ns:={namespace}"]
    for old, new in PRIVATE_TOPICS:
        arguments += ["-r", f"{old}:={new}"]
    arguments.append("--disable-external-lib-logs")
    return start(node_command(node) + arguments, log, {**_PLAIN_LOG, **(env or {})})


def stop(*processes: "subprocess.Popen[bytes]") -> None:
    """Ask the processes to end, and kill those that have not after `GRACE`."""
    for process in processes:
        process.terminate()
    for process in processes:
        try:
            process.wait(GRACE)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
