"""What the launch files share. It needs launch_ros, so nothing else imports it."""

import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from lpvdpc_ros.recordings.signals import Signal
from lpvdpc_ros.runtime import config, processes
from lpvdpc_ros.runtime.config import parameter_file
from lpvdpc_ros.runtime.config.parameters import parse_node
from lpvdpc_ros.runtime.simulation.posing import posing_parameters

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
    return Node(
        executable=python,
        arguments=arguments,
        exec_name=name,
        namespace=namespace or None,
        parameters=[str(file)],
        remappings=list(private),
        additional_env=processes.LOCAL_ONLY if private else None,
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
    values = config.load(file)
    values["plant_simulator"] = posing_parameters(values)
    namespace = namespace or processes.private_namespace()
    private = [*processes.PRIVATE_TOPICS]
    private += [(topic, topic[1:]) for topic in sorted(set(_topics(values))) if topic[0] == "/"]
    folder = tempfile.TemporaryDirectory(prefix="lpvdpc_")
    file = Path(folder.name, "rehearsal.yaml")
    parameter_file.write(file, values)
    return [
        node(each, file, namespace, private, lambda _: folder.cleanup(), each not in helpers)
        for each in (main, "plant_simulator", *helpers)
    ]


def _topics(values: dict[str, config.Values]) -> Iterable[str]:
    driver = parse_node("plant_simulator", values["plant_simulator"]).driver
    yield from (driver.state_topic, driver.command_topic)
    collector = {**config.inherited(values["controller"]), **values["data_collector"]}
    for kind, own in (("controller", values["controller"]), ("data_collector", collector)):
        signals = parse_node(kind, own).signals
        for text in (*signals.y, *signals.u, *signals.p, *signals.applied):
            yield Signal(text).topic
