"""What a URDF says about the dynamics and the limits is honoured, or gets a warning."""

import math
import warnings

import numpy as np
import pytest

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.files.notices import FileWarning
from lpvdpc_ros.plants import make_plant
from lpvdpc_ros.runtime.simulation import wiring
from support.models import FILES, LEG, LENGTH, MASS, PENDULUM, joint, rod, urdf, written

pytest.importorskip("mujoco", reason="MuJoCo is an optional extra.")
pytestmark = pytest.mark.filterwarnings("error::lpvdpc_ros.files.notices.FileWarning")
ENDLESS = (-math.inf, math.inf)
LIMIT = '<limit lower="-2" upper="2.5" effort="40" velocity="3"/>'
MOMENTS = 'ixx="0.04" iyy="0.04" izz="0.001"'


def case(name):
    return make_plant(str(FILES / f"{name}.urdf"))


@pytest.fixture
def load(tmp_path):
    return lambda text, **options: make_plant(written(tmp_path, text), 0, options)


def ranges(channels):
    return [(each.low, each.high) for each in channels]


def inertia(robot):
    return robot.mechanism.inertia(robot.mechanism.home)[0, 0]


def pushed(robot, u, steps=150):
    for _ in range(steps):
        robot.step(u)
    return robot.measure()[0]


def beside(extra, text=PENDULUM):
    return text.replace("</robot>", f"{extra}</robot>")


def in_hip(extra):
    return PENDULUM.replace(LIMIT, LIMIT + extra, 1)


def commanded(kind, low, high, extra="", name="hip"):
    bounds = f'<param name="min">{low}</param><param name="max"> {high} </param>'
    interface = f'<command_interface name="{kind}">{bounds}{extra}</command_interface>'
    return beside(f'<ros2_control><joint name="{name}">{interface}</joint></ros2_control>')


def following(mimic, limit=LIMIT):
    knee = joint("knee", "upper", "lower", extra=mimic).replace(LIMIT, limit)
    return urdf(rod("upper"), joint("hip", "base", "upper"), rod("lower"), knee)


def test_moments_that_were_rounded_apart_stay_as_they_are():
    spinning = case("rod")
    spinning.step([1e-3])
    assert inertia(spinning) == pytest.approx(1e-4, rel=1e-6)
    assert spinning.state[1] == pytest.approx(1e-3 / 1e-4 * spinning.dt, rel=1e-6)


def test_moments_that_no_body_has_get_a_warning_and_stay_too(load):
    with pytest.warns(FileWarning, match="link upper: One moment .* exceeds"):
        flat = load(PENDULUM.replace(MOMENTS, 'ixx="0" iyy="0.3" izz="0"'))
    assert inertia(flat) == pytest.approx(0.3 + MASS * LENGTH**2 / 4)


def test_a_negative_moment_is_mended_by_no_more_than_it_lacks(load):
    with pytest.warns(FileWarning, match="upper: A principal moment of inertia is -0.0001"):
        mended = load(PENDULUM.replace('ixy="0"', 'ixy="0.0401"').replace("0.001", "0.08"))
    assert inertia(mended) == pytest.approx(0.04 + MASS * LENGTH**2 / 4, abs=1e-4)


def test_an_mjcf_keeps_its_moments_too_unless_it_asks_for_their_mean(tmp_path):
    text = """<mujoco><compiler/><worldbody><body><joint axis="0 0 1"/>
      <inertial pos="0 0 0" mass="1" diaginertia="0.0833 0.0835 0.0001"/>
      </body></worldbody></mujoco>"""

    def spun(compiler):
        return inertia(make_plant(written(tmp_path, text.replace("<compiler", compiler), "a.xml")))

    assert spun("<compiler") == pytest.approx(1e-4)
    assert spun('<compiler settotalmass="3"') == pytest.approx(3e-4)
    with pytest.warns(FileWarning, match="by their mean"):
        assert spun('<compiler balanceinertia="true"') == pytest.approx(0.1669 / 3)


def test_an_inertial_frame_turns_the_tensor():
    assert inertia(case("turned_inertia")) == pytest.approx(0.02)


def test_a_continuous_joint_has_no_stops():
    wheel = case("continuous")
    assert ranges(wheel.outputs) == [ENDLESS] and ranges(wheel.inputs) == [(-10, 10)]
    assert pushed(wheel, [10.0], 20) > 2 * np.pi


def test_a_missing_bound_is_zero():
    with pytest.warns(FileWarning, match="joint j: <limit> lacks lower"):
        robot = case("only_upper")
    assert ranges(robot.outputs) == [(0, 1)] and pushed(robot, [-5.0]) == pytest.approx(0, abs=1e-3)


def test_a_quaternion_turns_the_joint():
    with pytest.warns(FileWarning, match='by ROS only with version="1.1"'):
        assert case("quaternion").holding_input() == pytest.approx([0.0], abs=1e-6)


def test_soft_limits_are_the_default_limits_and_the_stops_stay():
    with pytest.warns(FileWarning, match="k_position"):
        robot = case("soft_limits")
        limits = wiring.load(None, [f"plant:={FILES / 'soft_limits.urdf'}"])["controller"]
    assert (limits["limits.y_min"], limits["limits.y_max"]) == ([-0.5], [0.5])
    robot.place([-0.8])
    assert pushed(robot, [5.0]) == pytest.approx(1.0, abs=1e-3)


def test_command_limits_are_the_default_limits():
    limits = wiring.load(None, [f"plant:={FILES / 'command_limits.urdf'}"])["controller"]
    assert (limits["limits.u_min"], limits["limits.u_max"]) == ([-2.0], [2.0])


@pytest.mark.parametrize(
    ("text", "interface", "inputs", "outputs"),
    [
        (commanded("position", -1, 9), "position", (-1, 2.5), (-1, 2.5)),
        (commanded("velocity", -1, 2), "velocity", (-1, 2), (-2, 2.5)),
        (commanded("effort", "", 5), "effort", (-40, 5), (-2, 2.5)),
        (commanded("effort", -1, 1, '<limits enable="false"/>'), "effort", (-40, 40), (-2, 2.5)),
        (in_hip('<safety_controller k_velocity="0"/>'), "position", (-2, 2.5), (-2, 2.5)),
    ],
    ids=range(5),
)
def test_each_interface_gets_the_narrowest_of_its_limits(load, text, interface, inputs, outputs):
    robot = load(text, interface=interface)
    assert (ranges(robot.inputs), ranges(robot.outputs)) == ([inputs], [outputs])


def test_a_limit_on_effort_commands_does_not_weaken_the_servo(load):
    robot = load(commanded("effort", -1, 1), interface="position")
    assert pushed(robot, [1.5]) == pytest.approx(1.5, abs=1e-3)


def test_a_negative_effort_is_no_limit():
    with pytest.warns(FileWarning, match="no such limit is known"):
        assert ranges(case("negative_effort").inputs) == [ENDLESS]


def test_a_misspelt_leader_is_refused_by_name():
    with pytest.raises(DpcError, match="joint k mimics the joint 'jj'.* Did you mean j"):
        case("mimic_misspelt")


def test_a_followers_range_narrows_its_leaders(load):
    robot = case("mimic_narrow")
    assert ranges(robot.outputs) == [(-0.2, 0.2)]
    assert pushed(robot, [2.0]) == pytest.approx(0.2, abs=2e-3)
    geared = following('<mimic joint="hip" multiplier="-2" offset="0.5"/>')
    robot = load(geared, interface="velocity")
    assert ranges(robot.outputs) == [(-1.0, 1.25)] and ranges(robot.inputs) == [(-1.5, 1.5)]
    assert ranges(load(geared, joints=["hip", "knee"]).outputs) == [(-2, 2.5)] * 2


def test_a_followers_range_that_would_jam_its_leader_is_passed_over(load):
    text = following('<mimic joint="hip" multiplier="-1"/>').replace('lower="-2"', 'lower="0"')
    with pytest.warns(FileWarning, match="joint knee: The range would keep its leader"):
        robot = load(text, interface="position")
    assert pushed(robot, [1.0]) == pytest.approx(1.0, abs=0.01)


def test_the_follower_of_a_joint_that_stands_still_stays_at_its_offset(load):
    knee = joint("knee", "upper", "lower", extra='<mimic joint="other" offset="1.0"/>')
    parts = rod("upper"), joint("hip", "base", "upper"), rod("lower"), knee, rod("arm")
    weight = [MASS * 9.81 * LENGTH / 2 * math.sin(1.0)]
    locked = load(urdf(*parts, joint("other", "base", "arm")), joints=["hip"])
    with pytest.warns(FileWarning, match="joint knee: It follows other, which is fixed"):
        fixed = load(urdf(*parts, joint("other", "base", "arm", "fixed")))
    for robot in (locked, fixed):
        assert robot.joints == ("hip",) and robot.holding_input() == pytest.approx(weight)


def test_an_encoding_that_only_windows_knows_is_read():
    assert case("ansi").joints == ("j",)


@pytest.mark.parametrize(
    ("declared", "saved", "name"),
    [
        ("ANSI", "cp1252", "hüfte"),
        ("UTF-8", "cp1252", "hüfte"),
        ("UTF-16", "utf-8", "hüfte"),
        ("UTF-8", "utf-16", "hüfte"),
        ("ISO-8859-1", "latin-1", "hüfte"),
        ("GB2312", "gb2312", "关节"),
        ("rot13", "utf-8", "关节"),
    ],
)
def test_names_survive_any_encoding(tmp_path, declared, saved, name):
    text = f'<?xml version="1.0" encoding="{declared}"?>' + PENDULUM.replace("hip", name)
    (tmp_path / "a.urdf").write_bytes(text.encode(saved))
    assert make_plant(str(tmp_path / "a.urdf")).joints == (name,)


WARNED = {
    "swapped": PENDULUM.replace('lower="-2" upper="2.5"', 'lower="2.5" upper="-2"'),
    "gives no range": PENDULUM.replace('lower="-2" upper="2.5"', 'lower="0" upper="0"'),
    "<limits> in <joint>": in_hip("<limits/>"),
    "several <limit>": in_hip('<limit lower="0" upper="1"/>'),
    "passed over: acceleration": PENDULUM.replace("velocity=", 'acceleration="1" velocity='),
    "passed over: dampng": in_hip('<dynamics dampng="1"/>'),
    "friction in <dynamics> is negative": in_hip('<dynamics friction="-1"/>'),
    "leave no room": in_hip('<safety_controller soft_lower_limit="3" soft_upper_limit="4"/>'),
    "lacks izz": PENDULUM.replace('izz="0.001"', ""),
    "<intertial> in <link>": PENDULUM.replace('"tool"/>', '"tool"><intertial/></link>', 1),
    "There is no mass": PENDULUM.replace(
        '"tool"/>', '"tool"><inertial><inertia ixx="1"/></inertial></link>', 1
    ),
    "several root links": beside('<link name="spare"/>'),
    "springStiffness": beside('<gazebo reference="hip"><springStiffness/></gazebo>'),
    "gravity is not": beside('<gazebo reference="upper"><gravity>false</gravity></gazebo>'),
    "motorInertia": beside("<transmission><actuator><motorInertia/></actuator></transmission>"),
    "equality": beside("<mujoco><equality/></mujoco>"),
    "<loop_joint>": beside("<loop_joint/>"),
    "'fast' in <ros2_control> is no number": commanded("velocity", "", "fast"),
    "acceleration limits": commanded("acceleration", -1, 1),
    "they leave no room": commanded("position", 3, 4),
    "no joint of this name": commanded("effort", -1, 1, name="hop"),
}


@pytest.mark.parametrize("said", WARNED)
def test_what_is_mended_or_passed_over_gets_a_warning(load, said):
    with pytest.warns(FileWarning, match=said):
        robot = load(WARNED[said])
    assert ranges(robot.outputs) == [ENDLESS if said == "gives no range" else (-2, 2.5)]


def test_what_has_no_bearing_gets_none(load):
    extras = """<material name="red"/><mujoco><compiler balanceinertia="true"/></mujoco>
      <gazebo reference="upper"><mu1>1</mu1><gravity>true</gravity></gazebo>
      <transmission><actuator><mechanicalReduction>50</mechanicalReduction></actuator></transmission>"""
    with warnings.catch_warnings(record=True) as said:
        robot = load(beside(extras, in_hip('<calibration rising="0.1"/>')))
    assert not said and ranges(robot.inputs) == [(-40, 40)]


REFUSED = {
    "joint hip stands twice": LEG.replace('"knee"', '"hip"'),
    "<link> number 1 has no name": PENDULUM.replace('<link name="base"/>', "<link/>"),
    "joins the link 'uper'.* Did you mean upper": LEG.replace('t link="upper"', 't link="uper"'),
    "joint again closes a loop": beside(joint("again", "base", "lower"), LEG),
    "close a loop, on which .* upper, lower": LEG.replace('link="base"', 'link="lower"'),
    "circle of <mimic>": following('<mimic joint="knee"/>'),
    'type="hinge"': PENDULUM.replace("revolute", "hinge"),
    "negative mass": PENDULUM.replace('"2.0"', '"-2.0"'),
    "xyz is all zeros": PENDULUM.replace('xyz="0 1 0"', 'xyz="0 0 0"'),
    "not 3 numbers": PENDULUM.replace('xyz="0 1 0"', 'xyz="0,1,0"'),
    'upper="2,5">, which is not a number': PENDULUM.replace("2.5", "2,5"),
    "which is too large": PENDULUM.replace('"2.0"', '"1e999"'),
    "rpy and quat_xyzw differ": LEG.replace("<origin", '<origin rpy="0 0 0" quat_xyzw="1 0 0 1"'),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_has_no_meaning_is_refused_by_name(load, cause):
    with pytest.raises(DpcError, match=cause):
        load(REFUSED[cause])
