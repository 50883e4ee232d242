"""The examples of docs/import.md run, and give what the page says."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from lpvdpc_ros.cli.main import main
from lpvdpc_ros.dpc import Dictionary
from support import pages
from support.recordings import U, Y, assert_samples, command, joint_state, table_text, write_bag

PAGE = pages.read("import")
T = 0.025 * np.arange(120)


@pytest.fixture(autouse=True)
def recordings(in_a_folder_of_its_own):
    for name, rows in (("monday", range(60)), ("tuesday", range(60, 120))):
        messages = [(T[k], "/joint_states", joint_state(T[k], {"disc": Y[k]})) for k in rows]
        write_bag(Path(name), messages + [(T[k], "/commands", command(U[k])) for k in rows])
    files = {
        "cmd.csv": table_text("timestamp,data", lambda k, u, y: f"{25_000 * k + 900},{u}"),
        "angle.csv": table_text("timestamp,data", lambda k, u, y: f"{25_000 * k},{y}"),
        "arm.csv": table_text(
            "time,joint,effort,position", lambda k, u, y: f"{T[k]},lift,{u},{y}\n{T[k]},grip,0,0"
        ),
    }
    for name, text in files.items():
        Path(name).write_text(text)


def test_each_example_writes_the_same_samples():
    lines = [shlex.split(line) for line in re.findall(r"^lpvdpc (.*)", PAGE, re.MULTILINE)]
    assert len(lines) == 3
    for words in lines:
        assert main(words) == 0
        data = Dictionary.load(words[-1])
        assert data.starts == ((0, 60) if "tuesday" in words else (0,))
        assert_samples(Dictionary(data.u, data.y, dt=data.dt), 0.025)


def test_the_listing_is_the_one_on_the_page(capsys):
    line, listing = re.findall(r"```console\n\$ lpvdpc (.*?)\n(.*?)```", PAGE, re.DOTALL)[0]
    assert main(shlex.split(line)) == 0
    assert capsys.readouterr().out == listing


@pytest.mark.parametrize(
    "words", ["monday", "run.mat", "cmd.csv angle.csv --time-unit us", "arm.csv --where joint=lift"]
)
def test_what_is_listed_can_be_imported_as_it_stands(capsys, words):
    savemat("run.mat", {"scope": {"time": T, "values": np.column_stack([U, Y])}})
    assert main(["import", *words.split()]) == 0
    u, y = (shlex.split(line) for line in capsys.readouterr().out.splitlines()[1:-1])
    assert main(["import", *words.split(), "--u", u[0], "--y", y[0], "--out", "out.npz"]) == 0
    data = Dictionary.load("out.npz")
    for row, values, truth in ((u, data.u, U), (y, data.y, Y)):
        assert values[:, 0].tolist() == truth[: len(data)].tolist()
        assert list(map(float, row[1:3] + row[4:])) == [len(data), 40, values.min(), values.max()]
