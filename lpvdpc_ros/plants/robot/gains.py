"""Feedback gains that suit a mechanism: for its servos, and as a first guess for a recording."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lpvdpc_ros.plants.plant import Array

if TYPE_CHECKING:
    from lpvdpc_ros.plants.robot.mechanism import Mechanism

SERVO_BANDWIDTH = 30.0  # rad/s
_STICKS_WITHIN = 0.002  # rad or m; how near a position servo gets against dry friction
_POSES = 512  # A joint may be light in few poses, as a waist is under an upright arm.


def sample_poses(
    mechanism: Mechanism, low: Array | float = -np.inf, high: Array | float = np.inf
) -> Array:
    """Return (poses, joints), within `low` and `high`, the stops and half a turn each way."""
    lowest, highest = np.transpose([joint.position_limits for joint in mechanism.joints])
    middle = np.clip(mechanism.home, low, high)
    lowest, highest = np.maximum(lowest, middle - np.pi), np.minimum(highest, middle + np.pi)
    lowest, highest = np.clip([lowest, highest], low, high)
    shares = np.random.default_rng(0).random((_POSES, len(middle)))
    return np.vstack([middle, lowest + shares * (highest - lowest)])


def servo_gains(mechanism: Mechanism) -> tuple[Array, Array]:
    """Return the stiffness and the damping of servos that do not overshoot in any pose."""
    inertias = _inertias(mechanism, sample_poses(mechanism))
    inertia = np.diagonal(inertias, axis1=1, axis2=2).max(axis=0)
    viscous, dry = mechanism.friction()
    stiffness = (inertia * SERVO_BANDWIDTH + viscous) * SERVO_BANDWIDTH + dry / _STICKS_WITHIN
    return stiffness, 2 * stiffness / SERVO_BANDWIDTH


def pd_gains(mechanism: Mechanism, poses: Array, latency: float) -> tuple[Array, Array]:
    """Return the gain and the damping of a PD law on the efforts that acts `latency` seconds late.

    Damping D on inertia M rings once an eigenvalue of latency M⁻¹ D nears 2. So each joint's
    damping follows the least inertia that it feels, and all are scaled to stay well below that.
    """
    mobilities = np.linalg.inv(_inertias(mechanism, poses))
    lightest = 1 / np.diagonal(mobilities, axis1=1, axis2=2).max(axis=0)
    fastest = np.linalg.eigvals(mobilities * lightest).real.max()
    damping = min(0.6, 0.9 / fastest) * lightest / latency
    return 0.2 * damping / latency, damping


def least_gain(mechanism: Mechanism, poses: Array) -> Array:
    """Return the gains below which weight and dry friction cost a joint an eighth of its range."""
    efforts = np.array([mechanism.holding_effort(pose) for pose in poses])
    _, dry = mechanism.friction()
    widths = np.ptp(poses, axis=0)[: len(mechanism.driven)]
    unexpected = np.ptp(efforts, axis=0) / 2 + dry
    return np.asarray(unexpected / np.where(widths > 0, widths / 8, np.inf))


def _inertias(mechanism: Mechanism, poses: Array) -> Array:
    """Return the driven joints' inertia matrix in each pose."""
    count = len(mechanism.driven)
    return np.array([mechanism.inertia(pose)[:count, :count] for pose in poses])
