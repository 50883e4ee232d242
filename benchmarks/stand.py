"""A test stand for the node benchmarks: a private ROS graph, and real processes on it."""

import os
import re
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lpvdpc_ros.dpc import Dictionary
from lpvdpc_ros.runtime import config, processes
from lpvdpc_ros.runtime.config import parameter_file
from lpvdpc_ros.study import example
from lpvdpc_ros.study.loop import record


class Stand:
    """`node` is the benchmark's own. Each peer gets a namespace below it, and `environment`."""

    def __init__(self, folder: Path) -> None:
        import rclpy

        from lpvdpc_ros.nodes.transport.inbox import Inbox

        self.folder = folder
        # It never spins, so a controller would wait in vain for its parameters.
        self.node = rclpy.create_node(
            "stand", namespace=processes.private_namespace(), start_parameter_services=False
        )
        self.inbox = Inbox(self.node)
        self.processes: list[Any] = []
        self.environment: dict[str, str] = {}

    def namespace(self, name: str) -> str:
        return f"{self.node.get_namespace()}/{name}"

    def start(self, node: str, name: str, values: Mapping[str, Any]) -> Any:
        file = self.folder / f"{name}_{node}.yaml"
        parameter_file.write(file, {node: values})
        namespace = self.namespace(name)
        process = processes.start_node(node, file, namespace, subprocess.DEVNULL, self.environment)
        self.processes.append(process)
        return process

    def controller(self, name: str, dt: float, changes: Mapping[str, Any]) -> Any:
        """Start the controller of the paper's example, for samples that are `dt` apart."""
        data = record(example.disc(), example.SAMPLES, example.AMPLITUDE, seed=0)
        path = self.folder / f"{name}.npz"
        Dictionary(u=data.u, y=data.y, dt=dt).save(path)
        values = {**config.load("disc_io")["controller"], "dictionary": str(path), **changes}
        return self.start("controller", name, values)

    def clear(self) -> None:
        processes.stop(*self.processes)
        self.processes.clear()


@contextmanager
def stand() -> Iterator[Stand]:
    os.environ.update(processes.LOCAL_ONLY)
    import rclpy

    rclpy.init(args=[])
    with tempfile.TemporaryDirectory() as folder:
        made = Stand(Path(folder))
        try:
            yield made
        finally:
            made.clear()
            made.node.destroy_node()
            rclpy.try_shutdown()


def resident_megabytes(pid: int, kind: str = "VmRSS") -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(re.findall(rf"{kind}:\s*(\d+)", status)[0]) * 1024 / 1e6
