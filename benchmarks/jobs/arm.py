"""A UR5e that is driven by its torques, under a limit on its speeds or on its angles."""

from collections import deque
from typing import Any

import numpy as np

from benchmarks.jobs.classic import trapezoid
from benchmarks.jobs.job import Figures, Headline, OnMachine
from benchmarks.machines.mechanisms import Ur5e
from benchmarks.policy import Policy
from lpvdpc_ros.dpc.arrays import Array


class ArmAtRatedSpeed(OnMachine):
    """Steps under a limit on each joint's speed. `speed` is the peak, as a share of that limit."""

    title, kind, speed_max = "UR5e at its rated speed", Ur5e, 1.0
    headline = Headline("steps", "Mean error on steps, % of a move", 100)
    bounds = {"speed": 1.05, "steps": 0.28, "settled": 0.01, "chatter": 0.01}
    baseline_name = "Computed torque on the true model"

    def __init__(self) -> None:
        super().__init__()
        self.stated["limits"]["speed_max"] = [self.speed_max] * 6

    def work(self, policy: Policy, seed: int) -> Figures:
        figures, y = self.on_steps(policy, seed)
        peak = np.abs(np.diff(y, axis=0)).max() / self.machine.dt
        return figures | {"speed": peak / self.speed_max}

    def baseline(self) -> Policy:
        return ComputedTorque(self.speed_max, acceleration=25.0)


class ArmStartsOutside(OnMachine):
    """The shoulder starts 0.1 rad beyond its limit, and is asked back by 0.2 rad.

    The torques have a rate limit. `stray` is how far any other joint moves, and `end` the last
    error, both in radians.
    """

    title, kind = "UR5e that starts beyond a limit", Ur5e
    headline = Headline("stray", "How far the other joints stray, mrad", 1e3)
    bounds = {"stray": 0.1, "end": 0.005}
    baseline_name = "Computed torque on the true model"

    def __init__(self) -> None:
        super().__init__()
        self.start, self.du_max = self.machine.come_to_rest(0)[2], 0.1 * self.machine.u_max
        top = self.start + 1
        top[1] = self.start[1] - 0.1
        limits = {"y_min": self.start - 1, "y_max": top, "du_max": self.du_max}
        self.stated["limits"] |= {name: limit.tolist() for name, limit in limits.items()}

    def work(self, policy: Policy, seed: int) -> Figures:
        goal = self.start - 0.2 * (np.arange(6) == 1)
        _, y, _ = self.follow(policy, np.tile(goal, (100, 1)), seed)
        stray = np.abs(np.delete(y - goal, 1, axis=1)).max()
        return {"stray": stray, "end": np.abs(y[-1] - goal).max()}

    def baseline(self) -> Policy:
        return ComputedTorque(1.0, acceleration=2.0, du_max=self.du_max)


class ComputedTorque(Policy):
    """Inverse dynamics with a critically damped PD, along one trapezoid for all joints."""

    bandwidth = 15.0  # rad/s, a twentieth of the sample rate

    def __init__(self, speed: float, acceleration: float, du_max: Array | float = np.inf) -> None:
        self._twin, self._pace, self._du_max = Ur5e(), (speed, acceleration), du_max

    def start(self, u: Array, y: Array, p: Array | None = None) -> None:
        self._u, self._y, self._goal, self._setpoint = u[-1], y[-1], y[-1], y[-1]
        self._speed = self._acceleration = np.zeros(6)
        self._coming: deque[Array] = deque()

    def __call__(self, y: Array, reference: Any, **known: Array) -> Array:
        twin, dt = self._twin, self._twin.dt
        if not np.array_equal(reference, self._goal):
            way = reference - self._setpoint
            longest = np.abs(way).max()
            speeds = np.outer(trapezoid(longest, *self._pace, dt), way / longest)
            self._goal, self._coming = reference, deque(speeds)
        next_speed = self._coming.popleft() if self._coming else np.zeros(6)
        # A difference of two readings is the speed of half a sample ago.
        speed = (y - self._y) / dt + self._acceleration * dt / 2
        self._acceleration = (next_speed - self._speed) / dt
        feedback = self.bandwidth * (self._setpoint - y) + 2 * (self._speed - speed)

        twin.data.qpos, twin.data.qvel = y, speed
        twin.data.qacc = self._acceleration + self.bandwidth * feedback
        twin.mujoco.mj_inverse(twin.model, twin.data)
        change = np.clip(twin.data.qfrc_inverse - self._u, -self._du_max, self._du_max)
        self._u, self._y = np.clip(self._u + change, twin.u_min, twin.u_max), y
        self._setpoint = self._setpoint + (self._speed + next_speed) / 2 * dt
        self._speed = next_speed
        return np.asarray(self._u)
