"""Move a load on 2 m of rope by 3 m, with its swing under 0.06 rad. The drive takes a speed."""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.jobs.classic import trapezoid
from benchmarks.jobs.job import Figures, Headline, Job
from benchmarks.machines.machine import columns, levels
from benchmarks.outside import package_folder
from benchmarks.policy import Policy
from lpvdpc_ros.dpc import Dictionary
from lpvdpc_ros.dpc.arrays import Array

DT, ROPE, SWING = 0.1, 2.0, 0.06
_MODEL = f"""<mujoco>
  <option timestep="0.005" integrator="implicitfast"/>
  <worldbody><body>
    <joint name="x" type="slide" axis="1 0 0" frictionloss="20"/>
    <geom size=".1" mass="60" contype="0"/>
    <body>
      <joint axis="0 -1 0" damping="2"/>
      <geom pos="0 0 -{ROPE}" size=".15" mass="50" contype="0"/>
    </body>
  </body></worldbody>
  <actuator><velocity joint="x" kv="1500" forcerange="-600 600"/></actuator>
</mujoco>"""


class Crane(Job):
    """The outputs are the trolley's position and the rope's angle."""

    title = "Crane with a limit on its swing"
    stated = {
        "limits": {"u_min": [-1.0], "u_max": [1.0], "y_min": [-2.5, -SWING], "y_max": [2.5, SWING]}
    }
    headline = Headline("seconds", "Seconds until the load stays within 2 cm")
    bounds = {"swing": 0.061, "seconds": 9.0, "overshoot": 0.25}
    baseline_name = "Input shaper for the true rope"

    def __init__(self) -> None:
        package_folder("mujoco")

    def record(self, seed: int) -> Dictionary:
        rng, speed = np.random.default_rng(seed), np.zeros(1)
        goals, dither = levels(rng, 2500, [-2], [2], 60), levels(rng, 2500, [-0.12], [0.12], 2)

        def law(k: int, y: Array) -> Array:
            wanted = np.clip(0.7 * (goals[k] - y[0]), -0.85, 0.85)
            speed[:] += np.clip(wanted - speed, -0.05, 0.05)
            return np.asarray(speed + dither[k] + 1.5 * y[1])

        u, y, _ = drive(seed, 0, 2500, law)
        return Dictionary(u, y, dt=DT)

    def work(self, policy: Policy, seed: int) -> Figures:
        policy.start(*drive(seed, -1.5, 60, lambda k, y: np.zeros(1))[:2])
        trolley, swing = drive(seed, -1.5, 250, lambda k, y: policy(y, np.array([1.5, 0])))[2].T
        error = trolley + ROPE * np.sin(swing) - 1.5
        return {
            "swing": np.abs(swing).max(),
            "seconds": DT * (1 + np.flatnonzero(np.abs(error) > 0.02)[-1]),
            "overshoot": error.max(),
        }

    def baseline(self) -> Policy:
        return InputShaper()


def drive(
    seed: int, start: float, samples: int, law: Callable[[int, Array], Array]
) -> tuple[Array, ...]:
    """Return u, the measured y and the true y."""
    import mujoco

    model, rng, rows = mujoco.MjModel.from_xml_string(_MODEL), np.random.default_rng(seed), []
    data = mujoco.MjData(model)
    data.qpos[0] = start
    for k in range(samples):
        y = data.qpos + rng.normal(0, 0.001, 2)
        data.ctrl[:] = np.clip(law(k, y), -1, 1)
        rows.append((data.ctrl.copy(), y, data.qpos.copy()))
        mujoco.mj_step(model, data, 20)
    return columns(rows)


class InputShaper(Policy):
    """One move forwards: a trapezoid in two halves, half a swing apart, and a P on the trolley.

    Under that zero-vibration shaper, the swing peaks at the acceleration over g.
    """

    gain, drive_lag = 2.0, 0.07  # 1/s, s

    def start(self, u: Array, y: Array, p: Array | None = None) -> None:
        self._setpoint, self._speed = y[:, 0].mean(), 0.0
        self._speeds: list[float] | None = None

    def __call__(self, y: Array, reference: Any, **known: Array) -> Array:
        if self._speeds is None:
            shaper = np.zeros(1 + round(np.pi * np.sqrt(ROPE / 9.81) / DT))
            shaper[[0, -1]] = 0.5
            move = trapezoid(reference[0] - self._setpoint, 1.0, 0.95 * 9.81 * SWING, DT)
            self._speeds = list(np.convolve(move, shaper))
        behind = self._setpoint - self.drive_lag * self._speed - y[:1]
        self._speed = self._speeds.pop(0) if self._speeds else 0.0
        self._setpoint += DT * self._speed
        return np.asarray(self._speed + self.gain * behind)
