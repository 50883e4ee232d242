"""acados's real-time iteration, the fastest peer: generated C code, and one QP a tick."""

import contextlib
import ctypes
import io
import os
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import casadi
import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.plants.disc import Disc
from lpvdpc_ros.study import example
from lpvdpc_ros.study.nonlinear_mpc import NonlinearMpc


@cache
def _template() -> Any:
    """Import acados's Python interface, which needs to be told where its wheel keeps things."""
    import acados

    os.environ["ACADOS_SOURCE_DIR"] = acados.DIR
    os.environ["ACADOS_PYTHON_INTERFACE_PATH"] = acados.TEMPLATE_DIR
    os.environ["TERA_PATH"] = acados.TERA_PATH
    for name in ("blasfeo", "hpipm", "qpOASES_e", "acados"):
        ctypes.CDLL(str(Path(acados.LIB_DIR, f"lib{name}.so")), ctypes.RTLD_GLOBAL)
    from acados import acados_template

    return acados_template


def new_problem(name: str, x: Any, u: Any, following: Any, stages: int, qp_solver: str) -> Any:
    """Return an optimal control problem with the dynamics x⁺ = `following`, and no cost yet."""
    problem = _template().AcadosOcp()
    problem.model.name, problem.model.x, problem.model.u = name, x, u
    problem.model.disc_dyn_expr = following
    problem.dims.N = stages
    problem.constraints.x0 = np.zeros(x.numel())
    options = problem.solver_options
    options.tf = float(stages)  # It weights each stage's cost by the stage's length.
    options.integrator_type, options.nlp_solver_type = "DISCRETE", "SQP_RTI"
    options.hessian_approx, options.qp_solver = "GAUSS_NEWTON", qp_solver
    options.qp_solver_warm_start, options.hpipm_mode = 1, "SPEED_ABS"
    options.ext_fun_compile_flags = "-O2 -march=native"
    return problem


class Solver:
    """A generated solver, called through its C functions on arrays that are bound in place.

    That spares the checks and conversions of acados's Python class, which `usual` is.

    Attributes:
        state: the start of the horizon. Write it before `solve`.
    """

    def __init__(self, problem: Any) -> None:
        with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
            problem.code_export_directory = folder
            description = str(Path(folder, "problem.json"))
            self.usual = _template().AcadosOcpSolver(problem, description, verbose=False)
        usual, self._name = self.usual, problem.model.name
        self._library = ctypes.CDLL(usual.shared_lib_name, handle=usual.shared_lib._handle)
        self._capsule = ctypes.c_void_p(usual.capsule)
        self._handles = ctypes.c_void_p(usual.nlp_config), ctypes.c_void_p(usual.nlp_dims)
        self._given, self._found = ctypes.c_void_p(usual.nlp_in), ctypes.c_void_p(usual.nlp_out)
        self.state, self._input = np.zeros(problem.dims.nx), np.zeros(problem.dims.nu)
        self._state_at, self._input_at = _address(self.state), _address(self._input)
        self._solve = getattr(self._library, f"{self._name}_acados_solve")

    def solve(self) -> Array:
        """Take one step of the iteration from `state`, and return the first input."""
        library, (config, dims) = self._library, self._handles
        library.ocp_nlp_constraints_model_set(config, dims, self._given, 0, b"lbx", self._state_at)
        library.ocp_nlp_constraints_model_set(config, dims, self._given, 0, b"ubx", self._state_at)
        if status := self._solve(self._capsule):
            raise RuntimeError(f"acados ended with the status {status}.")
        library.ocp_nlp_out_get(config, dims, self._found, 0, b"u", self._input_at)
        return self._input

    def set_references(self, rows: Array) -> None:
        """Set each stage's reference from a row. The last stage reads the start of its row."""
        (config, dims), first = self._handles, rows.ctypes.data
        for stage in range(len(rows)):
            at = ctypes.c_void_p(first + stage * rows.strides[0])
            self._library.ocp_nlp_cost_model_set(config, dims, self._given, stage, b"yref", at)

    def set_parameters(self, values: Array) -> None:
        """Set the same parameters at every stage."""
        update, at = getattr(self._library, f"{self._name}_acados_update_params"), _address(values)
        for stage in range(self.usual.N):
            update(self._capsule, stage, at, len(values))


def _address(array: Array) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


class AcadosDisc(NonlinearMpc):
    """Nonlinear MPC on the exact model of the paper's example, with its arrays bound in place."""

    solver = "acados"

    def __init__(self, qp_solver: str = "FULL_CONDENSING_QPOASES") -> None:
        super().__init__(Disc(), example.SETTINGS)
        x, u = casadi.SX.sym("x", 2), casadi.SX.sym("u")
        following = casadi.vertcat(*self._advance(x[0], x[1], u, casadi.sin))
        name = f"{type(self).__name__}_{qp_solver}".lower()
        problem = new_problem(name, x, u, following, self.stages, qp_solver)

        cost, last_two = problem.cost, np.array([[1.0, 0.0], [1.0, self.dt]])
        cost.Vx, cost.Vu = np.array([[1.0, 0.0], [0.0, 0.0]]), np.array([[0.0], [1.0]])
        cost.W = np.diag([self.q, self.r])
        cost.yref = np.array([self.y_reference, self.u_reference])
        cost.Vx_e, cost.W_e = last_two, (self.q + self.slack_weight) * np.eye(2)
        cost.yref_e = np.full(2, self.y_reference)

        limits, first = problem.constraints, np.array([0])
        limits.idxbu, limits.lbu, limits.ubu = first, *np.array(self.u_range)[:, None]
        limits.idxbx, limits.lbx, limits.ubx = first, *np.array(self.y_range)[:, None]
        self._solver = Solver(problem)

    def _restart(self, angle: float) -> None:
        speed = (self.y_reference - angle) / (self.stages * self.dt)
        for stage, at in enumerate(np.linspace(angle, self.y_reference, self.stages + 1)):
            self._solver.usual.set(stage, "x", np.array([at, speed]))
        for stage in range(self.stages):
            self._solver.usual.set(stage, "u", np.array([self.u_reference]))

    def _solve(self, angle: float, speed: float) -> float:
        self._solver.state[:] = angle, speed
        return float(self._solver.solve()[0])


class AcadosDiscByCall(AcadosDisc):
    """The same through acados's own Python class, as it is usually called."""

    def _solve(self, angle: float, speed: float) -> float:
        return float(self._solver.usual.solve_for_x0(np.array([angle, speed]))[0])
