"""The controller node's logic and its limiter, without ROS."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lpvdpc_ros.dpc import Dictionary, DpcError
from lpvdpc_ros.dpc.problem.limits import ChannelLimits
from lpvdpc_ros.dpc.settings import Limits
from lpvdpc_ros.runtime import config
from lpvdpc_ros.runtime.config.parameters import parse_node
from lpvdpc_ros.runtime.control.supervisor import Supervisor
from lpvdpc_ros.runtime.records import Mode, Sample
from lpvdpc_ros.runtime.safety.limiter import CommandLimiter
from lpvdpc_ros.study import example
from lpvdpc_ros.study.loop import record

GOAL = math.pi / 8


def make_supervisor(data=None, **changes):
    data = data or record(example.disc(), 120, 10.0, seed=0)
    values = {**config.load("disc_io")["controller"], **changes}
    return Supervisor(data, parse_node("controller", values), real_time=False)


def fly(supervisor, ticks=80, lose=(), spoil=(), supersede=(), delay=0, feedback=False):
    """Run the upright disc, with nothing known about its input unless there is `feedback`."""
    plant, under_way, command, applied, answers = example.disc(), [0.0] * delay, 0.0, 0.0, {}
    for k in range(ticks):
        if k not in lose:
            y = [math.nan] if k in spoil else plant.measure().tolist()
            sample = Sample(k, k, y, [applied] * feedback)
            answers[k] = tick = supervisor.complete(supervisor.answer(sample, k in supersede))
            command = tick.u[0] if tick.u else command
        under_way.append(command)
        applied = plant.step([under_way.pop(0)])[0]
    return answers, plant


def test_it_fills_its_window_with_the_safe_command_or_in_silence():
    blind, _ = fly(make_supervisor(), 3)
    assert [(t.status, t.mode) for t in blind.values()] == [("filling", Mode.SAFE)] * 2 + [
        ("optimal", Mode.CONTROL)
    ]
    told, _ = fly(make_supervisor(), 3, feedback=True)
    assert [list(tick.u) for tick in told.values()] == [[], [], blind[2].u]


@pytest.mark.parametrize("fault", ["lose", "spoil", "supersede"])
def test_a_few_missing_samples_leave_the_window_exact(fault):
    answers, plant = fly(make_supervisor(), **{fault: (5, 8, 9, 10)})
    assert all(abs(answers[k].prediction_error[0]) < 1e-8 for k in (6, 7, 11, 12))
    assert plant.state[0] == pytest.approx(GOAL, abs=1e-4)


def test_a_long_gap_starts_the_window_again_and_endless_nan_stops_it():
    answers, _ = fly(make_supervisor(), 20, lose=range(5, 12))
    assert [answers[k].status for k in (12, 13)] == ["filling"] * 2 and answers[14].plan
    answers, _ = fly(make_supervisor(), 10, spoil=range(5, 10))
    assert [answers[k].status for k in range(5, 10)] == ["skipped"] * 4 + ["stopped"]
    assert answers[9].u == [0.0]


@pytest.mark.parametrize("recorded", [True, False])
def test_a_delay_is_compensated(recorded):
    data = record(example.disc(), 140, 10.0, seed=0)
    if recorded:  # The dictionary holds the commands, which came two samples early.
        data = Dictionary(u=data.u[2:], y=data.y[:-2], dt=data.dt)
    signals = {"signals.y": "/a:b", "signals.u": "/c:d"}
    answers, plant = fly(
        make_supervisor(data, delay=2, delay_recorded=recorded, **signals), delay=2
    )
    assert plant.state[0] == pytest.approx(GOAL, abs=1e-4)
    assert abs(answers[12].prediction_error[0]) < 1e-8


def test_the_samples_in_the_statuses_give_the_same_commands_again():
    answers, _ = fly(make_supervisor(offset_free=True), lose=(7,), spoil=(12,))
    again = make_supervisor(offset_free=True, reference=[0.0])
    repeated = [again.answer(tick.sample) for tick in answers.values()]
    assert [tick.u for tick in repeated[2:]] == [tick.u for tick in answers.values()][2:]


@pytest.mark.parametrize(
    ("sample", "cause"),
    [(Sample(0, 0, [0.0, 0.0]), "has 2 entries"), (Sample(0, 0, [0.0], dt=0.05), "every 0.05 s")],
)
def test_samples_of_another_plant_stop_it(sample, cause):
    tick = make_supervisor().answer(sample)
    assert tick.status == "stopped" and cause in tick.notes[0]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"safety.command": [11.0]}, "outside the input limits"),
        ({"reference": [0.1, 0.2]}, "reference"),
        ({"scheduling.method": "known"}, "needs a measured scheduling signal"),
        ({"signals.y": ["/a:b", "/a:c"], "signals.u": "/c:d"}, "signals.y has 2 entries"),
    ],
)
def test_parameters_that_do_not_fit_the_dictionary_are_refused(changes, cause):
    with pytest.raises(DpcError, match=cause):
        make_supervisor(**changes)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.lists(st.lists(st.floats(), min_size=1, max_size=3), max_size=12), st.booleans())
def test_the_limiter_lets_out_only_finite_commands_within_every_limit(commands, slanted):
    extra = {"u_matrix": [1.0, 1.0], "u_bound": [2.5]} if slanted else {}
    box = Limits(u_min=[-1.0, 0.5], u_max=[2.0, 3.0], du_max=[0.5, 0.25], **extra)
    limiter = CommandLimiter(ChannelLimits(box, np.ones(2), np.ones(1)))
    before = limiter.nearest([0.0, 0.0])
    assert before == [0.0, 0.5]
    for command in commands:
        u = limiter.admit(command, before)
        assert -1.0 <= u[0] <= 2.0 and 0.5 <= u[1] <= 3.0
        assert (np.abs(np.subtract(u, before)) <= np.array([0.5, 0.25]) + 1e-9).all()
        assert not slanted or sum(u) <= 2.5 + 1e-6
        before = u
