"""Turn a file's specification into the model that is simulated: joints, payload and motors."""

import math
from typing import Any

import mujoco
import numpy as np

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.plants.robot.inertia import NO_MASS
from lpvdpc_ros.plants.robot.joints import Joint, couplings

TIP = "lpvdpc_tip"
LONGEST_STEP = 0.001  # seconds, of the integrator
_MOST_ITERATIONS = 100  # of the solver in one step, as is MuJoCo's default
_STIFF = (0.999, 0.9999)  # MuJoCo's impedance, for stops, couplings and dry friction


def lock_other_joints(spec: Any, model: Any, moving: list[str]) -> list[str]:
    """Weld every joint but the `moving` and their followers. Return those, each after its leader.

    `model` is `spec` as compiled. The file's actuators and keyframes go too.
    """
    leaders = couplings(model)
    kept = list(moving)
    for name in kept:  # It grows on the way, so that a follower's followers are found too.
        kept += [each for each in leaders if leaders[each][0] == name and each not in kept]
    followers = kept[len(moving) :]
    needed = {leaders[name][1] for name in followers}
    _refuse_closed_loops(model, kept)
    unneeded = [each for number, each in enumerate(spec.equalities) if number not in needed]
    locked = [joint for joint in spec.joints if joint.name not in kept]
    tendons = spec.tendons if locked else []
    for part in (*spec.keys, *spec.actuators, *unneeded, *tendons, *locked):
        spec.delete(part)
    spec.nkey = 0
    return followers


def from_world(model: Any, body: int) -> list[int]:
    """List the bodies from the one that stands on the world down to this one."""
    chain = []
    while body:
        chain.append(int(body))
        body = model.body_parentid[body]
    return chain[::-1]


def _refuse_closed_loops(model: Any, moving: list[str]) -> None:
    def joints_above(body: int) -> set[str]:
        bodies = from_world(model, body)
        return {name for name in moving if model.joint(name).bodyid[0] in bodies}

    for n in np.flatnonzero(model.eq_active0):
        if model.eq_type[n] in (int(mujoco.mjtEq.mjEQ_CONNECT), int(mujoco.mjtEq.mjEQ_WELD)):
            ends = [model.eq_obj1id[n], model.eq_obj2id[n]]
            if model.eq_objtype[n] == mujoco.mjtObj.mjOBJ_SITE:
                ends = model.site_bodyid[ends]
            if loop := joints_above(ends[0]) ^ joints_above(ends[1]):
                raise DpcError(
                    f"An equality closes a loop through {', '.join(sorted(loop))}. Only open "
                    "chains can be simulated: leave those joints out with options.joints."
                )


def check_inertias(model: Any) -> None:
    """Refuse a joint whose link, with all that is fixed to it, has no mass."""
    masses = np.bincount(model.body_weldid, weights=model.body_mass)
    empty = [body for body in np.unique(model.jnt_bodyid) if masses[body] <= model.nbody * NO_MASS]
    if empty:
        raise DpcError(
            f"These links move, but have no inertia: {', '.join(model.body(n).name for n in empty)}"
            ". Give each an <inertial> with its mass and inertia (a small one will do for a dummy "
            "link), or leave its joint out with options.joints. In MJCF, a link's shapes give it "
            "one too, if their mesh files are there."
        )


def add_tip(spec: Any, model: Any, joints: list[str]) -> None:
    """Add the body `TIP`, for a payload, to the link at the end of the longest chain.

    It lies at the frame, site or centre of mass on that link that is farthest from the joint.
    """
    data = mujoco.MjData(model)
    mujoco.mj_kinematics(model, data)
    candidates = map(model.joint, reversed(joints))
    last = max(candidates, key=lambda joint: len(from_world(model, joint.bodyid[0])))
    link = last.bodyid[0]
    fixed = model.body_weldid == link
    sites, centres = fixed[model.site_bodyid], fixed & (model.body_mass > NO_MASS)
    points = np.vstack([data.xpos[fixed], data.site_xpos[sites], data.xipos[centres]])
    tip = max(points, key=lambda point: float(np.linalg.norm(point - data.xanchor[last.id])))
    position = data.xmat[link].reshape(3, 3).T @ (tip - data.xpos[link])
    body = spec.joint(last.name).parent.add_body(name=TIP, pos=position, ipos=np.zeros(3))
    body.explicitinertial = True


def add_motors(spec: Any, driven: list[Joint]) -> None:
    """Give each driven joint an actuator whose force is its input, within the effort limits."""
    for joint in driven:
        motor = spec.add_actuator(target=joint.name, trntype=mujoco.mjtTrn.mjTRN_JOINT)
        motor.set_to_motor()
        motor.biastype, motor.biasprm = mujoco.mjtBias.mjBIAS_AFFINE, np.zeros_like(motor.biasprm)
        motor.gear = [1, 0, 0, 0, 0, 0]
        limited = all(map(math.isfinite, joint.strength))
        motor.ctrllimited, motor.forcelimited = False, limited
        if limited:
            motor.forcerange = joint.strength


def set_physics(model: Any, dt: float) -> int:
    """Choose the integrator and harden the constraints. Return the steps that make up `dt`."""
    steps = math.ceil(dt / min(model.opt.timestep, LONGEST_STEP) - 1e-9)
    model.opt.timestep = dt / steps
    model.opt.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    for name in ("iterations", "ls_iterations", "noslip_iterations"):
        setattr(model.opt, name, min(getattr(model.opt, name), _MOST_ITERATIONS))
    off = mujoco.mjtDisableBit
    # Without a warm start, the next state depends on the state and the input alone.
    model.opt.disableflags |= off.mjDSBL_CONTACT | off.mjDSBL_WARMSTART | off.mjDSBL_AUTORESET
    model.opt.disableflags &= ~int(off.mjDSBL_ACTUATION)
    for kind in ("jnt", "dof", "eq"):
        getattr(model, f"{kind}_solimp")[:, :2] = _STIFF
        getattr(model, f"{kind}_solref")[:] = (4 * model.opt.timestep, 1.0)
    return steps
