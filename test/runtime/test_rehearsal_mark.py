"""A rehearsal's recording drives no robot, wherever it has been since."""

import shutil

import pytest

from lpvdpc_ros.cli.main import main
from lpvdpc_ros.dpc import Dictionary, DpcError
from lpvdpc_ros.runtime import config, rehearsal
from lpvdpc_ros.runtime.collection.collection import Collection
from lpvdpc_ros.runtime.config.parameters import parse_node
from lpvdpc_ros.runtime.control.supervisor import Supervisor
from lpvdpc_ros.runtime.records import Sample
from lpvdpc_ros.runtime.simulation import wiring
from lpvdpc_ros.runtime.simulation.bench import posing_plant
from support import arm
from support.arm_driver import ArmDriver

REFUSAL = r"comes from a rehearsal.*rehearse:=true.*safety.ignore: \[rehearsal\]"


def supervisor(values):
    parameters = parse_node("controller", values)
    return Supervisor(Dictionary.load(parameters.dictionary), parameters, real_time=False)


def marked(data):
    return Dictionary(**vars(data) | {"rehearsal": True})


@pytest.fixture
def recording(tmp_path, monkeypatch):
    """Rehearse the collector of `hardware.yaml`, and return the file that it writes."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rehearsal").mkdir()
    nodes = rehearsal.prepare(config.find("hardware"), "data_collector").nodes
    disc = posing_plant(nodes["plant_simulator"])
    collection = Collection(parse_node("data_collector", nodes["data_collector"]), False)
    while not collection.done:
        disc.step(collection.take(Sample(disc.tick, disc.tick, disc.measure().tolist()))[1])
    collection.save()
    return tmp_path / "rehearsal/robot.npz"


def test_it_is_refused_after_tune_and_a_move_unless_the_user_allows_it(recording, tmp_path):
    assert main(["tune", str(recording), "hardware", "--out", "rehearsal/tuned.yaml"]) == 0
    tuned = shutil.move(recording.parent, tmp_path / "final") / "tuned.yaml"
    with pytest.raises(DpcError, match=REFUSAL):
        supervisor(config.load(tuned)["controller"])
    allowed = config.load(tuned, ["safety.ignore:=[rehearsal]"])["controller"]
    assert supervisor(allowed).safety.active
    assert supervisor(rehearsal.prepare(tuned, "controller").nodes["controller"]).safety.active
    assert supervisor(wiring.prepare(tuned).nodes["controller"]).safety.active


def test_a_rehearsal_keeps_the_rules_that_the_user_has_switched_off(recording, tmp_path):
    text = config.find("hardware").read_text().replace("lag: 3", "safety: {ignore: windup}")
    (tmp_path / "robot.yaml").write_text(text)
    nodes = rehearsal.prepare(tmp_path / "robot.yaml", "controller").nodes
    assert nodes["controller"]["safety.ignore"] == ["windup", "rehearsal"]


@pytest.mark.parametrize("rehearsed", [False, True])
def test_an_import_that_joins_it_to_another_keeps_the_mark(tmp_path, monkeypatch, rehearsed):
    monkeypatch.chdir(tmp_path)
    data = arm.record("position")
    data.save("first.npz")
    (marked(data) if rehearsed else data).save("second.npz")
    options = ["--u", "u", "--y", "y", "--map", "y0", "--out", "both.npz"]
    assert main(["import", "first.npz", "second.npz", *options]) == 0
    assert Dictionary.load("both.npz").rows(5, 50).rehearsal == rehearsed


@pytest.mark.parametrize(("name", "has_signals"), [("hardware", True), ("disc_io", False)])
def test_a_simulation_marks_the_recording_of_a_file_that_could_drive_a_robot(
    tmp_path, name, has_signals
):
    nodes = wiring.prepare(name, ["controller:dictionary:=''"], tmp_path).nodes
    assert parse_node("data_collector", nodes["data_collector"]).rehearsal == has_signals


@pytest.mark.ros
def test_the_node_sends_nothing_with_a_published_one(graph):
    from lpvdpc_ros.nodes.transport.conversions import dictionary_message
    from lpvdpc_ros.nodes.transport.inbox import LATCHED

    driver, message = ArmDriver(graph, "effort"), dictionary_message(marked(arm.record("effort")))
    graph.node.create_publisher(type(message), "dictionary", LATCHED).publish(message)
    controller = graph.run("controller", driver.parameters(dictionary=""))
    assert graph.ended(controller) == 2
    assert "comes from a rehearsal" in controller.log and not driver.messages
