"""What the launch files share. It needs launch_ros, so nothing else imports it."""

import os
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from lpvdpc_ros.runtime import config, processes, rehearsal
from lpvdpc_ros.runtime.config import parameter_file

Remappings = Sequence[tuple[str, str]]


def description(setup: Callable[..., list[Any]], **arguments: tuple[str | None, str]) -> Any:
    """Describe a launch whose actions `setup` makes from the arguments, each (default, help)."""

    def expand(context: Any) -> list[Any]:
        return setup(**{name: context.launch_configurations[name] for name in arguments})

    declared = [
        DeclareLaunchArgument(name, default_value=default, description=help)
        for name, (default, help) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=expand)])


def is_true(text: str) -> bool:
    if text.lower() not in ("true", "false", "1", "0"):
        raise ValueError(f"{text!r} is neither true nor false.")
    return text.lower() in ("true", "1")


def node(
    name: str,
    file: str | Path,
    namespace: str,
    private: Remappings = (),
    then: Callable[[int], None] | None = None,
    vital: bool = True,
) -> Any:
    """Start a node. `private` remappings also keep it to this host.

    When a `vital` one ends, `then` gets its exit status, and the launch ends too: with an error,
    if the node did.
    """

    def ended(event: Any, context: Any) -> list[Any]:
        if context.is_shutdown or not vital:
            return []
        if then is not None:
            then(event.returncode)
        if event.returncode:
            raise RuntimeError(f"{name} ended with exit status {event.returncode}.")
        return [Shutdown(reason=f"{name} has finished")]

    python, *arguments = processes.node_command(name)
    environment = {
        processes.LAUNCHER: str(os.getpid()),
        **(processes.LOCAL_ONLY if private else {}),
    }
    return Node(
        executable=python,
        arguments=arguments,
        exec_name=name,
        namespace=namespace or None,
        parameters=[str(file)],
        remappings=list(private),
        additional_env=environment,
        output="screen",
        on_exit=ended,
    )


def on_a_robot(main: str) -> Any:
    """Describe the launch of the collector or the controller, on a driver's topics."""

    def setup(config: str, namespace: str, rehearse: str) -> list[Any]:
        return _robot_nodes(main, config, namespace, is_true(rehearse))

    return description(
        setup,
        config=(None, "The parameter file. config/hardware.yaml is one to start from."),
        namespace=("", "The nodes' namespace."),
        rehearse=("false", "Let the simulator pose as the driver, out of any robot's reach."),
    )


def _robot_nodes(main: str, name: str, namespace: str, rehearse: bool) -> list[Any]:
    file = config.find(name)
    # The service is a help that the controller can do without, so its end ends nothing.
    helpers = ["scheduling_predictor"] if main == "controller" else []
    if not rehearse:
        return [node(each, file, namespace, vital=each == main) for each in (main, *helpers)]
    planned = rehearsal.prepare(file, main, namespace)
    folder = tempfile.TemporaryDirectory(prefix="lpvdpc_")
    file = Path(folder.name, "rehearsal.yaml")
    parameter_file.write(file, planned.nodes)
    nodes = [
        node(
            each,
            file,
            planned.namespace,
            planned.remappings,
            lambda _: folder.cleanup(),
            each not in helpers,
        )
        for each in (main, "plant_simulator", *helpers)
    ]
    return [LogInfo(msg="\n".join(planned.notes)), *nodes]
