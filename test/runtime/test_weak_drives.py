"""An exploration that ends because a drive is at its effort limit says so."""

import pytest

from lpvdpc_ros.cli.main import main
from lpvdpc_ros.runtime.simulation import local_loop, wiring
from lpvdpc_ros.runtime.simulation.weak_drives import blame_weak_drive
from support.models import FILES, written

pytest.importorskip("mujoco", reason="MuJoCo is an optional extra.")
CONFIG, MODEL = str(FILES / "weak_servo.yaml"), (FILES / "weak_servo.urdf").read_text()
EFFORT = ["options.interface:=effort", "feedback.gain:=[60]", "feedback.damping:=[6]"]
VELOCITY = ["options.interface:=velocity", "feedback.gain:=[5]"]


def stopped(folder, *overrides):
    """Return the collector's message, and the one that the model puts in its place."""
    simulation = wiring.prepare(CONFIG, overrides, folder)
    problem = local_loop.collect(simulation, len, len)
    return problem, blame_weak_drive(simulation, problem)


@pytest.mark.parametrize("flag", ["--tune", "--no-ros"])
def test_a_servo_that_cannot_lift_its_arm_is_named(tmp_path, capsys, flag):
    assert main(["sim", CONFIG, flag, "--out", str(tmp_path)]) == 1
    said = capsys.readouterr().err
    assert "drive of lift is at its effort limit of 5 N m. It needs 9.81 N m" in said
    assert "excitation.speed" not in said


@pytest.mark.parametrize(
    ("overrides", "seen"),
    [
        ([], "from its command. If its drive is at its effort limit"),
        (EFFORT, "The lift command is at its limit too, at -5"),
        (VELOCITY, "The lift command is at its limit too, at -1"),
    ],
)
def test_under_each_interface_the_collector_suspects_it_and_the_model_knows(
    tmp_path, overrides, seen
):
    problem, blame = stopped(tmp_path, *overrides)
    assert seen in problem and "excitation.speed" not in problem
    assert "effort limit of 5 N m" in blame and "carry the weight" in blame


def test_a_servo_that_cannot_brake_its_load_is_named_too(tmp_path):
    level = MODEL.replace('xyz="0 1 0"', 'xyz="0 0 1"').replace('effort="5"', 'effort="0.1"')
    blame = stopped(tmp_path, f"plant:={written(tmp_path, level)}")[1]
    assert "effort limit of 0.1 N m" in blame and "to follow its commands" in blame


def test_a_strong_drive_is_not_blamed_for_weak_gains(tmp_path):
    strong = written(tmp_path, MODEL.replace('effort="5"', 'effort="50"'))
    weak = ["feedback.gain:=[1]", "feedback.damping:=[0.5]", "excitation.offset:=[0]"]
    problem, blame = stopped(tmp_path, f"plant:={strong}", EFFORT[0], *weak)
    assert "raise its feedback.gain" in problem and "effort limit" not in problem and not blame
