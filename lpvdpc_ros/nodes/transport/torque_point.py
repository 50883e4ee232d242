"""Torques through a `joint_trajectory_controller`, which adds them to its own PD law."""

from array import array
from typing import Any

from lpvdpc_ros.runtime.config.parameters import Signals
from lpvdpc_ros.runtime.records import Numbers
from lpvdpc_ros.runtime.safety.joints import in_point, left_to_the_node, outputs_by_joint


class TorquePoint:
    """Makes the measured motion the setpoint of that law, so that it has nothing to add.

    When the commands end, the law keeps the pose. It is for a topic that it `fits`.
    """

    def __init__(self, message: Any, signals: Signals, topic: str) -> None:
        self._point = point = message.points[0]
        point.time_from_start.sec = point.time_from_start.nanosec = 0  # It is due at once.
        zeros = array("d", [0.0] * len(message.joint_names))
        point.positions = point.positions or zeros[:]
        point.velocities = point.velocities or zeros[:]
        positions = outputs_by_joint(signals, "position")
        self._rows = [
            (message.joint_names.index(joint), positions[joint])
            for joint in left_to_the_node(signals, topic)
        ]
        given = in_point(signals, topic, "velocities")
        speeds = outputs_by_joint(signals, "velocity")
        self._speed_rows = [
            (row, output, speeds.get(message.joint_names[row]))
            for row, output in self._rows
            if message.joint_names[row] not in given
        ]

    @staticmethod
    def fits(signals: Signals, topic: str) -> bool:
        """Tell whether the topic has torques in a point, for joints whose positions are outputs."""
        joints = left_to_the_node(signals, topic)
        return bool(joints) and outputs_by_joint(signals, "position").keys() >= set(joints)

    def fill(self, pose: Numbers, speed: Numbers) -> None:
        """Take the outputs and their change per second. Without that, the joints are to stop."""
        positions, velocities = self._point.positions, self._point.velocities
        for row, output in self._rows:
            positions[row] = pose[output]
        for row, output, measured in self._speed_rows:
            if not speed:
                velocities[row] = 0.0
            else:
                velocities[row] = speed[output] if measured is None else pose[measured]
