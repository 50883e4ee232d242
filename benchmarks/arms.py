"""Run `lpvdpc sim --tune` on three arms, and report how near each gets to its three references.

Run it with `python -m benchmarks.arms`. A run takes a minute or two, and its results stay in
out/arms/. The UR5e and the iiwa 14 are MuJoCo Menagerie's models, from the folder that
LPVDPC_DATA names. Their configurations are beside this file.
"""

import argparse
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.outside import data_file, skipping
from lpvdpc_ros.cli.report import Run

ARMS = ("arm6", "ur5e", "iiwa14")
TOLERANCE = 0.01  # rad
_WATCHED = 0.5  # seconds at the end of each reference
_HERE = Path(__file__).parent


def final_errors(run: Run) -> list[float]:
    """Return the largest error of any joint during the last half second of each reference."""
    steps = np.flatnonzero(np.diff(run.r, axis=0).any(axis=1)) + 1
    watched = round(_WATCHED / (run.t[1] - run.t[0]))
    return [float(part[-watched:].max()) for part in np.split(np.abs(run.y - run.r), steps)]


def holds(name: str, seed: int, configuration: list[str]) -> bool:
    """Run one simulation through the nodes, and print its line."""
    out = Path("out/arms", f"{name}_{seed}")
    out.mkdir(parents=True, exist_ok=True)
    command = [sys.executable, "-m", "lpvdpc_ros", "sim", *configuration, "--tune"]
    command += ["-p", f"plant_simulator:seed:={seed}", "--out", str(out)]
    began, cpu_before = time.monotonic(), _cpu_time()
    with (out / "log.txt").open("w") as log:
        failed = subprocess.run(command, stdout=log, stderr=log, check=False).returncode
    took = f"{time.monotonic() - began:.0f} s ({_cpu_time() - cpu_before:.0f} s of CPU)"
    if failed:
        print(f"{name} seed {seed}: failed after {took}; see {log.name}", flush=True)
        return False
    errors = final_errors(Run.read(out / "run.csv"))
    print(f"{name} seed {seed}: {', '.join(f'{e:.4f}' for e in errors)} rad, {took}", flush=True)
    return max(errors) <= TOLERANCE


def _cpu_time() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def main(arms: list[str], seeds: list[int]) -> int:
    held: list[bool] = []
    for name in arms:
        with skipping(name):
            configuration = [name]
            if name != "arm6":
                model = data_file(f"robots/{name}/{name}.xml")
                configuration = [str(_HERE / f"{name}.yaml"), "-p", f"plant:={model}"]
            held += [holds(name, seed, configuration) for seed in seeds]
    print(f"{sum(held)} of {len(held)} runs ended within {TOLERANCE} rad of every reference.")
    return int(not all(held))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arms", nargs="+", choices=ARMS, default=ARMS)
    parser.add_argument("--seeds", nargs="+", type=int, default=range(10))
    raise SystemExit(main(**vars(parser.parse_args())))
