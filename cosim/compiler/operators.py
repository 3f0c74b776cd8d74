"""Modelica's operators and built-in functions on CasADi scalars and NumPy arrays of them."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import casadi
import numpy as np
from casadi import SX


class Unsupported(Exception):
    """Valid Modelica that the embedded compiler cannot translate. The text names the feature."""


_UNARY: dict[str, Callable[..., Any]] = {
    "negate": operator.neg,
    "plus": SX,
    "not": casadi.logic_not,
}
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
}
_LOGIC: dict[str, Callable[..., Any]] = {
    "and": casadi.logic_and,
    "or": casadi.logic_or,
    "equal": operator.eq,
    "not_equal": operator.ne,
}
# Each relation, and the sign s for which it switches where s (left - right) > 0 does.
_RELATIONS: dict[str, tuple[Callable[..., Any], int]] = {
    "greater": (operator.gt, 1),
    "less_equal": (operator.le, 1),
    "less": (operator.lt, -1),
    "greater_equal": (operator.ge, -1),
}
_SAME_NAME = "sin cos tan asin acos atan atan2 sinh cosh tanh exp log log10 sqrt"
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(casadi, name) for name in _SAME_NAME.split()},
    "abs": casadi.fabs,
    "sign": casadi.sign,
    "min": casadi.fmin,
    "max": casadi.fmax,
}


def scalars(value: Any) -> list[Any]:
    return list(value.ravel()) if isinstance(value, np.ndarray) else [value]


def shaped(items: Sequence[Any], shape: Sequence[int]) -> Any:
    """An array of the items, or the one item for an empty shape."""
    if not shape:
        return items[0]
    array = np.empty(len(items), object)
    for index, item in enumerate(items):
        array[index] = item
    return array.reshape(shape)


def stacked(items: Sequence[Any]) -> Any:
    inner = _shape(items[0]) if items else ()
    return shaped([scalar for item in items for scalar in scalars(item)], (len(items), *inner))


def _shape(value: Any) -> tuple[int, ...]:
    return value.shape if isinstance(value, np.ndarray) else ()


def _each(function: Callable[..., Any], *arguments: Any) -> Any:
    """Apply a scalar function element by element, repeating the scalar arguments."""
    shape = max(map(_shape, arguments), key=len)
    size = int(np.prod(shape))
    columns = [scalars(a) if _shape(a) else [a] * size for a in arguments]
    return shaped([function(*map(SX, row)) for row in zip(*columns, strict=True)], shape)


def unary(name: str, value: Any) -> Any:
    if name not in _UNARY:
        raise Unsupported(f"the operator {name}")
    return _each(_UNARY[name], value)


def binary(name: str, left: Any, right: Any, crossings: list[SX]) -> Any:
    """Apply an operator. A relation also adds its switching surface to `crossings`."""
    if name in _RELATIONS:
        relation, sign = _RELATIONS[name]
        crossings += scalars(_each(lambda a, b: sign * (a - b), left, right))
        return _each(relation, left, right)
    if name == "multiply" and _shape(left) and _shape(right):
        return _product(left, right)
    if name == "power" and _shape(left):
        raise Unsupported("powers of matrices")
    function = _LOGIC.get(name) or _ARITHMETIC.get(name.removeprefix("elementwise_"))
    if function is None:
        raise Unsupported(f"the operator {name}")
    return _each(function, left, right)


def _product(left: np.ndarray, right: np.ndarray) -> Any:
    rows, columns = left.reshape(-1, left.shape[-1]), right.reshape(right.shape[0], -1).T
    entries = [sum(scalars(_each(operator.mul, r, c))) for r in rows for c in columns]
    return shaped(entries, left.shape[:-1] + right.shape[1:])


def choose(condition: SX, when_true: Any, when_false: Any) -> Any:
    return _each(casadi.if_else, condition, when_true, when_false)


def builtin(name: str, arguments: list[Any], crossings: list[SX]) -> Any:
    """Apply a built-in function. `sign` also adds its jump to `crossings`."""
    match name, arguments:
        case ("no_event" | "homotopy", [value, *_]) | ("smooth", [_, value]):
            return value
        case "zeros" | "ones", sizes:
            return _filled(int(name == "ones"), sizes)
        case "fill", [value, *sizes]:
            return _filled(value, sizes)
        case "sum", [array]:
            return sum(scalars(array))
        case "product", [array]:
            return reduce(operator.mul, scalars(array), 1)
        case "min" | "max", [array]:
            return reduce(_FUNCTIONS[name], map(SX, scalars(array)))
        case "size", [array, axis]:
            return array.shape[int(axis) - 1]
        case "promoted_cat1" | "promoted_cat2", parts:  # the ; and the , of a matrix literal
            matrices = [shaped(scalars(part), (*_shape(part), 1, 1)[:2]) for part in parts]
            return np.concatenate(matrices, axis=int(name[-1]) - 1)
        case "identity", [size]:
            return shaped(np.eye(int(size)).ravel().tolist(), (int(size), int(size)))
        case "transpose", [matrix]:
            return matrix.swapaxes(0, 1)
        case "sign", [value]:
            crossings += [SX(side * v) for v in scalars(value) for side in (1, -1)]
    if name not in _FUNCTIONS:
        raise Unsupported(f"{name}()")
    return _each(_FUNCTIONS[name], *arguments)


def _filled(value: Any, sizes: list[Any]) -> Any:
    shape = [int(size) for size in sizes]
    return shaped(scalars(value) * int(np.prod(shape)), [*shape, *_shape(value)])
