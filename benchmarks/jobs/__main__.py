"""Do each job with a tuned controller, and with what its user would run instead."""

import argparse

from benchmarks.jobs import JOBS
from benchmarks.jobs.compare import main

BY_NAME = {kind.__name__: kind for kind in JOBS}

parser = argparse.ArgumentParser(prog="python -m benchmarks.jobs", description=__doc__)
parser.add_argument("--jobs", nargs="+", choices=BY_NAME, default=BY_NAME)
parser.add_argument("--seeds", nargs="+", type=int, default=[0], help="the table has their median")
parser.add_argument("--verbose", action="store_true", help="also print every figure of every run")
arguments = parser.parse_args()
kinds = [BY_NAME[name] for name in arguments.jobs]
raise SystemExit(main(kinds, arguments.seeds, arguments.verbose))
