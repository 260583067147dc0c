"""Arithmetic on whole columns. Python's parser reads it, but only the forms listed here are evaluated."""

import ast
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from groundstation.telemetry.block import Array

Reference = tuple[str, ...]  # packet and field, perhaps after a vehicle
_Node = Callable[[Mapping[Reference, Array]], Any]
_LONGEST = 500  # characters

_CONSTANTS = {"pi": np.pi, "e": np.e, "nan": np.nan}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_TESTS: dict[type, Callable[..., Any]] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Not: np.logical_not,
}
_PLAIN = (
    "abs",
    "sqrt",
    "exp",
    "log",
    "log10",
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "degrees",
    "radians",
)
# Every value has two dimensions: rows, and the elements of a list. Each function has its number of arguments.
_FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {name: (1, getattr(np, name)) for name in _PLAIN} | {
    "atan2": (2, np.arctan2),
    "min": (2, np.minimum),
    "max": (2, np.maximum),
    "where": (3, lambda test, yes, no: np.where(np.isnan(test), np.nan, np.where(test, yes, no))),
    "norm": (1, lambda vector: np.sqrt((vector**2).sum(axis=1, keepdims=True))),
    "sum": (1, lambda vector: vector.sum(axis=1, keepdims=True)),
    "dot": (2, lambda first, second: (first * second).sum(axis=1, keepdims=True)),
}


class Expression:
    """Raises ValueError, with the reason, for whatever it cannot read or evaluate."""

    def __init__(self, text: str) -> None:
        self.references: list[Reference] = []
        if len(text) > _LONGEST:
            raise ValueError(f"the expression is longer than {_LONGEST} characters")
        try:
            self._root = self._compile(ast.parse(" ".join(text.split()), mode="eval").body)
        except SyntaxError as error:
            raise ValueError(
                f"cannot read the expression: {error.msg}, at character {error.offset}"
            ) from None
        except (RecursionError, OverflowError):
            raise ValueError("the expression is nested too deeply, or has too large a number") from None
        if not self.references:
            raise ValueError("the expression uses no channel; write one as packet.field")

    def evaluate(self, columns: Mapping[Reference, Array]) -> Array:
        with np.errstate(all="ignore"):
            try:
                result: Array = self._root({name: one.reshape(len(one), -1) for name, one in columns.items()})
            except IndexError:
                raise ValueError("an index is beyond the end of its list") from None
            except ValueError:
                raise ValueError("it combines lists of different lengths") from None
        return result[:, 0] if result.shape[1] == 1 else result

    def _compile(self, node: ast.expr) -> _Node:
        match node:
            case ast.Constant(value=int() | float() as number):
                return _constant(float(number))
            case ast.Name(id=name) if name in _CONSTANTS:
                return _constant(_CONSTANTS[name])
            case ast.Attribute() if reference := _reference(node):
                if reference not in self.references:
                    self.references.append(reference)
                return lambda columns: columns[reference]
            case ast.Subscript(value=vector, slice=ast.Constant(value=int() as index)):
                return self._apply(lambda values: values[:, [int(index)]], vector)
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return self._apply(_OPERATORS[type(op)], left, right)
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS | _TESTS:
                return self._apply(_OPERATORS.get(type(op)) or _truth(_TESTS[type(op)]), operand)
            case ast.Compare(left, [op], [right]) if type(op) in _TESTS:
                return self._apply(_truth(_TESTS[type(op)]), left, right)
            case ast.BoolOp(op, operands):
                return self._apply(lambda *values: reduce(_truth(_TESTS[type(op)]), values), *operands)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name not in _FUNCTIONS:
                    raise ValueError(f"there is no function `{name}`; there are {', '.join(_FUNCTIONS)}")
                if len(arguments) != _FUNCTIONS[name][0]:
                    raise ValueError(
                        f"`{name}` takes {_FUNCTIONS[name][0]} argument(s), not {len(arguments)}"
                    )
                return self._apply(_FUNCTIONS[name][1], *arguments)
            case ast.BinOp(op=ast.BitXor()):
                raise ValueError("write a power as **, not ^")
            case ast.Name(id=name):
                raise ValueError(f"`{name}` is not a channel; write packet.field, or vehicle.packet.field")
        raise ValueError(f"`{ast.unparse(node)[:60]}` is not allowed in an expression")

    def _apply(self, function: Callable[..., Any], *operands: ast.expr) -> _Node:
        parts = [self._compile(operand) for operand in operands]
        return lambda columns: function(*(part(columns) for part in parts))


def _constant(value: float) -> _Node:
    return lambda _: np.array([[value]])


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    """As 1 or 0, and as NaN if anything that it tests is."""
    return lambda *values: np.where(reduce(np.logical_or, map(np.isnan, values)), np.nan, test(*values))


def _reference(node: ast.expr) -> Reference | None:
    steps: list[str] = []
    while isinstance(node, ast.Attribute):
        steps.insert(0, node.attr)
        node = node.value
    return (node.id, *steps) if isinstance(node, ast.Name) and len(steps) <= 2 else None
