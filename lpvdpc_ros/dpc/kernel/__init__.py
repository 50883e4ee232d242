"""The compiled arithmetic of a tick. `_kernel.pyx` is its source, and `_kernel.pyi` its outline."""

from pkgutil import extend_path

__path__ = extend_path(__path__, __name__)

try:
    from ._kernel import (
        OPERATIONS,
        Bounded,
        Callback,
        Dynamics,
        Forms,
        Functions,
        LeastSquares,
        Moves,
        Polyhedron,
        Rest,
        Riccati,
        Rows,
        Tape,
        continued,
        free_response,
        largest,
        placed,
        ramped,
    )
except ModuleNotFoundError as error:
    if error.name != f"{__name__}._kernel":
        raise
    raise ImportError(
        "The kernel of lpvdpc_ros is not compiled. Install the package with pip or colcon."
    ) from None

__all__ = [
    "OPERATIONS",
    "Bounded",
    "Callback",
    "Dynamics",
    "Forms",
    "Functions",
    "LeastSquares",
    "Moves",
    "Polyhedron",
    "Rest",
    "Riccati",
    "Rows",
    "Tape",
    "continued",
    "free_response",
    "largest",
    "placed",
    "ramped",
]
