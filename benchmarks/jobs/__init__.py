"""Jobs that users bring, each beside what its user would run instead.

A baseline is given the true model wherever it needs one. Its gains follow a named rule, or are the
best of a coarse search on the true machine that keeps the job's bounds.
"""

from benchmarks.jobs.arm import ArmAtRatedSpeed, ArmStartsOutside
from benchmarks.jobs.at_limit import CartAtRailEnd, PendulumAtLimit
from benchmarks.jobs.crane import Crane
from benchmarks.jobs.dead_time import DeadTime
from benchmarks.jobs.job import Job
from benchmarks.jobs.logs import PlainLogs, RichLogs, SteadyLogs
from benchmarks.jobs.mobile_base import MobileBase
from benchmarks.jobs.noisy import NoisyCartPole, NoisyReactor
from benchmarks.jobs.room import Room
from benchmarks.jobs.tanks import Tanks

JOBS: list[type[Job]] = [
    *(NoisyCartPole, NoisyReactor, DeadTime, RichLogs, PlainLogs, SteadyLogs, MobileBase),
    *(PendulumAtLimit, CartAtRailEnd, Crane, Tanks, Room, ArmAtRatedSpeed, ArmStartsOutside),
]
