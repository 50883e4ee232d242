"""A robot's model as a plant, against the rigid-body equations."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.plants import Channel, make_plant
from lpvdpc_ros.plants.drawing import on_page, reach
from support import models
from support.models import ARM6, INERTIA, LEG, LENGTH, MASS, PENDULUM, written

pytest.importorskip("mujoco", reason="MuJoCo is an optional extra.")
G = 9.81


@pytest.fixture
def build(tmp_path):
    return lambda text, **options: make_plant(written(tmp_path, text), 0, options)


def run(plant, u, samples):
    return np.array([(plant.step(u), plant.measure())[1] for _ in range(samples)])


def test_names_and_limits_come_from_the_file(build):
    leg = build(LEG, dt=0.01)
    assert (leg.joints, leg.dt) == (("hip", "knee"), 0.01)
    assert leg.outputs[1] == Channel("knee", "rad", -2.0, 2.5)
    assert leg.inputs[1] == Channel("knee", "N m", -40.0, 40.0)
    assert build(LEG, interface="velocity").inputs[0] == Channel("hip", "rad/s", -3.0, 3.0)
    assert build(LEG, interface="position").inputs[0] == Channel("hip", "rad", -2.0, 2.5)


@pytest.mark.parametrize(
    "options",
    [{}, {"rotor_inertia": 0.3}, {"damping": 0.7}, {"friction": 1.0}, {"payload": 1.5}],
    ids=str,
)
def test_a_pendulum_follows_its_equation(build, options):
    rotor, viscous, dry, payload = (
        options.get(name, 0.0) for name in ("rotor_inertia", "damping", "friction", "payload")
    )
    inertia = INERTIA + MASS * (LENGTH / 2) ** 2 + payload * LENGTH**2 + rotor
    weight = G * LENGTH * (MASS / 2 + payload)

    def rate(_, x):  # It rises all the time, so the dry friction is constant.
        return x[1], (6.0 - weight * np.sin(x[0]) - viscous * x[1] - dry) / inertia

    exact = solve_ivp(rate, (0, 0.2), [0.1, 0.0], rtol=1e-9).y[0, -1]
    pendulum = build(PENDULUM, **options)
    pendulum.place([0.1])
    assert run(pendulum, [6.0], 10)[-1, 0] == pytest.approx(exact, abs=5e-3)


def test_dry_friction_holds_a_joint_and_its_stop_ends_its_travel(build):
    assert abs(run(build(PENDULUM, friction=1.0), [0.9], 50)[-1, 0]) < 1e-3
    assert run(build(PENDULUM), [1000.0], 100)[-1, 0] == pytest.approx(2.5, abs=1e-3)


@pytest.mark.parametrize("interface", ["effort", "velocity", "position"])
def test_the_holding_input_holds_from_the_first_sample_despite_a_delay(interface):
    arm = make_plant(ARM6, 0, {"interface": interface, "delay": 3, "payload": 1.0})
    pose = [0.3, 0.9, 0.5, -0.4, 0.6, 0.1]
    arm.place(pose)
    assert run(arm, arm.holding_input(), 10) == pytest.approx(np.tile(pose, (10, 1)), abs=1e-6)


def test_a_delay_shifts_the_response_and_the_encoder_rounds_it(build):
    prompt = run(build(PENDULUM), [3.0], 10)
    late = run(build(PENDULUM, delay=2, encoder_step=0.01), [3.0], 12)
    assert late[:2].tolist() == [[0.0], [0.0]]
    assert late[2:] == pytest.approx(np.round(prompt, 2))


@pytest.mark.parametrize("izz", ["0.001", "1e-7"])
def test_the_servos_follow_their_commands_however_light_a_link_is(build, izz):
    text = LEG.replace('izz="0.001"', f'izz="{izz}"')
    text = text.replace('-0.5"/><axis xyz="0 1 0"', '-0.5"/><axis xyz="0 0 1"', 1)
    angles = run(build(text, interface="position", friction=0.5), [0.6, -0.8], 50)
    assert angles[-1] == pytest.approx([0.6, -0.8], abs=0.005) and angles[:, 0].max() < 0.62
    angles = run(build(text, interface="velocity"), [0.5, -1.0], 50)
    assert (angles[-1] - angles[-26]) / 0.5 == pytest.approx([0.5, -1.0], abs=0.01)


def test_joints_are_chosen_and_ordered_and_the_others_locked_or_passive(build):
    leg = build(LEG, joints=["knee", "hip"])
    leg.place([0.0, np.pi / 2])
    assert leg.holding_input() == pytest.approx(np.array([0.5, 2.0]) * MASS * G * LENGTH)
    stiff = build(LEG, joints=["hip"])
    stiff.place([np.pi / 2])
    assert stiff.holding_input() == pytest.approx([2.0 * MASS * G * LENGTH])
    loose = build(LEG, passive=["knee"])
    assert (loose.n_u, loose.joints) == (1, ("hip", "knee"))
    assert run(loose, [5.0], 5)[-1, 1] < -0.01


def test_a_mimic_joint_follows_its_leader(build):
    mimic = models.joint("knee", "upper", "lower", extra='<mimic joint="hip" multiplier="-1"/>')
    leg = build(LEG.replace(models.joint("knee", "upper", "lower"), mimic), interface="position")
    assert leg.joints == ("hip",)
    (angle,) = run(leg, [1.0], 60)[-1]
    assert angle == pytest.approx(1.0, abs=1e-3)
    tip = LENGTH * np.array([-np.sin(angle), 0.0, -np.cos(angle) - 1])  # The lower rod hangs.
    assert leg.links(np.array([angle]))[-1] == pytest.approx(tip)


def test_the_drawing_leads_from_the_base_to_the_tool():
    arm = make_plant(ARM6)
    assert reach(arm) == pytest.approx(1.14)
    chain = arm.links(np.array([np.pi / 2, np.pi / 2, 0, 0, 0, 0]))
    assert chain[[0, -1]] == pytest.approx(np.array([[0, 0, 0], [0, 0.94, 0.2]]))
    assert on_page(chain).shape == (len(chain), 2)


@pytest.mark.parametrize(
    ("start", "message"), [([0.1], "position of each joint: hip, knee"), ([0, 3], "knee at 3")]
)
def test_an_impossible_start_is_refused(build, start, message):
    with pytest.raises(DpcError, match=message):
        build(LEG).place(start)
