"""Steps, and then a smooth path that is known ahead, through noisy sensors."""

import numpy as np

from benchmarks.jobs.job import Figures, Headline, OnMachine
from benchmarks.jobs.model_mpc import ModelMpc
from benchmarks.machines.course import path_error
from benchmarks.machines.mechanisms import CartPole
from benchmarks.machines.processes import Reactor
from benchmarks.policy import Policy


class Noisy(OnMachine):
    headline = Headline("path", "RMS error on a path, % of its spread", 100)
    baseline_name = "MPC on the true model"

    def work(self, policy: Policy, seed: int) -> Figures:
        figures, _ = self.on_steps(policy, seed)
        return figures | {"path": path_error(self.machine, policy, seed, self.sigma)}


class NoisyCartPole(Noisy):
    title, kind, noise = "Cart-pole, 3 % noise", CartPole, 0.03
    bounds = {"settled": 0.03, "chatter": 0.03, "steps": 0.2, "path": 0.08}

    def baseline(self) -> Policy:
        return cart_pole_mpc(self)


class NoisyReactor(Noisy):
    title, kind, noise = "Reactor, 1 % noise", Reactor, 0.01
    bounds = {"settled": 0.03, "chatter": 0.03, "steps": 0.11, "path": 0.03}

    def baseline(self) -> Policy:
        twin = Reactor()
        return ModelMpc(
            twin,
            twin.advance,
            state=twin.start,
            noise=np.hypot(self.sigma, twin.noise),
            drift=[0, 1e-3],
            weights=[1],
            move_weight=1e-8,
            horizon=30,
        )


def cart_pole_mpc(job: OnMachine) -> ModelMpc:
    twin = CartPole()
    return ModelMpc(
        twin,
        twin.advance,
        state=np.zeros(4),
        noise=np.hypot(job.sigma, twin.encoder / 2),
        drift=[0, 0, 0, 1e-4],
        weights=[1, 0.3],
        move_weight=0.003,
        horizon=40,
    )
