"""Nonlinear MPC in CasADi: multiple shooting, built once, expanded and warm-started."""

from typing import Any

import casadi
import numpy as np

from lpvdpc_ros.dpc.settings import Settings
from lpvdpc_ros.plants.disc import Disc
from lpvdpc_ros.study.nonlinear_mpc import NonlinearMpc

#: A warm start pays only with a small first barrier parameter and a start close to the bounds.
#: On the paper's example, tighter tolerances leave the closed-loop cost's first 7 digits alone.
OPTIONS: dict[str, dict[str, Any]] = {
    "ipopt": {
        "print_level": 0,
        "sb": "yes",
        "tol": 1e-4,
        "fast_step_computation": "yes",
        "min_refinement_steps": 0,
        "mu_init": 1e-7,
        "warm_start_init_point": "yes",
        "warm_start_bound_push": 1e-8,
        "warm_start_slack_bound_push": 1e-8,
        "warm_start_mult_bound_push": 1e-8,
    },
    "fatrop": {"print_level": 0, "tol": 1e-4, "mu_init": 1e-7, "bound_push": 1e-7},
}


class CasadiMpc(NonlinearMpc):
    """The variables are (angle, speed, input) of each stage, and then the final state."""

    def __init__(self, disc: Disc, settings: Settings, solver: str) -> None:
        super().__init__(disc, settings)
        self.solver = f"CasADi with {solver}"
        program, equality = self._program()
        options: dict[str, Any] = {"expand": True, "print_time": False, "calc_lam_p": False}
        if solver == "fatrop":
            options |= {"structure_detection": "auto", "equality": equality}
        options[solver] = OPTIONS[solver]
        self._function: Any = casadi.nlpsol("mpc", solver, program, options)
        self._bind()
        for bound, row, side in (("lbx", "lbg", 0), ("ubx", "ubg", 1)):
            self._in[bound][:] = (-np.inf, np.inf)[side]
            self._in[bound][2::3] = self.u_range[side]
            self._in[bound][6::3] = self.y_range[side]  # the first two angles are already fixed
            self._in[row][-1] = self.y_range[side]

    def _program(self) -> tuple[dict[str, Any], list[bool]]:
        z, start = casadi.SX.sym("z", 3 * self.stages + 2), casadi.SX.sym("start", 2)
        cost, rows = casadi.SX(0), []
        for k in range(0, 3 * self.stages, 3):
            cost += self.q * (z[k] - self.y_reference) ** 2
            cost += self.r * (z[k + 2] - self.u_reference) ** 2
            following = self._advance(z[k], z[k + 1], z[k + 2], casadi.sin)
            rows.append(z[k + 3 : k + 5] - casadi.vertcat(*following))
            if k == 0:  # fatrop wants each stage's dynamics before its other constraints
                rows.append(z[:2] - start)
        last = z[-2] + self.dt * z[-1]
        miss = casadi.vertcat(z[-2], last) - self.y_reference
        cost += (self.q + self.slack_weight) * casadi.sumsqr(miss)
        g = casadi.vertcat(*rows, last)
        return {"x": z, "p": start, "f": cost, "g": g}, [True] * (g.numel() - 1) + [False]

    def _bind(self) -> None:
        """Let the solver read and write NumPy arrays in place, which saves their conversion."""
        function = self._function
        self._buffer, self._evaluate = function.buffer()
        self._in = {name: np.zeros(function.nnz_in(name)) for name in function.name_in()}
        self._out = {name: np.zeros(function.nnz_out(name)) for name in function.name_out()}
        for index, array in enumerate(self._in.values()):
            self._buffer.set_arg(index, array.data)
        for index, array in enumerate(self._out.values()):
            self._buffer.set_res(index, array.data)

    def _restart(self, angle: float) -> None:
        guess = self._in["x0"]
        guess[0::3] = np.linspace(angle, self.y_reference, self.stages + 1)
        guess[1::3] = (self.y_reference - angle) / (self.stages * self.dt)
        guess[2::3] = self.u_reference
        self._in["lam_x0"][:] = self._in["lam_g0"][:] = 0.0

    def _solve(self, angle: float, speed: float) -> float:
        given, found = self._in, self._out
        given["p"][:] = angle, speed
        self._evaluate()
        given["x0"][:-3] = found["x"][3:]
        given["x0"][-3:] = self.u_reference, self.y_reference, 0.0
        given["lam_x0"][:-3] = found["lam_x"][3:]
        given["lam_g0"][:] = found["lam_g"]
        return float(found["x"][2])
