"""The arm of `support/arm.py` on a test's own node, so that the test can see and upset it.

Its subscriptions are best effort, as ros2_control's are on Fast DDS. Its clock moves one sample
time per message, however loaded the machine is.
"""

import time

from support import arm
from support.arm import DT, JOINTS, Arm


class ArmDriver:
    """`kind` is array, trajectory or twist. A twist drives the first joint.

    Attributes:
        commands: all that it has accepted.
        link: whether messages get through, in either direction.
    """

    def __init__(self, graph, interface, kind="array", topic="commands", clock_ahead=0.0):
        from geometry_msgs.msg import TwistStamped
        from rclpy.qos import qos_profile_sensor_data as best_effort
        from sensor_msgs.msg import JointState
        from std_msgs.msg import Float64MultiArray
        from trajectory_msgs.msg import JointTrajectory

        self._graph, self._state = graph, JointState(name=JOINTS)
        self.arm, self.commands, self.poses, self.link = Arm(interface), [], [], True
        self.messages = []
        self._clock = time.time_ns() + round(clock_ahead * 1e9)
        self._publisher = graph.node.create_publisher(JointState, "joint_states", best_effort)
        message, self._read = {
            "array": (Float64MultiArray, lambda message: list(message.data)),
            "trajectory": (JointTrajectory, self._read_trajectory),
            "twist": (TwistStamped, self._read_twist),
        }[kind]
        graph.node.create_subscription(message, topic, self._on_command, best_effort)
        graph.node.create_timer(DT, self._step)

    def parameters(self, data=None, **changes):
        """Return the controller's parameters, with a dictionary on disk."""
        path = self._graph.folder / "arm.npz"
        (data or arm.record(self.arm.interface)).save(path)
        patient = {"safety.timeout": 100, "safety.deadline": 100, "scheduling.source": "local"}
        return arm.parameters(**{"dictionary": str(path), **patient, **changes})

    def reaches(self, pose, tolerance=0.01):
        def there():
            return all(abs(q - pose).max() < tolerance for q in self.poses[-10:] or [self.arm.q])

        self._graph.until(there, f"the arm to reach {pose}")

    def _step(self):
        self.arm.advance()
        self.poses.append(self.arm.q.copy())
        self._clock += round(DT * 1e9)
        stamp = self._state.header.stamp
        stamp.sec, stamp.nanosec = divmod(self._clock, 10**9)
        self._state.position = self.arm.q.tolist()
        if self.link:
            self._publisher.publish(self._state)

    def _on_command(self, message):
        self.messages.append(message)
        command = self._read(message)
        if self.link and self.arm.active and len(command) == 3:
            self.commands.append(command)
            self.arm.receive(command)

    def _age(self, message):
        return self._clock / 1e9 - message.header.stamp.sec - message.header.stamp.nanosec / 1e9

    def _read_twist(self, message):
        """diff_drive_controller drops a command that is half a second old."""
        return [message.twist.linear.x, 0.0, 0.0] if self._age(message) < 0.5 else []

    def _read_trajectory(self, message):
        """joint_trajectory_controller wants every joint, and an end that is still to come."""
        if sorted(message.joint_names) != sorted(JOINTS) or not message.points:
            return []
        point = message.points[-1]
        duration = point.time_from_start.sec + point.time_from_start.nanosec / 1e9
        if duration <= 0 or (message.header.stamp.sec and self._age(message) > duration):
            return []
        by_name = dict(zip(message.joint_names, point.positions, strict=True))
        return [by_name[joint] for joint in JOINTS]
