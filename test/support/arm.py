"""Three joints behind a driver with ros2_control's habits, without ROS, and loops that drive it.

`support/arm_driver.py` puts the same driver on the ROS graph.
"""

from collections import deque

import numpy as np

from lpvdpc_ros.dpc import Dictionary
from lpvdpc_ros.runtime.collection.collection import Collection
from lpvdpc_ros.runtime.config.parameters import parse_node
from lpvdpc_ros.runtime.control.supervisor import Supervisor
from lpvdpc_ros.runtime.records import Sample
from lpvdpc_ros.runtime.safety.machine import SafetyMachine

DT = 0.02
JOINTS = ("base", "elbow", "wrist")
POSE = [1.2, 0.9, 0.6]
PD = {"feedback.gain": 6.0, "feedback.damping": 0.5}


class Arm:
    """A forward controller: it applies the last array for ever, rejects one of another length,
    and drops commands until it is active. The brakes are on until it has taken one.

    Under the effort interface, gravity pulls each joint to zero.

    Attributes:
        order: the joint that each entry of the array goes to.
        cycle: the manager's, in seconds. A command reaches the joints that much later.
        speed_limit: above it, the manager zeroes a torque that would speed the joint up.
    """

    def __init__(self, interface, pose=POSE):
        self.interface = interface
        self.q, self.speed = np.array(pose, float), np.zeros(3)
        self.command = None
        self.active, self.blocked, self.load, self.friction = True, [], np.zeros(3), 0.0
        self.order, self.cycle, self.speed_limit = [0, 1, 2], 0.0, np.inf
        self._under_way = deque()

    def receive(self, command, pose=(), speed=()):
        if self.active and len(command) == 3:
            self.command = np.array(command)[np.argsort(self.order)]

    def advance(self, seconds=DT):
        for _ in range(round(seconds / 0.002) * (self.command is not None)):
            self._under_way.append(self._output())
            if len(self._under_way) <= round(self.cycle / 0.002):
                continue
            u = self._under_way.popleft()
            if self.interface == "effort":
                u = np.where(self.speed * np.sign(u) > self.speed_limit, 0.0, u)
            u = u + self.load
            if self.interface == "position":
                push = 400 * (u - self.q) - 40 * self.speed
            elif self.interface == "velocity":
                push = 30 * (u - self.speed)
            else:
                push = 20 * u - 25 * np.sin(self.q) - 4 * self.speed
            speed = self.speed + 0.002 * push
            self.speed = speed - np.clip(speed, -0.04 * self.friction, 0.04 * self.friction)
            self.speed[self.blocked] = 0.0
            self.q = self.q + 0.002 * self.speed

    def _output(self):
        return self.command


def real_arm(interface, pose=POSE):
    """Return an arm behind a manager that runs at 100 Hz."""
    arm = Arm(interface, pose)
    arm.cycle = 0.01
    return arm


class TrajectoryArm(Arm):
    """joint_trajectory_controller on the effort interface. It adds a point's torque to a PD law
    of its own, and keeps the pose by that law alone until the first point and after `cmd_timeout`.

    Attributes:
        points: the positions and velocities of every point that it has taken.
    """

    gain, damping, cmd_timeout = 10.0, 0.6, 0.05

    def __init__(self, pose=POSE):
        super().__init__("effort", pose)
        self.cycle, self.command, self.points = 0.01, np.zeros(3), []
        self._setpoint, self._age = (self.q, np.zeros(3)), np.inf
        self.advance(2.0)

    def receive(self, command, pose=(), speed=()):
        if self.active and len(pose) == 3:
            super().receive(command)
            self._setpoint, self._age = (np.array(pose), np.array(speed)), 0.0
            self.points.append(self._setpoint)

    def _output(self):
        self._age += 0.002
        if self.cmd_timeout < self._age < np.inf:
            self.command, self._setpoint, self._age = np.zeros(3), (self.q, np.zeros(3)), np.inf
        pose, speed = self._setpoint
        return self.command + self.gain * (pose - self.q) + self.damping * (speed - self.speed)


def record(interface, samples=600, noise=1e-4, arm=None, **names):
    arm, random = arm or Arm(interface), np.random.default_rng(0)
    centre, reach = {"position": (POSE, 0.5), "velocity": (0, 1.0), "effort": (0.9, 0.9)}[interface]
    u = np.repeat(centre + random.uniform(-reach, reach, (samples // 6, 3)), 6, axis=0)
    y = np.zeros_like(u)
    for k in range(len(u)):
        y[k] = arm.q + random.normal(0, noise, 3)
        arm.receive(u[k])
        arm.advance()
    return Dictionary(u=u, y=y, dt=DT, **names)


def parameters(**changes):
    """Return what both nodes need. The topics' names do not give the interface away."""
    return {
        "signals.y": [f"joint_states:position[{joint}]" for joint in JOINTS],
        "signals.u": [f"commands:data[{i}]" for i in range(3)],
        "limits.u_min": -3.0,
        "limits.u_max": 3.0,
        "affine": True,
        "offset_free": True,
        "predictor": "recursive",
        "horizon": 12,
        "weights.y": 30.0,
        "weights.u": 1e-3,
        "weights.du": 1.0,
        "terminal.kind": "none",
        **changes,
    }


class Loop:
    """A node's logic and an arm, in simulated real time.

    Attributes:
        sent, poses: every command, and the pose at every sample.
        sense: what becomes of the pose on its way to the node.
        link: whether messages get through.
        lateness: returns the samples that a command takes to reach the driver.
    """

    def __init__(self, arm):
        self.arm, self.sent, self.poses = arm, [], []
        self.sense, self.link = np.copy, True
        self.lateness, self._late = lambda: 0, deque()

    def run(self, ticks):
        for _ in range(ticks):
            k = len(self.poses)
            self.poses.append(self.arm.q.copy())
            if self.link:
                self._send(self._answer(Sample(k, k, self.sense(self.arm.q).tolist()), k * DT))
            for part in (0.1, 0.3, 0.5):
                self._send(self.safety.poll((k + part) * DT))
            while self._late and self._late[0][0] <= len(self.poses):
                self.arm.receive(*self._late.popleft()[1:])
            self.arm.advance()
        return self

    def _send(self, u):
        if u:
            self.sent.append(list(u))
            if self.link:
                due = len(self.poses) + self.lateness()
                self._late.append((due, u, self.safety.pose, self.safety.speed))

    def largest_step(self):
        return np.abs(np.diff(self.sent, axis=0)).max()


class Controlled(Loop):
    def __init__(self, arm, data, handed_over=(), **changes):
        super().__init__(arm)
        values = parse_node("controller", parameters(**changes))
        self.supervisor = Supervisor(data, values, real_time=False)
        self.safety = SafetyMachine(self.supervisor.safety.rules)
        self.supervisor.use(self.safety)
        self.ticks = []
        self.supervisor.start(handed_over)

    def _answer(self, sample, now):
        tick = self.supervisor.answer(sample, now=now)
        self.ticks.append(tick)
        return self.supervisor.complete(tick).u if self.safety.active else tick.u


class Collected(Loop):
    def __init__(self, arm, **changes):
        super().__init__(arm)
        values = parse_node("data_collector", parameters(dt=DT, **changes))
        self.collection = Collection(values, real_time=False)
        self.safety = self.collection.safety

    def _answer(self, sample, now):
        return self.collection.take(sample, now)[1]
