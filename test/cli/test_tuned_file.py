"""A tuned file finds its robot's model after a move."""

import shutil

import pytest

from lpvdpc_ros.cli.tuned_file import write_tuned
from lpvdpc_ros.files.notices import FileWarning
from lpvdpc_ros.runtime import config
from lpvdpc_ros.runtime.config import parameter_file
from support.models import ARM6, PENDULUM, written


def plant_of(file):
    return config.load(file)["plant_simulator"]["plant"]


def tuned(stated, out):
    write_tuned(out, parameter_file.read(stated), {"lag": 2}, [])
    return out.read_text()


def naming(folder, plant):
    return written(folder, f"plant_simulator: {{ros__parameters: {{plant: {plant}}}}}", "a.yaml")


def test_a_shipped_model_goes_by_its_name_unless_another_file_has_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    out = tmp_path / "out/tuned.yaml"
    assert "plant: arm6.urdf\n" in tuned(config.find("arm6"), out) and plant_of(out) == ARM6
    written(tmp_path, PENDULUM, "arm6.urdf")
    tuned(naming(tmp_path, ARM6), out)
    assert plant_of(out) == ARM6


def test_a_model_moves_with_its_project_or_beside_the_file(tmp_path, monkeypatch):
    (project := tmp_path / "project").mkdir()
    monkeypatch.chdir(project)
    written(project, PENDULUM)
    assert str(tmp_path) not in tuned(naming(project, "robot.urdf"), project / "out/a/tuned.yaml")
    monkeypatch.chdir(tmp_path)
    moved = project.rename(tmp_path / "moved")
    assert plant_of(moved / "out/a/tuned.yaml") == str(moved / "robot.urdf")
    beside = shutil.move(moved / "robot.urdf", moved / "out/a")
    assert plant_of(moved / "out/a/tuned.yaml") == str(beside)


def test_a_model_outside_the_project_keeps_its_path(tmp_path, monkeypatch):
    (project := tmp_path / "project").mkdir()
    monkeypatch.chdir(project)
    model = written(tmp_path, PENDULUM)
    assert model in tuned(naming(project, model), project / "tuned.yaml")


def test_two_models_of_one_name_get_a_warning(tmp_path, monkeypatch):
    (other := tmp_path / "other").mkdir()
    monkeypatch.chdir(tmp_path)
    nearer, beside = written(tmp_path, PENDULUM), written(other, PENDULUM)
    with pytest.warns(FileWarning, match=f"and not {beside}"):
        assert plant_of(naming(other, "robot.urdf")) == nearer
