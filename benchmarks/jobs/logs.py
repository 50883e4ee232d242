"""A distillation column, known only from its logs under a PI. Its feed drifts, unmeasured."""

import numpy as np

from benchmarks.jobs.classic import Pi
from benchmarks.jobs.job import Figures, Headline, Job
from benchmarks.machines.processes import Process
from benchmarks.policy import Policy
from lpvdpc_ros.dpc import Dictionary
from lpvdpc_ros.dpc.arrays import Array


class Column(Process):
    """PC-Gym's, from the reflux ratio to the purity at the top."""

    model, start, seen, noise, substeps, dt = "distillation_column", (0.3,) * 9, [0], 4e-4, 16, 4.0
    u_min, u_max = np.array([0.5]), np.array([6.0])

    def reset(self, seed: int) -> Array:
        self._drift, self._integral = 0.0, np.array([2.0])
        return super().reset(seed)

    def step(self, u: Array) -> Array:
        self._drift = 0.99 * self._drift + self.rng.normal(0, 0.0007)
        self.rate.X_feed = 0.2 + self._drift
        return super().step(np.array([u[0], 500.0]))

    def old_pi(self, y: Array, setpoint: Array | float) -> Array:
        """Return the input of the controller that made the logs."""
        self._integral = np.clip(self._integral + 1.2 * (setpoint - y), self.u_min, self.u_max)
        return np.asarray(np.clip(self._integral + 15.0 * (setpoint - y), self.u_min, self.u_max))


class Logs(Job):
    moves: int  # of the setpoint, in the logs
    stated = {"limits": {"u_min": [0.5], "u_max": [6.0]}}
    headline = Headline("error", "Mean error, % of the old PI's", 100)
    bounds = {"error": 1.2}
    baseline_name = "PI, retuned"

    def __init__(self) -> None:
        self.column = Column()

    def record(self, seed: int) -> Dictionary:
        column, stays = self.column, self.moves + 1
        visited = np.random.default_rng(seed).uniform(0.84, 0.90, stays)
        setpoints = np.repeat(visited, 4300 // stays + 1)
        u, y, _ = column.drive(seed, 4300, lambda k, y, speed: column.old_pi(y, setpoints[k]))
        return Dictionary(u[300:], y[300:], dt=column.dt)

    def work(self, policy: Policy, seed: int) -> Figures:
        column, errors = self.column, []
        for law in (policy, column.old_pi):
            u, y, now = column.drive(seed, 400, lambda k, y, speed: column.old_pi(y, 0.87))
            policy.start(u[-100:], y[-100:])
            errors.append(0.0)
            for setpoint in np.repeat([0.87, 0.89, 0.875, 0.885], 200):
                now = column.step(law(now, np.array([setpoint])))
                errors[-1] += abs(column.x[0] - setpoint)
        return {"error": errors[0] / errors[1]}

    def baseline(self) -> Policy:
        return Pi(kp=60.0, ki=6.0, u_min=0.5, u_max=6.0)


class RichLogs(Logs):
    title, moves = "Column, logs with nine moves", 9


class PlainLogs(Logs):
    title, moves, may_refuse = "Column, logs with two moves", 2, True


class SteadyLogs(Logs):
    """The input is a function of past outputs, so nothing can be learnt."""

    title, moves, may_refuse, must_refuse = "Column, logs with no move", 0, True, True
