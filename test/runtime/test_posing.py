"""How a rehearsal and a simulation fit the plant to the robot that the signals describe."""

import pytest

from lpvdpc_ros.dpc import DpcError
from lpvdpc_ros.runtime import config
from lpvdpc_ros.runtime.simulation import wiring
from lpvdpc_ros.runtime.simulation.posing import posing_parameters
from support.models import LEG, joint, rod, urdf, written

pytest.importorskip("mujoco", reason="MuJoCo is an optional extra.")
KNEE_FIRST = ["/leg/states:position[knee]", "/leg/states:position[hip]"]


def robot_file(folder, y, u, plant="robot.urdf", more=""):
    written(folder, LEG)
    text = f"""
controller: {{ros__parameters: {{signals: {{y: {y}, u: {u}, {more}}}}}}}
data_collector: {{ros__parameters: {{dt: 0.01}}}}
plant_simulator: {{ros__parameters: {{plant: {plant}}}}}"""
    return written(folder, text, "robot.yaml")


def posing(*arguments, **more):
    return posing_parameters(config.load(robot_file(*arguments, **more)))


def test_the_driver_takes_its_topics_joints_interface_and_pace_from_the_signals(tmp_path):
    commands = ["/leg/velocity_controller/in:data[1]", "/leg/velocity_controller/in:data[0]"]
    assert posing(tmp_path, KNEE_FIRST, commands) == {
        "plant": str(tmp_path / "robot.urdf"),
        "options.dt": 0.01,
        "options.joints": ["knee", "hip"],
        "options.interface": "velocity",
        "driver.rate": 100.0,
        "driver.state_topic": "/leg/states",
        "driver.command_topic": "/leg/velocity_controller/in",
        "driver.trajectory": False,
        "driver.joints": ["hip", "knee"],
    }


def test_a_command_with_fixed_entries_drives_all_of_the_models_joints(tmp_path):
    values = posing(tmp_path, KNEE_FIRST[:1], ["/in:data[1]"], more='fixed: ["/in:data[0]=0"]')
    assert not {"options.joints", "driver.joints"} & values.keys()


def test_a_built_in_plant_of_the_right_size_poses_under_the_robots_names(tmp_path):
    values = posing(tmp_path, KNEE_FIRST[:1], ["/in:data[0]"], "disc")
    assert values["driver.joints"] == ["knee"]


@pytest.mark.parametrize(
    ("y", "u", "plant", "cause"),
    [
        (KNEE_FIRST, ["/in:data[0]", "/in:data[1]"], "disc", "knee, hip, but the plant disc has"),
        (["/s:position[ankle]"], ["/in:data[0]"], "robot.urdf", "no movable joint ankle"),
        (["/odom:twist.twist.linear.x"], ["/in:data[0]"], "disc", "cannot pose as the driver"),
        (KNEE_FIRST[:1], ["/cmd_vel:linear.x"], "disc", "cannot pose as the driver of /cmd_vel"),
    ],
)
def test_what_it_cannot_pose_as_is_refused_at_once(tmp_path, y, u, plant, cause):
    with pytest.raises(DpcError, match=cause):
        posing(tmp_path, y, u, plant)


def test_a_simulation_of_the_same_file_has_the_signals_order_and_the_models_limits(tmp_path):
    commands = [f"/arm/joint_trajectory:points[0].positions[{name}]" for name in ("knee", "hip")]
    overrides = ["start:=[0.5, 0.1]", "schedule.times:=[0, 4]", "schedule.references:=[0, 0, 1, 1]"]
    file = robot_file(tmp_path, KNEE_FIRST, commands)
    simulation = wiring.prepare(file, overrides, tmp_path / "out")
    controller = simulation.nodes["controller"]
    assert simulation.plant.joints == ("knee", "hip")
    assert (controller["limits.u_max"], controller["limits.y_min"]) == ([2.5, 2.5], [-2.0, -2.0])
    assert (controller["safety.mode"], controller["reference"]) == ("hold", [0.5, 0.1])
    assert simulation.nodes["plant_simulator"]["steps"] == 800


@pytest.mark.parametrize(
    ("count", "kind", "cause"),
    [(17, "revolute", "17 joints.*options.joints, from j0, j1"), (1, "continuous", "range.* j0")],
)
def test_a_simulation_names_the_joints_that_it_cannot_explore(tmp_path, count, kind, cause):
    parts = (rod(f"l{n}") + joint(f"j{n}", "base", f"l{n}", kind) for n in range(count))
    model = written(tmp_path, urdf(*parts))
    with pytest.raises(DpcError, match=cause):
        wiring.connect("many", wiring.load(None, [f"plant:={model}"]), tmp_path)
