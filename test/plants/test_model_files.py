"""What is taken from URDF and MJCF files, and what is refused."""

import sys
from pathlib import Path

import numpy as np
import pytest

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.plants import make_plant
from support.models import ARM6, LEG, joint, menagerie_robot, rod, urdf, written

pytest.importorskip("mujoco", reason="MuJoCo is an optional extra.")
pytestmark = pytest.mark.filterwarnings("ignore::lpvdpc_ros.files.notices.FileWarning")

CART = """<mujoco>
  <asset><mesh file="gone.stl"/><texture name="t" type="2d" file="gone.png"/>
    <material name="m" texture="t"/></asset>
  <worldbody>
    <body name="cart"><joint name="rail" type="slide" axis="1 0 0" range="-1 1"/>
      <geom size="0.1" mass="2" material="m"/><geom type="mesh" mesh="gone"/>
      <body name="pole"><joint name="pivot" axis="0 1 0"/><geom size="0.05" pos="0 0 -0.5"/></body>
    </body>
    <body name="ball" pos="2 0 0"><freejoint/><geom size="0.1"/></body>
  </worldbody>
  <actuator><motor joint="rail" gear="50" ctrlrange="-1 2"/></actuator>
  <sensor><framepos objtype="body" objname="ball"/></sensor>
  <keyframe><key qpos="0.3 0 2 0 0 1 0 0 0"/></keyframe>
</mujoco>"""


def test_mjcf_gives_the_driven_joints_their_forces_and_the_home_pose(tmp_path):
    cart = make_plant(written(tmp_path, CART, "cart.xml"))
    assert cart.joints == ("rail", "pivot") and cart.measure().tolist() == [0.3, 0.0]
    assert [tuple(channel) for channel in cart.inputs] == [("rail", "N", -50.0, 100.0)]
    cart.step([20.0])
    assert cart.state[2] == pytest.approx(20.0 / 2 * cart.dt, rel=0.01)


def test_an_included_file_is_read(tmp_path):
    written(tmp_path, CART, "cart.xml")
    scene = written(tmp_path, '<mujoco><include file="cart.xml"/></mujoco>', "scene.xml")
    assert make_plant(scene).joints == ("rail", "pivot")


def test_the_ur5e_has_its_torque_limits_and_the_iiwa_its_own_servos():
    assert make_plant(menagerie_robot("ur5e")).u_max.tolist() == [150, 150, 150, 28, 28, 28]
    iiwa = make_plant(menagerie_robot("iiwa14"), 0, {"interface": "position"})
    torques = make_plant(menagerie_robot("iiwa14")).holding_input()
    assert np.abs(torques).max() > 10
    assert iiwa.holding_input() == pytest.approx(iiwa.measure() + torques / 2000)


@pytest.mark.parametrize(
    "text",
    [
        '\n  <?xml version="1.0"?>' + LEG,
        "\N{BYTE ORDER MARK}" + LEG,
        LEG.replace("<robot ", '<robot xmlns:xacro="http://ros.org/wiki/xacro" '),
        LEG.replace("</robot>", "<gazebo><sensor:camera/></gazebo></robot>"),
        LEG.replace("</robot>", '<ros2_control><joint name="hip"/></ros2_control></robot>'),
        LEG.replace('ixy="0" ixz="0" iyz="0"', ""),
        LEG.replace('ixy="0"', 'ixy="1"'),
        LEG.replace('izz="0.001"', 'izz="1"'),
        LEG.replace('effort="40"', 'effort="0"'),
        LEG.replace("revolute", "continuous"),
    ],
    ids=range(10),
)
def test_the_habits_of_published_urdfs_do_no_harm(tmp_path, monkeypatch, text):
    monkeypatch.chdir(tmp_path)
    leg = make_plant(written(tmp_path, text))
    leg.step([1.0, 0.0])
    assert leg.joints == ("hip", "knee") and leg.measure()[0] > 0
    assert [path.name for path in Path().iterdir()] == ["robot.urdf"]


FLOATING = """<mujoco><worldbody><body name="hull"><freejoint/><geom size="1"/>
  <body><joint/><geom size="1"/></body></body></worldbody></mujoco>"""
LOOP = '<equality><connect body1="pole" anchor="0 0 -0.5"/></equality></mujoco>'


@pytest.mark.parametrize(
    ("name", "text", "options", "message"),
    [
        ("a.urdf.xacro", urdf('<xacro:include filename="b"/>'), {}, "xacro a.urdf.xacro >"),
        ("a.urdf", LEG.replace('"2.0"', '"${mass}"'), {}, "is a xacro file"),
        ("a.urdf", LEG.replace(rod("lower"), rod("lower", False)), {}, "no inertia: lower\\."),
        ("a.urdf", LEG.replace("<inertia ", "<tensor "), {}, "link upper has no <inertia>"),
        ("a.urdf", urdf(rod("a"), joint("j", "base", "a", "floating")), {}, "floating base"),
        ("a.xml", FLOATING, {}, "hull has a free joint, which makes a floating base"),
        ("a.xml", CART.replace("</mujoco>", LOOP), {"passive": ["pivot"]}, "closes a loop"),
        ("a.urdf", urdf(), {}, "no joint that turns or slides"),
        ("a.urdf", LEG[:-3], {}, "not valid XML"),
        ("a.urdf", "", {}, "not valid XML"),
        ("a.xml", "<sdf/>", {}, "starts with <sdf>"),
        ("a.urdf", LEG.replace('"2.0"', '"heavy"'), {}, "is not a number"),
        ("a.urdf", LEG.replace('child link="lower"', 'child link="shin"'), {}, "a.urdf cannot be"),
        ("a.urdf", LEG, {"joints": ["ankle"]}, "no movable joint ankle. It has hip, knee"),
        ("a.urdf", LEG, {"joints": ["hip"], "passive": ["hip"]}, "hip twice"),
        ("a.urdf", LEG, {"damping": [1, 2, 3]}, "options.damping has 3 entries"),
        ("a.urdf", LEG, {"interface": "torque"}, "one of effort, velocity, position"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_model_that_cannot_be_simulated_is_refused_with_the_cause(
    tmp_path, name, text, options, message
):
    with pytest.raises(DpcError, match=message):
        make_plant(written(tmp_path, text, name), 0, options)


def test_a_missing_file_and_a_missing_mujoco_are_named(monkeypatch):
    with pytest.raises(DpcError, match="nowhere.urdf cannot be read"):
        make_plant("nowhere.urdf")
    monkeypatch.setitem(sys.modules, "mujoco", None)
    with pytest.raises(DpcError, match="pip install mujoco"):
        make_plant(ARM6)
