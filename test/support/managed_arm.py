"""The arm of `support/arm.py` as a controller manager shows it on the graph.

The controller and the broadcaster are nodes of their own, the first with its parameters. Commands
reach the joints a cycle late, and the states come in another order than the commands.
"""

import time

import numpy as np

from support import arm
from support.arm import DT, JOINTS, POSE, Arm

CYCLE = DT / 2
#: What a joint_trajectory_controller needs for torques, and the signals that send it some.
TORQUES = {"cmd_timeout": 0.1, "allow_nonzero_velocity_at_trajectory_end": True}
POINTS = {"signals.u": [f"commands:points[0].effort[{joint}]" for joint in JOINTS]}
GAIN, DAMPING = 10.0, 0.4


class ManagedArm:
    """A forward controller, or with `torques` a trajectory controller that has those parameters.

    Attributes:
        messages: those that have reached the controller since it started.
        link: whether messages get through, in either direction.
        paused: whether time stands still, as in a simulation.
    """

    def __init__(self, graph, interface, joints=JOINTS, torques=None, sim_time=False):
        from rosgraph_msgs.msg import Clock

        self._graph, self._interface = graph, interface
        self._joints, self._torques = list(joints), torques
        self._clock = graph.node.create_publisher(Clock, "clock", 10) if sim_time else None
        self.now = 5.0 if sim_time else time.time()
        self.link, self.paused = True, False
        self.start(POSE)
        graph.node.create_timer(CYCLE, self._cycle)

    def start(self, pose, broadcaster=True):
        """Start the manager, with the arm braked at a pose."""
        from rclpy.qos import qos_profile_sensor_data as best_effort
        from std_msgs.msg import Float64MultiArray
        from trajectory_msgs.msg import JointTrajectory

        self.arm, self.poses, self.messages = Arm(self._interface, pose), [], []
        self._command, self._point, self._publisher = None, None, None
        own = {"joints": self._joints, **(self._torques or {})}
        self._nodes = [self._graph.add_node("arm_controller", own)]
        kind = Float64MultiArray if self._torques is None else JointTrajectory
        self._nodes[0].create_subscription(kind, "commands", self._on_command, best_effort)
        if broadcaster:
            self.broadcast()

    def broadcast(self):
        from sensor_msgs.msg import JointState

        self._nodes.append(self._graph.add_node("joint_state_broadcaster"))
        self._publisher = self._nodes[-1].create_publisher(JointState, "joint_states", 10)

    def end(self, killed=False):
        """End the manager. One that was killed stays on the graph for a while."""
        self._publisher = None
        for node in self._nodes:
            if killed:
                for subscription in node.subscriptions:
                    subscription.callback = lambda message: None
            else:
                self._graph.remove_node(node)

    def parameters(self, **changes):
        """Return the controller's parameters, with a dictionary on disk."""
        path = self._graph.folder / "arm.npz"
        arm.record(self._interface).save(path)
        own = {"dictionary": str(path), "safety.timeout": 40, "safety.deadline": 100}
        own |= {"scheduling.source": "local", **({} if self._torques is None else POINTS)}
        return arm.parameters(**own | changes)

    def collector_parameters(self, **changes):
        shared = self.parameters(dictionary=str(self._graph.folder / "new.npz"), dt=DT)
        del shared["safety.deadline"], shared["scheduling.source"]
        return shared | {"excitation.amplitude": 0.3, "excitation.hold": 3} | changes

    def reaches(self, pose, tolerance=0.01):
        def there():
            return (
                len(self.poses) > 20
                and np.abs(np.subtract(self.poses[-20:], pose)).max() < tolerance
            )

        self._graph.until(there, f"the arm to reach {pose}")

    def runs(self, seconds):
        """Let the arm's own time pass, and return its poses in that time."""
        return np.array(self._graph.more(self.poses, round(seconds / CYCLE)))

    def _cycle(self):
        from rosgraph_msgs.msg import Clock
        from sensor_msgs.msg import JointState

        state = JointState(name=JOINTS[::-1])
        if not self.paused:
            self.now += CYCLE
            self.arm.advance(CYCLE)
            self.poses.append(self.arm.q.copy())
            if (command := self._follow_point() if self._point else self._command) is not None:
                self.arm.receive(command)
        state.header.stamp.sec, state.header.stamp.nanosec = divmod(round(self.now * 1e9), 10**9)
        state.position = self.arm.q[::-1].tolist()
        if self._clock is not None:
            self._clock.publish(Clock(clock=state.header.stamp))
        if self._publisher is not None and self.link and not self.paused:
            self._publisher.publish(state)

    def _on_command(self, message):
        if not self.link:
            return
        self.messages.append(message)
        if self._torques is None:
            self._command = self._in_arms_order(self._joints, message.data)
        else:
            (point,) = message.points
            arrays = (point.positions, point.velocities, point.effort)
            self._point = [self._in_arms_order(message.joint_names, each) for each in arrays]
            self._expires = self.now + self._torques["cmd_timeout"]

    def _follow_point(self):
        if self.now > self._expires:
            self._point, self._expires = [self.arm.q.copy(), 0.0, 0.0], np.inf
        position, velocity, effort = self._point
        return effort + GAIN * (position - self.arm.q) + DAMPING * (velocity - self.arm.speed)

    @staticmethod
    def _in_arms_order(names, values):
        by_name = dict(zip(names, values, strict=True))
        return np.array([by_name[joint] for joint in JOINTS])
