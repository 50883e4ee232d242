"""Noisy sensors, plain logs, paths and mishaps: a controller that holds, or the true cause."""

from pathlib import Path

import numpy as np
import pytest
from scipy.signal import cont2discrete, lfilter

from lpvdpc_ros.dpc import Controller, Dictionary, Settings
from lpvdpc_ros.dpc.schema import flatten
from lpvdpc_ros.runtime.simulation import local_loop, wiring
from lpvdpc_ros.tuning.advice.expectation import on_loop, on_sample_time
from lpvdpc_ros.tuning.advice.verdict import judge
from lpvdpc_ros.tuning.preview.outcome import AS_RECORDED, try_out
from lpvdpc_ros.tuning.report import examine
from lpvdpc_ros.tuning.survey import Survey
from lpvdpc_ros.tuning.tuning import tune
from support.judged import linear, settings
from support.machines import Car, Crane, Levitator, Oven, Pendulum, Spring, levels
from support.outside import outside_file


def survey(data, **stated):
    return Survey(data, settings(stated), (), lambda text: None)


def sample_time_advice(data):
    return on_sample_time(survey(data).course(Settings(), None))


@pytest.mark.parametrize("machine", [Crane(noise=0.008), Pendulum(noise=0.04), Oven()], ids=type)
@pytest.mark.parametrize("seed", range(2))
def test_noisy_sensors_and_plain_logs_give_a_loop_that_holds(machine, seed):
    data = machine.record(seed)
    tuned = machine.limits | tune(data, machine.limits).changes
    assert tuned["noise.order"] and machine.holds(data, tuned)


@pytest.mark.parametrize("decimals", [12, 3], ids=["exact", "rounded"])
@pytest.mark.parametrize("seed", range(3))
def test_logs_whose_setpoint_never_moves_are_refused_with_a_dither(seed, decimals):
    logs = Oven(moves=0).record(seed)
    data = Dictionary((-1) ** seed * logs.u.round(decimals), logs.y, dt=1)
    result = tune(data, Oven().limits)
    verdict = judge(examine(data, Settings()))
    assert not result.changes and not verdict.passed
    for said in (" ".join(result.notes), " ".join((verdict.reason, *verdict.advice))):
        assert f"dither: a random signal of about ±{2 * data.u.std():.2g} on u0" in said
        assert "--applied" not in said


def test_logs_with_a_single_move_of_the_setpoint_are_refused_too():
    data = Oven(moves=0).record(2)
    stirred = Oven().record(1).rows(0, len(data) // 30)
    assert "dither" in survey(Dictionary.join([stirred, data])).refusal


def test_one_steady_loop_among_two_is_named():
    moved, steady = Oven().record(1), Oven(moves=0).record(2)
    data = Dictionary(np.hstack([moved.u, steady.u]), np.hstack([moved.y, steady.y]), dt=1)
    assert "recording, u1 follows from" in survey(data).refusal


def test_the_stand_ins_differ_and_have_the_plants_own_noise():
    course = survey(Oven().record()).course(Settings(), None)
    first, second = (plant.model.coefficients[:, 0, 0].sum() for plant in course.plants)
    assert first != pytest.approx(second, rel=1e-3)
    # With the sensors' noise alone, an output at rest would keep within four thousandths.
    plant = course.plants[0]
    window, outputs = plant.at_rest(*course.starts[0]), []
    for added in plant.draw_noise(1500, seed=0)[1]:
        outputs.append(plant.next(window) + added)
        window = plant.push(window, outputs[-1], course.starts[0][0], plant.measured)
    assert np.std(outputs) > 0.012


def test_check_fails_least_squares_on_logs_just_where_that_loop_is_lost():
    machine, data = Oven(noise=0.02), Oven(noise=0.02).record()
    keen = {"weights.u": [1e-6], "weights.du": [1e-3], "offset_free": True, "affine": True}
    keen |= machine.limits | {"terminal.kind": "none"}
    assert not machine.holds(data, keen)
    verdict = judge(examine(data, Settings.from_mapping(keen), loop=True))
    assert not verdict.passed and "It holds with" in verdict.reason


def test_a_car_cannot_park_but_follows_a_path_anywhere():
    data = Car().record()
    result = tune(data, Car().limits)
    assert any("cannot park" in note for note in result.notes)
    turned = 0.04 * np.arange(400)
    circle = np.column_stack([1.5 * np.sin(turned), 1.5 - 1.5 * np.cos(turned), turned])
    errors = []
    for origin in ([0, 0, 0], [4e4, -5e5, 6 * np.pi]):
        path, controller = circle + origin, Controller(data, Car().limits | result.changes)
        controller.reset(np.zeros((10, 2)), [path[0] + [0, 0.1, 0]] * 10)
        car = Car(start=[*(path[0] + [0, 0.1, 0]), 0])
        _, y = car.run(1, 200, lambda k, y, speed, c=controller, r=path: c.step(y, r[k:]).u[0])
        errors.append(np.sqrt(np.mean((y - path[:200])[80:] ** 2, axis=0)))
    assert (errors[0] < 0.03 * data.y.std(axis=0)).all()
    assert errors[1] == pytest.approx(errors[0], abs=0.005)


@pytest.mark.parametrize("closed", [False, True], ids=["open loop", "closed loop"])
@pytest.mark.parametrize("seed", range(3))
def test_applied_is_advised_just_where_the_inputs_are_a_row_late(seed, closed):
    data = (Pendulum() if closed else Spring(dt=0.15, hold=1)).record(seed)
    late = Dictionary(data.u[:-1], data.y[1:], dt=data.dt)
    assert survey(late).recorded_late and not survey(data).recorded_late


@pytest.mark.parametrize("seed", range(3))
def test_correct_logs_under_a_pi_get_no_hint_of_applied(seed):
    logs = Oven().record(seed)
    assert not survey(logs).recorded_late
    assert not survey(Dictionary(-logs.u, logs.y, dt=1)).recorded_late
    assert not survey(Levitator(noise=0.03).record(seed)).recorded_late


def test_a_slow_mode_behind_a_direct_path_gets_no_shorter_sample_time():
    """An accelerometer feels a force at once, and then rings at 5 Hz."""
    rng, omega = np.random.default_rng(0), 2 * np.pi * 5
    (on_u,), on_y, _ = cont2discrete(([1, 0, 0], [1, 0.1 * omega, omega**2]), 1 / 400)
    u = levels(rng, 3000, -1, 1, 10)[:, 0]
    y = lfilter(np.append(0, on_u), on_y, u) + 0.002 * rng.normal(size=3000)
    verdict = judge(examine(Dictionary(u, y, dt=1 / 400), Settings(), loop=True))
    assert "sample time" not in " ".join((verdict.reason, *verdict.advice))


def test_a_quick_speed_servo_under_a_slow_position_gets_no_longer_sample_time():
    rng = np.random.default_rng(0)
    u = levels(rng, 3000, -1, 1, 150)[:, 0]
    y = lfilter([0, 0.009], np.poly([1.0, 0.55]), u) + 1e-4 * rng.normal(size=3000)
    assert not sample_time_advice(Dictionary(u, y, dt=0.02))


@pytest.mark.parametrize("turn", [2 * np.pi, 360.0, 4096.0])
def test_a_wrapped_angle_is_named(turn):
    data = Pendulum(wander=5.0).record()
    wrapped = Dictionary(data.u, data.y * turn / (2 * np.pi) % turn, dt=data.dt)
    result = tune(wrapped, Pendulum().limits)
    assert not result.changes and "wrapped angle" in result.notes[0]
    assert not survey(data).refusal
    assert not survey(linear(u=np.sign(data.u[:, 0]), poles=(0.05,))).refusal


def test_a_lone_outlier_is_named_with_its_place():
    data = Spring().record()
    y = data.y.copy()
    y[700] = 7.77
    notes = survey(Dictionary(data.u, y, dt=data.dt)).notes
    assert any("1 lone outlier(s). The worst is 7.77, at sample 700 (35 s)" in n for n in notes)
    assert not survey(data).notes


def test_a_long_idle_stretch_does_not_spoil_a_recording():
    machine = Spring(noise=3e-3)
    busy = machine.record()
    u = np.vstack([np.zeros((100_000, 1)), busy.u])
    y = np.vstack([3e-3 * np.random.default_rng(0).normal(size=(100_000, 1)), busy.y])
    data = Dictionary(u, y, dt=busy.dt)
    result = tune(data, machine.limits)
    assert machine.holds(data, machine.limits | result.changes)
    assert result.outcome.course.y_spread == pytest.approx(busy.y.std(), rel=0.2)


@pytest.mark.parametrize(("dt", "too_slow"), [(1e-7, True), (1e3, False)])
def test_a_step_that_takes_longer_than_dt_is_named(dt, too_slow):
    data = linear()
    data, chosen = Dictionary(data.u, data.y, dt=dt), settings({"terminal.kind": "none"})
    outcome = try_out(survey(data).course(chosen, None), Controller(data, chosen), AS_RECORDED)
    assert outcome.held and ("longer than dt" in " ".join(on_loop(outcome, chosen))) == too_slow


def test_check_passes_the_papers_noisy_example(tmp_path):
    simulation = wiring.prepare("disc_noisy", [], tmp_path)
    assert not local_loop.collect(simulation, print, print)
    stated = Settings.from_mapping(simulation.nodes["controller"])
    report = examine(Dictionary.load(tmp_path / "dictionary.npz"), stated, loop=True)
    assert report.outcome.held and judge(report).passed


@pytest.mark.parametrize("seed", [0, 5])
def test_an_arm_with_exact_encoders_gets_a_loop_with_a_margin(tmp_path, seed):
    config = Path(__file__).parents[2] / "benchmarks" / "ur5e.yaml"
    model = outside_file("robots/ur5e/ur5e.xml")
    overrides = [f"plant:={model}", f"plant_simulator:seed:={seed}"]
    simulation = wiring.prepare(str(config), overrides, tmp_path)
    assert not local_loop.collect(simulation, print, print)
    stated = flatten(simulation.nodes["controller"])
    result = tune(Dictionary.load(tmp_path / "dictionary.npz"), stated)
    assert result.changes and not any(run.shortfall for run in result.outcome.upset)
