"""Two machines whose physics is Gymnasium's, tuned from a recording and the input limits alone."""

from pathlib import Path

import numpy as np
import pytest

from lpvdpc_ros.dpc import Settings
from lpvdpc_ros.tuning.advice.verdict import judge
from lpvdpc_ros.tuning.report import examine
from lpvdpc_ros.tuning.tuning import tune
from support.machines import Machine

gymnasium = pytest.importorskip("gymnasium", reason="Gymnasium comes with the test extra.")
mujoco = pytest.importorskip("mujoco", reason="MuJoCo is an optional extra.")


class Pendulum(Machine):
    """With a stronger motor, from hanging to upright."""

    start, references = [0, 0], [[1.0], [2.2], [3.14], [-1.5]]
    samples, dwell, dither, wander, hold = 2000, 60, 0.25, 3.6, 2
    u_min, u_max = [-8.0], [8.0]
    brisk = 0.156  # the mean error, in moves

    def __init__(self):
        super().__init__()
        self.env = gymnasium.make("Pendulum-v1").unwrapped
        self.env.max_torque, self.env.max_speed = 8.0, 30.0

    def feedback(self, y, speed, setpoint):
        return 8 * (setpoint - y) - 1.5 * speed

    def advance(self, x, u):
        self.env.state = x + [np.pi, 0]
        self.env.step(u)
        return self.env.state - [np.pi, 0]


class CartPole(Machine):
    """Unstable, with one input and two outputs."""

    start, references = [0, 0, 0, 0], [[0.4, 0], [-0.4, 0], [0.2, 0], [-0.3, 0]]
    dt, samples, dwell, seen, noise = 0.04, 2000, 125, [0, 1], 4e-4
    dither, wander, hold = 0.1, 0.4, 1
    u_min, u_max = [-3.0], [3.0]
    brisk = 0.33

    def __init__(self):
        super().__init__()
        file = Path(gymnasium.__file__).parent / "envs/mujoco/assets/inverted_pendulum.xml"
        self.model = mujoco.MjModel.from_xml_path(str(file))
        self.data = mujoco.MjData(self.model)

    def feedback(self, y, speed, setpoint):
        return 0.5 * (y[:1] - setpoint) + 0.6 * speed[0] + 4.5 * y[1] + 0.8 * speed[1]

    def advance(self, x, u):
        self.data.qpos, self.data.qvel, self.data.ctrl = x[:2], x[2:], u
        mujoco.mj_step(self.model, self.data, round(self.dt / self.model.opt.timestep))
        return np.concatenate([self.data.qpos, self.data.qvel])


@pytest.mark.parametrize("kind", [Pendulum, CartPole])
def test_the_tuned_loop_holds_and_check_tells_it_from_the_defaults(kind):
    machine = kind()
    data = machine.record()
    tuned = machine.limits | tune(data, machine.limits).changes
    settled, mean, chatter = machine.control(data, tuned)
    assert settled <= 0.03 and chatter <= 0.03 and mean <= machine.brisk
    assert judge(examine(data, Settings.from_mapping(tuned), loop=True)).passed

    assert not machine.holds(data, machine.limits)
    report = examine(data, Settings.from_mapping(machine.limits), loop=True)
    assert not judge(report).passed and "It holds with" in judge(report).reason
