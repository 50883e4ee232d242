"""A model's rigid-body dynamics in MuJoCo, seen from its measured joints."""

from pathlib import Path

import mujoco
import numpy as np
from numpy.polynomial import Polynomial

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.plants.plant import Array
from lpvdpc_ros.plants.robot import assembly
from lpvdpc_ros.plants.robot.followers import narrowed
from lpvdpc_ros.plants.robot.inertia import NO_INERTIA, restore_moments
from lpvdpc_ros.plants.robot.joints import Joint, choose_joints, couplings, read_joints
from lpvdpc_ros.plants.robot.model_file import read_model
from lpvdpc_ros.plants.robot.notes import Notes
from lpvdpc_ros.plants.robot.options import RobotOptions, per_joint


class Mechanism:
    """M(q) q'' + c(q, q') + g(q) = effort, where q holds the positions of `joints`.

    The `driven` joints come first. A joint that mimics another moves with it, and is not in q.
    """

    def __init__(self, path: Path, options: RobotOptions) -> None:
        # MuJoCo would print its warnings, and write them to a file in the working directory.
        mujoco.set_mju_user_warning(lambda _: None)
        self.notes = Notes()
        spec, ratings, moments = read_model(path, self.notes)
        whole = spec.compile()
        found = read_joints(whole, ratings)
        driven, passive = choose_joints(whole, found, options)
        names = driven + passive
        followers = assembly.lock_other_joints(spec, whole, names)
        self.locked = [name for name in found if name not in names + followers]
        assembly.add_tip(spec, spec.compile(), names + followers)
        assembly.add_motors(spec, [found[name] for name in driven])
        self._model = model = spec.compile()
        restore_moments(model, moments)
        self._data = mujoco.MjData(model)
        # Only hinges and sliders are left, so a joint's number is also its place in qpos and qvel.
        self._measured = [model.joint(name).id for name in names]
        self._followers = [self._coupling(name) for name in followers]
        self._narrow_leaders(found)
        self.driven = [found[name] for name in driven]
        self.joints = [found[name] for name in names]
        self.home = np.array([joint.home for joint in self.joints])
        self._steps = assembly.set_physics(model, options.dt)
        self._apply(options)
        self._check_inertias()
        self._drawn = self._drawing_order()

    def set_servos(self, stiffness: Array, damping: Array) -> None:
        """From now on, a driven joint gets effort - stiffness q - damping q', within its limits."""
        model, driven = self._model, self._measured[: len(self.driven)]
        model.actuator_biasprm[:, 1] = -stiffness
        model.actuator_biasprm[:, 2] = -damping
        # A servo at its limit would throw a nearly weightless joint to and fro at every step of
        # the integrator. Such a joint gets a rotor that takes one step to stop.
        felt = 1 / np.diag(np.linalg.inv(self.inertia(self.home)))[: len(driven)]
        model.dof_armature[driven] += np.maximum(damping * model.opt.timestep - felt, 0.0)
        mujoco.mj_setConst(model, self._data)

    def advance(self, q: Array, speeds: Array, effort: Array) -> tuple[Array, Array]:
        """Return the positions and the speeds one sample later."""
        data = self._data
        data.qvel[:] = self._pose(q) @ speeds
        data.ctrl[:] = effort
        data.warning.number[:] = 0
        mujoco.mj_step(self._model, data, self._steps)
        if data.warning.number.any():
            raise DpcError(
                "The simulation has become unstable. Give the joints their options.rotor_inertia, "
                "or lower the inputs' limits."
            )
        return data.qpos[self._measured], data.qvel[self._measured]

    def holding_effort(self, q: Array) -> Array:
        """Return the driven joints' part of g(q), with the file's springs."""
        motion = self._pose(q)
        self._data.qvel[:] = 0.0
        mujoco.mj_fwdPosition(self._model, self._data)
        mujoco.mj_fwdVelocity(self._model, self._data)
        effort: Array = motion.T @ (self._data.qfrc_bias - self._data.qfrc_passive)
        return effort[: len(self.driven)]

    def inertia(self, q: Array) -> Array:
        """Return M(q)."""
        motion = self._pose(q)
        mujoco.mj_fwdPosition(self._model, self._data)
        momenta = np.empty(motion.T.shape)
        for momentum, speeds in zip(momenta, motion.T):
            mujoco.mj_mulM(self._model, self._data, momentum, speeds.copy())
        matrix: Array = momenta @ motion
        return matrix

    def friction(self) -> tuple[Array, Array]:
        """Return the viscous and the dry friction of the driven joints."""
        driven = self._measured[: len(self.driven)]
        return self._model.dof_damping[driven], self._model.dof_frictionloss[driven]

    def skeleton(self, q: Array) -> Array:
        """Return (points, 3): a line from the base through every joint, which ends at the tip."""
        self._pose(q)
        mujoco.mj_kinematics(self._model, self._data)
        points = self._data.xpos.copy()
        points[self._model.jnt_bodyid] = self._data.xanchor
        line: Array = points[self._drawn]
        return line

    def _pose(self, q: Array) -> Array:
        """Put all joints where q has them. Return the derivative of their positions by q."""
        positions, zero = self._data.qpos, self._model.qpos0
        motion = np.zeros((len(positions), len(q)))
        positions[self._measured], motion[self._measured] = q, np.eye(len(q))
        for follower, leader, law in self._followers:
            travel = positions[leader] - zero[leader]
            positions[follower] = zero[follower] + law(travel)
            motion[follower] = law.deriv()(travel) * motion[leader]
        return motion

    def _coupling(self, name: str) -> tuple[int, int, Polynomial]:
        model = self._model
        leader, number = couplings(model)[name]
        return model.joint(name).id, model.joint(leader).id, Polynomial(model.eq_data[number, :5])

    def _narrow_leaders(self, joints: dict[str, Joint]) -> None:
        """Give each leader its followers' limits, and so on up a chain of followers."""
        model, zero = self._model, self._model.qpos0
        for follower, leader, law in reversed(self._followers):
            follows, leads = model.joint(follower).name, model.joint(leader).name
            absolute = (zero[follower] + law(Polynomial([-zero[leader], 1.0]))).trim()
            if joint := narrowed(joints[leads], joints[follows], absolute):
                joints[leads] = joint
            else:
                model.jnt_limited[follower] = False
                self.notes.add(
                    f"joint {follows}",
                    f"The range would keep its leader, {leads}, from moving, and is passed over.",
                )

    def _apply(self, options: RobotOptions) -> None:
        model = self._model
        for name, values in (
            ("rotor_inertia", model.dof_armature),
            ("damping", model.dof_damping),
            ("friction", model.dof_frictionloss),
        ):
            if getattr(options, name):
                values[self._measured] = per_joint(options, name, len(self.joints))
        assembly.check_inertias(model)
        model.body(assembly.TIP).mass += options.payload
        mujoco.mj_setConst(model, self._data)

    def _check_inertias(self) -> None:
        inertias = np.diag(self.inertia(self.home))
        for joint, inertia in zip(self.joints, inertias):
            if not inertia > self._model.nbody * NO_INERTIA:
                raise DpcError(
                    f"Its joint {joint.name} moves no inertia. Fill in its link's <inertial>, or "
                    "set options.rotor_inertia."
                )

    def _drawing_order(self) -> list[int]:
        """List the bodies along a walk from the base, through each branch, to the tip."""
        model = self._model
        walk: list[int] = []
        here: list[int] = []
        trunk = assembly.from_world(model, model.body(assembly.TIP).id)
        branches = [
            assembly.from_world(model, body) for body in model.jnt_bodyid if body not in trunk
        ]
        for there in (*branches, trunk):
            shared = sum(a == b for a, b in zip(here, there))
            walk += here[max(shared - 1, 0) : -1][::-1] + there[shared:]
            here = there
        return walk
