"""Emit the derivatives of formulas along a direction: forward-mode automatic differentiation."""

import math
import operator
from collections.abc import Callable
from functools import reduce

from lotka.compiler._formulas import Evaluator
from lotka.compiler._ir import REAL, Value
from lotka.compiler._series_lookup import lookup
from lotka.model._formula import Formula, apply, number

_STEP_FOR_FACTORIAL = 1e-5


class Tangents:
    """`tangent_of` gives each name's derivative, or None if that is always 0. So does `_tangent` for a formula."""

    def __init__(self, points: Evaluator, tangent_of: Callable[[str], Value | None]) -> None:
        self.code, self.points, self.tangent_of = points.code, points, tangent_of
        self.known: dict[Formula, Value | None] = {}

    def real(self, formula: Formula) -> Value:
        tangent = self._tangent(formula)
        return self.code.converted(0, REAL) if tangent is None else tangent

    def _tangent(self, formula: Formula) -> Value | None:
        if formula not in self.known:
            self.known[formula] = self._emit(formula)
        return self.known[formula]

    def _emit(self, formula: Formula) -> Value | None:
        op, args = formula.op, formula.args
        if op == "name":
            return self.tangent_of(formula.value)
        if formula.is_condition or op in ("floor", "ceil", "lookup") or all(self._tangent(arg) is None for arg in args):
            return None
        if op == "add":
            return reduce(operator.add, [self.real(arg) for arg in args if self._tangent(arg) is not None])
        if op == "neg":
            return -self.real(args[0])
        if op == "mul":
            return self._of_product(args)
        if op == "div":
            return (self.real(args[0]) - self.points.real(formula) * self.real(args[1])) / self.points.real(args[1])
        if op in ("piecewise", "min", "max"):
            return self._of_branches(formula)
        # A slope may be infinite, as that of a root at 0, along a direction that does not move its argument.
        terms = [
            self.code.select(tangent.equals(0.0), 0.0, tangent * self._slope(formula, k))
            for k, arg in enumerate(args)
            if (tangent := self._tangent(arg)) is not None
        ]
        return reduce(operator.add, terms)

    def _of_product(self, args: tuple[Formula, ...]) -> Value | None:
        product, tangent = self.points.real(args[0]), self._tangent(args[0])
        for arg in args[1:]:
            factor, own = self.points.real(arg), self._tangent(arg)
            terms = [first * second for first, second in ((tangent, factor), (own, product)) if first is not None]
            product, tangent = product * factor, reduce(operator.add, terms) if terms else None
        return tangent

    def _of_branches(self, formula: Formula) -> Value:
        args = formula.args
        if formula.op != "piecewise":
            args = (*(piece for arg in args[:-1] for piece in (arg, apply("eq", arg, formula))), args[-1])
        result = self.real(args[-1]) if len(args) % 2 else self.code.converted(0, REAL)
        for value, condition in reversed(list(zip(args[::2], args[1::2], strict=False))):
            result = self.code.select(self.points.truth(condition), self.real(value), result)
        return result

    def _slope(self, formula: Formula, k: int) -> Value:
        """The partial derivative of a function by its k-th argument."""
        code, at, op = self.code, self.points.real, formula.op
        x, y = at(formula.args[0]), at(formula)

        def of(function: str, shift: float = 0.0) -> Value:
            return at(apply(function, apply("add", formula.args[0], number(shift)) if shift else formula.args[0]))

        if op == "pow":
            power = at(formula.args[1])
            return code.select(y.equals(0.0), 0.0, y * of("ln")) if k else power * code.intrinsic("pow", x, power - 1.0)
        slopes: dict[str, Callable[[], Value]] = {
            "position": lambda: 1.0 / lookup(formula.value.gaps, y),
            "exp": lambda: y,
            "ln": lambda: 1.0 / x,
            "log10": lambda: 1 / math.log(10) / x,
            "sqrt": lambda: 0.5 / y,
            "abs": lambda: code.select(x < 0.0, -1.0, 1.0),
            "sin": lambda: of("cos"),
            "cos": lambda: -of("sin"),
            "tan": lambda: 1.0 + y * y,
            "asin": lambda: 1.0 / code.intrinsic("sqrt", 1.0 - x * x),
            "acos": lambda: -1.0 / code.intrinsic("sqrt", 1.0 - x * x),
            "atan": lambda: 1.0 / (1.0 + x * x),
            "sinh": lambda: of("cosh"),
            "cosh": lambda: of("sinh"),
            "tanh": lambda: 1.0 - y * y,
            "factorial": lambda: (
                (of(op, _STEP_FOR_FACTORIAL) - of(op, -_STEP_FOR_FACTORIAL)) / (2 * _STEP_FOR_FACTORIAL)
            ),
        }
        return slopes[op]()
