"""A differential drive takes a speed and a turn rate, and follows a figure of eight by odometry."""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.jobs.job import Figures, Headline, Job
from benchmarks.machines.course import rms
from benchmarks.machines.machine import columns, levels
from benchmarks.policy import Policy, ahead
from lpvdpc_ros.dpc import Dictionary
from lpvdpc_ros.dpc.arrays import Array

DT, LAG = 0.1, 0.15  # s. The lag is that of the wheels' drives.
U_MAX = np.array([0.6, 1.5])


class MobileBase(Job):
    """Errors are in metres. `far away` is that at 200 m and two turns from the recording."""

    title = "Mobile base on a path"
    stated = {"limits": {"u_min": (-U_MAX).tolist(), "u_max": U_MAX.tolist()}}
    headline = Headline("error", "RMS distance from the path, mm", 1e3)
    bounds = {"error": 0.01, "far away": 0.02}
    baseline_name = "Kanayama's path follower"

    def record(self, seed: int) -> Dictionary:
        rng = np.random.default_rng(seed)
        level = levels(rng, 4000, -0.8 * U_MAX, 0.8 * U_MAX, 10)
        dither = rng.uniform(-0.18, 0.18, (4000, 2)) * U_MAX

        def law(k: int, y: Array) -> Array:
            """It stays in a room, and within a turn or so."""
            u, outwards = level[k].copy(), y[0] * np.cos(y[2]) + y[1] * np.sin(y[2])
            if np.hypot(y[0], y[1]) > 2.5 and outwards * u[0] > 0:
                u[0] *= -1
            if abs(y[2]) > 5 and y[2] * u[1] > 0:
                u[1] *= -1
            return np.asarray(u + dither[k])

        u, y, _ = drive(seed, np.zeros(3), 4000, law)
        return Dictionary(u, y, dt=DT)

    def work(self, policy: Policy, seed: int) -> Figures:
        t = np.arange(900) * DT
        s = 2 * np.pi / 40 * (t - 1.5 * (1 - np.exp(-t / 1.5)))
        heading = np.unwrap(np.arctan2(np.cos(2 * s), np.cos(s)))
        eight = np.c_[2 * np.sin(s), np.sin(2 * s), heading]

        def error(path: Array) -> float:
            start = path[0] + [0.1, -0.2, 0]
            policy.start(*drive(seed, start, 60, lambda k, y: np.zeros(2))[:2])
            pose = drive(seed, start, 600, lambda k, y: policy(y, path[k:]))[2]
            return rms(np.hypot(*(pose - path[:600])[100:, :2].T))

        return {"error": error(eight), "far away": error(eight + [200, -50, 4 * np.pi])}

    def baseline(self) -> Policy:
        return Kanayama()


def drive(
    seed: int, pose: Array, samples: int, law: Callable[[int, Array], Array]
) -> tuple[Array, ...]:
    """Return u, the measured pose and the true one."""
    rng, speeds, rows = np.random.default_rng(seed), np.zeros(2), []
    for k in range(samples):
        y = pose + rng.normal(0, 0.002, 3)
        u = np.clip(law(k, y), -U_MAX, U_MAX)
        rows.append((u, y, pose))
        for _ in range(10):
            speeds = speeds + DT / 10 * (u - speeds) / LAG
            forwards, turn = speeds
            rate = np.array([forwards * np.cos(pose[2]), forwards * np.sin(pose[2]), turn])
            pose = pose + DT / 10 * rate
    return columns(rows)


class Kanayama(Policy):
    """The path's own speeds, taken the drives' lag ahead, and critically damped feedback."""

    along, across = 1.0, 25.0  # 1/s, 1/m²

    def __call__(self, y: Array, reference: Any, **known: Array) -> Array:
        path = ahead(reference, 4)
        rates = np.diff(path, axis=0) / DT
        speed, turn = (
            np.interp(LAG / DT, range(3), each) for each in (np.hypot(*rates.T[:2]), rates[:, 2])
        )
        dx, dy, heading = path[0] - y
        cos, sin = np.cos(y[2]), np.sin(y[2])
        steering = self.across * (cos * dy - sin * dx) + 2 * np.sqrt(self.across) * np.sin(heading)
        forwards = speed * np.cos(heading) + self.along * (cos * dx + sin * dy)
        return np.array([forwards, turn + speed * steering])
