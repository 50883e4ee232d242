"""A differential drive: its recording as a bag, and its driver on a test's own node."""

import numpy as np

from support.machines import levels
from support.recordings import new, write_bag

PERIOD = 0.05  # seconds between two messages of the odometry


class Base:
    """Its wheels lag behind their commands, and its odometry is noisy."""

    def __init__(self, seed):
        self.pose, self.command, self._speeds = np.zeros(3), np.zeros(2), np.zeros(2)
        self._random = np.random.default_rng(seed)

    def advance(self):
        """Move on by one period, and return the position and the quaternion that are reported."""
        self._speeds = self._speeds + 0.3 * (self.command - self._speeds)
        speed, turn = PERIOD * self._speeds
        heading = self.pose[2] + turn / 2
        self.pose = self.pose + [speed * np.cos(heading), speed * np.sin(heading), turn]
        x, y, yaw = self.pose + self._random.normal(0, 0.001, 3)
        return (x, y, 0.0), (0.0, 0.0, np.sin(yaw / 2), np.cos(yaw / 2))


def record_a_drive(path, namespace, seconds=300, seed=0):
    """Write the bag of a joystick that is moved about once a second, and read at 10 Hz."""
    base, count, messages = Base(seed), round(seconds / PERIOD), []
    stick = levels(np.random.default_rng(seed), count, [-0.5, -1.2], [0.5, 1.2], 16)

    def twist(speed, turn):
        vectors = (new("geometry_msgs/Vector3", *each) for each in ((speed, 0, 0), (0, 0, turn)))
        return new("geometry_msgs/Twist", *vectors)

    for k in range(count):
        if k % 2 == 0:
            base.command = stick[k]
            messages.append((k * PERIOD + 0.002, f"{namespace}/cmd_vel", twist(*base.command)))
        point, turn = base.advance()
        parts = new("geometry_msgs/Point", *point), new("geometry_msgs/Quaternion", *turn)
        pose = new("geometry_msgs/Pose", *parts)
        stamp = new("builtin_interfaces/Time", *divmod(round((k + 1) * PERIOD * 1e9), 10**9))
        odometry = new(
            "nav_msgs/Odometry",
            new("std_msgs/Header", stamp, "odom"),
            "base_link",
            new("geometry_msgs/PoseWithCovariance", pose, np.zeros(36)),
            new("geometry_msgs/TwistWithCovariance", twist(0, 0), np.zeros(36)),
        )
        messages.append(((k + 1) * PERIOD, f"{namespace}/odom", odometry))
    write_bag(path, messages)


class BaseDriver:
    """It keeps the simulated time, and moves on by a sample as soon as it has a command."""

    def __init__(self, graph):
        from geometry_msgs.msg import Twist
        from nav_msgs.msg import Odometry
        from rosgraph_msgs.msg import Clock

        self.base, self.poses = Base(seed=1), []
        self._odometry, self._time = Odometry(), Clock()
        self._publisher = graph.node.create_publisher(Odometry, "odom", 10)
        self._clock = graph.node.create_publisher(Clock, "clock", 1)
        graph.node.create_subscription(Twist, "cmd_vel", self._on_command, 10)
        self._unanswered = graph.node.create_timer(0.5, self._sample)

    def _on_command(self, message):
        self.base.command = np.array([message.linear.x, message.angular.z])
        self._unanswered.reset()
        self._sample()

    def _sample(self):
        stamp, pose = self._odometry.header.stamp, self._odometry.pose.pose
        point, turn = pose.position, pose.orientation
        for _ in range(2):
            (point.x, point.y, point.z), (turn.x, turn.y, turn.z, turn.w) = self.base.advance()
            self.poses.append(self.base.pose)
            stamp.sec, stamp.nanosec = divmod(round(len(self.poses) * PERIOD * 1e9), 10**9)
            self._time.clock = stamp
            self._clock.publish(self._time)
            self._publisher.publish(self._odometry)
