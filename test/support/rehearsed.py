"""The rehearsal of a parameter file in lock step: real messages, but no nodes and no waiting."""

import numpy as np

from lpvdpc_ros.runtime import config, rehearsal
from lpvdpc_ros.runtime.collection.collection import Collection
from lpvdpc_ros.runtime.config.parameters import parse_node
from lpvdpc_ros.runtime.records import SECOND, Sample
from lpvdpc_ros.runtime.simulation.posed_robot import PosedRobot


def array(*values):
    from std_msgs.msg import Float64MultiArray

    return Float64MultiArray(data=values)


def trajectory(joints, seconds=0.0, **fields):
    from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

    point = JointTrajectoryPoint(**{name: list(values) for name, values in fields.items()})
    point.time_from_start.nanosec = round(seconds * SECOND)
    return JointTrajectory(joint_names=joints, points=[point])


class Rehearsed:
    """`complaints` are those of the driver's controller."""

    def __init__(self, name, **simulator):
        self.nodes = rehearsal.prepare(config.find(name), "data_collector").nodes
        self.complaints = []
        self.robot = PosedRobot(self.nodes["plant_simulator"] | simulator, self.complaints.append)

    def run(self, cycles, message=None):
        """Send a message, and return the pose after some cycles of the manager."""
        if message is not None:
            self.robot.receive(message)
        for _ in range(cycles):
            self.robot.step()
        return self.robot.positions()

    def collect(self, after=0, **changes):
        """Return the collection, and the poses until `after` samples past its end."""
        parameters = parse_node("data_collector", self.nodes["data_collector"] | changes)
        collection, poses = Collection(parameters, real_time=False), [self.run(100)]
        cycles = round(parameters.dt / self.robot.plant.dt)
        while not collection.done or (after := after - 1) >= 0:
            _, u = collection.take(Sample(len(poses), len(poses), poses[-1].tolist()))
            poses.append(self.run(cycles, self._command(u, poses, parameters.dt) if u else None))
        return collection, np.array(poses)

    def _command(self, u, poses, dt):
        if not self.nodes["plant_simulator"]["driver.trajectory"]:
            return array(*u)
        speeds = (poses[-1] - poses[-2:][0]) / dt
        return trajectory(self.robot.joints, positions=poses[-1], velocities=speeds, effort=u)
