"""The base class of the simulated plants."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.dpc.schema import setting

Array = NDArray[np.float64]


class Channel(NamedTuple):
    """A signal's name, unit and range. An input saturates at its range."""

    name: str
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf


@dataclass(frozen=True)
class PlantOptions:
    """The options that every plant has."""

    sensor_noise: float = setting(
        0.0, "Standard deviation of the Gaussian noise on each output.", low=0.0
    )


class Plant(ABC):
    """A sampled plant x[k+1] = advance(x[k], u[k]) with a sensor. It starts at x = 0.

    A subclass sets `dt`, `n_x`, `inputs` and `outputs`, and defines `advance`. Everything random
    comes from `self.random`, so that a seed gives the same run every time.
    """

    dt: float
    n_x: int
    inputs: tuple[Channel, ...]
    outputs: tuple[Channel, ...]
    #: The names of the signals that `scheduling` returns.
    scheduling_names: tuple[str, ...] = ()
    #: Joints whose positions lead the state and the output, with their speeds next in the state.
    joints: tuple[str, ...] = ()
    Options: ClassVar[type[Any]] = PlantOptions

    def __init__(self, seed: int = 0, options: Any = None) -> None:
        self.options = self.Options() if options is None else options
        self.random = np.random.default_rng([seed, 1])  # not the stream that an excitation gets
        self.state: Array = np.zeros(self.n_x)
        self.tick = 0
        self._placed_at: int | None = None
        self._measured: Array | None = None

    @abstractmethod
    def advance(self, state: Array, u: Array) -> ArrayLike:
        """Return the state one sample later, without noise."""

    def disturb(self, state: Array) -> Array:
        """Add process noise to the state that `advance` gave. By default there is none."""
        return state

    def sense(self, state: Array) -> ArrayLike:
        """Return what the sensor reads. By default: the first states, plus Gaussian noise."""
        return state[: self.n_y] + self.random.normal(0.0, self.options.sensor_noise, self.n_y)

    def scheduling(self) -> Array:
        """Return the scheduling signals of this sample."""
        return np.zeros(0)

    def scheduling_ahead(self, samples: int) -> Array | None:
        """Return (samples, n_p) scheduling signals from this sample on, if they can be known."""
        return None

    def links(self, y: Array) -> Array:
        """Return the chain from base to tip at output y, in metres.

        It is (points, 2), as right and up, or (points, 3), as x, y and z.
        """
        return np.zeros((0, 2))

    def scenery(self) -> list[Array]:
        """Return the lines of the drawing that do not move, each with points as in `links`."""
        return []

    def efforts(self, u: Array) -> Array:
        """Return what `JointState` reports as the joints' efforts under input u, or nothing."""
        return u if len(u) == (len(self.joints) or self.n_y) else np.zeros(0)

    def holding_input(self) -> Array:
        """Return the input that best keeps the plant in its present state."""
        from scipy.optimize import least_squares

        def drift(u: Array) -> Array:
            return np.asarray(self.advance(self.state.copy(), u), dtype=float) - self.state

        return self._saturate(least_squares(drift, np.zeros(self.n_u), gtol=1e-14).x)

    @property
    def n_u(self) -> int:
        return len(self.inputs)

    @property
    def n_y(self) -> int:
        return len(self.outputs)

    @property
    def n_p(self) -> int:
        return len(self.scheduling_names)

    @property
    def u_min(self) -> Array:
        return np.array([channel.low for channel in self.inputs], dtype=float)

    @property
    def u_max(self) -> Array:
        return np.array([channel.high for channel in self.inputs], dtype=float)

    @property
    def elapsed(self) -> float:
        """Seconds since `place` or the last `hold`; minus infinity before the first of them."""
        return -math.inf if self._placed_at is None else (self.tick - self._placed_at) * self.dt

    def measure(self) -> Array:
        """Return the output of this sample. Asking twice gives the same noise."""
        if self._measured is None:
            self._measured = self._vector(self.sense(self.state.copy()), self.n_y, "output")
        return self._measured.copy()

    def step(self, u: ArrayLike) -> Array:
        """Apply u for one sample. Return the input that acted, after saturation."""
        applied = self._saturate(self._vector(u, self.n_u, "input"))
        following = self.advance(self.state.copy(), applied.copy())
        self.state = self.disturb(self._vector(following, self.n_x, "next state"))
        self.tick += 1
        self._measured = None
        return applied

    def place(self, state: ArrayLike) -> None:
        """Put the plant in a state, and restart `elapsed`. States left off the end are zero."""
        given = np.atleast_1d(np.asarray(state, dtype=float))
        padded = np.pad(given, (0, max(0, self.n_x - given.size))) if given.ndim == 1 else given
        self.state = self._vector(padded, self.n_x, "state")
        self._placed_at = self.tick
        self._measured = None

    def hold(self) -> Array:
        """Let one sample pass with the plant held where it is. Return the input that holds it."""
        holding = self.holding_input()
        self.tick += 1
        self.place(self.state)
        return holding

    def _saturate(self, u: Array) -> Array:
        return np.clip(u, self.u_min, self.u_max)

    def _vector(self, values: ArrayLike, size: int, what: str) -> Array:
        vector = np.array(values, dtype=float, ndmin=1)
        if vector.shape != (size,) or not np.isfinite(vector).all():
            raise DpcError(
                f"The {what} of the plant {type(self).__name__} is {vector.tolist()}. "
                f"It must be {size} finite number{'s' * (size != 1)}."
            )
        return vector


def runge_kutta(rate: Callable[[Any], Any], state: Any, dt: float, steps: int = 1) -> Any:
    """Integrate x' = rate(x) over dt seconds, in `steps` classical fourth-order steps."""
    h = dt / steps
    for _ in range(steps):
        k1 = rate(state)
        k2 = rate(state + h / 2 * k1)
        k3 = rate(state + h / 2 * k2)
        k4 = rate(state + h * k3)
        state = state + h / 6 * (k1 + 2 * (k2 + k3) + k4)
    return state


def state_channels(plant: Plant) -> tuple[Channel, ...]:
    """Describe the state, as far as the outputs and the joints tell what it is."""
    if plant.n_x == plant.n_y:
        return plant.outputs
    known = list(plant.outputs[: len(plant.joints)])
    units = [each.unit and f"{each.unit}/s" for each in known]
    known += [Channel(f"{joint} speed", unit) for joint, unit in zip(plant.joints, units)]
    others = (Channel(f"state {i}", "") for i in range(len(known), plant.n_x))
    return (*known, *others)[: plant.n_x]
