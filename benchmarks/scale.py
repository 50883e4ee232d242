"""Import a recording and build a controller from it, at two sizes: the time and the peak memory.

Each job runs in a fresh process, so that the peak is its own.
"""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np
import openpyxl
from rosbags import rosbag1
from rosbags.typesys import Stores, get_typestore
from scipy.io import savemat

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.plants import make_plant
from lpvdpc_ros.recordings.bags.writer import BagWriter
from lpvdpc_ros.study.loop import record

SAMPLES = 1_000_000
_FEWER = 200_000  # for the formats that are slow to write
_STRETCH = 10_000
_TABLE = ("--u", "u", "--y", "y")
_JOB = """
import os, resource, sys
from lpvdpc_ros.cli.main import main
from lpvdpc_ros.dpc import Controller, Dictionary
import lpvdpc_ros.recordings.importer
out, *words = sys.argv[1:]
start = sum(os.times()[:4])
assert main(["import", *words, "--map", "sinc(y0)", "--out", out]) == 0
Controller(Dictionary.load(out))
seconds = sum(os.times()[:4]) - start
if sys.platform == "linux":  # There, ru_maxrss would count the parent's peak too.
    peak = 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
else:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(seconds, peak / 1e6)
"""


# Each writer saves columns t, u and y in a folder, and returns the words that import them.


def _csv(folder: Path, table: Array) -> list[str]:
    np.savetxt(folder / "run.csv", table, delimiter=",", header="t,u,y")
    return [str(folder / "run.csv"), *_TABLE]


def _mat(folder: Path, table: Array) -> list[str]:
    savemat(folder / "run.mat", dict(zip("tuy", table.T)))
    return [str(folder / "run.mat"), *_TABLE]


def _mat_7_3(folder: Path, table: Array) -> list[str]:
    with h5py.File(folder / "run.mat", "w") as file:
        for name, values in zip("tuy", table.T):
            file.create_dataset(name, data=values, compression="gzip")
    return [str(folder / "run.mat"), *_TABLE]


def _npz(folder: Path, table: Array) -> list[str]:
    np.savez(folder / "run.npz", t=table[:, 0], u=table[:, 1], y=table[:, 2])
    return [str(folder / "run.npz"), *_TABLE]


def _mcap(folder: Path, table: Array) -> list[str]:
    with BagWriter(folder / "bag") as bag:
        bag.add_topic("/joint_states", "sensor_msgs/msg/JointState")
        for t, u, y in table:
            time = round(t * 1e9)
            header = {"stamp": {"sec": time // 10**9, "nanosec": time % 10**9}, "frame_id": ""}
            joints = {"name": ["disc"], "position": y, "velocity": (), "effort": u}
            bag.write_fields("/joint_states", time, {"header": header, **joints})
    signals = ["--u", "/joint_states:effort[disc]", "--y", "/joint_states:position[disc]"]
    return [str(folder / "bag"), *signals]


def _ros1(folder: Path, table: Array) -> list[str]:
    store, kind = get_typestore(Stores.ROS1_NOETIC), "geometry_msgs/msg/Vector3"
    with rosbag1.Writer(folder / "run.bag") as bag:
        topic = bag.add_connection("/disc", kind, typestore=store)
        for t, u, y in table:
            bag.write(topic, round(t * 1e9), store.serialize_ros1(store.types[kind](u, y, 0), kind))
    return [str(folder / "run.bag"), "--u", "/disc:x", "--y", "/disc:y"]


def _workbook(folder: Path, table: Array) -> list[str]:
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in (["t", "u", "y"], *table.tolist()):
        sheet.append(row)
    book.save(folder / "run.xlsx")
    return [str(folder / "run.xlsx"), *_TABLE]


def _two_files(folder: Path, table: Array) -> list[str]:
    for column, name in ((1, "u"), (2, "y")):
        np.savetxt(folder / f"{name}.csv", table[:, [0, column]], header=f"t {name}")
    return [str(folder / "u.csv"), str(folder / "y.csv"), *_TABLE]


def _lines(header: str, form: str, *words: str) -> Callable[[Path, Array], list[str]]:
    """Return a writer of text, with `form` filled in for each sample."""

    def write(folder: Path, table: Array) -> list[str]:
        lines = (form.format(t=t, later=t + 0.001, u=u, y=y) for t, u, y in table.tolist())
        (folder / "run.txt").write_text(header + "".join(lines))
        return [str(folder / "run.txt"), *_TABLE, *words]

    return write


_LABVIEW = "X0\t0\nDelta_X\t0.02\n***End_of_Header***\nX_Value\tu\ty\tComment\n"
_JOINTS = ("t,joint,u,y\n", "{t},a,{u},{y}\n{t},b,0,0\n", "--where", "joint=a")
FORMATS = {
    "CSV": (_csv, SAMPLES),
    "MAT": (_mat, SAMPLES),
    "MAT 7.3": (_mat_7_3, SAMPLES),
    "NPZ": (_npz, SAMPLES),
    "MCAP bag": (_mcap, SAMPLES),
    "ROS 1 bag": (_ros1, _FEWER),
    "XLSX": (_workbook, _FEWER),
    "A file per signal": (_two_files, _FEWER),
    "A row per message": (_lines("t,u,y\n", "{t},,{y}\n{later},{u},\n"), _FEWER),
    "A row per joint": (_lines(*_JOINTS), _FEWER),
    "LabVIEW": (_lines(_LABVIEW, "\t{u}\t{y}\n"), _FEWER),
    "Serial monitor": (_lines("", "u:{u},y:{y}\n", "--dt", "0.02"), _FEWER),
}


def measure(write: Callable[[Path, Array], list[str]], table: Array) -> tuple[float, float]:
    """Return the processor's seconds and the peak of resident memory in MB."""
    with tempfile.TemporaryDirectory() as folder:
        line = [sys.executable, "-c", _JOB, f"{folder}/out.npz", *write(Path(folder), table)]
        said = subprocess.run(line, check=True, capture_output=True, text=True, timeout=900).stdout
    seconds, megabytes = map(float, said.splitlines()[-1].split())
    return seconds, megabytes


def main() -> None:
    """Import one noisy recording of the hanging disc, repeated to each length, in each format."""
    data = record(make_plant("disc", 0, {"hanging": True, "sensor_noise": 0.01}), _STRETCH, 2.0, 0)
    columns = (data.dt * np.arange(SAMPLES), np.resize(data.u, SAMPLES), np.resize(data.y, SAMPLES))
    table = np.column_stack(columns)
    print(
        "\nImport and build a controller, and the ratios of time and memory to a tenth of the size"
    )
    for kind, (write, samples) in FORMATS.items():
        tenth = measure(write, table[: samples // 10])
        seconds, megabytes = measure(write, table[:samples])
        print(
            f"{kind:18} {samples:9,} {seconds:6.1f} s {megabytes:5.0f} MB "
            f"{seconds / tenth[0]:5.1f} {megabytes / tenth[1]:5.1f}"
        )


if __name__ == "__main__":
    main()
