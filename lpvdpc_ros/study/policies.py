"""The study's linear and LPV contestants. All run the controller's own costs, limits and solver."""

import numpy as np

from lpvdpc_ros.dpc import Controller, Dictionary
from lpvdpc_ros.dpc.data.rank_condition import RankCondition
from lpvdpc_ros.dpc.model.equations import Equations
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.plants.disc import Disc
from lpvdpc_ros.plants.plant import Array


class Planned:
    """A controller that applies the first input of each plan. `plan` is the newest."""

    def __init__(self, controller: Controller) -> None:
        self.controller = controller

    def reset(self, u: Array, y: Array) -> None:
        self.controller.reset(u=u, y=y)

    def step(self, y: Array) -> Array:
        self.plan = self.controller.step(y)
        return np.asarray(self.plan.u[0])


class _OnModel(Controller):
    """LPV-MPC: the recursive predictor with given coefficients in place of the fitted ones."""

    def __init__(self, model: Array, scales: Dictionary, settings: Settings) -> None:
        self._given = model
        super().__init__(scales, settings.changed({"predictor": "recursive"}))

    def _fit(self, condition: RankCondition) -> Equations:
        coefficients = np.zeros_like(condition.model.coefficients)
        coefficients[:, :, :2, 0] = self._given
        vars(condition.model)["on_features"] = coefficients.reshape(len(coefficients), -1, 1)
        return condition.model


def lpv_dpc(data: Dictionary, settings: Settings, predictor: str) -> Planned:
    """The data-driven controller."""
    return Planned(Controller(data, settings.changed({"predictor": predictor})))


def lpv_mpc(disc: Disc, scales: Dictionary, settings: Settings) -> Planned:
    """LPV-MPC on the disc's exact model. `scales` sets only the units of the tolerances."""
    return Planned(_OnModel(exact_model(disc), scales, settings))


def two_step(data: Dictionary, settings: Settings) -> Planned:
    """Identify an LPV-ARX model, then run LPV-MPC on it."""
    return Planned(_OnModel(identify(data, settings.lag), data, settings))


def deepc(data: Dictionary, settings: Settings, lambda_g: float) -> Planned:
    """LTI DeePC with a penalty on ‖g‖²: the regularised scheme without scheduling or slack."""
    weights = {"lambda_g": lambda_g, "lambda_sigma": 1e12}
    settings = settings.changed({"scheduling.map": [], "regularization": weights})
    return lpv_dpc(data.without_p(), settings, "regularized")


def exact_model(disc: Disc) -> Array:
    """Return the disc as an LPV-ARX model m, with p = sinc θ.

    y[k] = Σ (1, p) m[i] (u, y)' over the samples k - 2 and k - 1, in that order.
    """
    a, b, c = disc.coefficients()
    return np.array([[[disc.dt * c, -a], [0.0, disc.dt * b]], [[0.0, 1.0 + a], [0.0, 0.0]]])


def identify(data: Dictionary, lag: int) -> Array:
    """Fit a model of `exact_model`'s form by least squares on the one-step error."""
    q, w = np.hstack([np.ones((len(data), 1)), data.p]), np.hstack([data.u, data.y])
    terms = q[:, :, None] * w[:, None, :]
    windows = np.stack([terms[k - lag : k] for k in range(lag, len(data))])
    solution = np.linalg.lstsq(windows.reshape(len(windows), -1), data.y[lag:, 0], rcond=None)[0]
    return solution.reshape(windows.shape[1:])
