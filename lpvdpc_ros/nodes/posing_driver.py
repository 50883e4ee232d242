"""The simulator as a ros2_control robot: JointState out, and a stock controller's commands in."""

import time
from collections.abc import Mapping
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from lpvdpc_ros.dpc.schema import flatten
from lpvdpc_ros.nodes.markers import PlantView
from lpvdpc_ros.nodes.transport.conversions import set_time
from lpvdpc_ros.nodes.transport.inbox import ANY_PUBLISHER, RELIABLE, Inbox
from lpvdpc_ros.runtime.config.parameters import Driver
from lpvdpc_ros.runtime.records import SECOND
from lpvdpc_ros.runtime.simulation.posed_robot import PosedRobot

_REPEAT = 5.0  # seconds between complaints in the log


class PosingDriver:
    """Runs a `PosedRobot` in real time. Messages between its steps repeat its last measurement."""

    def __init__(self, node: Any, inbox: Inbox, values: Mapping[str, Any], driver: Driver) -> None:
        self._inbox, self._log = inbox, node.get_logger()
        self._robot = PosedRobot(values, self._complain)
        self._view = PlantView(node, self._robot.plant)
        self._declare(node, driver.trajectory)
        qos = ANY_PUBLISHER if driver.best_effort else RELIABLE
        self._publisher = node.create_publisher(JointState, driver.state_topic, qos)
        if driver.trajectory:
            from trajectory_msgs.msg import JointTrajectory

            inbox.subscribe(JointTrajectory, driver.command_topic, self._receive, ANY_PUBLISHER)
        else:
            inbox.subscribe(Float64MultiArray, driver.command_topic, self._receive, ANY_PUBLISHER)
        self._period = 1 / driver.rate
        self._origin, self._epoch = time.monotonic(), time.time_ns()
        self._steps = self._messages = 0

    def turn(self) -> None:
        """Wait for the next step or message to be due, and do it."""
        dt = self._robot.plant.dt
        step_at, message_at = (self._steps + 1) * dt, self._messages * self._period
        due = self._origin + min(step_at, message_at)
        self._inbox.wait(min(due - time.monotonic(), 0.05))
        behind = time.monotonic() - due
        if behind < 0:
            return
        if behind > dt / 4:  # Let the plant stall too, or it would race on without commands.
            self._origin += behind
        if step_at <= message_at + 1e-9:
            self._robot.step()
            self._steps += 1
        else:
            self._publish(message_at)
            self._messages += 1

    def _declare(self, node: Any, trajectory: bool) -> None:
        """Show the controller's parameters to whoever asks the node that takes the commands."""
        values = flatten(self._robot.stock.parameters)
        if not trajectory:
            named = len(values["joints"]) == self._robot.plant.n_u
            values = {"joints": values["joints"]} if named else {}
        descriptor = ParameterDescriptor(description="As in ros2_controllers.", read_only=True)
        for name, value in values.items():
            if value not in ((), ""):
                value = list(value) if isinstance(value, tuple) else value
                node.declare_parameter(name, value, descriptor, ignore_override=True)

    def _publish(self, elapsed: float) -> None:
        robot = self._robot
        message = JointState(name=robot.joints, position=robot.positions().tolist())
        set_time(message.header.stamp, self._epoch + round(elapsed * SECOND))
        message.velocity = robot.speeds().tolist()
        message.effort = robot.plant.efforts(robot.applied).tolist()
        self._publisher.publish(message)
        self._view.publish(message.header.stamp, robot.plant.measure().tolist(), robot.applied)

    def _receive(self, message: Any, _: float) -> None:
        self._robot.receive(message)

    def _complain(self, text: str) -> None:
        self._log.error(text, throttle_duration_sec=_REPEAT)
