"""What a ros2_control parameter file says about the controller that takes our commands."""

from dataclasses import dataclass, field
from typing import Any

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.schema import Checked, describe, parse, setting
from lpvdpc_ros.files.notices import warn
from lpvdpc_ros.runtime.config import parameter_file
from lpvdpc_ros.runtime.config.parameter_file import Entry

MANAGER = "controller_manager"
USUAL_RATE = 100.0  # Hz, the manager's default
_INTERFACES = ("position", "velocity", "effort")


@dataclass(frozen=True)
class Gains(Checked):
    """One joint's law in a joint_trajectory_controller."""

    p: float = setting(0.0, "On the position's error.", low=0.0, high=1e12)
    d: float = setting(0.0, "On the speed's error.", low=0.0, high=1e12)
    i: float = setting(0.0, "On the integral of the position's error.", low=0.0, high=1e12)
    ff_velocity_scale: float = setting(0.0, "On the point's speed.", low=-1e12, high=1e12)


@dataclass(frozen=True)
class Constraints(Checked):
    goal_time: float = setting(0.0, "How late a trajectory may end.", low=0.0, high=1e9)


@dataclass(frozen=True)
class StockParameters(Checked):
    """The parameters of ros2_controllers that a rehearsal heeds, with their names and defaults."""

    joints: tuple[str, ...] = setting((), "In the order of a command's entries.")
    command_interfaces: tuple[str, ...] = setting((), "What the hardware gets.")
    interface_name: str = setting("", "The same, of a forward controller.")
    cmd_timeout: float = setting(0.0, "Hold the pose this long after a point.", low=0.0, high=1e9)
    constraints: Constraints = field(default_factory=Constraints)
    allow_partial_joints_goal: bool = setting(False, "Take a message that lacks joints.")
    allow_nonzero_velocity_at_trajectory_end: bool = setting(False, "Take a moving last point.")
    interpolate_from_desired_state: bool = setting(False, "Not from the measured state.")

    @property
    def interface(self) -> str:
        """The one that sets the hardware's course, or nothing if the file does not say."""
        stated = (*self.command_interfaces, self.interface_name)
        return next((name for name in _INTERFACES if name in stated), "")


@dataclass(frozen=True)
class Manager(Checked):
    update_rate: float = setting(USUAL_RATE, "Cycles per second.", low=1.0, high=1e6)


@dataclass(frozen=True)
class StockController:
    """`gains` has an entry for each of `parameters.joints`, and `rate` is the manager's."""

    parameters: StockParameters
    gains: tuple[Gains, ...]
    rate: float


def read_controller(path: str, command_topic: str) -> StockController:
    """Return the controller that the topic is named after, as in /NAME/commands."""
    entries = parameter_file.read(path)
    namespace, _, name = f"/{command_topic.lstrip('/')}".rpartition("/")[0].rpartition("/")
    values = _section(path, entries, namespace, name)
    if not values.get("joints"):
        others = sorted({each.node for each in entries if each.name == "joints"})
        raise DpcError(
            f"The commands go to {command_topic}, but {path} gives no joints to a controller "
            f"named {name!r}. It gives them to: {', '.join(others) or 'none':.200}. Correct "
            "signals.u, or driver.controllers under plant_simulator."
        )
    manager = _section(path, entries, namespace, MANAGER)
    try:
        parameters = _picked(StockParameters, values)
        _check_joints(parameters.joints)
        gains = tuple(_picked(Gains, values, f"gains.{joint}.") for joint in parameters.joints)
        rate = _picked(Manager, manager).update_rate
    except DpcError as error:
        raise DpcError(f"{path}: {error}") from None
    limp = [joint for joint, law in zip(parameters.joints, gains) if not law.p]
    if limp and parameters.command_interfaces == ("effort",):
        warn(
            f"{path} has no gains.{limp[0]:.100}.p for {name}, so nothing holds that joint when "
            "the torques stop."
        )
    return StockController(parameters, gains, rate)


def _section(path: str, entries: list[Entry], namespace: str, node: str) -> dict[str, Any]:
    """Return a node's values. Its namespace counts only if the file has it in several."""
    own = [each for each in entries if each.shared or each.node == node]
    fitting = [each for each in own if each.applies_to(f"{namespace}/{node}")]
    places = sorted({each.pattern for each in own if not each.shared})
    if not places or any(not each.shared for each in fitting):
        own = fitting
    elif len(places) > 1:
        raise DpcError(
            f"{path} has {', '.join(places):.200}, and the commands' topic fits none of them. "
            "Write signals.u with the whole topic, or name a file with one robot's controllers."
        )
    return {each.name: each.value for each in own}


def _check_joints(joints: tuple[str, ...]) -> None:
    seen = set()
    for joint in joints:
        if "$(" in joint:
            raise DpcError(
                f"joints has {joint!r:.100}, which only a launch file can fill in. Name a copy "
                "of the file with the joints' names written out."
            )
        if joint in seen:
            raise DpcError(f"joints has {joint:.100} twice.")
        seen.add(joint)


def _picked(kind: Any, values: dict[str, Any], prefix: str = "") -> Any:
    """Check the values that `kind` declares. The file has many more."""
    names = (spec.name for spec in describe(kind))
    try:
        return parse(kind, {n: values[prefix + n] for n in names if prefix + n in values})
    except DpcError as error:
        raise DpcError(f"{prefix}{error}") from None
