from collections.abc import Callable
from typing import Any, TypeAlias

from numpy.typing import NDArray

_Array: TypeAlias = NDArray[Any]

OPERATIONS: tuple[str, ...]

class Functions:
    count: int
    n_u: int
    n_y: int
    n_measured: int
    def over(self, y: _Array, u: _Array, dy: _Array, measured: _Array) -> _Array: ...
    def along(self, y: _Array, u: _Array, measured: _Array) -> _Array: ...
    def linearized(self, y: _Array, u: _Array, measured: _Array) -> tuple[_Array, _Array]: ...

class Tape(Functions):
    def __init__(
        self, nodes: _Array, starts: _Array, constants: _Array, n_u: int, n_y: int, n_measured: int
    ) -> None: ...

class Callback(Functions):
    def __init__(
        self,
        function: Callable[[_Array], _Array],
        steps: _Array,
        count: int,
        n_u: int,
        n_y: int,
        n_measured: int,
    ) -> None: ...

class Bounded(Functions):
    def __init__(self, inner: Functions, low: _Array, high: _Array, steepest: _Array) -> None: ...

class Forms:
    def __init__(
        self, coefficients: _Array, steps: int, n_u: int, n_p: int, n_terms: int
    ) -> None: ...
    def along(
        self, q: _Array, slopes: _Array | None = None, about: _Array | None = None
    ) -> _Array: ...

class Moves:
    size: int
    count: int
    @staticmethod
    def of(matrix: _Array) -> Moves: ...
    def matrix(self) -> _Array: ...
    def under(self, equations: _Array, depth: int) -> Moves: ...

def free_response(equations: _Array, depth: int, known: _Array, bias: _Array | None) -> _Array: ...

class Dynamics:
    def __init__(
        self,
        coefficients: _Array,
        mapping: Functions | None,
        terms: Functions | None,
        n_u: int,
        n_p: int,
        n_measured: int,
    ) -> None: ...
    def next(self, w: _Array, q: _Array) -> _Array: ...
    def free_run(
        self, w: _Array, q: _Array, measured: _Array, offset: _Array, known_p: int, known_terms: int
    ) -> tuple[_Array, _Array]: ...

class Rest:
    def __init__(
        self,
        dynamics: Dynamics,
        linearize: bool,
        cheapest: _Array,
        y_unit: _Array,
        u_min: _Array,
        u_max: _Array,
    ) -> None: ...
    def equations(
        self, w: _Array, measured: _Array, offset: _Array, given: _Array | None = None
    ) -> tuple[_Array, _Array]: ...
    def equilibrium(
        self, y: _Array, measured: _Array, offset: _Array, tolerance: float
    ) -> tuple[_Array, _Array] | None: ...
    def inputs_along(
        self,
        y: _Array,
        end: _Array,
        measured: _Array,
        offset: _Array,
        measured_rows: _Array | None = None,
        given: _Array | None = None,
    ) -> _Array: ...

class Rows:
    count: int
    size: int
    def __init__(self, matrix: Any) -> None: ...
    def times(self, z: _Array) -> _Array: ...

class Polyhedron:
    rows: Rows
    lower: _Array
    upper: _Array
    def __init__(self, rows: Rows, lower: _Array, upper: _Array) -> None: ...
    def allow(self, z: _Array) -> bool: ...
    def excess(self, z: _Array) -> _Array: ...

def continued(window: _Array, depth: int, rows: _Array, column: int) -> _Array: ...
def placed(blank: _Array, *parts: tuple[_Array, _Array | None]) -> _Array: ...
def largest(values: _Array, scale: _Array | None = None) -> float: ...

class LeastSquares:
    def __init__(self, cost: Rows, moves: Moves, penalties: _Array | None) -> None: ...
    def optimum(
        self, free: _Array, penalty: _Array | None, slope: _Array | None = None
    ) -> tuple[_Array, float]: ...
    def moved(self, z: _Array, x: _Array) -> _Array: ...
    def whitened(self, rows: Rows, which: _Array, negligible: float) -> _Array: ...

class Riccati:
    accurate: bool
    def __init__(
        self, cost: Rows, hessian: _Array, equations: _Array, first: int, stages: int, unit: _Array
    ) -> None: ...
    def optimum(
        self, free: _Array, penalty: _Array | None, slope: _Array | None = None
    ) -> tuple[_Array, float]: ...
    def moved(self, z: _Array, x: _Array) -> _Array: ...
    def whitened(self, rows: Rows, which: _Array, negligible: float) -> _Array: ...

def ramped(
    wanted: _Array, start: _Array, speed: _Array, limit: _Array, gain: _Array, cruise: float
) -> _Array: ...
