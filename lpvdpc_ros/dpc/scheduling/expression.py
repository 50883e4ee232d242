"""Arithmetic over named signals, parsed against a whitelist and never given to `eval`.

An expression becomes a tree of closures, twice: on floats, which is several times quicker for
one sample, and on arrays.
"""

import ast
import math
import operator
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import DpcError

MAX_LENGTH = 500
MAX_DEPTH = 50

Formula = Callable[[Sequence[Any]], Any]


def _sinc(x: Any) -> Any:
    away = np.abs(x) + 1e-300
    return np.sin(away) / away


# name: (on floats, on arrays, number of arguments)
_FUNCTIONS: dict[str, tuple[Any, Any, int]] = {
    "sinc": (lambda x: math.sin(x) / x if x else 1.0, _sinc, 1),
    "sin": (math.sin, np.sin, 1),
    "cos": (math.cos, np.cos, 1),
    "tan": (math.tan, np.tan, 1),
    "asin": (math.asin, np.arcsin, 1),
    "acos": (math.acos, np.arccos, 1),
    "atan": (math.atan, np.arctan, 1),
    "sinh": (math.sinh, np.sinh, 1),
    "cosh": (math.cosh, np.cosh, 1),
    "tanh": (math.tanh, np.tanh, 1),
    "exp": (math.exp, np.exp, 1),
    "log": (math.log, np.log, 1),
    "sqrt": (math.sqrt, np.sqrt, 1),
    "abs": (abs, np.abs, 1),
    "sign": (lambda x: math.copysign(1.0, x) if x else 0.0, np.sign, 1),
    "atan2": (math.atan2, np.arctan2, 2),
    "min": (min, np.minimum, 2),
    "max": (max, np.maximum, 2),
}
_OPERATORS: dict[type, tuple[Any, Any]] = {
    ast.Add: (operator.add, np.add),
    ast.Sub: (operator.sub, np.subtract),
    ast.Mult: (operator.mul, np.multiply),
    ast.Div: (operator.truediv, np.divide),
    ast.Pow: (math.pow, np.power),
    ast.USub: (operator.neg, np.negative),
    ast.UAdd: (operator.pos, np.positive),
}


class Expression:
    """`text` as a function of the values of `variables`, in their order."""

    def __init__(self, text: str, variables: Sequence[str]) -> None:
        if len(text) > MAX_LENGTH:
            raise DpcError(
                f"A scheduling.map entry has {len(text)} characters. The limit is {MAX_LENGTH}."
            )
        self.text = text
        self.names: set[str] = set()
        self._variables = list(variables)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                tree = ast.parse(text.strip(), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._refusal("is not an arithmetic expression") from None
        self.on_floats = self._compile(tree, 0, 0)
        self.on_arrays = self._compile(tree, 1, 0)

    def _compile(self, node: ast.expr, form: int, depth: int) -> Formula:
        if depth > MAX_DEPTH:
            raise self._refusal(f"is nested more than {MAX_DEPTH} deep")
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                if not abs(value) < 1e300:
                    raise self._refusal("has a number that is too large")
                number = float(value)
                return lambda _: number
            case ast.Name(id="pi"):
                return lambda _: math.pi
            case ast.Name(id=name) if name in self._variables:
                self.names.add(name)
                return operator.itemgetter(self._variables.index(name))
            case ast.UnaryOp(op=op) if type(op) in _OPERATORS:
                function, operands = _OPERATORS[type(op)][form], [node.operand]
            case ast.BinOp(op=op) if type(op) in _OPERATORS:
                function, operands = _OPERATORS[type(op)][form], [node.left, node.right]
            case ast.Call(func=ast.Name(id=name), keywords=[]) if name in _FUNCTIONS:
                function, operands = _FUNCTIONS[name][form], node.args
                if len(operands) != _FUNCTIONS[name][2]:
                    raise self._refusal(f"must give {name} {_FUNCTIONS[name][2]} argument(s)")
            case _:
                raise self._refusal(f"uses {ast.unparse(node)}, which is not allowed")
        first, *rest = (self._compile(operand, form, depth + 1) for operand in operands)
        if not rest:
            return lambda values: function(first(values))
        second = rest[0]
        return lambda values: function(first(values), second(values))

    def _refusal(self, cause: str) -> DpcError:
        return DpcError(
            f"The scheduling.map entry {self.text!r} {cause}. Use numbers, pi, + - * / **, "
            f"the signals {', '.join(self._variables)} and the functions {', '.join(_FUNCTIONS)}."
        )
