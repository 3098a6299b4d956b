"""Emit the evaluation of formulas."""

import math
import operator
from collections.abc import Callable
from functools import reduce

from llvmlite import ir

from lotka.compiler._ir import INT, REAL, Code, Value
from lotka.compiler._series_lookup import lookup, position
from lotka.model._formula import Formula

_FOLDED: dict[str, Callable[[Value, Value], Value]] = {
    "add": operator.add,
    "mul": operator.mul,
    "div": operator.truediv,
    "lt": operator.lt,
    "le": operator.le,
    "gt": operator.gt,
    "ge": operator.ge,
    "eq": Value.equals,
    "ne": Value.differs,
}
_INTRINSICS = {"ln": "log", "abs": "fabs", "min": "minimum", "max": "maximum"}


class Evaluator:
    """Evaluates formulas at one point in the code, computing what they share only once."""

    def __init__(self, code: Code, value_of: Callable[[str], Value]) -> None:
        self.code, self.value_of = code, value_of
        self.known: dict[Formula, Value] = {}

    def real(self, formula: Formula) -> Value:
        value = self._value(formula)
        return self.code.select(value, 1.0, 0.0) if formula.is_condition else value

    def truth(self, formula: Formula) -> Value:
        value = self._value(formula)
        return value if formula.is_condition else value.differs(0.0)

    def _value(self, formula: Formula) -> Value:
        if formula not in self.known:
            self.known[formula] = self._emit(formula)
        return self.known[formula]

    def _emit(self, formula: Formula) -> Value:
        code, op, args = self.code, formula.op, formula.args
        if op == "number":
            return code.converted(formula.value, REAL)
        if op == "name":
            return self.value_of(formula.value)
        if op == "not":
            return ~self.truth(args[0])
        if op in ("and", "or"):
            return reduce(operator.and_ if op == "and" else operator.or_, [self.truth(arg) for arg in args])
        if op == "piecewise":
            result = self.real(args[-1]) if len(args) % 2 else code.converted(math.nan, REAL)
            for value, condition in reversed(list(zip(args[::2], args[1::2], strict=False))):
                result = code.select(self.truth(condition), self.real(value), result)
            return result
        values = [self.real(arg) for arg in args]
        if op == "neg":
            return -values[0]
        if op in ("lookup", "position"):
            return (lookup if op == "lookup" else position)(formula.value, values[0])
        if op in _FOLDED:
            return reduce(_FOLDED[op], values)
        if op in ("min", "max"):
            return reduce(lambda left, right: code.intrinsic(_INTRINSICS[op], left, right), values)
        return factorial(values[0]) if op == "factorial" else code.intrinsic(_INTRINSICS.get(op, op), *values)


def factorial(x: Value) -> Value:
    """Γ(x + 1). LLVM has no intrinsic for it, so each lane calls the C library."""
    module, builder, shifted = x.code.module, x.code.builder, (x + 1.0).raw
    gamma = module.globals.get("tgamma") or ir.Function(module, ir.FunctionType(REAL, [REAL]), "tgamma")
    if x.width == 1:
        raw = builder.call(gamma, [shifted])
    else:
        raw = shifted
        for lane in map(INT, range(x.width)):
            raw = builder.insert_element(raw, builder.call(gamma, [builder.extract_element(shifted, lane)]), lane)
    # The library may miss a whole number by a last bit, which `floor` or `==` would show.
    value = Value(x.code, raw)
    return x.code.select(x.equals(x.code.intrinsic("floor", x)), x.code.intrinsic("floor", value + 0.5), value)
