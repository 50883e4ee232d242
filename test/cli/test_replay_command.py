import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from lpvdpc_ros.cli.main import main
from lpvdpc_ros.dpc import Dictionary
from lpvdpc_ros.recordings.bags.reader import Bag
from lpvdpc_ros.runtime import processes
from support import paper_disc
from support.recordings import command, imported, joint_state, write_bag

pytestmark = pytest.mark.ros

SCHEDULE = "plant_simulator:schedule:={times: [0.5], references: [-0.2]}"
SETTINGS = ["disc_noisy", "-p", "scheduling.method:=iterative", "-p", "offset_free:=true"]


def start(*words):
    line = [sys.executable, "-m", "lpvdpc_ros", "replay", *map(str, words)]
    return processes.start(line, subprocess.PIPE)


def finish(process):
    try:
        said, _ = process.communicate(timeout=120)
    finally:
        process.kill()
    return process.returncode, said.decode()


@pytest.fixture(scope="module")
def sim(tmp_path_factory):
    """A noisy run with a reference step, whose controller carries state from tick to tick."""
    out = tmp_path_factory.mktemp("sim")
    words = ["sim", *SETTINGS, "-p", SCHEDULE, "-p", "steps:=50", "--no-ros", "--out", str(out)]
    subprocess.run([sys.executable, "-m", "lpvdpc_ros", *words], check=True, timeout=120)
    return out


def test_a_bag_of_the_first_release_replays(tmp_path):
    """`lpvdpc sim` recorded it at 091b7b4, with SETTINGS and SCHEDULE."""
    folder = Path(__file__).parents[1] / "cases" / "released_run"
    words = [folder / "bag.mcap", *SETTINGS, "--dictionary", folder / "dictionary.npz"]
    status, said = finish(start(*words, "--plot", tmp_path / "a.png"))
    assert status == 0 and "match at all 50 ticks" in said


def test_an_unchanged_replay_matches_beside_one_with_a_changed_weight(sim, tmp_path):
    words = [sim / "bag", *SETTINGS, "--dictionary", sim / "dictionary.npz"]
    same = start(*words, "--tolerance", "1e-9")
    changed = start(*words, "-p", "controller:weights.u:=[0.06]", "--plot", tmp_path / "a.png")
    (status, said), (other_status, other_said) = finish(same), finish(changed)
    assert status == 0 and "match at all 50 ticks" in said
    run = np.genfromtxt(sim / "run.csv", delimiter=",", names=True)
    first = np.argmax(np.abs(run["u0"]) < 9.999)  # No weight moves an input that is at its limit.
    assert other_status == 1 and f"first at tick {first} " in other_said
    assert (sim / "bag.replay.png").exists() and (tmp_path / "a.png").exists()


def test_a_simulations_bag_imports_as_the_run(sim):
    run = np.genfromtxt(sim / "run.csv", delimiter=",", names=True)
    data, _ = imported(sim / "bag", u="/command:u[0]", y="/sample:y[0]")
    assert np.hstack([data.u, data.y]) == pytest.approx(np.column_stack([run["u0"], run["y0"]]))
    applied, _ = imported(sim / "bag", u="/sample:u[0]", y="/sample:y[0]")
    assert np.array_equal(np.hstack([applied.u, applied.y])[2:], np.hstack([data.u, data.y])[:-1])


def test_a_foreign_bag_of_model_based_mpc_matches_and_drives_nothing(tmp_path, graph):
    case, topic = paper_disc.case("disc_io_sideways")[:30], f"{graph.namespace}/commands"
    y = [paper_disc.SIDEWAYS] * 2 + case["y_gs"].tolist()
    u = [paper_disc.holding(paper_disc.SIDEWAYS)] * 2 + case["u_gs"].tolist()
    messages = [(k / 50, "/joint_states", joint_state(k / 50, {"disc": y[k]})) for k in range(32)]
    messages += [(k / 50 + 0.002, topic, command(u[k])) for k in range(32)]
    paper_disc.record().save(tmp_path / "disc.npz")
    heard = graph.commands()
    signals = f"signals:={{y: ['/joint_states:position[disc]'], u: ['{topic}:data[0]']}}"
    words = ["-p", signals, "--dictionary", tmp_path / "disc.npz", "--tolerance", "1e-3"]
    process = start(write_bag(tmp_path / "bag", messages), *words)
    graph.until(lambda: process.poll() is not None, "the replay to end")
    status, said = finish(process)
    assert status == 0 and "match at all 30 ticks" in said and heard == []


def test_beside_a_player_no_sample_goes_out_before_its_time(sim, graph):
    from rosgraph_msgs.msg import Clock

    with Bag(sim / "bag") as bag:
        times = [time for _, time, _ in bag.messages(["/status"])]
    clock, now = graph.node.create_publisher(Clock, "clock", 1), Clock()
    now.clock.sec, now.clock.nanosec = divmod(times[9], 10**9)
    statuses = graph.statuses()
    words = ["--dictionary", sim / "dictionary.npz", "--beside", graph.namespace]
    process = start(sim / "bag", *SETTINGS, *words)

    def answered():
        clock.publish(now)
        return {status.sample.index for status in statuses}

    graph.until(lambda: max(answered(), default=0) >= 9, "ten samples")
    graph.wait(0.3)
    assert max(answered()) == 9
    graph.node.destroy_publisher(clock)  # The player ends before its clock has reached the end.
    assert finish(process)[0] == 0


def test_a_dictionary_of_another_plant_is_bad_input(sim, tmp_path):
    data = Dictionary.load(sim / "dictionary.npz")
    Dictionary(data.u, data.y, dt=0.1).save(tmp_path / "slow.npz")
    status, said = finish(start(sim / "bag", "--dictionary", tmp_path / "slow.npz"))
    assert status == 2 and "sample time is 0.1 s" in said


def test_bad_input_is_refused_before_a_node_starts(sim, tmp_path, capsys):
    foreign = write_bag(tmp_path / "bag", [(0.0, "/commands", command(1.0))])
    for words, cause in [
        ([tmp_path / "none"], "no bag"),
        ([foreign], "set signals.y"),
        ([sim / "bag", "--tolerance", "nan"], "--tolerance"),
    ]:
        assert main(["replay", *map(str, words), "--dictionary", str(sim / "dictionary.npz")]) == 2
        assert cause in capsys.readouterr().err
