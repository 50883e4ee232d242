"""Import a recording and build a controller from it, at two sizes: the time and the peak memory.

Each job runs in a fresh process, so that the peak is its own.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.io import savemat

from lpvdpc_ros.plants import make_plant
from lpvdpc_ros.recordings.bags.writer import BagWriter
from lpvdpc_ros.study.loop import record

SIZES = (100_000, 1_000_000)
_STRETCH = 10_000
_TABLE = ("u", "y")
_BAG = ("/joint_states:effort[disc]", "/joint_states:position[disc]")
_JOB = """
import os, resource, sys
from lpvdpc_ros.cli.main import main
from lpvdpc_ros.dpc import Controller, Dictionary
import lpvdpc_ros.recordings.importer
path, u, y, out = sys.argv[1:]
start = sum(os.times()[:4])
assert main(["import", path, "--u", u, "--y", y, "--map", "sinc(y0)", "--out", out]) == 0
Controller(Dictionary.load(out))
seconds = sum(os.times()[:4]) - start
if sys.platform == "linux":  # There, ru_maxrss would count the parent's peak too.
    peak = 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
else:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(seconds, peak / 1e6)
"""


def write_recordings(folder: Path, samples: int) -> dict[str, Path]:
    """Write one noisy recording of the hanging disc, repeated to this length, in each format."""
    data = record(make_plant("disc", 0, {"hanging": True, "sensor_noise": 0.01}), _STRETCH, 2.0, 0)
    t, u, y = data.dt * np.arange(samples), np.resize(data.u, samples), np.resize(data.y, samples)
    paths = {kind: folder / f"{samples}.{kind.lower()}" for kind in ("CSV", "MAT", "NPZ")}
    np.savetxt(paths["CSV"], np.column_stack([t, u, y]), delimiter=",", header="t,u,y")
    savemat(paths["MAT"], {"t": t, "u": u, "y": y})
    np.savez(paths["NPZ"], t=t, u=u, y=y)
    paths["MCAP bag"] = folder / f"bag{samples}"
    with BagWriter(paths["MCAP bag"]) as bag:
        bag.add_topic("/joint_states", "sensor_msgs/msg/JointState")
        for k in range(samples):
            time = round(t[k] * 1e9)
            header = {"stamp": {"sec": time // 10**9, "nanosec": time % 10**9}, "frame_id": ""}
            joints = {"name": ["disc"], "position": y[k], "velocity": (), "effort": u[k]}
            bag.write_fields("/joint_states", time, {"header": header, **joints})
    return paths


def measure(path: Path) -> tuple[float, float]:
    """Return the processor's seconds and the peak of resident memory in MB."""
    signals = _BAG if path.is_dir() else _TABLE
    line = [sys.executable, "-c", _JOB, str(path), *signals, str(path.parent / "out.npz")]
    said = subprocess.run(line, check=True, capture_output=True, text=True, timeout=900).stdout
    seconds, megabytes = map(float, said.splitlines()[-1].split())
    return seconds, megabytes


def main(sizes: tuple[int, int] = SIZES) -> dict[str, list[tuple[float, float]]]:
    results: dict[str, list[tuple[float, float]]] = {}
    for samples in sizes:
        with tempfile.TemporaryDirectory() as folder:
            for kind, path in write_recordings(Path(folder), samples).items():
                results.setdefault(kind, []).append(measure(path))
    print(f"\nImport and build a controller: {sizes[0]:,} samples, {sizes[1]:,}, and the ratio")
    for kind, ((time, memory), (more_time, more_memory)) in results.items():
        print(
            f"{kind:10} {time:6.2f} s {more_time:6.2f} s {more_time / time:5.1f}    "
            f"{memory:5.0f} MB {more_memory:5.0f} MB {more_memory / memory:5.1f}"
        )
    return results


if __name__ == "__main__":
    main()
