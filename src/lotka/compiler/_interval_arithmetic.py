"""Emit interval arithmetic: bounds on a formula when some of its names range over intervals.

A bound that is NaN or infinite means that none was found; a narrower interval may have one.
"""

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

from lotka.compiler._formulas import Evaluator, factorial
from lotka.compiler._ir import REAL, Operand, Value
from lotka.compiler._series_lookup import lookup, position
from lotka.model._formula import Formula
from lotka.model._series import Column

_RISING = {"exp": "exp", "floor": "floor", "ceil": "ceil", "atan": "atan", "sinh": "sinh", "tanh": "tanh"}
_RISING_FROM_ZERO = {"ln": "log", "log10": "log10", "sqrt": "sqrt"}
_LEAST_FACTORIAL_AT = 0.46163214496836234


class Interval(NamedTuple):
    low: Value
    high: Value


class Truth(NamedTuple):
    surely: Value
    possibly: Value


class Bounds:
    """`interval_of` gives the range of each name for which `ranges` is true; `points` does the rest."""

    def __init__(self, points: Evaluator, ranges: Callable[[str], bool], interval_of: Callable[[str], Interval]):
        self.code, self.points, self.ranges, self.interval_of = points.code, points, ranges, interval_of
        self.known: dict[Formula, Interval] = {}

    def _is_point(self, formula: Formula) -> bool:
        return not any(map(self.ranges, formula.names))

    def real(self, formula: Formula) -> Interval:
        if self._is_point(formula):
            return Interval(self.points.real(formula), self.points.real(formula))
        if formula not in self.known:
            self.known[formula] = self._emit(formula)
        return self.known[formula]

    def truth(self, formula: Formula) -> Truth:
        op, args = formula.op, formula.args
        if self._is_point(formula):
            return Truth(self.points.truth(formula), self.points.truth(formula))
        if op == "not":
            return _negated(self.truth(args[0]))
        if op in ("and", "or"):
            join, parts = operator.and_ if op == "and" else operator.or_, [self.truth(arg) for arg in args]
            return Truth(reduce(join, [p.surely for p in parts]), reduce(join, [p.possibly for p in parts]))
        if not formula.is_condition:
            zero = self.code.converted(0, REAL)
            return _negated(_equal(self.real(formula), Interval(zero, zero)))
        a, b = (self.real(arg) for arg in (args[::-1] if op in ("gt", "ge") else args))
        if op in ("lt", "gt"):
            return Truth(a.high < b.low, ~(a.low >= b.high))
        if op in ("le", "ge"):
            return Truth(a.high <= b.low, ~(a.low > b.high))
        return _equal(a, b) if op == "eq" else _negated(_equal(a, b))

    def _emit(self, formula: Formula) -> Interval:
        code, op = self.code, formula.op
        if op == "name":
            return self.interval_of(formula.value)
        if formula.is_condition:
            return Interval(*(code.select(flag, 1.0, 0.0) for flag in self.truth(formula)))
        if op == "piecewise":
            return self._piecewise(formula.args)
        args = [self.real(arg) for arg in formula.args]
        lows, highs, first = [arg.low for arg in args], [arg.high for arg in args], args[0]
        if op == "add":
            return Interval(reduce(operator.add, lows), reduce(operator.add, highs))
        if op == "neg":
            return Interval(-first.high, -first.low)
        if op == "mul":
            if len(set(formula.args)) == 1 and len(args) % 2 == 0:  # an even power
                args = [self._absolute(first)] * len(args)
            return reduce(self._product, args)
        if op == "div":
            return self._quotient(first, args[1])
        if op in ("min", "max"):
            return Interval(self._extreme(op, lows), self._extreme(op, highs))
        if op in _RISING:
            return Interval(*(code.intrinsic(_RISING[op], end) for end in first))
        if op in _RISING_FROM_ZERO:
            return Interval(*(code.intrinsic(_RISING_FROM_ZERO[op], at_least_zero(end)) for end in first))
        if op == "abs":
            return self._absolute(first)
        if op == "cosh":
            return Interval(*(code.intrinsic(op, end) for end in self._absolute(first)))
        if op in ("asin", "acos"):
            return self._hull([code.intrinsic(op, _clamped(end, -1.0, 1.0)) for end in first])
        if op == "position":
            return Interval(*(position(formula.value, end) for end in first))
        if op == "lookup":
            return self._entries(formula.value, first)
        if op == "tan":
            return self._tangent(first)
        if op == "factorial":
            return self._factorial(first)
        return self._power(first, args[1]) if op == "pow" else self._wave(op, first)

    def _entries(self, column: Column, rows: Interval) -> Interval:
        """Over more than two rows, the range of the whole column serves."""
        whole = Interval(*(self.code.converted(end, REAL) for end in (column.values.min(), column.values.max())))
        return self._choose(rows.high - rows.low <= 1.0, self._hull([lookup(column, row) for row in rows]), whole)

    def _extreme(self, op: str, values: list[Value]) -> Value:
        return reduce(lambda a, b: self.code.intrinsic(f"{op}imum", a, b), values)

    def _hull(self, values: list[Value]) -> Interval:
        return Interval(self._extreme("min", values), self._extreme("max", values))

    def _choose(self, condition: Value, if_true: Interval, if_false: Interval) -> Interval:
        return Interval(*(self.code.select(condition, *ends) for ends in zip(if_true, if_false, strict=True)))

    def _scaled(self, factor: Value, other: Interval) -> Interval:
        """Zero times an unbounded interval is zero."""
        low, high = factor * other.low, factor * other.high
        not_positive = self._choose(factor < 0, Interval(high, low), Interval(factor, factor))
        return self._choose(factor > 0, Interval(low, high), not_positive)

    def _product(self, a: Interval, b: Interval) -> Interval:
        if a.low is a.high or b.low is b.high:
            point, other = (a, b) if a.low is a.high else (b, a)
            return Interval(*[point.low * other.low] * 2) if other.low is other.high else self._scaled(point.low, other)
        return self._hull([*self._scaled(a.low, b), *self._scaled(a.high, b)])

    def _quotient(self, a: Interval, b: Interval) -> Interval:
        if b.low is b.high:
            low, high = a.low / b.low, a.high / b.low
            return self._choose(b.low < 0, Interval(high, low), Interval(low, high))
        inverse = Interval(1.0 / b.high, 1.0 / (b.low + 0.0))
        return self._product(a, self._unless((b.low < 0) & (b.high >= 0), inverse))

    def _unless(self, unbounded: Value, interval: Interval) -> Interval:
        select = self.code.select
        return Interval(select(unbounded, -math.inf, interval.low), select(unbounded, math.inf, interval.high))

    def _absolute(self, a: Interval) -> Interval:
        return Interval(at_least_zero(self._extreme("max", [a.low, -a.high])), self._extreme("max", [-a.low, a.high]))

    def _power(self, base: Interval, exponent: Interval) -> Interval:
        """The extremes lie at the corners, or where the base passes zero."""
        code = self.code
        whole = exponent.low.equals(exponent.high) & exponent.low.equals(code.intrinsic("floor", exponent.low))
        low = code.select(whole, base.low, at_least_zero(base.low))
        nearest_zero = code.lesser(at_least_zero(low), base.high)
        powers = [exponent.low] if exponent.low is exponent.high else exponent
        corners = [code.intrinsic("pow", x, y) for x in (low, base.high, nearest_zero) for y in powers]
        return self._unless((low < 0) & (base.high >= 0) & (exponent.low < 0), self._hull(corners))

    def _wave(self, op: str, angle: Interval) -> Interval:
        code, crest = self.code, math.pi / 2 if op == "sin" else 0.0

        def passes(phase: float) -> Value:
            first, last = ((end - phase) / math.tau for end in angle)
            return code.intrinsic("floor", last) >= code.intrinsic("ceil", first)

        ends = self._hull([code.intrinsic(op, end) for end in angle])
        return Interval(
            code.select(passes(crest + math.pi), -1.0, ends.low), code.select(passes(crest), 1.0, ends.high)
        )

    def _tangent(self, angle: Interval) -> Interval:
        """It rises from pole to pole, so ends less than π apart hold a pole just if they are out of order."""
        ends = Interval(*(self.code.intrinsic("tan", end) for end in angle))
        return self._unless(~(angle.high - angle.low < 3.0) | (ends.low > ends.high), ends)

    def _factorial(self, x: Interval) -> Interval:
        """Above its pole at -1 it is convex. Below, x! = π/(sin(π(x + 1))·(-1 - x)!)."""

        def convex(x: Interval) -> Interval:
            least_at = _clamped(self.code.converted(_LEAST_FACTORIAL_AT, REAL), x.low, x.high)
            return Interval(factorial(least_at), self._extreme("max", [factorial(end) for end in x]))

        pi = self.code.converted(math.pi, REAL)
        sine = self._wave("sin", Interval(pi * (x.low + 1.0), pi * (x.high + 1.0)))
        below = self._quotient(Interval(pi, pi), self._product(sine, convex(Interval(-1.0 - x.high, -1.0 - x.low))))
        has_pole = self.code.intrinsic("ceil", x.low) <= x.high
        return self._choose(x.low > -1.0, convex(x), self._unless(has_pole, below))

    def _piecewise(self, args: tuple[Formula, ...]) -> Interval:
        # Where no branch applies the value is invalid, and it is caught when evaluated at a point.
        zero = self.code.converted(0, REAL)
        result = self.real(args[-1]) if len(args) % 2 else Interval(zero, zero)
        for formula, condition in reversed(list(zip(args[::2], args[1::2], strict=False))):
            value, truth = self.real(formula), self.truth(condition)
            result = self._choose(
                truth.surely, value, self._choose(truth.possibly, self._hull([*value, *result]), result)
            )
        return result


def at_least_zero(value: Value) -> Value:
    """NaN stays NaN."""
    return value.code.select(value < 0, 0.0, value)


def _clamped(value: Value, low: Operand, high: Operand) -> Value:
    """NaN stays NaN."""
    select = value.code.select
    return select(value < low, low, select(value > high, high, value))


def _negated(truth: Truth) -> Truth:
    return Truth(~truth.possibly, ~truth.surely)


def _equal(a: Interval, b: Interval) -> Truth:
    return Truth(a.low.equals(b.high) & a.high.equals(b.low), ~((a.low > b.high) | (a.high < b.low)))
