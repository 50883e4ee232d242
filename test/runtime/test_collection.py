"""The collector's logic and its excitation, without ROS."""

import dataclasses
import itertools
import math

import numpy as np
import pytest

from lpvdpc_ros.dpc import Controller, Dictionary, DpcError
from lpvdpc_ros.runtime.collection.collection import Collection
from lpvdpc_ros.runtime.collection.excitation import excitation
from lpvdpc_ros.runtime.config.parameters import Excitation, parse_node
from lpvdpc_ros.runtime.records import Mode, Sample
from lpvdpc_ros.runtime.simulation.bench import SimulatedBench

BASE = {"scheduling.map": ["sinc(y0)"], "excitation.amplitude": 10.0}


def collect(spoil=(), **changes):
    collection = Collection(parse_node("data_collector", BASE | changes), real_time=False)
    bench = SimulatedBench({"plant": "disc"})
    while not collection.done:
        sample = bench.sample
        if sample.index in spoil:
            sample = dataclasses.replace(sample, y=[math.nan])
        mode, u = collection.take(sample)
        bench.advance(mode, u)
    assert (mode, u) == (Mode.SAFE, [0.0])
    return collection


@pytest.mark.parametrize(("changes", "length"), [({}, 89), ({"scheme": "ss"}, 106)])
def test_it_records_the_papers_minimum_by_default(changes, length):
    collection = collect(**changes)
    data = collection.dictionary()
    assert not collection.problem and len(data) == length
    assert data.p[:, 0] == pytest.approx(np.sinc(data.y[:, 0] / np.pi))


def test_it_records_more_than_it_was_told_if_that_is_not_enough():
    collection = collect(samples=40, predictor="hankel")
    assert not collection.problem and collection.samples == 89


def test_it_gives_up_on_data_that_never_get_exciting():
    collection = collect(samples=50, max_samples=250, **{"excitation.amplitude": 0.0})
    assert "never changes" in collection.problem and collection.samples == 250


def test_a_bad_sample_becomes_a_gap_that_no_window_spans():
    data = collect(spoil=(30,)).dictionary()
    assert data.starts == (0, 29)
    assert Controller(data).predictor == "hankel"  # Only exact data get it.


def test_feedback_keeps_an_unstable_plant_within_limits_that_would_otherwise_end_the_run():
    gentle = {
        "excitation.amplitude": 1.0,
        "limits.y_min": -0.5,
        "limits.y_max": 0.5,
        "samples": 300,
    }
    fallen = collect(**gentle)
    assert "near its limit" in fallen.problem and np.abs(fallen.dictionary().y).max() < 0.45
    held = collect(**gentle, **{"feedback.gain": 12.0, "feedback.damping": 1.0})
    assert not held.problem and held.samples == 300


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"excitation.amplitude": []}, "how hard to excite"),
        ({"feedback.gain": [1.0, 2.0]}, "feedback.gain has 2 entries"),
        ({"scheduling.map": ["y3"]}, "y3"),
        ({"signals.y": "/a:b", "signals.u": "/c:d"}, "needs dt"),
    ],
)
def test_bad_parameters_are_refused_before_anything_moves(changes, cause):
    with pytest.raises(DpcError, match=cause):
        collect(**changes)


def played(kind, seed=0):
    return np.array(list(itertools.islice(excitation(Excitation(kind, hold=4), 2, seed), 2048)))


@pytest.mark.parametrize("kind", ["random", "prbs", "multisine"])
def test_an_excitation_is_seeded_bounded_slow_and_different_on_each_channel(kind):
    signal = played(kind)
    assert np.array_equal(signal, played(kind)) and not np.array_equal(signal, played(kind, 1))
    assert 0.99 < np.abs(signal).max() <= 1.0
    assert abs(np.corrcoef(signal.T)[0, 1]) < 0.2
    power = np.abs(np.fft.rfft(signal[:, 0])) ** 2
    assert power[: len(power) // 4].sum() > 0.7 * power.sum()
    assert kind != "prbs" or set(signal.ravel()) == {-1.0, 1.0}


def spoiled(change, **changes):
    """Collect from a plant whose samples go bad after the tenth."""
    values = {"excitation.amplitude": 1.0, "samples": 5000, **changes}
    collection = Collection(parse_node("data_collector", values), real_time=False)
    for k in range(200):
        sample = Sample(k, k, [0.0], [0.0], [1.0], dt=0.02)
        answer = collection.take(sample if k < 10 else dataclasses.replace(sample, **change))
        if collection.done:
            return k - 10, answer, collection.problem
    raise AssertionError("It excites without end.")


@pytest.mark.parametrize(
    ("change", "within", "cause"),
    [
        ({"y": [math.nan]}, 5, "not finite"),
        ({"p": [math.nan]}, 5, "not finite"),
        ({"p": [math.nan], "y": [0.99]}, 0, "near its limit"),
        ({"u": [math.nan]}, 50, "u must have one finite value"),
        ({"index": 7}, 50, "with the next index"),
    ],
)
def test_samples_that_cannot_be_recorded_end_it(change, within, cause):
    ticks, answer, problem = spoiled(change, **{"limits.y_min": -1.0, "limits.y_max": 1.0})
    assert ticks <= within and answer == (Mode.SAFE, [0.0]) and cause in problem


def test_an_aborted_collection_does_not_displace_a_dictionary(tmp_path):
    path = tmp_path / "robot.npz"
    collect(dictionary=str(path)).save()
    good = path.read_bytes()
    aborted = collect(dictionary=str(path), **{"limits.y_min": -0.5, "limits.y_max": 0.5})
    assert "robot.npz stays as it was" in aborted.save() and path.read_bytes() == good
    assert len(Dictionary.load(tmp_path / "robot.aborted.npz")) == aborted.samples


@pytest.mark.parametrize(("seconds", "left"), [(0.5, 34), (math.inf, 0)])
def test_a_spoiled_recording_loses_its_end_and_never_takes_the_name(tmp_path, seconds, left):
    path = tmp_path / "robot.npz"
    values = parse_node("data_collector", BASE | {"dictionary": str(path)})
    collection, bench = Collection(values, real_time=False), SimulatedBench({"plant": "disc"})
    for _ in range(60):
        bench.advance(*collection.take(bench.sample))
    whole = collection.dictionary()
    collection.spoil("Another node sends commands.", seconds)
    collection.save()
    assert collection.problem and not collection.safety.active and not path.exists()
    saved = [Dictionary.load(file).y.tolist() for file in tmp_path.iterdir()]
    assert saved == [whole.y[:left].tolist()] * (left > 0)
