import numpy as np
import pytest
from PIL import Image

from lpvdpc_ros.cli import animate
from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.plants import Channel, Plant, make_plant


class Undrawn(Plant):
    dt, n_x = 0.1, 1
    inputs, outputs = (Channel("u"),), (Channel("y"),)

    def advance(self, state, u):
        return 0.9 * state + u


def write(path, plant, ticks):
    u = np.ones((ticks, plant.n_u))
    y = np.array([(plant.measure(), plant.step(row))[0] for row in u])
    predictions = [y[k : k + 5] for k in range(ticks)]
    animate.write_gif(path, plant, plant.dt * np.arange(ticks), u, y, 0 * y, predictions)


def test_the_plant_moves_in_the_gif(tmp_path):
    write(tmp_path / "run.gif", make_plant("arm"), 12)
    with Image.open(tmp_path / "run.gif") as gif:
        assert gif.n_frames == 12
        first = np.array(gif.convert("RGB"))
        gif.seek(11)
        changed = (first != np.array(gif.convert("RGB"))).any(axis=2)
    assert changed[:, : changed.shape[1] // 2 - 20].sum() > 100


def test_a_long_run_is_thinned_and_a_plant_needs_no_drawing(tmp_path, monkeypatch):
    monkeypatch.setattr(animate, "MAX_FRAMES", 10)
    write(tmp_path / "run.gif", Undrawn(), 1000)
    with Image.open(tmp_path / "run.gif") as gif:
        assert gif.n_frames == 10


def test_a_run_of_one_tick_is_refused(tmp_path):
    with pytest.raises(DpcError, match="at least 2"):
        write(tmp_path / "run.gif", Undrawn(), 1)
