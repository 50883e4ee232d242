"""Arithmetic over named signals, parsed against a whitelist and never given to `eval`.

An expression becomes a table of operations, which the kernel's `Tape` reads.
"""

import ast
import math
import warnings
from collections.abc import Sequence

import numpy as np

from ..errors import DpcError
from ..kernel import OPERATIONS, Tape

MAX_LENGTH = 500
MAX_DEPTH = 50

# Each function's number of arguments.
_FUNCTIONS = dict.fromkeys(OPERATIONS[OPERATIONS.index("sinc") :], 1) | {
    "atan2": 2,
    "min": 2,
    "max": 2,
}
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_DOMAINS = {
    "sqrt": (0.0, math.inf),
    "log": (0.0, math.inf),
    "asin": (-1.0, 1.0),
    "acos": (-1.0, 1.0),
}


class Expression:
    """`text` as a function of the values of `variables`, in their order.

    Args:
        setting: where the text comes from, for the messages.
        extended: outside a function's domain, take its value at the domain's edge, not NaN.

    Attributes:
        names: the variables that it reads.
        nodes: rows of (operation, a, b), as `Tape` describes them.
        numbers: the constants that the nodes point to.
    """

    def __init__(
        self, text: str, variables: Sequence[str], setting: str, extended: bool = False
    ) -> None:
        if len(text) > MAX_LENGTH:
            raise DpcError(
                f"A {setting} entry has {len(text)} characters. The limit is {MAX_LENGTH}."
            )
        self.text = text
        self.names: set[str] = set()
        self.nodes: list[tuple[int, int, int]] = []
        self.numbers: list[float] = []
        self._variables, self._setting, self._extended = list(variables), setting, extended
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                tree = ast.parse(text.strip(), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._refusal("is not an arithmetic expression") from None
        self._read(tree, 0)

    def _read(self, node: ast.expr, depth: int) -> int:
        """Append the node's operands and then the node. Return its row."""
        if depth > MAX_DEPTH:
            raise self._refusal(f"is nested more than {MAX_DEPTH} deep")
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                if not abs(value) < 1e300:
                    raise self._refusal("has a number that is too large")
                return self._number(float(value))
            case ast.Name(id="pi"):
                return self._number(math.pi)
            case ast.Name(id=name) if name in self._variables:
                self.names.add(name)
                return self._append("argument", self._variables.index(name))
            case ast.UnaryOp(op=ast.UAdd()):
                return self._read(node.operand, depth + 1)
            case ast.UnaryOp(op=ast.USub()):
                operation, operands = "negative", [node.operand]
            case ast.BinOp(op=op) if type(op) in _OPERATORS:
                operation, operands = _OPERATORS[type(op)], [node.left, node.right]
            case ast.Call(func=ast.Name(id=name), keywords=[]) if name in _FUNCTIONS:
                operation, operands = name, node.args
                if len(operands) != _FUNCTIONS[name]:
                    raise self._refusal(f"must give {name} {_FUNCTIONS[name]} argument(s)")
            case _:
                raise self._refusal(f"uses {ast.unparse(node)}, which is not allowed")
        rows = [self._read(operand, depth + 1) for operand in operands]
        if self._extended:
            rows[0] = self._within_domain("sqrt" if _is_root(node) else operation, rows[0])
        return self._append(operation, rows[0], rows[-1])

    def _within_domain(self, function: str, row: int) -> int:
        if function not in _DOMAINS:
            return row
        low, high = _DOMAINS[function]
        row = self._append("max", row, self._number(low))
        return self._append("min", row, self._number(high))

    def _number(self, value: float) -> int:
        self.numbers.append(value)
        return self._append("number", len(self.numbers) - 1)

    def _append(self, operation: str, a: int, b: int = 0) -> int:
        self.nodes.append((OPERATIONS.index(operation), a, b))
        return len(self.nodes) - 1

    def _refusal(self, cause: str) -> DpcError:
        return DpcError(
            f"The {self._setting} entry {self.text!r} {cause}. Use numbers, pi, + - * / **, "
            f"the signals {', '.join(self._variables)} and the functions {', '.join(_FUNCTIONS)}."
        )


def _is_root(node: ast.expr) -> bool:
    """Say whether this is a power such as x ** 1.5, which has no value for a negative x."""
    match node:
        case ast.BinOp(op=ast.Pow(), right=ast.Constant(value=float() as exponent)):
            return not exponent.is_integer()
    return False


def tape_of(expressions: Sequence[Expression], n_u: int, n_y: int, n_measured: int) -> Tape:
    """Join expressions whose variables are u, y, dy and the measured signals, in that order."""
    nodes: list[tuple[int, int, int]] = []
    numbers: list[float] = []
    starts = [0]
    number = OPERATIONS.index("number")
    for expression in expressions:
        for operation, a, b in expression.nodes:
            nodes.append((operation, a + len(numbers) if operation == number else a, b))
        numbers += expression.numbers
        starts.append(len(nodes))
    tables = np.array(nodes, np.intc).reshape(-1, 3), np.array(starts, np.intc), np.array(numbers)
    return Tape(*tables, n_u, n_y, n_measured)
