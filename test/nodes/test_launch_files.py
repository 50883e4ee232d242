"""The launch files under a real `ros2 launch`, where there is one."""

import importlib.util
import json
import shutil
import signal
from pathlib import Path

import pytest

from lpvdpc_ros.dpc import Dictionary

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


def test_a_rehearsal_collects_and_controls_inside_its_namespace(graph):
    text = (LAUNCH.parent / "config/hardware.yaml").read_text()
    text = text.replace("robot.npz", f"{graph.folder / 'robot.npz'}\n    safety: {{timeout: 100}}")
    (graph.folder / "robot.yaml").write_text(text.replace("samples: 1000", "samples: 300"))
    arguments = [f"config:={graph.folder / 'robot.yaml'}", f"namespace:={graph.namespace}"]
    collect = launch(graph, "collect", *arguments, "rehearse:=true")
    assert graph.ended(collect) == 0, collect.log
    assert len(Dictionary.load(graph.folder / "robot.npz")) >= 300

    statuses = graph.statuses()
    control = launch(graph, "hardware", *arguments, "rehearse:=true")
    graph.settles(statuses, [0.4], tolerance=0.03)
    assert graph.node.count_publishers("effort_controller/commands") == 1
    assert graph.node.count_publishers("/effort_controller/commands") == 0
    control.popen.send_signal(signal.SIGINT)
    assert graph.ended(control) == 0 and "Sent the safe command" in control.log
