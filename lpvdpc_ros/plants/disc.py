"""The paper's unbalanced disc: a DC motor turns a disc that carries an off-centre mass."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from lpvdpc_ros.dpc.schema import setting
from lpvdpc_ros.plants.plant import Array, Channel, Plant

MASS = 0.076  # kg
GRAVITY = 9.8  # m/s²
OFFSET = 0.041  # m, from the axle to the mass
INERTIA = 2.4e-4  # kg m²
MOTOR_GAIN = 11.0  # rad/s per V
MOTOR_TIME = 0.4  # s

ANGLE = Channel("angle", "rad")
SPEED = Channel("speed", "rad/s")


def sinc(x: float) -> float:
    """Return sin(x)/x."""
    return math.sin(x) / x if x else 1.0


class DiscBase(Plant):
    """What the discs share: the state (angle, speed), the scheduling and the drawing."""

    n_x = 2
    outputs: tuple[Channel, ...] = (ANGLE,)
    scheduling_names: tuple[str, ...] = ("sinc(angle)",)
    joints = ("disc",)
    hanging = True

    def scheduling(self) -> Array:
        return np.array([sinc(self.measure()[0])])

    def links(self, y: Array) -> Array:
        up = -1.0 if self.hanging else 1.0
        return OFFSET * np.array([[0.0, 0.0], [math.sin(y[0]), up * math.cos(y[0])]])

    def scenery(self) -> list[Array]:
        around = np.linspace(0.0, 2 * math.pi, 65)
        return [1.3 * OFFSET * np.column_stack([np.cos(around), np.sin(around)])]


@dataclass(frozen=True)
class Change:
    """What happens to the disc during the control phase."""

    time: float = setting(0.0, "Seconds into the control phase at which the disc changes.", low=0.0)
    mass: float = setting(1.0, "Factor on the off-centre mass from then on.", low=0.0)
    load: float = setting(0.0, "Load added from then on, in volts at the input.")


@dataclass(frozen=True)
class DiscOptions:
    hanging: bool = setting(False, "Whether the mass hangs at angle 0. Otherwise it is upright.")
    output: str = setting("angle", "The angle, or angle and speed.", choices=("angle", "state"))
    sensor_noise: float = setting(0.0, "Bound of the uniform noise on each output.", low=0.0)
    equation_noise: float = setting(
        0.0, "Bound of the uniform noise in the angle's difference equation (ARX), in rad.", low=0.0
    )
    load: float = setting(0.0, "A constant load that nothing measures, in volts at the input.")
    change: Change = field(default_factory=Change)


class Disc(DiscBase):
    """θ⁺ = θ + T ω, and ω⁺ = (1 - T/τ) ω ± (T m g l/J) sin θ + (T K/τ) u, with + upright."""

    dt = 0.02
    inputs = (Channel("voltage", "V", -10.0, 10.0),)
    Options: ClassVar[type[Any]] = DiscOptions

    def __init__(self, seed: int = 0, options: Any = None) -> None:
        super().__init__(seed, options)
        self.hanging = self.options.hanging
        if self.options.output == "state":
            self.outputs = (ANGLE, SPEED)

    def coefficients(self) -> tuple[float, float, float]:
        """Return (a, b, c) of ω⁺ = a ω + b sin θ + c u, as they are now."""
        mass = MASS * (self.options.change.mass if self._changed() else 1.0)
        gravity = (-1.0 if self.hanging else 1.0) * mass * GRAVITY * OFFSET / INERTIA
        return 1.0 - self.dt / MOTOR_TIME, self.dt * gravity, self.dt * MOTOR_GAIN / MOTOR_TIME

    def advance(self, state: Array, u: Array) -> Array:
        angle, speed = state
        a, b, c = self.coefficients()
        pull = b * math.sin(angle) + c * u[0] + self._load()
        return np.array([angle + self.dt * speed, a * speed + pull])

    def disturb(self, state: Array) -> Array:
        # A kick of e/T on the speed adds exactly e to the angle's second-order equation.
        bound = self.options.equation_noise
        state[1] += self.random.uniform(-bound, bound) / self.dt
        return state

    def sense(self, state: Array) -> Array:
        bound = self.options.sensor_noise
        return state[: self.n_y] + self.random.uniform(-bound, bound, self.n_y)

    def holding_input(self) -> Array:
        _, b, c = self.coefficients()
        return self._saturate(np.array([-(b * math.sin(self.state[0]) + self._load()) / c]))

    def _changed(self) -> bool:
        return bool(self.elapsed >= self.options.change.time)

    def _load(self) -> float:
        volts = self.options.load + (self.options.change.load if self._changed() else 0.0)
        return float(volts * self.dt * MOTOR_GAIN / MOTOR_TIME)
