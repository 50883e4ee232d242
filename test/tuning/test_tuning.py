"""The controllers that tune chooses, on the machines that their recordings came from."""

import pytest

from lpvdpc_ros.dpc import Controller, Settings
from lpvdpc_ros.tuning.advice.expectation import expect
from lpvdpc_ros.tuning.advice.verdict import judge
from lpvdpc_ros.tuning.report import examine
from lpvdpc_ros.tuning.tuning import tune
from support import machines
from support.machines import Boiler, Crane, Levitator, Pendulum, Pipe, Servo, Slide, Spring, Tank


def tuned(machine, stated=(), pace="normal", seed=0):
    """Return the recording, the settings that the file would hold, and tune's result."""
    data, stated = machine.record(seed), machine.limits | dict(stated)
    result = tune(data, stated, pace=pace)
    return data, stated | result.changes, result


@pytest.mark.parametrize("kind", [Levitator, Slide, Boiler, Crane, Tank])
def test_a_machine_is_held_from_its_recording_and_input_limits(kind):
    data, settings, _ = tuned(kind())
    assert kind().holds(data, settings)


def test_a_delay_is_found_and_a_path_kept_on_time():
    data, settings, _ = tuned(Pipe())
    assert (settings["delay"], settings["reference_on_time"]) == (Pipe.delay, True)
    assert Pipe().holds(data, settings)


def test_other_units_and_offsets_give_the_same_loop():
    machine = Pendulum()
    data, settings, first = tuned(machine)
    other = machines.in_other_units(data, 1e3, -5e3, 1e-3, 7.0)
    second = tune(other, {"limits.u_min": [-6e3], "limits.u_max": [-4e3]})
    assert all(second.changes[name] == settings[name] for name in ("lag", "horizon", "offset_gain"))
    y = (second.outcome.recorded[0].y - 7.0) / 1e-3
    assert y == pytest.approx(first.outcome.recorded[0].y, abs=0.01)


def test_spare_inputs_far_from_zero_still_find_their_rest():
    data = machines.in_other_units(Tank().record(), 100, 400, 1, 0)
    terms = ["(u0 - 500)**2", "(u1 - 500)**3", "sqrt(y0) * (u1 - 500)"]
    settings = {"scheduling.terms": terms, "scheduling.method": "linearized", "lag": 1}
    settings |= {"limits.u_min": [400, 420], "limits.u_max": [600, 580], "terminal.kind": "none"}
    controller = Controller(data, settings)
    controller.reset(u=[[500, 500]] * 2, y=[1, 1])
    plan = controller.step([1.0], [1.2])
    pump, drain = (plan.u_target - 400) / 100
    assert plan.status != "unreachable" and pump == pytest.approx(drain * 1.2**0.5, abs=0.1)


def test_a_quicker_pace_is_quicker_on_the_machine():
    errors = [Spring().control(*tuned(Spring(), pace=pace)[:2])[1] for pace in ("slow", "fast")]
    assert errors[0] > 1.5 * errors[1]


def test_the_expected_noise_is_the_machines():
    data, settings, result = tuned(Spring())
    (noise,) = expect(result.outcome).input_noise
    assert noise / 2 == pytest.approx(Spring().control(data, settings)[2], rel=0.5)


def test_outrunning_the_recording_gets_a_warning_whose_cures_work():
    data, settings, result = tuned(Servo())
    (warning,) = (note for note in result.notes if "faster than in the recording" in note)
    step = float(warning.partition("du_max: [")[2].partition("]")[0])
    for stated, pace in (({"limits.du_max": [step]}, "normal"), ({}, "slow")):
        data, settings, result = tuned(Servo(), stated, pace)
        assert Servo().holds(data, settings)
        assert not any("faster than" in note for note in result.notes)


@pytest.mark.parametrize("seed", range(3))
def test_a_stop_that_the_equations_miss_is_named_and_the_loop_still_holds(seed):
    data, settings, result = tuned(Servo(stop=-0.42), {"scheduling.terms": []}, "slow", seed)
    assert any("against a stop at -0.4" in note for note in result.notes)
    assert Servo(stop=-0.42).holds(data, settings)


def test_a_stated_setting_stays_with_a_warning_and_check_names_it():
    stated = {"weights.y": [1.0], "weights.u": [1e4], "weights.du": [1e6], "horizon": 10}
    data, settings, result = tuned(Levitator(), stated)
    assert result.changes and result.changes.keys().isdisjoint(stated)
    assert "do not run" in result.notes[0] and "weights" in result.notes[0]
    assert not Levitator().holds(data, settings)
    verdict = judge(examine(data, Settings.from_mapping(settings), loop=True))
    assert not verdict.passed and "weights" in verdict.reason


@pytest.mark.parametrize(
    ("machine", "words"),
    [
        (Spring(dt=0.005, hold=60, samples=3000), "too short"),
        (Spring(dt=3.0, substeps=300, hold=1, samples=300), "too long"),
    ],
)
def test_a_poor_sample_time_gets_a_better_one(machine, words):
    (note,) = (note for note in tuned(machine)[2].notes if words in note)
    assert 0.02 < float(note.split()[-2]) < 0.3  # The spring's period is 2.1 s.


def test_a_recording_that_drowns_in_noise_gets_no_controller_but_advice():
    _, _, result = tuned(Levitator(noise=0.03))
    assert not result.changes and "Record again with a dither" in " ".join(result.notes)


def test_if_nothing_holds_the_best_settings_are_given():
    _, _, result = tuned(Levitator(), {"limits.du_max": [1e-4]})
    assert not result.changes and "No controller holds" in result.notes[0]
    assert result.closest.keys() >= {"lag", "horizon", "weights.du"}


@pytest.mark.parametrize("offset", [100.0, -40.0])
def test_check_blames_an_offset_on_the_missing_constant(offset):
    data = machines.in_other_units(Pipe(delay=0).record(), 1, 0, 1, offset)
    verdict = judge(examine(data, Settings()))
    said = " ".join((verdict.reason, *verdict.advice))
    assert "affine: true" in said and "right signals" not in said
