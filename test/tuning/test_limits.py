"""`tune` keeps limits on the true machine, and `check` fails a loop that does not."""

import json
from dataclasses import replace

import numpy as np
import pytest
import yaml

from lpvdpc_ros.cli import tune_report
from lpvdpc_ros.cli.main import main
from lpvdpc_ros.dpc import Controller, Dictionary, Settings
from lpvdpc_ros.dpc.problem.limits import ChannelLimits
from lpvdpc_ros.tuning.advice.expectation import on_loop
from lpvdpc_ros.tuning.advice.limits import LimitReport
from lpvdpc_ros.tuning.advice.verdict import judge
from lpvdpc_ros.tuning.preview.at_limits import AtLimits, Crossing
from lpvdpc_ros.tuning.preview.rides import stated_limits
from lpvdpc_ros.tuning.preview.stand_in import StandIn
from lpvdpc_ros.tuning.report import examine
from lpvdpc_ros.tuning.tuning import tune

NOISE, TOP = 0.02, 0.4
LIMITS = {"limits.u_min": [-2.0], "limits.u_max": [2.0], "limits.y_max": [TOP]}


def tank(samples, law, seed=0, shaken=0.0):
    """Return u, the measured level and the true one."""
    rng, level, rows = np.random.default_rng(seed), 0.0, []
    for _ in range(samples):
        measured = level + rng.normal(0, NOISE)
        rows.append((u := law(measured, rng), measured, level))
        level = 0.9 * level + 0.1 * u + rng.normal(0, shaken)
    return np.transpose(rows)


def recording(shaken=0.0):
    return Dictionary(*tank(1500, lambda _, rng: rng.uniform(-2, 2), 0, shaken)[:2], dt=0.1)


def true_run(settings, reference):
    controller = Controller(recording(), settings)
    controller.reset(np.zeros(10), np.zeros(10))
    return tank(1500, lambda y, _: controller.step(y, reference).u[0, 0], seed=1)[2]


@pytest.fixture(scope="module")
def tuned():
    return tune(recording(), LIMITS)


def test_the_tuned_margin_keeps_the_limit_and_is_small(tuned):
    level = true_run(LIMITS | tuned.changes, 1.0)
    assert np.mean(level > TOP) <= 0.01 and level[100:].mean() > TOP - 3 * NOISE
    ((_, recorded, upset),) = tuned.at_limits.crossings()
    assert len(recorded.excess) > 1000 and recorded.share <= 0.01 and len(upset.excess)
    settings = Settings.from_mapping(LIMITS | tuned.changes)
    assert judge(examine(recording(), settings, loop=True)).passed


def test_seven_joints_with_a_warning_on_every_limit_fit_one_screen(tuned, capsys):
    def wide(thing, *fields):
        return {name: np.tile(getattr(thing, name), 7) for name in fields}

    def runs(some, **changes):
        fields = "u", "y", "reference", "input_noise"
        return tuple(replace(run, **wide(run, *fields), **changes) for run in some)

    course, outcome, ones = tuned.outcome.course, tuned.outcome, np.ones(7)
    joints = [f"panda_arm_joint{i}" for i in range(1, 8)]
    data = Dictionary(**wide(course.data, "u", "y"), dt=0.1, u_names=joints, y_names=joints)
    settings = Settings.from_mapping({"limits": {"y_min": [-1], "y_max": [1], "speed_max": [1]}})
    limits = stated_limits(settings, ChannelLimits(settings.limits, ones, ones), data.names)
    sizes = wide(course, "move", "tracked", "tolerance", "u_range", "steered")
    course = replace(course, data=data, limits=limits, **sizes)
    lost = runs(outcome.upset, chatter=0.2)
    outcome = replace(outcome, course=course, recorded=runs(outcome.recorded), upset=lost)
    often = dict.fromkeys(limits, Crossing(np.array([1e-4, -1.0, -1.0]), 1e-4))
    found = LimitReport(course, ones, *(AtLimits(each, often, 0.0, ones) for each in ((), lost)))
    notes = on_loop(outcome, settings) + found.warnings()
    result = replace(tuned, notes=notes, outcome=outcome, at_limits=found)
    tune_report.show(result, False, ["Wrote", "Next", "Then"])
    lines = capsys.readouterr().out.splitlines()
    assert len(notes) == 3 and len(lines) <= 24 and max(map(len, lines)) <= 100
    assert "margin is thin" in lines[0] and "panda_arm_joint1 command" in notes[0]


def test_check_fails_a_loop_without_its_margin_and_names_a_cure(tuned, tmp_path, capsys):
    settings = LIMITS | tuned.changes | {"limits.y_margin": [0.0]}
    assert np.mean(true_run(settings, 1.0) > TOP) > 0.2
    plain = {k: list(v) if isinstance(v, tuple) else v for k, v in settings.items() if v != ()}
    (tmp_path / "c.yaml").write_text(yaml.safe_dump({"controller": {"ros__parameters": plain}}))
    recording().save(tmp_path / "d.npz")
    assert main(["check", str(tmp_path / "d.npz"), str(tmp_path / "c.yaml"), "--json"]) == 1
    facts = json.loads(capsys.readouterr().out)
    (limit,) = facts["preview"]["limits"]
    assert limit["share_past"] > 0.2 and limit["worst_excess_upset"] > 0
    assert "y0 <= 0.4 is passed" in facts["reason"] and "limits.y_margin" in facts["reason"]
    assert np.mean(true_run(settings | facts["preview"]["cure"], 1.0) > TOP) <= 0.01


def test_what_is_stated_stays_and_a_far_limit_is_not_tried():
    stated = LIMITS | {"limits.y_max": [50.0], "limits.y_margin": [1.0], "limits.speed_max": [0.2]}
    result = tune(recording(), stated)
    assert "limits.y_margin" not in result.changes and not result.at_limits.crossings()
    ((_, speed, _),) = result.at_limits.speeds()
    assert 0.15 < speed < 0.21


def test_a_price_pushes_a_band_to_a_limit_that_the_recording_never_came_near():
    stated = LIMITS | {"limits.y_min": [-1.5], "limits.y_max": [9.0]}
    stated |= {"untracked": [0], "weights.price": [3.0]}
    result = tune(recording(), stated)
    assert [limit.name for limit, _, _ in result.at_limits.crossings()] == ["y0 >= -1.5"]
    level = true_run(stated | result.changes, None)
    assert np.mean(level < -1.5) <= 0.01 and level[100:].mean() < -1.5 + 3 * NOISE


@pytest.mark.parametrize("shaken", [0.0, 0.05])
def test_a_stand_in_tells_the_sensors_noise_from_the_machines(shaken):
    plant = StandIn(recording(shaken), Settings.from_mapping({"lag": 1, "noise.order": 1}))
    # At the highest frequency the shaking looks like a sensor's noise, so some of it is missed.
    assert 0.8 * shaken <= plant.unseen()[0] <= shaken + 0.4 * NOISE
