"""What a ros2_control parameter file says about the controller that takes our commands."""

from dataclasses import dataclass, field
from typing import Any

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.schema import Checked, describe, parse, setting
from lpvdpc_ros.runtime.config import parameter_file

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

    def section(node: str) -> dict[str, Any]:
        return {each.name: each.value for each in entries if each.shared or each.node == node}

    name = command_topic.rpartition("/")[0].rpartition("/")[2]
    values = section(name)
    if not values.get("joints"):
        others = sorted({each.node for each in entries if each.name == "joints"})
        raise DpcError(
            f"The commands go to {command_topic}, but {path} gives no joints to a controller "
            f"named {name!r}. It gives them to: {', '.join(others) or 'none':.200}. Correct "
            "signals.u, or driver.controllers under plant_simulator."
        )
    try:
        parameters = _picked(StockParameters, values)
        gains = tuple(_picked(Gains, values, f"gains.{joint}.") for joint in parameters.joints)
        return StockController(parameters, gains, _picked(Manager, section(MANAGER)).update_rate)
    except DpcError as error:
        raise DpcError(f"{path}: {error}") from None


def _picked(kind: Any, values: dict[str, Any], prefix: str = "") -> Any:
    """Check the values that `kind` declares. The file has many more."""
    names = (spec.name for spec in describe(kind))
    try:
        return parse(kind, {n: values[prefix + n] for n in names if prefix + n in values})
    except DpcError as error:
        raise DpcError(f"{prefix}{error}") from None
