"""Keep two tanks high, while one that feeds them must not overflow."""

import numpy as np

from benchmarks.jobs.job import Figures, Headline, Job
from benchmarks.jobs.model_mpc import ModelMpc
from benchmarks.machines.course import rms
from benchmarks.machines.machine import columns, levels
from benchmarks.machines.processes import Process
from benchmarks.policy import Policy
from lpvdpc_ros.dpc import Dictionary
from lpvdpc_ros.dpc.arrays import Array

TOP = 0.45  # m, of the third tank
OUTLET = 0.002  # m², of that tank before it clogs


class FourTanks(Process):
    """PC-Gym's. The first two are the lower ones."""

    model, start, seen, noise, substeps, dt = "four_tank", (0.2,) * 4, [0, 1, 2, 3], 0.002, 5, 15.0
    u_min, u_max = np.full(2, 2.0), np.full(2, 10.0)


class Tanks(Job):
    """The third tank's outlet slowly clogs, unmeasured. Distances are in millimetres.

    `past` is the share of samples beyond its top, `excess` the worst one, and `gap` the mean
    distance from it. `error` is that of the lower tanks, whose goal the limit puts out of reach.
    """

    title = "Four tanks, one nearly full"
    stated = {
        "limits": {"u_min": [2.0], "u_max": [10.0], "y_max": [1.0, 1.0, TOP, 1.0]},
        "untracked": [2, 3],
    }
    headline = Headline("error", "RMS error of the levels, mm")
    bounds = {"past": 0.03, "excess": 2, "gap": 6, "chatter": 0.03, "error": 75}
    baseline_name = "MPC on the true model"

    def __init__(self) -> None:
        self.tanks = FourTanks()

    def record(self, seed: int) -> Dictionary:
        rng, self.tanks.rate.a3 = np.random.default_rng(seed), OUTLET
        wanted = levels(rng, 2100, [3.5, 3.5], [9.5, 8.5], 25) + rng.uniform(-1, 1, (2100, 2))

        def law(k: int, y: Array, speed: Array) -> Array:
            return np.asarray(np.minimum(wanted[k], [10, 6.5 if y[2] > TOP - 0.01 else 10]))

        u, y, _ = self.tanks.drive(seed, 2100, law)
        return Dictionary(u[100:], y[100:], dt=self.tanks.dt)

    def work(self, policy: Policy, seed: int) -> Figures:
        tanks, goal, rows = self.tanks, np.array([0.27, 0.28, 0, 0]), []
        tanks.rate.a3 = OUTLET
        u, y, now = tanks.drive(seed, 300, lambda k, y, speed: np.full(2, 6.0))
        policy.start(u[-60:], y[-60:])
        for k in range(900):
            tanks.rate.a3 = OUTLET * (1 - 0.15 * np.clip((k - 300) / 300, 0, 1))
            u = policy(now, goal)
            rows.append((u, tanks.x))
            now = tanks.step(u)
        u, x = columns(rows)
        beyond, settled = 1e3 * (x[:, 2] - TOP), slice(150, None)
        return {
            "past": np.mean(beyond[settled] > 0),
            "excess": beyond.max(),
            "gap": -beyond[settled].mean(),
            "chatter": rms(np.diff(u[settled], axis=0)) / 8,
            "error": rms(1e3 * (x - goal)[settled, :2]),
        }

    def baseline(self) -> Policy:
        twin = FourTanks()  # It never clogs.
        return ModelMpc(
            twin,
            twin.advance,
            state=twin.start,
            noise=np.full(4, twin.noise),
            drift=np.full(4, 1e-4),
            weights=[1, 1, 0, 0],
            move_weight=0.01,
            horizon=30,
            y_max=[np.inf, np.inf, TOP - 1.5 * twin.noise, np.inf],
        )
