"""The simulator as a ros2_control robot: JointState out, and Float64MultiArray in."""

import time
from typing import Any

from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from lpvdpc_ros.nodes.markers import PlantView
from lpvdpc_ros.nodes.transport.conversions import set_time
from lpvdpc_ros.nodes.transport.inbox import ANY_PUBLISHER, RELIABLE, Inbox
from lpvdpc_ros.plants import Plant
from lpvdpc_ros.runtime.config.parameters import SimulatorParameters
from lpvdpc_ros.runtime.records import SECOND, usable


class PosingDriver:
    """Like a forward controller, it applies the last command for ever.

    The plant moves once per sample time. Faster messages repeat its last measurement.
    """

    def __init__(
        self,
        node: Any,
        inbox: Inbox,
        plant: Plant,
        parameters: SimulatorParameters,
        view: PlantView,
    ) -> None:
        driver = parameters.driver
        qos = ANY_PUBLISHER if driver.best_effort else RELIABLE
        self._publisher = node.create_publisher(JointState, driver.state_topic, qos)
        inbox.subscribe(Float64MultiArray, driver.command_topic, self._on_command)
        self._inbox, self._plant, self._view = inbox, plant, view
        self._period = 1 / driver.rate
        self._names = list(plant.joints) or [f"y{i}" for i in range(plant.n_y)]
        self._command = self._applied = [0.0] * plant.n_u
        plant.place(parameters.start or [0.0])
        self._origin, self._epoch = time.monotonic(), time.time_ns()
        self._steps = self._messages = 0

    def turn(self) -> None:
        """Wait for the next step or message to be due, and do it."""
        plant = self._plant
        step_at, message_at = (self._steps + 1) * plant.dt, self._messages * self._period
        due = self._origin + min(step_at, message_at)
        self._inbox.wait(min(due - time.monotonic(), 0.05))
        behind = time.monotonic() - due
        if behind < 0:
            return
        if behind > plant.dt / 4:  # Let the plant stall too, or it would race on without commands.
            self._origin += behind
        if step_at <= message_at + 1e-9:
            self._applied = plant.step(self._command).tolist()
            self._steps += 1
        else:
            self._publish(message_at)
            self._messages += 1

    def _publish(self, elapsed: float) -> None:
        plant, count = self._plant, len(self._names)
        y = plant.measure().tolist()
        message = JointState(name=self._names, position=y[:count])
        set_time(message.header.stamp, self._epoch + round(elapsed * SECOND))
        if plant.joints and plant.n_x >= 2 * count:
            message.velocity = (y[count:] or plant.state[count:].tolist())[:count]
        if plant.n_u == count:
            message.effort = self._applied
        self._publisher.publish(message)
        self._view.publish(message.header.stamp, y, self._applied)

    def _on_command(self, message: Any, _: float) -> None:
        if len(message.data) == self._plant.n_u and usable(message.data):
            self._command = message.data.tolist()
