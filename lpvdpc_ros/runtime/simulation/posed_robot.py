"""A plant behind a stock controller of ros2_control, one cycle of the manager at a time."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.plants.robot.robot import Robot
from lpvdpc_ros.runtime.config.parameters import parse_node
from lpvdpc_ros.runtime.simulation.bench import posing_plant
from lpvdpc_ros.runtime.simulation.forward_controller import ForwardController
from lpvdpc_ros.runtime.simulation.posing import posed_controller, posed_joints
from lpvdpc_ros.runtime.simulation.trajectory_controller import TrajectoryController


class PosedRobot:
    """A robot's model moves once per cycle, and stands on its brakes until it gets a command.

    The manager reads the joints, and at once writes the controller's command. So the answer to that
    reading is written a cycle later, and two if it just misses that cycle. Here it always does, so
    that gains which ring now and then on the robot are sure to ring in a rehearsal.

    Another plant moves once per sample time of its own, on the newest command.

    Args:
        complain: gets what the controller finds wrong with a message.

    Attributes:
        joints: the names of the measured joints.
        stock: the controller's parameters.
        applied: the input during the last step.
    """

    def __init__(self, values: Mapping[str, Any], complain: Callable[[str], None]) -> None:
        driver = parse_node("plant_simulator", values).driver
        self.plant = plant = posing_plant(values)
        self.stock = posed_controller(plant, driver)
        entries = self.stock.parameters.joints
        self.joints = posed_joints(plant, entries)[0]
        driven = self.joints[: plant.n_u]
        self._controller: ForwardController | TrajectoryController
        if driver.trajectory:
            self._controller = TrajectoryController(self.stock, driven, plant.dt)
        elif plant.n_u > len(entries):  # More inputs than joints: they have no names.
            self._controller = ForwardController(range(plant.n_u))
        else:
            self._controller = ForwardController([entries.index(joint) for joint in driven])
        self._is_model = isinstance(plant, Robot)
        self.applied = plant.holding_input() if self._is_model else np.zeros(plant.n_u)
        self._written: Array | None = None
        self._complain = complain
        self._received: list[Any] = []  # messages of this cycle
        self._late: list[Any] = []  # and of the one before

    def receive(self, message: Any) -> None:
        """Take a Float64MultiArray, or a JointTrajectory under `driver.trajectory`."""
        self._received.append(message)

    def step(self) -> None:
        """Let `plant.dt` pass."""
        plant = self.plant
        if self._is_model:
            self.applied = plant.hold() if self._written is None else plant.step(self._written)
            self._written = self._update(self._late)
        else:
            command = self._update(self._received)
            self.applied = plant.step(self.applied if command is None else command)
        self._late, self._received = self._received, []

    def positions(self) -> Array:
        return self.plant.measure()[: len(self.joints)]

    def speeds(self) -> Array:
        """Return the joints' speeds, or nothing if the plant does not have them."""
        plant, count = self.plant, len(self.joints)
        if not plant.joints or plant.n_x < 2 * count:
            return np.zeros(0)
        return (plant.measure() if plant.n_y > count else plant.state)[count : 2 * count]

    def _update(self, messages: list[Any]) -> Array | None:
        for complaint in filter(None, map(self._controller.receive, messages)):
            self._complain(complaint)
        positions, speeds = self.positions()[: self.plant.n_u], self.speeds()[: self.plant.n_u]
        return self._controller.update(positions, speeds if speeds.size else 0 * positions)
