import json

import numpy as np
import pytest

from lpvdpc_ros.cli.main import main
from lpvdpc_ros.runtime.simulation import local_loop, wiring


def settled_errors(folder):
    """Return the largest error over the last half second of each reference."""
    rows = np.genfromtxt(folder / "run.csv", delimiter=",", names=True)
    y, r = (np.column_stack([rows[f"{letter}0"], rows[f"{letter}1"]]) for letter in "yr")
    assert len(np.unique(r, axis=0)) == 3
    return np.abs(y - r).reshape(3, -1, 2)[:, -10:].max(axis=(1, 2))


@pytest.mark.ros
def test_the_arm_reaches_its_three_poses_through_the_nodes(tmp_path):
    assert main(["sim", "arm", "--out", str(tmp_path)]) == 0
    assert json.loads((tmp_path / "summary.json").read_text())["ros"]
    assert settled_errors(tmp_path).max() < 0.01


@pytest.mark.parametrize("seed", range(1, 5))
def test_it_does_so_on_the_next_seeds(tmp_path, seed):
    simulation = wiring.prepare("arm", [f"plant_simulator:seed:={seed}"], tmp_path)
    assert not local_loop.simulate(simulation, print, lambda progress: None)
    assert settled_errors(tmp_path).max() < 0.01
