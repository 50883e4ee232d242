"""Gymnasium's pendulum."""

import numpy as np

from benchmarks.machines.machine import Law, Machine, levels, smooth
from benchmarks.outside import package_folder
from lpvdpc_ros.dpc.arrays import Array

_HANGING = np.array([np.pi, 0.0])  # Gymnasium counts the angle from upright.


class Pendulum(Machine):
    """It has a stronger motor than the original, and is taken from hanging to upright."""

    title, bounds = "Pendulum, to upright", (0.156, 0.0082)
    dt, samples, dwell, settle = 0.05, 2000, 60, 40
    u_min, u_max, rest = np.array([-8.0]), np.array([8.0]), np.zeros(1)
    references = np.array([[1.0], [2.2], [3.14], [-1.5]])

    def __init__(self) -> None:
        package_folder("gymnasium")
        from gymnasium.envs.classic_control.pendulum import PendulumEnv

        self.env = PendulumEnv()
        self.env.max_torque, self.env.max_speed = 8.0, 30

    def reset(self, seed: int) -> Array:
        self.env.state, self.rng = _HANGING.copy(), np.random.default_rng(seed)
        return self._sense()

    def step(self, u: Array) -> Array:
        self.env.step(u)
        return self._sense()

    def advance(self, x: Array, u: Array) -> Array:
        """Put it at the angle and the speed x, and return them one sample later."""
        self.env.state = x + _HANGING
        self.env.step(u)
        return self.env.state - _HANGING

    def experiment(self, rng: np.random.Generator) -> Law:
        path = smooth(levels(rng, self.samples, [-3.6], [3.6], 30), 5)
        u = levels(rng, self.samples, [-2], [2], 2)
        return lambda k, y, speed: 8 * (path[k] - y) - 1.5 * speed + u[k]

    def _sense(self) -> Array:
        return np.array([self.env.state[0] - np.pi + self.rng.normal(0, 1e-3)])
