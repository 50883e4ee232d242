"""The example of docs/exploring.md records an arm over its whole range."""

from pathlib import Path

import numpy as np
import pytest

from lpvdpc_ros.cli.main import main
from lpvdpc_ros.dpc import Dictionary
from support import pages


def test_the_arm_is_recorded_within_its_limits():
    pytest.importorskip("mujoco", reason="MuJoCo is an optional extra.")
    page = pages.read("exploring")
    Path("robot.yaml").write_text(*pages.blocks(page, "yaml"), encoding="utf-8")
    ((_, *words),) = pages.commands(*pages.blocks(page, "sh"))
    assert main([*words, "--no-ros"]) == 0
    y = Dictionary.load("out/robot/dictionary.npz").y
    low, high = np.array([[-0.4, 0.2], [1.2, 2.0]])
    assert np.all((low < y) & (y < high)) and np.all(np.ptp(y, axis=0) > 0.8 * (high - low))
    assert Path("out/robot/recording.png").exists()
