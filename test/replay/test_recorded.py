import math
import re
from pathlib import Path

import pytest

from lpvdpc_ros.dpc import DpcError
from lpvdpc_ros.recordings.bags.reader import Bag
from lpvdpc_ros.recordings.bags.writer import BagWriter
from lpvdpc_ros.replay.comparison import compare
from lpvdpc_ros.replay.recorded import Recorded, own_recording
from lpvdpc_ros.runtime.records import Mode, Sample, Tick

MESSAGES = Path(__file__).parents[2] / "msg"


def message(kind, **given):
    """Return every field of one of the package's messages, empty unless given."""
    fields = re.findall(r"^([\w/\[\]]+) ([a-z_]+)$", (MESSAGES / f"{kind}.msg").read_text(), re.M)
    empty = {name: [] if "[" in form else 0 for form, name in fields}
    return {**empty, "header": {"stamp": {"sec": 0, "nanosec": 0}, "frame_id": ""}, **given}


def read(tmp_path, **topics):
    with BagWriter(tmp_path / "bag") as writer:
        for kind in ("Sample", "Command", "Status"):
            writer.define(f"lpvdpc_ros/msg/{kind}", (MESSAGES / f"{kind}.msg").read_text())
        for kind, messages in topics.items():
            writer.add_topic(f"/robot/{kind.lower()}", f"lpvdpc_ros/msg/{kind}")
            for time, fields in enumerate(messages):
                writer.write_fields(f"/robot/{kind.lower()}", time, message(kind, **fields))
    with Bag(tmp_path / "bag") as bag:
        recording = own_recording(bag)
    runs = [[(tick.sample.index, list(tick.u)) for tick in run] for run in recording.runs if run]
    return runs, recording.notes


def test_statuses_give_one_run_per_activation_without_repeats_or_timed_ticks(tmp_path):
    rows = [(0, "filling"), (1, "optimal"), (1, "optimal"), (2, "late"), (2, "stopped")]
    rows += [(9, "filling"), (10, "softened")]
    statuses = [{"sample": message("Sample", index=i), "status": s, "u": [1.0]} for i, s in rows]
    runs, notes = read(tmp_path, Status=statuses)
    assert runs == [[(0, []), (1, [1.0]), (2, [])], [(9, []), (10, [1.0])]]
    assert "1 tick(s) were late" in notes[0]


def test_samples_and_commands_serve_without_a_status(tmp_path):
    modes = [Mode.EXCITE, Mode.HOLD, Mode.CONTROL, Mode.CONTROL, Mode.SAFE]
    commands = [{"index": i, "mode": int(mode), "u": [i]} for i, mode in enumerate(modes)]
    runs, _ = read(tmp_path, Sample=[{"index": i} for i in range(7)], Command=commands)
    assert runs == [[(1, []), (2, [2.0]), (3, [3.0])]]


def compared(*answers):
    sample = Sample(0, 0, [0.0])
    recorded = [Recorded(k * 10**8, sample, [1.0, 2.0]) for k in range(len(answers))]
    ticks = [a and Tick(sample, a[0], u=a[1:], notes=["Why."]) for a in answers]
    return compare(recorded, ticks, 1e-3)


def test_the_first_tick_past_the_tolerance_is_named():
    comparison = compared(["filling"], ["optimal", 1, 2.0005], ["optimal", 1, 2.002])
    said = comparison.summary(["hip", "knee"])
    assert "first at tick 2 (t = 200 ms): knee was 2, and the replay gives 2.002" in said


@pytest.mark.parametrize("answer", [["stopped", 1, 2], ["optimal", math.nan, 2], None])
def test_no_command_is_no_match(answer):
    assert compared(["optimal", 1, 2], answer).differing.tolist() == [1]


def test_comparing_nothing_is_no_match_either():
    with pytest.raises(DpcError, match="nothing can be compared"):
        compared(["filling"], ["filling"])
