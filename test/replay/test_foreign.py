import numpy as np
import pytest

from lpvdpc_ros.dpc import DpcError
from lpvdpc_ros.recordings.bags.reader import Bag
from lpvdpc_ros.replay.foreign import foreign_recording
from lpvdpc_ros.replay.player import play_command
from lpvdpc_ros.replay.recorded import unseen_trajectories
from lpvdpc_ros.runtime.config.parameters import Signals
from support.recordings import command, joint_state, write_bag
from support.trajectories import trajectory

U, Y = np.random.default_rng(0).normal(size=(2, 200))
SIGNALS = {"y": ("/joint_states:position[disc]",), "u": ("/commands:data[0]",)}


def robot(ticks=range(40), latency=lambda k: 0.001, y=Y):
    """A driver at 200 Hz, and a command every 20 ms."""
    for k in range(160):
        yield 0.005 * k, "/joint_states", joint_state(0.005 * k, {"disc": y[k]}, [-y[k]])
    for k in ticks:
        yield 0.02 * k + latency(k), "/commands", command(U[k])


def runs(tmp_path, messages, dt=0.02, **signals):
    with Bag(write_bag(tmp_path / "bag", messages)) as bag:
        return [r for r in foreign_recording(bag, Signals(**SIGNALS, **signals), dt).runs if r]


def test_each_command_answers_its_measurement_even_when_it_is_overtaken(tmp_path):
    [run] = runs(tmp_path, robot(latency=lambda k: 0.001 if k % 9 else 0.007))
    assert [tick.sample.index for tick in run] == list(range(40))
    assert [tick.sample.y[0] for tick in run] == Y[:160:4].tolist()
    assert [tick.u[0] for tick in run] == U[:40].tolist()
    assert [tick.sample.u[0] for tick in run[1:]] == U[:39].tolist()


def test_feedback_unwrapping_references_and_lost_commands(tmp_path):
    turning = 0.1 * np.arange(160)
    wrapped = np.angle(np.exp(1j * turning))
    messages = [*robot(set(range(40)) - {7}, y=wrapped), (0.05, "/robot/reference", command(0.3))]
    [run] = runs(tmp_path, messages, unwrap=(0,), applied=("/joint_states:effort[disc]",))
    indices = np.array([tick.sample.index for tick in run])
    assert indices.tolist() == [*range(7), *range(8, 40)]
    assert [tick.sample.y[0] for tick in run] == pytest.approx(turning[4 * indices])
    assert [tick.sample.u[0] for tick in run] == (-wrapped[4 * indices]).tolist()
    assert {t.sample.index: t.sample.reference for t in run if t.sample.reference} == {3: [0.3]}


def test_the_safe_commands_end_a_run(tmp_path):
    safe = [(0.301 + 0.002 * i, "/commands", command(0.0)) for i in range(3)]
    first, second = runs(tmp_path, [*robot([*range(15), *range(20, 40)]), *safe])
    assert (len(first), len(second)) == (15, 20)


def test_commands_at_another_rate_are_refused(tmp_path):
    with pytest.raises(DpcError, match="every 0.02 s.*0.05 s"):
        runs(tmp_path, robot(), dt=0.05)


def test_the_player_moves_every_topic_out_of_a_robots_reach(tmp_path):
    words = play_command(str(write_bag(tmp_path / "bag", robot())), "/mine", "1.0")
    topics = words[words.index("--topics") + 1 : words.index("--remap")]
    remaps = dict(word.split(":=") for word in words[words.index("--remap") + 1 :])
    assert sorted(topics) == ["/commands", "/joint_states"]
    assert remaps == {"/clock": "/mine/clock", **{t: f"/mine/recorded{t}" for t in topics}}


def test_repeats_of_the_safe_command_through_an_outage_are_no_ticks(tmp_path):
    times = [0.301, 0.303, 0.305, 0.805, 1.305, 1.4, 1.402, 1.404]
    [run] = runs(tmp_path, [*robot(range(15)), *((t, "/commands", command(0.0)) for t in times)])
    assert len(run) == 15


def test_trajectories_for_the_controller_are_told_from_its_commands(tmp_path):
    sent = [(0.1, f"/{node}/joint_trajectory", trajectory("a", (1, [0]))) for node in ("arm", "us")]
    signals = Signals(y=SIGNALS["y"], u=("arm/joint_trajectory:points[0].positions[a]",))
    with Bag(write_bag(tmp_path / "bag", sent)) as bag:
        [note] = unseen_trajectories(bag, signals)
    assert "/us/joint_trajectory" in note and "status" in note
