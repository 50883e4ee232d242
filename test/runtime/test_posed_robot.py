"""The rehearsal's driver has the habits of ros2_control's controllers."""

import shutil
from textwrap import indent

import numpy as np
import pytest

from lpvdpc_ros.cli.tuned_file import write_tuned
from lpvdpc_ros.dpc import DpcError
from lpvdpc_ros.runtime import config
from lpvdpc_ros.runtime.config import parameter_file
from lpvdpc_ros.runtime.config.ros2_control_file import read_controller
from support.rehearsed import Rehearsed, array, trajectory

pytest.importorskip("mujoco", reason="MuJoCo is an optional extra.")
pytestmark = pytest.mark.ros
JOINTS = ["shoulder", "elbow"]
SHIPPED = (config.config_folder() / "ros2_controllers.yaml").read_text()
GAIN, DAMPING = np.array([290.0, 100.0]), np.array([29.0, 10.0])
STUCK = 0.003  # rad, the joints' dry friction over the gain


@pytest.fixture
def edited(tmp_path):
    """Rehearse a copy of the template, beside a controllers' file with some text replaced."""

    def rehearse(*replacements):
        text = SHIPPED
        for old, new in replacements:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "ros2_controllers.yaml").write_text(text)
        return Rehearsed(shutil.copy(config.find("trajectory_effort"), tmp_path))

    return rehearse


def efforts(rehearsed, message, cycles):
    """Return the input during each of the cycles after a message."""
    rehearsed.robot.receive(message)
    return [(rehearsed.run(1), rehearsed.robot.applied.tolist())[1] for _ in range(cycles)]


def test_a_forward_controllers_command_comes_late_and_stays_on():
    rehearsed = Rehearsed("effort")
    efforts(rehearsed, array(1.0, 2.0), 10)
    assert efforts(rehearsed, array(3.0, 4.0), 50) == [[1.0, 2.0]] * 2 + [[3.0, 4.0]] * 48


def test_an_array_of_the_wrong_length_deactivates_it():
    rehearsed = Rehearsed("effort")
    for message in (array(1.0, 2.0), array(5.0), array(3.0, 4.0)):
        assert efforts(rehearsed, message, 5)[-1] == [1.0, 2.0]
    assert ["deactivated" in complaint for complaint in rehearsed.complaints] == [True]


def test_a_points_effort_is_added_to_the_pd_law():
    rehearsed = Rehearsed("trajectory_effort")
    point = {"positions": [1.2, 0.5], "velocities": [0.2, -0.1], "effort": [3.0, -20.0]}
    pose = rehearsed.run(2, trajectory(JOINTS[::-1], **point))
    law = GAIN * ([0.5, 1.2] - pose) + DAMPING * ([-0.1, 0.2] - rehearsed.robot.speeds())
    rehearsed.run(1)
    assert rehearsed.robot.applied == pytest.approx(law + [-20.0, 3.0])


@pytest.mark.parametrize(
    ("replacements", "times_out"),
    [
        ([], True),
        ([("cmd_timeout: 0.05", "")], False),
        ([("goal_time: 0.0", "goal_time: 0.05")], False),
    ],
)
def test_it_holds_the_pose_at_first_and_after_its_timeout(edited, replacements, times_out):
    rehearsed = edited(*replacements)
    rest = rehearsed.run(300)
    weight = rehearsed.robot.plant.holding_input()
    assert [0.4, 1.1] - rest == pytest.approx(weight / GAIN, abs=STUCK)

    goal = rest + [0.0, 0.4]
    for _ in range(100):
        rehearsed.run(2, trajectory(JOINTS, positions=goal, effort=weight))
    assert rehearsed.run(0) == pytest.approx(goal, abs=0.03)
    rehearsed.run(7)
    pose, end = rehearsed.run(0), rehearsed.run(300)
    sag = rehearsed.robot.plant.holding_input() / GAIN if times_out else 0.0
    assert pose - end == pytest.approx(sag, abs=STUCK)


@pytest.mark.parametrize(
    ("joints", "fields", "cause"),
    [
        (JOINTS, {"effort": [9.0, 9.0]}, "needs a position"),
        (JOINTS, {"positions": [0.0, 0.0], "effort": [9.0]}, "all or none"),
        (JOINTS, {"positions": [0.0, np.nan]}, "not finite"),
        (JOINTS, {"positions": [0.0, 0.0], "velocities": [0.1, 0.0]}, "allow_nonzero_velocity"),
        (["elbow"], {"positions": [0.0]}, "not for shoulder, elbow"),
        (["elbow", "wrist"], {"positions": [0.0, 0.0]}, "not for shoulder, elbow"),
    ],
)
def test_a_rejected_trajectory_changes_nothing(edited, joints, fields, cause):
    rehearsed, untouched = (edited(("trajectory_end: true", "trajectory_end: no")) for _ in "ab")
    assert (rehearsed.run(9, trajectory(joints, **fields)) == untouched.run(9)).all()
    assert cause in rehearsed.complaints[0]


@pytest.mark.parametrize("from_desired", [False, True])
def test_each_message_starts_from_the_measured_position_unless_told(edited, from_desired):
    rehearsed = edited(
        ("[effort]", f"[position]\n    interpolate_from_desired_state: {from_desired}"),
        ("cmd_timeout: 0.05", "allow_partial_joints_goal: true"),
    )
    setpoints = []
    for k in range(1, 30):
        setpoints += efforts(rehearsed, trajectory(["elbow"], 0.02, positions=[1.1 + k / 40]), 2)
    shoulder, elbow = np.transpose(setpoints)
    assert (np.diff(elbow).min() > -1e-9) == from_desired
    assert shoulder[1::2] == pytest.approx(0.4)  # The joint that is left out stays.


def test_the_file_sets_the_rate_and_the_joints_order(edited):
    rehearsed = edited(("rate: 100", "rate: 500"), ("[shoulder, elbow]", "[elbow, shoulder]"))
    assert rehearsed.robot.plant.dt == 0.002 and rehearsed.robot.joints == JOINTS
    assert [gains.p for gains in rehearsed.robot.stock.gains] == [100.0, 290.0]


def test_without_the_file_the_controller_is_set_up_as_the_shipped_one(tmp_path):
    text = config.find("trajectory_effort").read_text().partition("    driver: {controllers")[0]
    (tmp_path / "robot.yaml").write_text(text)
    shipped = Rehearsed("trajectory_effort").robot.stock
    assert Rehearsed(tmp_path / "robot.yaml").robot.stock == shipped


def test_the_file_beside_the_configuration_comes_before_the_working_directorys(
    edited, tmp_path, monkeypatch
):
    edited(("rate: 100", "rate: 200"))
    monkeypatch.chdir(tmp_path)
    with pytest.warns(match="driver.controllers ros2_controllers.yaml is taken to be"):
        assert Rehearsed("trajectory_effort").robot.stock.rate == 100


def test_a_tuned_file_finds_the_controllers_file_after_a_move(edited, tmp_path):
    edited(("rate: 100", "rate: 200"))
    given = parameter_file.read(tmp_path / "trajectory_effort.yaml")
    write_tuned(tmp_path / "tuned.yaml", given, {}, [])
    (tmp_path / "moved").mkdir()
    for name in ("tuned.yaml", "ros2_controllers.yaml"):
        shutil.move(tmp_path / name, tmp_path / "moved")
    assert Rehearsed(tmp_path / "moved/tuned.yaml").robot.stock.rate == 200


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("\narm_controller:", "\narm:", "no joints to a controller named 'arm_controller'.*: arm"),
        ("p: 100.0", "p: stiff", "ros2_controllers.yaml: gains.elbow.p"),
        ("rate: 100", "rate: 0", "ros2_controllers.yaml: update_rate"),
        ("elbow", "knee", "no movable joint knee"),
        ("[shoulder, elbow]", "[shoulder]", "elbow|start|rotor_inertia"),
        ("command_interfaces: [effort]", "", "command_interfaces"),
        ("[shoulder, elbow]", "[elbow, elbow]", "joints has elbow twice"),
        ("[shoulder, elbow]", "[$(var prefix)shoulder, elbow]", "only a launch file can fill in"),
    ],
)
def test_a_file_that_does_not_fit_is_refused(edited, old, new, cause):
    with pytest.raises(DpcError, match=cause):
        edited((old, new))


def test_a_joint_without_a_gain_draws_a_warning(edited):
    with pytest.warns(match="no gains.elbow.p for arm_controller"):
        assert edited(("elbow: {p", "elbwo: {p")).robot.stock.gains[1].p == 0


def test_the_topics_namespace_chooses_between_two_robots_in_one_file(tmp_path):
    file = tmp_path / "two.yaml"
    left = f"left:\n{indent(SHIPPED, '  ')}"
    right = left.replace("left:", "right:").replace("290.0", "5.0").replace("e: 100", "e: 500")
    file.write_text(left + right)
    for side, gain, rate in (("left", 290, 100), ("right", 5, 500)):
        stock = read_controller(str(file), f"/{side}/arm_controller/joint_trajectory")
        assert (stock.gains[0].p, stock.rate) == (gain, rate)
    with pytest.raises(DpcError, match="/left/arm_controller, /right/arm_controller, and the"):
        read_controller(str(file), "arm_controller/joint_trajectory")
    file.write_text(right)
    assert read_controller(str(file), "arm_controller/joint_trajectory").rate == 500
