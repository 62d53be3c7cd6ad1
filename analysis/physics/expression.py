"""Material properties as functions of one variable: a number, a table, or arithmetic in x.

An expression is parsed into a tree and the tree is walked. Nothing in it is ever compiled or executed.
"""

import ast
import math
import reprlib
import warnings
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from analysis.run import Array

MAX_CHARACTERS = 10_000
MAX_DEPTH = 200

_OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_SIGNS = {ast.UAdd: 1.0, ast.USub: -1.0}
_FUNCTIONS = {name: getattr(np, name) for name in ("exp", "tanh", "cosh", "sinh", "sqrt", "log")}
_RULE = f"only arithmetic is allowed: numbers, x, + - * / **, brackets, {', '.join(_FUNCTIONS)}"


@dataclass(frozen=True)
class Table:
    """Points joined by straight lines."""

    x: tuple[float, ...]
    y: tuple[float, ...]


Function = float | str | Table


def checked(value: Any) -> Function:
    """A value from a file as a function, or a ValueError that says why it is none."""
    if isinstance(value, Table):
        return value
    if isinstance(value, str):
        evaluate(value, np.array([0.5]))
        return value
    if isinstance(value, dict):
        return _checked_table(value)
    if not _is_number(value):
        raise ValueError(f"{reprlib.repr(value)} is not a finite number, an expression in x or a table")
    return float(value)


def evaluate(function: Function, x: Array) -> Array:
    """The values at x, which are not finite where the function is undefined."""
    if isinstance(function, Table):
        return np.interp(x, function.x, function.y)
    with np.errstate(all="ignore"):
        values = _walk(_parse(function), x, 0) if isinstance(function, str) else function
    return np.full(np.shape(x), values, dtype=float)


def scaled(function: Function, factor: float) -> Function:
    if factor == 1:
        return function
    if isinstance(function, Table):
        return Table(function.x, tuple(factor * y for y in function.y))
    return f"{float(factor)!r} * ({function})" if isinstance(function, str) else factor * function


def _is_number(value: Any) -> bool:
    # The comparison also turns away NaN, and integers too large for a float.
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300


def _checked_table(table: dict[Any, Any]) -> Table:
    columns = [table.get("x"), table.get("y")]
    if len(table) != 2 or not all(isinstance(c, list | tuple) and all(map(_is_number, c)) for c in columns):
        raise ValueError("a table has two lists of finite numbers, x and y")
    x, y = table["x"], table["y"]
    if not len(x) == len(y) == len(set(x)) >= 2:
        raise ValueError("a table needs two or more different values of x, and one y for each")
    points = sorted(zip(map(float, x), map(float, y), strict=True))
    return Table(tuple(point[0] for point in points), tuple(point[1] for point in points))


@lru_cache(maxsize=64)
def _parse(text: str) -> ast.expr:
    if len(text) > MAX_CHARACTERS:
        raise ValueError(f"the expression is longer than {MAX_CHARACTERS:,} characters")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(" ".join(text.split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ValueError(f"{reprlib.repr(text)} cannot be read; {_RULE}") from None


def _walk(node: ast.expr, x: Array, depth: int) -> Any:
    if depth > MAX_DEPTH:
        raise ValueError(f"the expression is nested more than {MAX_DEPTH} deep")
    match node:
        case ast.Constant(value=int() | float() as number) if _is_number(number) and math.isfinite(number):
            return np.float64(number)
        case ast.Name(id="x"):
            return x
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _SIGNS:
            return _SIGNS[type(sign)] * _walk(operand, x, depth + 1)
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
            return _OPERATORS[type(operator)](_walk(left, x, depth + 1), _walk(right, x, depth + 1))
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _FUNCTIONS:
            return _FUNCTIONS[name](_walk(argument, x, depth + 1))
    raise ValueError(f"the expression has {_describe(node)}; {_RULE}")


def _describe(node: ast.expr) -> str:
    try:
        return reprlib.repr(ast.unparse(node))
    except (RecursionError, ValueError):
        return "a part that cannot be read"
