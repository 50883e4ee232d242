"""Names with dollars or control characters stay text, in plots and on the terminal."""

import shlex

import numpy as np
import pytest
from matplotlib.figure import Figure

from lpvdpc_ros.cli import plot_file
from lpvdpc_ros.cli.main import main
from lpvdpc_ros.dpc import Dictionary
from lpvdpc_ros.runtime.config import config_folder
from support.recordings import U, Y, table_text

ESCAPED = "angle\x1b[2J\x9b"


def test_a_plot_keeps_names_as_text_and_powers_of_ten_as_formulas(tmp_path):
    figure = Figure(layout="constrained")
    axes = figure.subplots()
    axes.semilogy([1e-3, 1e3], label="a$_$")
    axes.set(title="cost $5_$6", xlabel="$x^2$", ylabel=ESCAPED)
    axes.legend()
    plot_file.save(figure, None, tmp_path / "a.svg")
    drawn = (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert "angle\\x1b[2J\\x9b" in drawn and "\x1b" not in drawn
    # An SVG defines each glyph that it draws: a dollar is drawn, and no backslash of a formula.
    axes.set(ylabel="")
    plot_file.save(figure, None, tmp_path / "a.svg")
    reference = Figure()
    reference.text(0, 0, "$\\")
    reference.savefig(tmp_path / "glyphs.svg")
    dollar, backslash = _glyphs(tmp_path / "glyphs.svg")
    assert dollar in _glyphs(tmp_path / "a.svg") and backslash not in _glyphs(tmp_path / "a.svg")


def _glyphs(path):
    lines = path.read_text(encoding="utf-8").splitlines()
    return [line.split('"')[1] for line in lines if '<path id="DejaVu' in line]


def test_a_simulation_draws_a_configuration_and_a_joint_with_dollars(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plant.py").write_text(
        "from lpvdpc_ros.plants import Channel, disc\n"
        "class Named(disc.Disc):\n"
        "    inputs = (Channel('arm_$side_$n', 'V', -10.0, 10.0),)\n"
    )
    (tmp_path / "cost $5_$6.yaml").write_text((config_folder() / "disc_io.yaml").read_text())
    overrides = ["-p", "plant:=plant.py", "-p", "steps:=3"]
    assert main(["sim", "cost $5_$6.yaml", "--no-ros", "--animate", *overrides]) == 0
    assert {"run.png", "run.gif"} <= {each.name for each in tmp_path.glob("out/*/*")}
    data = Dictionary.load(next(tmp_path.glob("out/*/dictionary.npz")))
    assert (data.u_names, data.y_names) == (("arm_$side_$n",), ("angle",))


@pytest.fixture
def imported(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = table_text(f"t,u,{ESCAPED}", lambda k, u, y: f"{k / 50},{u},{y}")
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")

    def imported(*words):
        status = main(["import", "a.csv", *words])
        said = "".join(capsys.readouterr())
        assert "\x1b" not in said and "\x9b" not in said
        return status, said

    return imported


def test_a_listing_spells_out_control_characters_and_that_name_finds_the_column(imported):
    listed = shlex.split(imported()[1].splitlines()[2])[0]
    assert listed == "angle\\x1b[2J\\x9b"
    for name in (listed, ESCAPED):
        assert imported("--u", "u", "--y", name, "--out", "a.npz")[0] == 0
        data = Dictionary.load("a.npz")
        assert data.y_names == (listed,) and np.array_equal([data.u[:, 0], data.y[:, 0]], [U, Y])


def test_a_refusal_spells_them_out_too(imported):
    status, said = imported("--u", ESCAPED, "--y", ESCAPED, "--out", "a.npz")
    assert status == 2 and "angle\\x1b[2J\\x9b is named twice" in said
