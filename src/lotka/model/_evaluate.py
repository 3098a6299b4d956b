"""The value of a formula, for numbers or whole arrays, in IEEE arithmetic (1/0 is infinite)."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from lotka.model._formula import Formula


def _factorial(x: float) -> float:
    """Γ(x + 1), with the values of C's `tgamma` where Python raises."""
    try:
        return math.gamma(x + 1)
    except OverflowError:
        return math.inf
    except ValueError:
        return math.inf if x == -1 else math.nan


_UNARY: dict[str, Callable[[Any], Any]] = {
    "neg": np.negative,
    "not": np.logical_not,
    "exp": np.exp,
    "ln": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "floor": np.floor,
    "ceil": np.ceil,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "factorial": lambda x: np.vectorize(_factorial, otypes=[float])(x)[()],
}
_FOLDED: dict[str, Callable[[Any, Any], Any]] = {
    "add": np.add,
    "mul": np.multiply,
    "div": np.divide,
    "pow": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "and": np.logical_and,
    "or": np.logical_or,
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "eq": np.equal,
    "ne": np.not_equal,
}


def evaluate(formula: Formula, values: Mapping[str, Any]) -> Any:
    """Evaluate `formula` where `values` gives a float or a float array for each of its names."""
    if not formula.args:
        return _value(formula, values)
    with np.errstate(all="ignore"):
        return _value(formula, values)


def evaluate_all(formulas: Iterable[Formula], values: Mapping[str, Any]) -> list[Any]:
    """As `evaluate` for each, but quicker."""
    with np.errstate(all="ignore"):
        return [_value(formula, values) for formula in formulas]


def _value(formula: Formula, values: Mapping[str, Any]) -> Any:
    op = formula.op
    if op == "number":
        return formula.value
    if op == "name":
        return values[formula.value]
    args = [_value(arg, values) for arg in formula.args]
    if op == "piecewise":
        result = args.pop() if len(args) % 2 else np.nan
        while args:
            condition, value = args.pop(), args.pop()
            result = np.where(condition, value, result)[()]
        return result
    if op in ("lookup", "position"):
        return getattr(formula.value, op)(args[0])
    result = _UNARY[op](args[0]) if op in _UNARY else reduce(_FOLDED[op], args)
    return result * 1.0 if formula.is_condition else result
