"""The launch files under a real `ros2 launch`, where there is one."""

import importlib.util
import json
import re
import shlex
import shutil
import signal
from pathlib import Path

import pytest

from lpvdpc_ros.dpc import Dictionary
from lpvdpc_ros.runtime.config import parameter_file
from support.arm_driver import ArmDriver

LAUNCH = Path(__file__).parents[2] / "launch"
pytestmark = [
    pytest.mark.ros,
    pytest.mark.skipif(
        not (importlib.util.find_spec("launch_ros") and shutil.which("ros2")),
        reason="launch_ros has no wheel; these run in a ROS installation.",
    ),
]


def launch(graph, name, *arguments):
    return graph.start(["ros2", "launch", str(LAUNCH / f"{name}.launch.py"), *arguments])


def test_sim_leaves_its_results_and_ends(graph):
    process = launch(graph, "sim", "config:=disc_io", f"out:={graph.folder / 'out'}")
    assert graph.ended(process) == 0, process.log
    left = {path.name for path in (graph.folder / "out").iterdir()}
    assert left >= {"run.csv", "run.png", "summary.json", "dictionary.npz", "bag"}
    assert abs(json.loads((graph.folder / "out/summary.json").read_text())["final_error"][0]) < 1e-3


def test_a_rehearsal_reaches_no_robot_and_no_real_file(graph):
    text = (LAUNCH.parent / "config/hardware.yaml").read_text().replace('["/', '["')
    text = text.replace("robot.npz", f"{graph.folder / 'robot.npz'}\n    safety: {{timeout: 100}}")
    (graph.folder / "robot.yaml").write_text(text.replace("samples: 1000", "samples: 300"))
    (graph.folder / "robot.npz").write_text("the robot's")
    robot = ArmDriver(graph, "effort", topic="effort_controller/commands")
    arguments = [f"config:={graph.folder / 'robot.yaml'}", f"namespace:={graph.namespace}"]
    collect = launch(graph, "collect", *arguments, "rehearse:=true")
    assert graph.ended(collect) == 0, collect.log
    assert len(Dictionary.load(graph.folder / "rehearsal/robot.npz")) >= 300

    control = launch(graph, "hardware", *arguments, "rehearse:=true")
    graph.logged(control, "Controlling")
    for line in re.findall(r"^  (ros2 .*)", control.log, re.MULTILINE):
        command = graph.start([*shlex.split(line), "--no-daemon", "--spin-time", "3"])
        assert graph.ended(command) == 0, command.log
    assert "The node was deactivated" in control.log
    assert not robot.messages and (graph.folder / "robot.npz").read_text() == "the robot's"


def test_sigterm_to_launch_ends_its_nodes_with_the_safe_command(graph):
    driver = ArmDriver(graph, "effort")
    file = graph.folder / "robot.yaml"
    parameter_file.write(file, {"controller": driver.parameters(reference=[0.8, 1.2, 0.9])})
    control = launch(graph, "hardware", f"config:={file}", f"namespace:={graph.namespace}")
    driver.reaches([0.8, 1.2, 0.9])
    nodes = re.findall(r"process started with pid \[(\d+)\]", control.log)
    control.popen.send_signal(signal.SIGTERM)  # Launch then exits without ending its children.
    graph.until(lambda: driver.commands[-1] == [0.0] * 3, "the safe command")
    graph.until(lambda: not any(Path(f"/proc/{pid}/cwd").exists() for pid in nodes), "their end")
    assert len(nodes) == 2
