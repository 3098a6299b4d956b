"""Emit the reading of formulas at an instant, whatever rounding does there.

No float makes `sin(time) == 0.5` true, and `time - 0.1*floor(time/0.1)` misses zero at most multiples of 0.1.
So an instant has a width, of a few hundred floats. Whatever may be equal within it is equal, whatever may be zero is
zero, and the argument of a floor is the whole number that it may be. "Just after" is the instant's last sliver.
"""

import math
from collections.abc import Callable

from lotka.compiler._formulas import Evaluator
from lotka.compiler._interval_arithmetic import Bounds, Interval, Truth
from lotka.compiler._ir import Code, Value
from lotka.model._formula import CLOCK, COMPARISONS, LOGICAL, ONE, ZERO, Formula, apply

RESOLUTION = 2.0**-44  # an instant reaches this share of the time to either side
SLIVER = 1 / 32  # "just after", as a share of that reach
STEPS = ("floor", "ceil")
# The clock is rounded as coarsely as the offset that is added to it, unless that is so large as to mean "never".
_LARGEST_OFFSET = 1e5
_LEAST_TIME = 1e-280
_PASSING_ZERO = ("add", "sin", "cos", "tan", "ln", "log10")


def radius(time: float, offset: float) -> float:
    """How far the instant at `time` reaches to either side."""
    return RESOLUTION * max(time + min(offset, _LARGEST_OFFSET * (time + 1)), _LEAST_TIME)


def emit_radius(time: Value, offset: Value) -> Value:
    code = time.code
    return RESOLUTION * code.greater(time + code.lesser(offset, _LARGEST_OFFSET * (time + 1.0)), _LEAST_TIME)


def outside_domain(formula: Formula) -> Formula | None:
    """The condition under which the formula's own function is undefined. Bounds take no notice of it."""
    if formula.op in ("sqrt", "ln", "log10"):
        return apply("lt", formula.args[0], ZERO)
    return apply("gt", apply("abs", formula.args[0]), ONE) if formula.op in ("asin", "acos") else None


class InstantEvaluator(Evaluator):
    """Reads conditions and floors over `instant`, and all else at the clock that `value_of` gives."""

    def __init__(self, code: Code, value_of: Callable[[str], Value], instant: Interval) -> None:
        super().__init__(code, value_of)
        self.instant = _Instant(Evaluator(code, value_of), CLOCK.__eq__, lambda _: instant)

    def _emit(self, formula: Formula) -> Value:
        if CLOCK in formula.names and formula.is_condition:
            return self.instant.truth(formula).surely
        if CLOCK in formula.names and formula.op in STEPS:
            return self.instant.real(formula).low
        return super()._emit(formula)


def _may_be_zero(bounds: Interval) -> Value:
    return (bounds.low <= 0) & (bounds.high >= 0)


class _Instant(Bounds):
    """Bounds under which every condition is decided."""

    def truth(self, formula: Formula) -> Truth:
        if self._is_point(formula) or formula.op in LOGICAL:
            return super().truth(formula)
        if formula.op not in COMPARISONS:
            return self.truth(apply("ne", formula, ZERO))
        op = formula.op
        a, b = (self.real(arg) for arg in (formula.args[::-1] if op in ("gt", "ge") else formula.args))
        if op in ("lt", "gt"):
            holds = a.high < b.low
        elif op in ("le", "ge"):
            holds = a.low <= b.high
        else:
            equal = (a.low <= b.high) & (a.high >= b.low)
            holds = equal if op == "eq" else ~equal
        return Truth(holds, holds)

    def _emit(self, formula: Formula) -> Interval:
        code, op = self.code, formula.op
        if op in STEPS:
            argument = self.real(formula.args[0])
            whole = code.intrinsic(op, argument.high if op == "floor" else argument.low)
            return Interval(whole, whole)
        bounds = super()._emit(formula)
        if op == "tan":  # at a pole it equals nothing
            bounds = self._choose(bounds.high.equals(math.inf), Interval(bounds.high, bounds.high), bounds)
        if op in _PASSING_ZERO:
            zero = _may_be_zero(bounds)
            bounds = Interval(*(code.select(zero, 0.0, end) for end in bounds))
        if (outside := outside_domain(formula)) is not None:
            undefined = self.truth(outside).surely
            bounds = Interval(*(code.select(undefined, math.nan, end) for end in bounds))
        if op == "div":
            above, below = map(self.real, formula.args)
            pole = code.select(_may_be_zero(above), 0.0, above.low) / 0.0
            bounds = self._choose(_may_be_zero(below), Interval(pole, pole), bounds)
        return bounds
