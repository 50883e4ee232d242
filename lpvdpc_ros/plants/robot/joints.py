"""What a model says about its joints, and which of them are to move."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import mujoco
import numpy as np

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.plants.robot.options import RobotOptions
from lpvdpc_ros.plants.robot.ranges import UNLIMITED, Range, Ratings, inside, overlap

_FREE, _SLIDE, _HINGE = (
    int(kind)
    for kind in (
        mujoco.mjtJoint.mjJNT_FREE,
        mujoco.mjtJoint.mjJNT_SLIDE,
        mujoco.mjtJoint.mjJNT_HINGE,
    )
)


@dataclass(frozen=True)
class Joint:
    """A hinge or a slider."""

    name: str
    slides: bool
    mechanism: int  # the same for all joints that hang on one base
    home: float
    stops: Range
    strength: Range  # the efforts that its drive can give
    #: What a controller is to keep within. None is wider than the two above.
    position_limits: Range
    speed_limits: Range
    effort_limits: Range
    actuated: bool
    #: The stiffness and the damping of the file's own servos, by interface.
    servos: dict[str, tuple[float, float]]

    def limits(self, interface: str) -> Range:
        """Return the range of a command."""
        ranges = {"position": self.position_limits, "velocity": self.speed_limits}
        return ranges.get(interface, self.effort_limits)


def read_joints(model: Any, ratings: dict[str, Ratings]) -> dict[str, Joint]:
    """Return the hinges and sliders of a compiled model, by name and in the file's order."""
    joints = {
        joint.name: _read_joint(model, joint, ratings.get(joint.name, Ratings()))
        for joint in map(model.joint, range(model.njnt))
        if joint.type[0] in (_SLIDE, _HINGE)
    }
    mechanisms = {joint.mechanism for joint in joints.values()}
    for body in model.jnt_bodyid[model.jnt_type == _FREE]:
        # A free body that carries no joint is a loose object beside the robot.
        if model.body_rootid[body] in mechanisms or not joints:
            raise DpcError(
                f"Its body {model.body(body).name} has a free joint, which makes a floating base. "
                "Only a robot that is fixed to the world can be simulated: delete the joint."
            )
    if not joints:
        raise DpcError("It has no joint that turns or slides.")
    return joints


def couplings(model: Any) -> dict[str, tuple[str, int]]:
    """Return the joints that follow another, as {follower: (leader, the equality's number)}."""
    return {
        model.joint(model.eq_obj1id[n]).name: (model.joint(model.eq_obj2id[n]).name, n)
        for n in range(model.neq)
        if model.eq_type[n] == mujoco.mjtEq.mjEQ_JOINT and model.eq_obj2id[n] >= 0
    }


def choose_joints(
    model: Any, joints: dict[str, Joint], options: RobotOptions
) -> tuple[list[str], list[str]]:
    """Return the names of the driven joints, and of the passive ones."""
    driven, passive = list(options.joints), list(options.passive)
    for name, count in Counter(driven + passive).items():
        if name not in joints:
            raise DpcError(f"It has no movable joint {name:.60}. It has {', '.join(joints)}.")
        if count > 1:
            raise DpcError(f"options.joints and options.passive name {name} twice.")
    if driven:
        return driven, passive
    free = [name for name in joints if name not in passive]
    driven = [name for name in free if joints[name].actuated]
    if not driven:
        driven = [name for name in free if name not in couplings(model)]
    elif not (passive or model.ntendon or model.neq):
        # Tendons and equalities mark a gripper, whose joints are locked. Without them, a joint
        # that has no actuator is meant to swing, as the pole on a cart is.
        mechanisms = {joints[name].mechanism for name in driven}
        passive = [n for n in free if n not in driven and joints[n].mechanism in mechanisms]
    if not driven:
        raise DpcError("options.passive leaves no joint to drive.")
    return driven, passive


def _read_joint(model: Any, joint: Any, ratings: Ratings) -> Joint:
    n = joint.id
    stops = _limits(joint.range, joint.limited[0])
    positions = overlap(stops, ratings.position)
    efforts = [_limits(model.jnt_actfrcrange[n], model.jnt_actfrclimited[n])]
    speeds = ratings.velocity
    servos = {}
    on_a_joint = model.actuator_trntype == int(mujoco.mjtTrn.mjTRN_JOINT)
    actuators = np.flatnonzero(on_a_joint & (model.actuator_trnid[:, 0] == n))
    for actuator in map(model.actuator, actuators):
        # The joint gets gear * (gain * ctrl - stiffness * gear * q - damping * gear * q').
        gear, gain = actuator.gear[0], actuator.gainprm[0]
        affine = actuator.biastype[0] == mujoco.mjtBias.mjBIAS_AFFINE
        stiffness, damping = -actuator.biasprm[1:3] * affine
        efforts.append(_limits(gear * actuator.forcerange, actuator.forcelimited[0]))
        if stiffness > 0:
            servos["position"] = (gear**2 * stiffness, gear**2 * damping)
        elif damping > 0:
            servos["velocity"] = (0.0, gear**2 * damping)
            speeds = _limits(actuator.ctrlrange * gain / (gear * damping), actuator.ctrllimited[0])
        elif len(actuators) == 1:
            efforts.append(_limits(gear * gain * actuator.ctrlrange, actuator.ctrllimited[0]))
    pose = model.key_qpos[0] if model.nkey else model.qpos0
    return Joint(
        name=joint.name,
        slides=bool(joint.type[0] == _SLIDE),
        mechanism=int(model.body_rootid[joint.bodyid[0]]),
        home=inside(float(pose[joint.qposadr[0]]), positions),
        stops=stops,
        strength=overlap(*efforts),
        position_limits=positions,
        speed_limits=speeds,
        effort_limits=overlap(*efforts, ratings.effort),
        actuated=bool(len(actuators)),
        servos=servos,
    )


def _limits(pair: Any, limited: bool) -> Range:
    low, high = sorted(map(float, pair))
    return (low, high) if limited and low < high else UNLIMITED
