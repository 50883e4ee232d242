import json

import numpy as np
import pytest
import yaml
from scipy.ndimage import maximum_filter1d

from lpvdpc_ros.cli.main import main
from lpvdpc_ros.cli.path_file import read_path
from lpvdpc_ros.dpc import Controller, Dictionary, Settings
from lpvdpc_ros.dpc.schema import flatten
from lpvdpc_ros.plants import make_plant
from lpvdpc_ros.runtime import config
from lpvdpc_ros.tuning.equations.folds import only, validation_fold
from lpvdpc_ros.tuning.equations.held_out import held_out_errors
from lpvdpc_ros.tuning.tuning import tune
from support import paper_disc
from support.judged import linear
from support.machines import Pendulum
from support.outside import outside_file

GIVEN = """
/**:
  ros__parameters: {horizon: 12}
/robot/controller:
  ros__parameters:
    lag: 5
    limits: {u_max: [4.0]}
    scheduling: {map: ["y0"], source: local}
controller_manager:
  ros__parameters: {update_rate: 100}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def settings_in(path):
    return config.controller_settings(config.load(path)["controller"])


def test_the_file_keeps_every_other_setting_and_section(tmp_path):
    linear(200, noise=0).save("plant.npz")
    (tmp_path / "robot.yaml").write_text(GIVEN)
    words = "tune plant.npz robot.yaml -p controller:weights.y:=[3.0] --out robot.yaml"
    assert main(words.split()) == 0
    tuned, given = yaml.safe_load((tmp_path / "robot.yaml").read_text()), yaml.safe_load(GIVEN)
    own = tuned.pop("/robot/controller")["ros__parameters"]
    stated = given.pop("/robot/controller")["ros__parameters"]
    assert tuned == given and "horizon" not in own
    assert flatten(own) | flatten(stated) == flatten(own) and own["weights"]["y"] == [3.0]
    assert own["offset_free"] and own["weights"]["du"]


def test_a_file_with_signals_gets_its_launch_command(tmp_path, capsys):
    data = linear(200, noise=0)
    Dictionary(data.u, data.y, dt=0.1, rehearsal=True).save("plant.npz")
    signals = ["-p=controller:signals.y:=['/level:data']", "-p=controller:signals.u:=['/v:data']"]
    assert main(["tune", "plant.npz", *signals, "--out", "my tank.yaml"]) == 0
    assert capsys.readouterr().out.splitlines()[-1] == (
        "Then: ros2 launch lpvdpc_ros hardware.launch.py 'config:=my tank.yaml' rehearse:=true"
    )


@pytest.mark.ros
def test_the_node_loads_the_file_as_it_is(tmp_path, graph):
    paper_disc.record(120).save("disc.npz")
    assert main(["tune", "disc.npz", "--map", "sinc(y0)", "--out", "tuned.yaml"]) == 0
    text = (tmp_path / "tuned.yaml").read_text()
    graph.run("controller", text.replace("controller:", f"{graph.namespace}/controller:"))
    graph.until(lambda: graph.state() == "active", "the activation")
    assert graph.get("scheduling.map") == ["sinc(y0)"]


def test_the_same_input_gives_the_same_file_and_it_moves_with_its_dictionary(tmp_path, capsys):
    (tmp_path / "here").mkdir()
    Pendulum().record().save("here/plant.npz")
    assert main(["tune", "here/plant.npz", "--out", "here/first.yaml"]) == 0
    said = capsys.readouterr().out
    assert said.startswith("Verdict: the loop holds") and "sin(y0)" not in said
    assert said.endswith("\nNext: lpvdpc check here/plant.npz here/first.yaml\n")
    for words in ("Settling time", "overshoot", "Input noise", "Step time"):
        assert words in said
    assert main(["tune", "here/plant.npz", "--out", "here/second.yaml", "--verbose"]) == 0
    assert "sin(y0)" in capsys.readouterr().out
    there = (tmp_path / "here").rename("there")
    assert (there / "first.yaml").read_text() == (there / "second.yaml").read_text()
    assert (there / "first.preview.png").read_bytes().startswith(b"\x89PNG")
    assert (there / "plant.npz").samefile(
        config.load(there / "first.yaml")["controller"]["dictionary"]
    )


def test_nothing_is_written_when_nothing_works(tmp_path, capsys):
    linear(5).save("plant.npz")
    assert main(["tune", "plant.npz", "--out", "tuned.yaml"]) == 1
    said = capsys.readouterr().out
    assert said.startswith("Verdict: not good enough") and "5 samples" in said
    assert not (tmp_path / "tuned.yaml").exists()
    assert main(["tune", "plant.npz", "--out", "plant.npz"]) == 2
    assert main(["tune", "plant.npz", "--map", "exec(y0)", "--out", "tuned.yaml"]) == 2


def test_a_path_is_read_by_its_names_and_previewed_by_tune_and_check(tmp_path, capsys):
    data = linear(400)
    Dictionary(data.u, data.y, dt=0.1, y_names=["level"]).save("plant.npz")
    rows = "".join(f"{k / 10};{np.sin(k / 9):.4f};7\n".replace(".", ",") for k in range(90))
    (tmp_path / "path.csv").write_text("time;level;other\n" + rows)
    assert main(["tune", "plant.npz", "--path", "path.csv", "--out", "tuned.yaml"]) == 0
    said = capsys.readouterr().out
    assert "Supported range  level " in said and said.endswith("tuned.yaml --path path.csv\n")

    def error_on(path):
        assert main(["check", "plant.npz", "tuned.yaml", "--json", "--path", path]) == 0
        return json.loads(capsys.readouterr().out)["preview"]["path_error"][0]

    np.savetxt("harsh.csv", 9.0 * (-1) ** np.arange(90))
    assert error_on("path.csv") < 0.05 and error_on("harsh.csv") > 5


@pytest.mark.parametrize(("units", "end"), [("", ","), ("-,-\n", ""), ("s,rad\n", "")])
def test_a_path_may_have_units_and_an_empty_column(tmp_path, units, end):
    rows = "".join(f"{k / 10},{k * k}{end}\n" for k in range(12))
    (tmp_path / "path.csv").write_text(f"time,angle{end}\n{units}{rows}")
    assert read_path(tmp_path / "path.csv", linear(20))[:, 0].tolist() == [k * k for k in range(12)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "a,b\n" + "1,2\n3,5\n" * 9,
            "has 2 column(s) that hold only numbers, but the dictionary has 1",
        ),
        ("1\n2\n", "has 2 rows"),
        ("y\n" + "1\n" * 9 + "nan\n" + "2\n" * 9, "is nan"),
        (None, "no such file"),
    ],
    ids=["columns", "short", "NaN", "missing"],
)
def test_a_bad_path_is_refused_by_name(tmp_path, capsys, text, cause):
    linear(200).save("plant.npz")
    if text:
        (tmp_path / "path.csv").write_text(text)
    assert main(["tune", "plant.npz", "--path", "path.csv", "--out", "tuned.yaml"]) == 2
    said = capsys.readouterr().err
    assert "path.csv" in said and cause in said and not (tmp_path / "tuned.yaml").exists()


@pytest.fixture(scope="module")
def disc():
    """The measured disc: 28,000 samples to learn from, and 7,000 that only the test sees."""
    file = np.load(outside_file("disc/measured.npz"))
    data = Dictionary(file["u"], file["th"], dt=0.025)
    return data.rows(0, 28_000), data.rows(28_000, 35_000)


def test_the_measured_disc_with_lag_3(disc):
    chosen = settings_in("disc_measured")
    assert (chosen.lag, chosen.affine, len(chosen.scheduling.map)) == (3, True, 2)
    errors = held_out_errors([validation_fold(*disc)], chosen).by_step[:, 0]
    assert errors[0] < 0.0033 and errors[19] < 0.019


@pytest.mark.parametrize("share", [0.7, 0.8])
def test_the_discs_terms_foretell_wider_swings_than_they_have_seen(disc, share):
    whole = disc[0]
    reach = np.abs(whole.y[:, 0] - whole.y.mean())
    calm = only(whole, maximum_filter1d(reach, 41) < share * reach.max())
    controller = Controller(calm, Settings.from_mapping(tune(calm, {}).changes))
    controller.reset(u=whole.u[:50], y=whole.y[:50])
    free_run = controller.predict(u=whole.u[50:]) - whole.y[50:]
    assert np.sqrt(np.mean(free_run**2)) <= 0.024


def test_tuning_the_measured_disc_predicts_the_rest_and_controls(disc):
    seen, unseen = disc
    seen.save("disc.npz")
    assert main(["tune", "disc.npz", "--out", "tuned.yaml"]) == 0
    controller = Controller(seen, settings_in("tuned.yaml"))
    start = 50
    controller.reset(u=unseen.u[:start], y=unseen.y[:start])
    free_run = controller.predict(u=unseen.u[start:]) - unseen.y[start:]
    assert np.sqrt(np.mean(free_run**2)) <= 0.024

    plant, angles = make_plant("disc_measured"), []
    controller.reset(u=np.zeros(start), y=np.zeros(start))
    for _ in range(160):
        angles.append(plant.measure()[0])
        plant.step(controller.step(angles[-1], [0.4]).u[0])
    assert np.sqrt(np.mean((np.array(angles[-60:]) - 0.4) ** 2)) < 0.015
