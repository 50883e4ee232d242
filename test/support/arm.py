"""Three joints behind a driver with ros2_control's habits, without ROS, and loops that drive it.

`support/arm_driver.py` puts the same driver on the ROS graph.
"""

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
    """

    def __init__(self, interface, pose=POSE):
        self.interface = interface
        self.q, self.speed = np.array(pose, float), np.zeros(3)
        self.command = None
        self.active, self.blocked, self.load, self.friction = True, [], np.zeros(3), 0.0

    def receive(self, command):
        if self.active and len(command) == 3:
            self.command = np.array(command)

    def advance(self, seconds=DT):
        for _ in range(round(seconds / 0.002) * (self.command is not None)):
            u = self.command + self.load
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


def record(interface, samples=600, noise=1e-4, **names):
    arm, random = Arm(interface), np.random.default_rng(0)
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
    """

    def __init__(self, arm):
        self.arm, self.sent, self.poses = arm, [], []
        self.sense, self.link = np.copy, True

    def run(self, ticks):
        for _ in range(ticks):
            k = len(self.poses)
            self.poses.append(self.arm.q.copy())
            if self.link:
                self._send(self._answer(Sample(k, k, self.sense(self.arm.q).tolist()), k * DT))
            for part in (0.1, 0.3, 0.5):
                self._send(self.safety.poll((k + part) * DT))
            self.arm.advance()
        return self

    def _send(self, u):
        if u:
            self.sent.append(list(u))
            if self.link:
                self.arm.receive(u)

    def largest_step(self):
        return np.abs(np.diff(self.sent, axis=0)).max()


class Controlled(Loop):
    def __init__(self, arm, data, handed_over=(), **changes):
        super().__init__(arm)
        values = parse_node("controller", parameters(**changes))
        self.supervisor = Supervisor(data, values, real_time=False)
        self.safety = self.supervisor.safety = SafetyMachine(self.supervisor.safety.rules)
        self.supervisor.start(handed_over)

    def _answer(self, sample, now):
        tick = self.supervisor.answer(sample, now=now)
        return self.supervisor.complete(tick).u if self.safety.active else tick.u


class Collected(Loop):
    def __init__(self, arm, **changes):
        super().__init__(arm)
        values = parse_node("data_collector", parameters(dt=DT, **changes))
        self.collection = Collection(values, real_time=False)
        self.safety = self.collection.safety

    def _answer(self, sample, now):
        return self.collection.take(sample, now)[1]
