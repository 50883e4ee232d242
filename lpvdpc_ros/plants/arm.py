"""A two-link arm in a vertical plane, with a torque at each joint."""

import math
from dataclasses import dataclass

import numpy as np

from lpvdpc_ros.dpc.schema import setting
from lpvdpc_ros.plants.disc import sinc
from lpvdpc_ros.plants.plant import Array, Channel, Plant, runge_kutta

GRAVITY = 9.81  # m/s²
MASSES = (1.0, 0.8)  # kg; each link is a uniform rod
LENGTHS = (0.5, 0.4)  # m
ROTOR = 0.02  # kg m², of each motor as its joint feels it


@dataclass(frozen=True)
class ArmOptions:
    sensor_noise: float = setting(
        0.001, "Standard deviation of the Gaussian noise on each angle, in rad.", low=0.0
    )
    damping: float = setting(0.3, "Viscous friction in each joint, in N m s/rad.", low=0.0, high=5)


class Arm(Plant):
    """M(q) q'' + C(q, q') q' + D q' + g(q) = u. The state is (q, q').

    The arm hangs straight down at q = 0, and the elbow's angle counts from the upper link.
    """

    dt = 0.05
    n_x = 4
    inputs = (
        Channel("shoulder torque", "N m", -10.0, 10.0),
        Channel("elbow torque", "N m", -4.0, 4.0),
    )
    outputs = (Channel("shoulder angle", "rad"), Channel("elbow angle", "rad"))
    scheduling_names = ("sinc(shoulder)", "sinc(shoulder + elbow)")
    joints = ("shoulder", "elbow")
    Options = ArmOptions

    def advance(self, state: Array, u: Array) -> Array:
        return np.asarray(runge_kutta(lambda x: self._rate(x, u), state, self.dt, steps=8))

    def holding_input(self) -> Array:
        return self._saturate(np.array(_gravity(*self.state[:2])))

    def scheduling(self) -> Array:
        shoulder, elbow = self.measure()
        return np.array([sinc(shoulder), sinc(shoulder + elbow)])

    def links(self, y: Array) -> Array:
        angles = np.cumsum(y[:2])
        rods = np.column_stack([np.sin(angles), -np.cos(angles)]) * np.array(LENGTHS)[:, None]
        return np.vstack([np.zeros(2), np.cumsum(rods, axis=0)])

    def scenery(self) -> list[Array]:
        return [np.array([[-0.12, 0.06], [0.12, 0.06], [0.0, 0.0], [-0.12, 0.06]])]

    def _rate(self, state: Array, u: Array) -> Array:
        shoulder, elbow, v0, v1 = state.tolist()
        (m0, m1), (l0, l1) = MASSES, LENGTHS
        lower, coupling = m1 * l1**2 / 3, m1 * l0 * l1 / 2
        upper = (m0 / 3 + m1) * l0**2
        m00 = upper + lower + 2 * coupling * math.cos(elbow) + ROTOR
        m01 = lower + coupling * math.cos(elbow)
        m11 = lower + ROTOR
        swing = coupling * math.sin(elbow)
        g0, g1 = _gravity(shoulder, elbow)
        f0 = u[0] - g0 - self.options.damping * v0 + swing * v1 * (2 * v0 + v1)
        f1 = u[1] - g1 - self.options.damping * v1 - swing * v0**2
        det = m00 * m11 - m01**2
        return np.array([v0, v1, (m11 * f0 - m01 * f1) / det, (m00 * f1 - m01 * f0) / det])


def _gravity(shoulder: float, elbow: float) -> tuple[float, float]:
    """Return the joint torques that carry the arm's weight."""
    (m0, m1), (l0, l1) = MASSES, LENGTHS
    lower = GRAVITY * m1 * l1 / 2 * math.sin(shoulder + elbow)
    return GRAVITY * (m0 / 2 + m1) * l0 * math.sin(shoulder) + lower, lower
