"""The simulator as a ros2_control robot: JointState out, and a forward controller's commands in."""

import time
from typing import Any

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.nodes.markers import PlantView
from lpvdpc_ros.nodes.transport.conversions import set_time
from lpvdpc_ros.nodes.transport.inbox import ANY_PUBLISHER, RELIABLE, Inbox
from lpvdpc_ros.plants import Plant
from lpvdpc_ros.plants.robot.robot import Robot
from lpvdpc_ros.runtime.config.parameters import Driver
from lpvdpc_ros.runtime.records import SECOND, usable
from lpvdpc_ros.runtime.simulation.posing import posed_joints


class PosingDriver:
    """Like a forward controller, it applies the last command for ever.

    The plant moves once per sample time of its own. Faster messages repeat its last measurement.
    A robot's model stands on its brakes until the first command.
    """

    def __init__(
        self, node: Any, inbox: Inbox, plant: Plant, driver: Driver, view: PlantView
    ) -> None:
        qos = ANY_PUBLISHER if driver.best_effort else RELIABLE
        self._publisher = node.create_publisher(JointState, driver.state_topic, qos)
        if driver.trajectory:
            from trajectory_msgs.msg import JointTrajectory

            inbox.subscribe(JointTrajectory, driver.command_topic, self._on_trajectory)
        else:
            inbox.subscribe(Float64MultiArray, driver.command_topic, self._on_array)
        self._inbox, self._plant, self._view = inbox, plant, view
        self._period = 1 / driver.rate
        self._names, self._entries = posed_joints(plant, driver.joints)
        self._braked = isinstance(plant, Robot)
        self._applied = plant.holding_input() if self._braked else np.zeros(plant.n_u)
        self._goal = self._applied
        self._time_to_goal = 0.0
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
            self._applied = plant.hold() if self._braked else plant.step(self._next_input())
            self._steps += 1
        else:
            self._publish(message_at)
            self._messages += 1

    def _next_input(self) -> Array:
        """Go towards the goal in a straight line, so as to be there when its time is up."""
        dt, left = self._plant.dt, self._time_to_goal
        self._time_to_goal = left - dt
        return self._applied + (self._goal - self._applied) * dt / left if left > dt else self._goal

    def _publish(self, elapsed: float) -> None:
        plant, count = self._plant, len(self._names)
        y = plant.measure().tolist()
        message = JointState(name=self._names, position=y[:count])
        set_time(message.header.stamp, self._epoch + round(elapsed * SECOND))
        if plant.joints and plant.n_x >= 2 * count:
            message.velocity = (y[count:] or plant.state[count:].tolist())[:count]
        message.effort = plant.efforts(self._applied).tolist()
        self._publisher.publish(message)
        self._view.publish(message.header.stamp, y, self._applied)

    def _on_array(self, message: Any, _: float) -> None:
        if self._plant.n_u > len(self._entries):  # More inputs than joints: they have no names.
            self._accept(message.data.tolist())
        else:
            self._accept_named(self._entries, message.data)

    def _on_trajectory(self, message: Any, _: float) -> None:
        if message.points:
            point = message.points[-1]
            seconds = point.time_from_start.sec + point.time_from_start.nanosec / SECOND
            values = point.positions or point.velocities or point.effort
            self._accept_named(message.joint_names, values, seconds)

    def _accept_named(self, names: list[str], values: Any, seconds: float = 0.0) -> None:
        if len(values) == len(names) and sorted(names) == sorted(self._entries):
            by_name = dict(zip(names, values))
            self._accept([by_name[name] for name in self._names[: len(names)]], seconds)

    def _accept(self, u: list[float], seconds: float = 0.0) -> None:
        if len(u) == self._plant.n_u and usable(u):
            self._goal, self._time_to_goal, self._braked = np.array(u), seconds, False
