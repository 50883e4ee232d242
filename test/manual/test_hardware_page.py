"""The example of docs/hardware.md leads from a driver to a wrist at its reference."""

import re
from pathlib import Path

import pytest
import yaml

from lpvdpc_ros.cli.main import main
from support import pages
from support.arm import POSE
from support.arm_driver import ArmDriver

PAGE = pages.read("hardware")
PATIENT = ("-p", "safety.timeout:=100")  # A loaded machine must not look like a fault.


@pytest.mark.ros
def test_record_tune_and_control(graph):
    (stated,) = pages.blocks(PAGE, "yaml")
    stated = re.sub("/(joint_states|position_controller)", rf"{graph.namespace}/\1", stated)
    Path("robot.yaml").write_text(stated, encoding="utf-8")
    _, tune, _, set_reference = pages.commands(pages.blocks(PAGE, "console")[0])
    driver = ArmDriver(graph, "position", topic="position_controller/commands")

    collector = graph.run("data_collector", stated, *PATIENT, "-p", "samples:=600")
    graph.logged(collector, "Saved")
    assert main(tune[1:]) == 0
    tuned = Path("tuned.yaml").read_text(encoding="utf-8")
    controller = graph.run("controller", tuned, *PATIENT, "-p", "safety.deadline:=100")
    graph.logged(controller, "Controlling")
    (reference,) = yaml.safe_load(set_reference[-1])
    assert graph.set({"reference": [reference]}).successful
    driver.reaches([*POSE[:2], reference])
