"""Arithmetic on whole columns. Python's parser reads it, but only the forms listed here are evaluated."""

import ast
import math
import re
from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from groundstation.telemetry import transforms
from groundstation.telemetry.block import Array
from groundstation.telemetry.names import DERIVED, split_name

Reference = tuple[str, ...]  # packet and field, perhaps after a vehicle
Memory = dict[tuple[object, int], transforms.Transform]  # of one channel's transforms, between its batches
_LONGEST = 500  # characters
_SPACES = re.compile(r"""("[^"]*"|'[^']*')|\s+""")  # of any kind; those in quotes stay


class _Rows(NamedTuple):
    columns: Mapping[Reference, Array]
    time: Array | None
    memory: Memory


_Node = Callable[[_Rows], Any]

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
# Each with what its second argument is, if it has one.
_TRANSFORMS: dict[str, tuple[Callable[..., transforms.Transform], str]] = {
    "derivative": (transforms.Derivative, ""),
    "integral": (transforms.Integral, ""),
    "lowpass": (transforms.LowPass, "its cutoff in Hz"),
    "moving_average": (transforms.MovingAverage, "its length in seconds"),
}


class Expression:
    """Raises ValueError, with the reason, for whatever it cannot read or evaluate."""

    def __init__(self, text: str) -> None:
        self.references: list[Reference] = []
        self.has_transform = False
        if len(text) > _LONGEST:
            raise ValueError(f"the expression is longer than {_LONGEST} characters")
        try:
            self._root = self._compile(
                ast.parse(_SPACES.sub(lambda found: found[1] or " ", text).strip(), mode="eval").body
            )
        except SyntaxError as error:
            raise ValueError(
                f"cannot read the expression: {error.msg}, at character {error.offset}"
            ) from None
        except (RecursionError, OverflowError):
            raise ValueError("the expression is nested too deeply, or has too large a number") from None
        if not self.references:
            raise ValueError("the expression uses no channel; write one as packet.field")

    def evaluate(
        self, columns: Mapping[Reference, Array], time: Array | None = None, memory: Memory | None = None
    ) -> Array:
        """A transform needs the rows' `time`, and the same `memory` for each batch of them."""
        shaped = {name: one[:, None] if one.ndim == 1 else one for name, one in columns.items()}
        with np.errstate(all="ignore"):
            try:
                result: Array = self._root(_Rows(shaped, time, {} if memory is None else memory))
            except IndexError:
                raise ValueError("an index is beyond the end of its list") from None
            except _Misuse as error:
                raise ValueError(str(error)) from None
            except ValueError:
                raise ValueError("it combines lists of different lengths") from None
        return result[:, 0] if result.shape[1] == 1 else result

    def _compile(self, node: ast.expr) -> _Node:
        match node:
            case ast.Constant(value=int() | float() as number):
                return _constant(float(number))
            case ast.Name(id=name) if name in _CONSTANTS:
                return _constant(_CONSTANTS[name])
            case ast.Attribute() | ast.Call(func=ast.Name(id="channel")) if named := self._named(node):
                return partial(_numbers, *named)
            case ast.Compare(left, [ast.Eq() | ast.NotEq() as op], [right]) if _is_text(left) or _is_text(
                right
            ):
                channel, text = (right, left) if _is_text(left) else (left, right)
                if not (named := self._named(channel)):
                    raise ValueError("text can only be compared with a channel")
                return partial(_compare_text, named[0], ast.literal_eval(text), isinstance(op, ast.Eq))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]) if name in _TRANSFORMS:
                return self._transform(name, arguments)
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
                    known = ", ".join([*_FUNCTIONS, *_TRANSFORMS, "channel"])
                    raise ValueError(f"there is no function `{name}`; there are {known}")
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
        return lambda rows: function(*(part(rows) for part in parts))

    def _named(self, node: ast.expr) -> tuple[Reference, int | None] | None:
        """The channel that it names, and perhaps one element of that."""
        found = _quoted(node) if _is_call(node, "channel") else (_dotted(node), None)
        if not found[0]:
            return None
        if found[0] not in self.references:
            self.references.append(found[0])
        return found

    def _transform(self, name: str, arguments: list[ast.expr]) -> _Node:
        make, setting = _TRANSFORMS[name]
        match arguments:
            case [operand] if not setting:
                pass
            case [operand, ast.Constant(value=int() | float() as size)] if setting and 1e-9 < size < 1e9:
                make = partial(make, size)
            case _:
                second = f", and {setting} as a number above 0" if setting else ""
                raise ValueError(f"`{name}` takes a channel or an expression{second}")
        self.has_transform = True
        return partial(_transformed, self._compile(operand), make)


class _Misuse(Exception):
    pass


def _numbers(reference: Reference, index: int | None, rows: _Rows) -> Array:
    if (values := rows.columns[reference]).dtype.kind == "O":
        raise _Misuse(f"`{reference[-1]}` is text, which can only be compared with text in quotes")
    return values if index is None else values[:, [index]]


def _is_text(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def _compare_text(reference: Reference, text: str, is_equal: bool, rows: _Rows) -> Array:
    if (values := rows.columns[reference]).dtype.kind != "O":
        raise _Misuse(f"`{reference[-1]}` is a number, and is compared with text")
    return np.where(values == "", math.nan, (values == text) == is_equal)


def _transformed(operand: _Node, make: Callable[[], transforms.Transform], rows: _Rows) -> Array:
    if (time := rows.time) is None:
        raise _Misuse("a derivative, an integral or a filter needs values over time")
    values, results = operand(rows), []
    for element, column in enumerate(np.broadcast_to(values, (len(time), values.shape[1])).T):
        if (operand, element) not in rows.memory:
            rows.memory[operand, element] = make()
        results.append(rows.memory[operand, element](time, column))
    return np.column_stack(results)


def _constant(value: float) -> _Node:
    return lambda _: np.array([[value]])


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    """As 1 or 0, and as NaN if anything that it tests is."""
    return lambda *values: np.where(reduce(np.logical_or, map(np.isnan, values)), np.nan, test(*values))


def _is_call(node: ast.expr, name: str) -> bool:
    return isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id == name


def _quoted(node: ast.expr) -> tuple[Reference, int | None]:
    match node:
        case ast.Call(func=ast.Name(id="channel"), args=[ast.Constant(value=str() as name)], keywords=[]):
            topic, field, index = split_name(name)
            steps = topic.split("/")
            steps = steps[1:] if len(steps) == 3 and steps[0] == DERIVED else steps
            if len(steps) == 2 and all(steps) and field:
                return ((steps[1], field) if steps[0] == "*" else (*steps, field)), index
    raise ValueError('name a channel as channel("vehicle/packet/field"), with * for each vehicle')


def _dotted(node: ast.expr) -> Reference:
    steps: list[str] = []
    while isinstance(node, ast.Attribute):
        steps.insert(0, node.attr)
        node = node.value
    return (node.id, *steps) if isinstance(node, ast.Name) and 0 < len(steps) <= 2 else ()
