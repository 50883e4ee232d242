"""Feedback gains that suit a mechanism: for its servos, and as a first guess for a recording."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lpvdpc_ros.plants.plant import Array

if TYPE_CHECKING:
    from lpvdpc_ros.plants.robot.mechanism import Mechanism

SERVO_BANDWIDTH = 30.0  # rad/s
_STICKS_WITHIN = 0.002  # rad or m; how near a position servo gets against dry friction
_POSES = 32


def servo_gains(mechanism: Mechanism) -> tuple[Array, Array]:
    """Return the stiffness and the damping of servos that do not overshoot in any pose."""
    inertia = np.diagonal(_inertias(mechanism), axis1=1, axis2=2).max(axis=0)
    viscous, dry = mechanism.friction()
    stiffness = (inertia * SERVO_BANDWIDTH + viscous) * SERVO_BANDWIDTH + dry / _STICKS_WITHIN
    return stiffness, 2 * stiffness / SERVO_BANDWIDTH


def pd_gains(mechanism: Mechanism, latency: float) -> tuple[Array, Array]:
    """Return the gain and the damping of a PD law on the efforts that acts `latency` seconds late.

    Damping D on inertia M rings once an eigenvalue of latency M⁻¹ D nears 2. So each joint's
    damping follows the least inertia that it feels, and all are scaled to stay well below that.
    """
    mobilities = np.linalg.inv(_inertias(mechanism))
    lightest = 1 / np.diagonal(mobilities, axis1=1, axis2=2).max(axis=0)
    fastest = np.linalg.eigvals(mobilities * lightest).real.max()
    damping = min(0.7, 1.2 / fastest) * lightest / latency
    return 0.2 * damping / latency, damping


def _inertias(mechanism: Mechanism) -> Array:
    """Return the driven joints' inertia matrices, in poses spread over half a turn each way."""
    home = mechanism.home
    low, high = np.transpose([joint.position_limits for joint in mechanism.joints])
    low, high = np.maximum(low, home - np.pi), np.minimum(high, home + np.pi)
    poses = np.random.default_rng(0).uniform(low, high, (_POSES, len(home)))
    count = len(mechanism.driven)
    return np.array([mechanism.inertia(pose)[:count, :count] for pose in (home, *poses)])
