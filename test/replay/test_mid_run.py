"""A bag that starts after the controller did. The node's logic stands in for its process."""

import pytest

from lpvdpc_ros.dpc import DpcError
from lpvdpc_ros.replay.comparison import compare
from lpvdpc_ros.replay.script import prepare
from lpvdpc_ros.runtime.config.parameters import parse_node
from lpvdpc_ros.runtime.control.supervisor import Supervisor
from lpvdpc_ros.runtime.simulation import local_loop, wiring


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    simulation = wiring.prepare("disc_noisy", ["offset_free:=true"], tmp_path_factory.mktemp("sim"))
    assert not local_loop.simulate(simulation, print, print)
    return simulation.out


def replayed(out, start, *overrides):
    script = prepare(out / "bag", str(out / "run.yaml"), overrides, dictionary=None)
    run = script.recording.runs[0] = script.recording.runs[0][start:]
    parameters = parse_node("controller", script.controller)
    supervisor = Supervisor(script.dictionary, parameters, real_time=False)
    answers = [supervisor.answer(tick.sample) for tick in run]
    mid_run = script.recording.starts_in_mid_run(answers)
    return compare(run, answers, 1e-6, parameters.settings if mid_run else None)


def test_a_whole_bag_is_exact(out):
    assert replayed(out, 0).summary().startswith("The commands match at all")


@pytest.mark.parametrize("start", [1, 39])
def test_what_it_cannot_know_is_said_and_is_no_difference(out, start):
    comparison = replayed(out, start)
    assert (comparison.difference > 1e-6).sum() > 60 and not len(comparison.differing)
    assert "cannot know the disturbance that offset_free had estimated" in comparison.summary()


def test_the_noise_models_past_is_replayed_exactly_or_allowed_for(tmp_path):
    overrides = ["controller:noise.order:=3", "data_collector:samples:=600"]
    simulation = wiring.prepare("disc_measured", [*overrides, "steps:=200"], tmp_path)
    assert not local_loop.simulate(simulation, print, print)
    assert replayed(simulation.out, 0).summary().startswith("The commands match at all")
    comparison = replayed(simulation.out, 39)
    assert (comparison.difference > 1e-6).any() and not len(comparison.differing)
    assert "the past errors of the noise model" in comparison.summary()
    assert len(replayed(simulation.out, 39, "controller:noise.pole:=0.1").differing)


def test_changed_settings_still_show(out):
    assert len(replayed(out, 39, "controller:weights.y:=[130.0]").differing)


def test_what_online_learning_knew_cannot_be_replayed(out):
    with pytest.raises(DpcError, match="starts in mid-run"):
        replayed(out, 39, "controller:online.kind:=forgetting")


def test_a_configuration_without_a_dictionary_needs_the_flag(out):
    with pytest.raises(DpcError, match="--dictionary"):
        prepare(out / "bag", "disc_noisy", [], dictionary=None)
