"""A write that finds no room names its file. The system's limit on a file's size stands in."""

import re
import sys
from contextlib import contextmanager

import numpy as np
import openpyxl
import pytest
import scipy.io
from matplotlib.figure import Figure
from rosbags.rosbag2 import CompressionFormat, CompressionMode, Writer

from lpvdpc_ros.cli import plot_file
from lpvdpc_ros.cli.main import main
from lpvdpc_ros.cli.tuned_file import write_tuned
from lpvdpc_ros.runtime.records import Sample
from lpvdpc_ros.runtime.simulation.recorder import Recorder
from support.recordings import STORE, U, Y

resource = pytest.importorskip("resource")


@contextmanager
def room_for(size):
    """Limit the size of files. A module imported meanwhile must not cache half of its bytecode."""
    unwritten, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
        sys.dont_write_bytecode = unwritten


@pytest.mark.parametrize(
    ("size", "file"),
    [(100, "run.yaml"), (2000, "dictionary.npz"), (8000, "bag"), (30000, "run.png")],
)
def test_a_simulation_names_the_file(tmp_path, capsys, size, file):
    with room_for(size):
        status = main(["sim", "--no-ros", "-p", "steps:=3", "--out", str(tmp_path)])
    assert status == 2 and str(tmp_path / file) in capsys.readouterr().err


def test_a_recorder_names_the_summary(tmp_path):
    (tmp_path / "summary.json").symlink_to("/dev/full")
    with pytest.raises(OSError, match="No space.*summary.json"), Recorder(tmp_path, 0.1) as run:
        run.add(Sample(0, 0, [0.0]), None, None)


def test_a_plot_is_named(tmp_path):
    with pytest.raises(OSError, match="a.png"), room_for(100):
        plot_file.save(Figure(), tmp_path / "a.png", tmp_path / "b.png")


def test_a_tuned_file_is_named_and_the_earlier_one_stays(tmp_path):
    (tmp_path / "a.yaml").write_text("earlier")
    with pytest.raises(OSError, match="a.yaml"), room_for(10):
        write_tuned(tmp_path / "a.yaml", [], {"lag": 3}, [])
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def workbook(folder):
    book = openpyxl.Workbook()
    for row in zip(U, Y):
        book.active.append(row)
    book.save(folder / "a.xlsx")
    return folder / "a.xlsx"


def mat_file(folder):
    scipy.io.savemat(folder / "a.mat", {"u": np.asarray(U), "y": np.asarray(Y)})
    return folder / "a.mat"


def compressed_bag(folder):
    writer = Writer(folder / "bag", version=8)
    writer.set_compression(CompressionMode.FILE, CompressionFormat.ZSTD)
    with writer:
        writer.add_connection("/u", "std_msgs/msg/Float64", typestore=STORE)
    return folder / "bag"


@pytest.mark.parametrize("write", [workbook, mat_file, compressed_bag])
def test_no_room_for_a_working_copy_does_not_make_a_recording_corrupt(tmp_path, capsys, write):
    recording = write(tmp_path)
    with room_for(500):
        status = main(["import", str(recording)])
    said = capsys.readouterr().err
    assert status == 2 and re.search("too large: '.*lpvdpc_", said) and "corrupt" not in said
