"""Machines whose physics comes from other people's packages, each with a recording and a task."""

from benchmarks.machines.machine import Machine
from benchmarks.machines.mechanisms import CartPole, IiwaServo, Reacher, Ur5e
from benchmarks.machines.pendulum import Pendulum
from benchmarks.machines.processes import Heaters, Reactor

MACHINES: list[type[Machine]] = [Reacher, CartPole, Pendulum, Heaters, Reactor, IiwaServo, Ur5e]
