"""A physical unbalanced disc, with dry friction, an encoder and sensor noise.

The parameters are those that Gerben I. Beintema identified for the disc of
github.com/GerbenBeintema/gym-unbalanced-disk.
"""

import math
from dataclasses import dataclass

import numpy as np

from lpvdpc_ros.dpc.schema import setting
from lpvdpc_ros.plants.disc import DiscBase
from lpvdpc_ros.plants.plant import Array, Channel, runge_kutta

GRAVITY = 11.34**2  # rad/s²
DAMPING = 1.333  # 1/s
FRICTION = 6.063  # rad/s²
SLIP_SPEED = 0.001  # rad/s
GAIN = 28.14  # rad/s² per V
#: Near rest the friction has a time constant of 0.16 ms. Fewer steps than 55 are unstable.
STEPS = 80


@dataclass(frozen=True)
class MeasuredDiscOptions:
    sensor_noise: float = setting(
        0.001, "Standard deviation of the Gaussian noise on the angle, in rad.", low=0.0
    )
    encoder_step: float = setting(0.00314, "The encoder's step in rad; 0 for none.", low=0.0)


class MeasuredDisc(DiscBase):
    """θ'' = -11.34² sin θ - 1.333 θ' - 6.063 tanh(θ'/0.001) + 28.14 u. It hangs at θ = 0."""

    dt = 0.025
    inputs = (Channel("voltage", "V", -3.0, 3.0),)
    Options = MeasuredDiscOptions

    def advance(self, state: Array, u: Array) -> Array:
        drive = GAIN * float(u[0])

        # The state travels as the complex number θ + jθ', several times faster than an array.
        def rate(x: complex) -> complex:
            drag = DAMPING * x.imag + FRICTION * math.tanh(x.imag / SLIP_SPEED)
            return complex(x.imag, drive - GRAVITY * math.sin(x.real) - drag)

        end = runge_kutta(rate, complex(*state), self.dt, STEPS)
        return np.array([end.real, end.imag])

    def sense(self, state: Array) -> Array:
        angle = np.asarray(super().sense(state))
        step = self.options.encoder_step
        return step * np.round(angle / step) if step else angle

    def holding_input(self) -> Array:
        return self._saturate(np.array([GRAVITY * math.sin(self.state[0]) / GAIN]))
