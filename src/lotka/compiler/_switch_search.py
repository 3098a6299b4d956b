"""Emit the search for the next switch: the first instant at which a condition on time, or a floor of it, may change.

Interval arithmetic proves a stretch of time free of switches. The search doubles its stride over such stretches and
halves it at any other, down to a few floats, so it cannot pass over a window however short.
"""

import operator
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from typing import NamedTuple

from lotka.compiler._formulas import Evaluator
from lotka.compiler._instants import SLIVER, STEPS, emit_radius, outside_domain
from lotka.compiler._interval_arithmetic import Bounds, Interval
from lotka.compiler._ir import FLAG, REAL, Value
from lotka.compiler._trigger_times import as_line
from lotka.model._formula import CLOCK, COMPARISONS, LOGICAL, ZERO, Formula, apply

MOST_CRAWLS = 1000  # searches in a row that get nowhere
_MOST_PROBES = 20_000
_PROGRESS = 1e-6  # of the time
_LONGEST = 1e300


@dataclass(frozen=True)
class Switches:
    """
    Attributes:
        watched: The comparisons and floors that must stay as they are between switches.
        offsets: What is added to the clock inside floors, which coarsens its rounding.
    """

    watched: tuple[Formula, ...] = ()
    offsets: tuple[Formula, ...] = ()

    @staticmethod
    def of(conditions: Iterable[Formula], rates: Iterable[Formula] = ()) -> "Switches":
        """Those at which a condition changes, or a rate jumps or bends."""
        found = [part for condition in conditions for part in _comparisons(condition)]
        found += [part for rate in rates for node in rate.walk() for part in _jumps_and_bends(node)]
        found += [edge for part in found for node in part.walk() if (edge := outside_domain(node))]
        watched = tuple(dict.fromkeys(part for part in found if CLOCK in part.names))
        steps = (node for part in watched for node in part.walk() if node.op in STEPS)
        return Switches(watched, tuple(dict.fromkeys(offset for node in steps for offset in _offsets(node))))

    def __bool__(self) -> bool:
        return bool(self.watched)

    @property
    def names(self) -> frozenset[str]:
        return frozenset().union(*(part.names for part in self.watched))

    def emit_offset(self, points: Evaluator) -> Value:
        code = points.code
        sizes = (code.intrinsic("fabs", points.real(offset)) for offset in self.offsets)
        return reduce(lambda largest, size: code.greater(size, largest), sizes, code.converted(0, REAL))


def _comparisons(condition: Formula) -> Iterator[Formula]:
    if condition.op in LOGICAL:
        for arg in condition.args:
            yield from _comparisons(arg)
    else:
        yield condition if condition.op in COMPARISONS else apply("ne", condition, ZERO)


def _jumps_and_bends(node: Formula) -> Iterator[Formula]:
    if node.op in STEPS:
        yield node
    elif node.is_condition or node.op == "piecewise":
        for condition in [node] if node.is_condition else node.args[1::2]:
            yield from _comparisons(condition)
    elif node.op in ("abs", "min", "max"):
        sides = (*node.args, ZERO) if node.op == "abs" else node.args
        yield from (apply("lt", *pair) for pair in combinations(sides, 2))


def _offsets(formula: Formula) -> Iterator[Formula]:
    if CLOCK not in formula.names:
        return
    if line := as_line(formula):
        if formula.op != "name":
            yield apply("div", line[1], line[0])
    else:
        for arg in formula.args:
            yield from _offsets(arg)


class Search(NamedTuple):
    """
    Attributes:
        moment: Nothing switches before this.
        stride: The stride with which to begin the next search.
        crawl: 0 if the search got on; otherwise its weight among the `MOST_CRAWLS`.
    """

    moment: Value
    stride: Value
    crawl: Value


def emit_search(
    switches: Switches, points: Evaluator, offset: Value, start: Value, limit: Value, stride: Value, lazy: bool = False
) -> Search:
    """From `start`, where the last instant ended, to the next switch or past `limit`.

    A `lazy` search ends at its first fair stride, for when the state will change before a switch comes.
    """
    code = points.code

    def grain(time: Value) -> Value:
        return emit_radius(time, offset) * (SLIVER / 2)

    # The first probe is the sliver in which the conditions were last read.
    cleared, step = code.variable(start - grain(start)), code.variable(grain(start))
    end, longest, probes = code.variable(start), code.variable(0.0), code.variable(0.0)
    found, growing = code.variable(False, FLAG), code.variable(True, FLAG)
    with code.loop() as leave_if:
        first, size, least = probes.get().equals(0), step.get(), grain(cleared.get())
        end.set(code.select(first, start, cleared.get() + size))
        # A probe begins a few floats early, because rounding can lift what a floor resets clear of zero.
        steady = _is_steady(switches, points, Interval(cleared.get() - least, end.get()))
        found.set(~steady & (first | (size <= least / 2.0)))
        leave_if(found.get())
        stridden = steady & ~first
        cleared.set(code.select(steady, end.get(), cleared.get()))
        longest.set(code.select(stridden, code.greater(size, longest.get()), longest.get()))
        following = code.select(steady & growing.get(), code.lesser(2.0 * size, _LONGEST), size / 2.0)
        step.set(code.select(first, code.greater(stride, least), code.greater(following, least / 2.0)))
        growing.set(steady)
        probes.add(1)
        leave_if((cleared.get() > limit) | (probes.get() >= _MOST_PROBES))
        if lazy:
            leave_if(stridden & (size >= _PROGRESS * cleared.get()))
    reach = emit_radius(end.get(), offset)
    moment = code.select(found.get(), _as_decimal(end.get(), reach / 4.0, start), cleared.get())
    exhausted = (probes.get() >= _MOST_PROBES) & (moment - start < _PROGRESS * moment)
    crawl = code.select(exhausted, MOST_CRAWLS, (found.get() & (moment - start < 64.0 * reach)).to_real())
    return Search(moment, code.select(longest.get() > 0, code.lesser(2.0 * longest.get(), _LONGEST), stride), crawl)


def _is_steady(switches: Switches, points: Evaluator, times: Interval) -> Value:
    bounds = Bounds(points, CLOCK.__eq__, lambda _: times)

    def steady(part: Formula) -> Value:
        if part.op in STEPS:
            values = bounds.real(part)
            decided = values.low.equals(values.high)
        else:
            truth = bounds.truth(part)
            decided = truth.surely | ~truth.possibly
        # What the state leaves undefined, such as X/Y or time*X/Y at 0/0, stays so.
        for node in _operands(part):
            if CLOCK not in node.names:
                decided |= points.real(node).differs(points.real(node))
            elif node.op == "div" and CLOCK not in node.args[1].names:
                above = bounds.real(node.args[0])
                decided |= points.real(node.args[1]).equals(0) & above.low.equals(0) & above.high.equals(0)
        return decided

    return reduce(operator.and_, map(steady, switches.watched))


def _operands(formula: Formula) -> Iterator[Formula]:
    """Those whose NaN would reach the top, which leaves out branches and conditions on the way."""
    for arg in formula.args:
        yield arg
        if CLOCK in arg.names and arg.op != "piecewise" and not arg.is_condition:
            yield from _operands(arg)


def _as_decimal(time: Value, within: Value, after: Value) -> Value:
    """0.3 for 0.30000000000000004, so that an output at 0.3 shows what the third tick of 0.1 did."""
    code = time.code
    scale = code.intrinsic("pow", 10.0, 12.0 - code.intrinsic("floor", code.intrinsic("log10", time)))
    decimal = code.intrinsic("rint", time * scale) / scale
    return code.select((code.intrinsic("fabs", decimal - time) <= within) & (decimal > after), decimal, time)
