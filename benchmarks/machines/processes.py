"""Thermal and chemical processes, from the models of TCLab and of PC-Gym."""

import contextlib
import io
import random
import sys
from functools import cache
from types import ModuleType

import numpy as np

from benchmarks.machines.machine import Law, Machine, Simulated, levels
from benchmarks.outside import package_folder
from lpvdpc_ros.dpc.arrays import Array


class Heaters(Machine):
    """The Temperature Control Lab's model: two heaters, and two sensors in steps of 0.32 °C."""

    title, bounds = "Two heaters", (0.138, 0.0434)
    dt, samples, dwell, settle = 10.0, 720, 90, 40
    u_min, u_max, rest = np.zeros(2), np.full(2, 100.0), np.zeros(2)
    references = np.array([(50.0, 35), (40, 42), (62, 45), (35, 30)])

    def __init__(self) -> None:
        package_folder("tclab")

    def reset(self, seed: int) -> Array:
        import tclab

        random.seed(seed)  # TCLab draws its noise from there.
        with contextlib.redirect_stdout(io.StringIO()):
            self.lab = tclab.TCLabModel(synced=False)
        self.lab.tlast = self.time = 0.0
        return np.array([self.lab.T1, self.lab.T2])

    def step(self, u: Array) -> Array:
        self.lab.Q1(u[0])
        self.lab.Q2(u[1])
        self.time += self.dt
        self.lab.update(self.time)
        return np.array([self.lab.T1, self.lab.T2])

    def experiment(self, rng: np.random.Generator) -> Law:
        u = levels(rng, self.samples, self.u_min, self.u_max, 12)
        return lambda k, y, speed: u[k]


@cache
def _pcgym_models() -> ModuleType:
    """Load PC-Gym's models alone, with NumPy standing in for JAX."""
    source = (package_folder("pcgym") / "model_classes.py").read_text(encoding="utf-8")
    module = sys.modules["pcgym_models"] = ModuleType("pcgym_models")
    exec(source.replace("import jax.numpy as jnp", "import numpy as jnp"), module.__dict__)
    return module


class Process(Simulated):
    """One of PC-Gym's models, by the midpoint rule. Its outputs are the states `seen`."""

    model: str
    start: tuple[float, ...]
    seen: list[int]
    noise: float
    substeps: int

    def __init__(self) -> None:
        self.rate = getattr(_pcgym_models(), self.model)()

    def reset(self, seed: int) -> Array:
        self.x: Array = np.array(self.start, float)
        self.rng = np.random.default_rng(seed)
        return self._sense()

    def step(self, u: Array) -> Array:
        self.x = self.advance(self.x, u)
        return self._sense()

    def advance(self, x: Array, u: Array) -> Array:
        """Return the state one sample after x."""
        h = self.dt / self.substeps
        for _ in range(self.substeps):
            middle = np.maximum(x + h / 2 * np.array(self.rate(x, u)), 0)
            x = np.maximum(x + h * np.array(self.rate(middle, u)), 0)
        return x

    def _sense(self) -> Array:
        return self.x[self.seen] + self.rng.normal(0, self.noise, len(self.seen))


class Reactor(Process, Machine):
    """An exothermic stirred tank: from the coolant's temperature to the concentration."""

    title, bounds = "Stirred reactor", (0.123, 0.025)
    model, start, seen, noise, substeps = "cstr", (0.877, 324.5), [0], 2e-4, 10
    dt, samples, dwell, settle = 0.1, 1500, 80, 60
    u_min, u_max, rest = np.array([280.0]), np.array([304.0]), np.array([300.0])
    references = np.array([[0.9], [0.95], [0.875], [0.93]])

    def experiment(self, rng: np.random.Generator) -> Law:
        u = levels(rng, self.samples, [285.0], [302.5], 8)
        return lambda k, y, speed: u[k]
