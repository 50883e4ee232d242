"""Machines that MuJoCo simulates, from the models of Gymnasium and of MuJoCo Menagerie."""

from pathlib import Path

import numpy as np

from benchmarks.machines.machine import Law, Machine, levels, smooth
from benchmarks.outside import data_file, package_folder
from lpvdpc_ros.dpc.arrays import Array


class Mechanism(Machine):
    """Its outputs are its first joints, read by noisy encoders. It touches nothing."""

    home: Array
    encoder, settle = 1e-4, 100
    by_torques = False  # or else by the model's own actuators

    def __init__(self) -> None:
        package_folder("mujoco")
        import mujoco

        spec = mujoco.MjSpec.from_file(str(self.file()))
        meshed = [geom for geom in spec.geoms if geom.type == mujoco.mjtGeom.mjGEOM_MESH]
        for part in meshed + list(spec.meshes):  # The file has the inertias, so none is needed.
            spec.delete(part)
        self.mujoco, self.model = mujoco, spec.compile()
        self.model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONTACT
        if self.by_torques:
            self.model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_ACTUATION
        self.data = mujoco.MjData(self.model)

    def file(self) -> Path:
        raise NotImplementedError

    def reset(self, seed: int) -> Array:
        self.mujoco.mj_resetData(self.model, self.data)
        self.data.qpos[: len(self.home)] = self.home
        self.rng = np.random.default_rng(seed)
        return self._sense()

    def step(self, u: Array) -> Array:
        self._simulate(u)
        return self._sense()

    def advance(self, x: Array, u: Array) -> Array:
        """Put the joints at the positions and speeds x, and return them one sample later."""
        self.data.qpos, self.data.qvel = np.split(x, 2)
        self._simulate(u)
        return np.concatenate([self.data.qpos, self.data.qvel])

    def _simulate(self, u: Array) -> None:
        (self.data.qfrc_applied if self.by_torques else self.data.ctrl)[: len(u)] = u
        self.mujoco.mj_step(self.model, self.data, round(self.dt / self.model.opt.timestep))

    def _sense(self) -> Array:
        noise = self.rng.normal(0, self.encoder / 3, len(self.home))
        return np.round((self.data.qpos[: len(self.home)] + noise) / self.encoder) * self.encoder


class Ur5e(Mechanism):
    """Six torques, under gravity. It is recorded under a PD law whose setpoint wanders."""

    title, bounds = "UR5e, by torques", (0.084, 0.0132)
    by_torques, dt, samples, dwell, settle = True, 0.02, 6000, 100, 150
    home = np.array([-1.5708, -1.5708, 1.5708, -1.5708, -1.5708, 0.0])
    u_max = np.array([150.0, 150, 150, 28, 28, 28])
    u_min = -u_max
    kp, kd = np.array([120.0, 250, 120, 15, 12, 10]), np.array([18.0, 30, 12, 1.6, 1.4, 1.3])
    references = home + np.random.default_rng(5).uniform(-0.5, 0.5, (4, 6))

    def __init__(self) -> None:
        super().__init__()
        # The file leaves out the rotors.
        self.model.dof_armature[:], self.model.dof_damping[:] = 0.1, 0.5

    def file(self) -> Path:
        return data_file("robots/ur5e/ur5e.xml")

    def hold(self, y: Array, speed: Array) -> Array:
        return self._pd(self.home, y, speed)

    def experiment(self, rng: np.random.Generator) -> Law:
        reach = np.full(6, 0.9)
        path = self.home + smooth(levels(rng, self.samples, -reach, reach, 60), 10)
        dither = levels(rng, self.samples, -0.06 * self.u_max, 0.06 * self.u_max, 2)
        return lambda k, y, speed: self._pd(path[k], y, speed) + dither[k]

    def _pd(self, setpoint: Array, y: Array, speed: Array) -> Array:
        return self.kp * (setpoint - y) - self.kd * speed


class IiwaServo(Mechanism):
    """Seven joints. The command is each one's position, for the model's own servos."""

    title, bounds = "iiwa 14, by positions", (0.033, 0.005)
    dt, samples, dwell = 0.02, 4000, 75
    home = np.array([0, 0.785, 0, -1.571, 0, 0, 0.0])
    u_min, u_max, rest = home - 1.0, home + 1.0, home
    references = home + np.random.default_rng(6).uniform(-0.4, 0.4, (4, 7))

    def file(self) -> Path:
        return data_file("robots/iiwa14/iiwa14.xml")

    def experiment(self, rng: np.random.Generator) -> Law:
        one = np.ones(7)
        u = self.home + smooth(levels(rng, self.samples, -0.6 * one, 0.6 * one, 50), 8)
        u += levels(rng, self.samples, -0.02 * one, 0.02 * one, 2)
        return lambda k, y, speed: u[k]


class Reacher(Mechanism):
    title, bounds = "Level two-joint arm", (0.0885, 0.005)
    dt, samples, dwell, encoder = 0.02, 2000, 75, 1e-3
    home, u_min, u_max = np.zeros(2), -np.ones(2), np.ones(2)
    references = np.array([(0.8, -0.6), (-0.5, 0.9), (0.2, 0.2), (1.0, -0.8)])

    def file(self) -> Path:
        return package_folder("gymnasium") / "envs/mujoco/assets/reacher.xml"

    def hold(self, y: Array, speed: Array) -> Array:
        return -0.1 * y - 0.02 * speed

    def experiment(self, rng: np.random.Generator) -> Law:
        u = levels(rng, self.samples, [-0.15] * 2, [0.15] * 2, 5)
        return lambda k, y, speed: self.hold(y, speed) + u[k]


class CartPole(Mechanism):
    """Unstable, with one input and two outputs. Only the cart's position is scored."""

    title, bounds = "Cart-pole", (0.3315, 0.516)
    dt, samples, dwell, encoder, tracked = 0.04, 2000, 125, 1e-3, slice(0, 1)
    home, u_min, u_max = np.zeros(2), np.array([-3.0]), np.array([3.0])
    references = np.array([(0.4, 0), (-0.4, 0), (0.2, 0), (-0.3, 0)])

    def file(self) -> Path:
        return package_folder("gymnasium") / "envs/mujoco/assets/inverted_pendulum.xml"

    def hold(self, y: Array, speed: Array) -> Array:
        return np.array([0.5 * y[0] + 0.6 * speed[0] + 4.5 * y[1] + 0.8 * speed[1]])

    def experiment(self, rng: np.random.Generator) -> Law:
        u = levels(rng, self.samples, [-0.2], [0.2], 20)
        u += levels(rng, self.samples, [-0.3], [0.3], 1)
        return lambda k, y, speed: self.hold(y, speed) + u[k]
