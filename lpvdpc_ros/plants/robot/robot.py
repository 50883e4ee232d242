"""A robot's model as a plant: a driver's interface in front of it, and encoders behind."""

import importlib.util
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.files.notices import warn
from lpvdpc_ros.plants.plant import Array, Channel, Plant
from lpvdpc_ros.plants.robot.gains import servo_gains
from lpvdpc_ros.plants.robot.options import RobotOptions, per_joint

#: Of a hinge, and of a slider.
_UNITS = {"effort": ("N m", "N"), "velocity": ("rad/s", "m/s"), "position": ("rad", "m")}


class Robot(Plant):
    """The state is the joints' positions, their speeds, and the commands still on their way.

    A joint gets the effort  scale u - stiffness q - damping q'.  Under the effort interface that
    is u itself. A servo that the file does not define also carries the robot's weight.
    """

    Options = RobotOptions

    def __init__(self, path: Path, seed: int, options: RobotOptions) -> None:
        if importlib.util.find_spec("mujoco") is None:
            raise DpcError(
                f"The plant {path.name} needs MuJoCo, which is an optional extra. Install it with "
                "`python3 -m pip install mujoco`."
            )
        from mujoco import FatalError

        from lpvdpc_ros.plants.robot.mechanism import Mechanism

        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # They are about the file's style, and repeat.
                self.mechanism = Mechanism(path, options)
        except (ValueError, FatalError) as error:  # MuJoCo's complaints, and ours
            cause = " ".join(str(error).removeprefix("Error: ").split())
            raise DpcError(f"The model {path} cannot be simulated. {cause}") from None
        for note in self.mechanism.notes.lines():
            warn(f"{path.name}, {note}")
        joints, driven, interface = self.mechanism.joints, self.mechanism.driven, options.interface
        self.dt = options.dt
        self.joints = tuple(joint.name for joint in joints)
        self.outputs = tuple(
            Channel(joint.name, _UNITS["position"][joint.slides], *joint.position_limits)
            for joint in joints
        )
        self.inputs = tuple(
            Channel(joint.name, _UNITS[interface][joint.slides], *joint.limits(interface))
            for joint in driven
        )
        self.n_x = 2 * self.n_y + options.delay * self.n_u
        self._encoder_step = per_joint(options, "encoder_step", self.n_y)
        super().__init__(seed, options)
        self._fit_servos()
        self.state = self._at_rest(self.mechanism.home)

    def advance(self, state: Array, u: Array) -> Array:
        q, speeds, waiting = np.split(state, [self.n_y, 2 * self.n_y])
        acting, waiting = np.split(np.concatenate([waiting, u]), [self.n_u])
        effort = self._scale * acting + self._carried(q)
        return np.concatenate([*self.mechanism.advance(q, speeds, effort), waiting])

    def sense(self, state: Array) -> Array:
        reading, step = np.array(super().sense(state)), self._encoder_step
        coarse = step > 0
        reading[coarse] = np.round(reading[coarse] / step[coarse]) * step[coarse]
        return reading

    def efforts(self, u: Array) -> Array:
        commanded = self.options.interface == "effort"
        return np.pad(u, (0, self.n_y - self.n_u)) if commanded else np.zeros(0)

    def holding_input(self) -> Array:
        return self._holding_at(self.state[: self.n_y])

    def servo_efforts(self, q: Array, speeds: Array, u: Array) -> Array:
        """Return what the driven joints would get, if their drives had no limits."""
        held_back = self._stiffness * q[: self.n_u] + self._damping * speeds[: self.n_u]
        return self._scale * u + self._carried(q) - held_back

    def place(self, state: ArrayLike) -> None:
        """Put the robot in a state. Given positions alone, it has been resting there."""
        given = np.atleast_1d(np.asarray(state, dtype=float))
        if given.size < self.n_y:
            raise DpcError(
                f"start has {given.size} value(s). Give the position of each joint: "
                f"{', '.join(self.joints)}."
            )
        for joint, position in zip(self.mechanism.joints, given):
            low, high = joint.stops
            if not low - 1e-3 <= position <= high + 1e-3:
                raise DpcError(
                    f"start puts {joint.name} at {position:g}, outside its range of "
                    f"{low:g} to {high:g}."
                )
        super().place(np.concatenate([given, self._at_rest(given[: self.n_y])[given.size :]]))

    def links(self, y: Array) -> Array:
        return self.mechanism.skeleton(y)

    def scenery(self) -> list[Array]:
        """Return a ring on the floor, around the base."""
        chain = self.links(self.mechanism.home)
        radius = 0.2 * np.linalg.norm(np.diff(chain, axis=0), axis=1).sum() or 0.1
        around = np.linspace(0.0, 2 * np.pi, 33)
        return [chain[0] + radius * np.column_stack([np.cos(around), np.sin(around), 0 * around])]

    def _fit_servos(self) -> None:
        interface, driven = self.options.interface, self.mechanism.driven
        self._stiffness, self._damping = np.zeros((2, self.n_u))
        self._scale = np.ones(self.n_u)
        self._carries = np.zeros(self.n_u, dtype=bool)
        if interface == "effort":
            return
        stiffness, damping = servo_gains(self.mechanism)
        for n, joint in enumerate(driven):
            self._carries[n] = interface not in joint.servos
            stiffness[n], damping[n] = joint.servos.get(interface, (stiffness[n], damping[n]))
        if interface == "position":
            self._stiffness = self._scale = stiffness
        else:
            self._scale = damping
        self._damping = damping
        self.mechanism.set_servos(self._stiffness, damping)

    def _carried(self, q: Array) -> Array:
        """Return the efforts that the servos add to carry the weight."""
        if not self._carries.any():
            return np.zeros(self.n_u)
        return self._carries * self.mechanism.holding_effort(q)

    def _holding_at(self, q: Array) -> Array:
        missing = self.mechanism.holding_effort(q) - self._carried(q)
        return self._saturate((missing + self._stiffness * q[: self.n_u]) / self._scale)

    def _at_rest(self, q: Array) -> Array:
        waiting = np.tile(self._holding_at(q), self.options.delay)
        return np.concatenate([q, np.zeros(self.n_y), waiting])
