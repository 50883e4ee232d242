"""A robot's parameter file, turned so that it reaches no robot and writes none of its files."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.problem.limits import box_of
from lpvdpc_ros.runtime import config, processes
from lpvdpc_ros.runtime.config.parameters import parse_node
from lpvdpc_ros.runtime.simulation.posing import posing_parameters

FOLDER = "rehearsal"  # beside the real dictionary


@dataclass(frozen=True)
class Rehearsal:
    """The robot's whole graph, moved below a private namespace.

    Attributes:
        nodes: each node's parameters.
        namespace: the private one, followed by the robot's own.
        remappings: from each absolute topic to its place below the private namespace.
        notes: what to tell the user, with commands that work on this rehearsal.
    """

    nodes: dict[str, config.Values]
    namespace: str
    remappings: list[tuple[str, str]]
    notes: list[str]


def prepare(file: Path, main: str, namespace: str = "") -> Rehearsal:
    """Rehearse the node `main`, which on the robot would run in `namespace`."""
    nodes = config.load(file)
    nodes["data_collector"] = config.inherited(nodes["controller"]) | nodes["data_collector"]
    simulator = posing_parameters(nodes)
    simulator.pop("out", None)
    nodes["plant_simulator"] = simulator
    root = processes.private_namespace()
    inside = f"{root}/{namespace.strip('/')}".rstrip("/")
    topics = {*_topics(nodes), *(topic for topic, _ in processes.PRIVATE_TOPICS)}
    remappings = [(topic, root + topic) for topic in sorted(topics) if topic.startswith("/")]
    if private := sorted(topic for topic in topics if topic.startswith("~")):
        remappings += [(topic, f"{inside}/{main}{topic[1:]}") for topic in private]

    parameters = parse_node(main, nodes[main])
    real = Path(parameters.dictionary).expanduser()
    own = real.parent / FOLDER / real.name
    state = parse_node("plant_simulator", simulator).driver.state_topic
    commands = [f"ros2 topic echo --once {dict(remappings).get(state, f'{inside}/{state}')}"]
    if main == "data_collector":
        nodes[main] |= {"dictionary": str(own), "rehearsal": True}
        about = f"The recording goes to {own}."
        tuned = own.with_name("tuned.yaml")
        commands.append(shlex.join(["lpvdpc", "tune", str(own), str(file), "--out", str(tuned)]))
    else:
        used = own if own.is_file() else real
        if not used.is_file():
            raise DpcError(
                "There is no dictionary to rehearse with. Set dictionary in the controller's "
                "section, and run collect.launch.py with rehearse:=true first."
            )
        ignored = dict.fromkeys([*parameters.safety.ignore, "rehearsal"])
        nodes[main] |= {"dictionary": str(used), "safety.ignore": list(ignored)}
        about = f"The dictionary is {used}."
        commands += _controller_commands(nodes[main], inside)
    notes = [f"The rehearsal runs in {inside}, apart from every robot. {about} To try it:"]
    return Rehearsal(nodes, inside, remappings, notes + [f"  {line}" for line in commands])


def _controller_commands(values: config.Values, namespace: str) -> list[str]:
    parameters = parse_node("controller", values)
    low, high = box_of("y", parameters.limits, parameters.signals.y)
    middle, bounded = np.clip(0.0, low, high), np.isfinite(high - low)
    middle[bounded] = (low[bounded] + high[bounded]) / 2
    reference = list(parameters.reference) or middle.round(6).tolist()
    return [
        f"ros2 topic echo --once {namespace}/status",
        f'ros2 param set {namespace}/controller reference "{reference}"',
        f"ros2 lifecycle set {namespace}/controller deactivate",
        f"ros2 lifecycle set {namespace}/controller activate",
    ]


def _topics(nodes: dict[str, config.Values]) -> Iterator[str]:
    driver = parse_node("plant_simulator", nodes["plant_simulator"]).driver
    yield from (driver.state_topic, driver.command_topic)
    for node in ("controller", "data_collector"):
        signals = parse_node(node, nodes[node]).signals
        yield from (signal.topic for signal in (*signals.measured, *signals.commanded))
