"""Drive the safety machine through random events, without ROS, and check all that it lets out.

Run it with `python -m benchmarks.safety`. It fails on a broken promise, and on memory that grows.
A test runs the same walk for a few thousand ticks on many seeds.
"""

import argparse
import os
from collections import Counter

from rich.console import Console

from benchmarks.sensor_walk import SensorWalk
from benchmarks.stand import resident_megabytes
from benchmarks.walk import MODES, Walk

MAX_GROWTH = 0.2  # MB after the first tenth


def main(ticks: int = 4_000_000, seed: int = 0) -> int:
    console = Console(highlight=False)
    walks, memory = [kind(mode, seed) for kind in (Walk, SensorWalk) for mode in MODES], []
    with console.status("Walking") as progress:
        for tenth in range(10):
            for tick in range(ticks // 10):
                walks[tick % len(walks)].tick()
            memory.append(resident_megabytes(os.getpid(), "RssAnon"))
            progress.update(f"Walking: {tenth + 1}0 %")
    events = sum((walk.events for walk in walks), Counter[str]())
    states = sum((walk.states for walk in walks), Counter[str]())
    del events[""]
    console.print(f"Ticks: {states.total()} {dict(states)}, with {events.total()} events.")
    console.print(f"Private memory at each tenth, MB: {' '.join(f'{x:.1f}' for x in memory)}")
    return int(max(memory) - memory[0] > MAX_GROWTH)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ticks", type=int, default=4_000_000)
    parser.add_argument("--seed", type=int, default=0)
    raise SystemExit(main(**vars(parser.parse_args())))
