"""The example of docs/mobile-base.md leads from a bag to a base that follows its path."""

import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

from support import pages
from support.base import BaseDriver, record_a_drive


@pytest.mark.ros
def test_from_a_joysticks_bag_to_a_circle(graph):
    page = pages.read("mobile-base")
    for topic in ("/cmd_vel", "/odom"):
        page = page.replace(topic, graph.namespace + topic)
    record_a_drive(Path("drive"), graph.namespace)
    Path("base.yaml").write_text(*pages.blocks(page, "yaml"), encoding="utf-8")
    pages.run_commands(*pages.blocks(page, "sh"))
    tuned = yaml.safe_load(Path("tuned.yaml").read_text())["controller"]["ros__parameters"]
    assert {0, 1} <= set(tuned["integrating"])

    driver = BaseDriver(graph)
    controller = graph.run("controller", tuned | {"use_sim_time": True})
    graph.logged(controller, "Controlling")
    Path("circle.py").write_text(*pages.blocks(page, "python"), encoding="utf-8")
    script = graph.start(
        [sys.executable, "circle.py", "--ros-args", "-r", f"__ns:={graph.namespace}"]
    )
    assert graph.ended(script) == 0, script.log
    graph.until(lambda: driver.base.pose[2] > 6.0, "a whole turn")
    graph.more(driver.poses, 400)

    x, y, _ = np.transpose(driver.poses)
    assert np.abs(np.hypot(x, y - 1) - 1).max() < 0.02
    assert driver.base.pose == pytest.approx([0, 0, 2 * np.pi], abs=0.02)
    assert "ERROR" not in controller.log
