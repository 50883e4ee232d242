"""The other controllers in the benchmark, each built once and given its best fair settings.

Each has `reset(u, y)`, with (samples, 1) arrays, and `step(y) -> u`, with (1,) arrays.
"""

import contextlib
import io
import warnings

import numpy as np

from lpvdpc_ros.dpc.data.dictionary import Dictionary
from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.plants import make_plant
from lpvdpc_ros.plants.disc import Disc
from lpvdpc_ros.plants.plant import Array
from lpvdpc_ros.study import example
from lpvdpc_ros.study.casadi_mpc import OPTIONS, CasadiMpc
from lpvdpc_ros.study.loop import record


class Ipopt(CasadiMpc):
    """Nonlinear MPC on the exact model of the paper's example, with IPOPT."""

    def __init__(self) -> None:
        super().__init__(Disc(), example.SETTINGS, "ipopt")


class Fatrop(CasadiMpc):
    """The same with fatrop, which exploits the stages."""

    def __init__(self) -> None:
        super().__init__(Disc(), example.SETTINGS, "fatrop")


class FatropByCall(Fatrop):
    """fatrop as it is usually called from Python: CasADi converts the arrays at each step."""

    def _bind(self) -> None:
        super()._bind()
        self._evaluate = self._call

    def _call(self) -> None:
        given = {name: self._in[name] for name in ("x0", "p", "lbx", "ubx", "lbg", "ubg")}
        self._out["x"][:] = self._function(**given)["x"].full()[:, 0]


class LinearDisc(Disc):
    """The hanging disc with sin θ = θ: an LTI plant of the example's size."""

    def __init__(self) -> None:
        super().__init__(0, make_plant("disc", 0, {"hanging": True}).options)

    def advance(self, state: Array, u: Array) -> Array:
        a, b, c = self.coefficients()
        return np.array([state[0] + self.dt * state[1], a * state[1] + b * state[0] + c * u[0]])

    def holding_input(self) -> Array:
        _, b, c = self.coefficients()
        return -b / c * self.state[:1]


def lti_dictionary(seed: int = 0) -> Dictionary:
    """Record `LinearDisc` as the paper records its disc."""
    return record(LinearDisc(), example.SAMPLES, example.AMPLITUDE, seed).without_p()


def lti_u_reference() -> float:
    """Return the input that holds `LinearDisc` at the example's reference."""
    plant = LinearDisc()
    plant.place([example.REFERENCE])
    return float(plant.holding_input()[0])


class LtiPeer:
    """The window of a peer, which holds the samples before the newest output.

    `settings` give this package's controller the very problem that the peer solves.
    """

    settings: Settings

    def reset(self, u: Array, y: Array) -> None:
        lag = self.settings.lag
        self._u, self._y = np.array(u[-lag:], dtype=float), np.array(y[-lag:], dtype=float)

    def step(self, y: Array) -> Array:
        u = self._solve()
        self._u, self._y = np.vstack([self._u[1:], u]), np.vstack([self._y[1:], y])
        return u

    def _solve(self) -> Array:
        raise NotImplementedError


class DirectDataDrivenMpc(LtiPeer):
    """The nominal controller of `direct-data-driven-mpc`. It has no output limits.

    Its program breaks cvxpy's rules for parameters, so cvxpy compiles it again at each step.
    """

    settings = example.SETTINGS.changed(
        {"scheduling.map": [], "limits.y_min": [], "limits.y_max": []}
    )

    def __init__(self, data: Dictionary) -> None:
        from direct_data_driven_mpc import LTIDataDrivenMPCController

        warnings.filterwarnings("ignore", "You are solving a parameterized problem that is not DPP")
        horizon, limits = self.settings.horizon, self.settings.limits
        self._peer = LTIDataDrivenMPCController(
            n=self.settings.lag,
            m=1,
            p=1,
            u_d=data.u,
            y_d=data.y,
            L=horizon,
            Q=np.eye(horizon),
            R=np.eye(horizon),
            u_s=np.array([[lti_u_reference()]]),
            y_s=np.array([[example.REFERENCE]]),
            U=np.array([limits.u_min + limits.u_max]),
        )

    def _solve(self) -> Array:
        # These are the three calls of its public update, which offers no warm start.
        self._peer.set_past_input_output_data(self._u, self._y)
        self._peer._update_optimization_parameters()
        self._peer._solve_mpc_problem(warm_start=True)
        return np.array(self._peer._get_optimal_control_input()[:1])


class DeepcTools(LtiPeer):
    """DeePC from `deepctools`, with its SVD reduction. It has no terminal constraint."""

    settings = example.SETTINGS.changed({"scheduling.map": [], "terminal.kind": "none"})

    def __init__(self, data: Dictionary) -> None:
        from deepctools import deepctools

        horizon, limits = self.settings.horizon, self.settings.limits
        bounds = {
            "lbu": limits.u_min,
            "ubu": limits.u_max,
            "lby": limits.y_min,
            "uby": limits.y_max,
        }
        constant = ("hessian_constant", "jac_c_constant", "jac_d_constant")
        ipopt = {**OPTIONS["ipopt"], **dict.fromkeys(constant, "yes")}
        with contextlib.redirect_stdout(io.StringIO()):
            self._peer = deepctools(
                u_dim=1,
                y_dim=1,
                T=len(data),
                Tini=self.settings.lag,
                Np=horizon,
                ud=data.u,
                yd=data.y,
                Q=np.eye(horizon),
                R=np.eye(horizon),
                lambda_g=np.zeros((len(data), len(data))),
                us=np.array([lti_u_reference()]),
                ys=np.array([example.REFERENCE]),
                ineqconidx={"u": [0], "y": [0]},
                ineqconbd=bounds,
                svd=True,
            )
            self._peer.init_DeePCsolver("uus", {"print_time": False, "ipopt": ipopt})

    def _solve(self) -> Array:
        return np.array(self._peer.solver_step(self._u, self._y)[0][:1])
