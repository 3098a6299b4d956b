"""Rewrite events so that other simulators fire them when lotka does, and in the same order; and undo that.

SBML leaves the order of simultaneous events open, so each gets a priority. And a simulator that tests a trigger only at
the ends of its steps never sees `a == b`, so helper events watch for `a` to pass `b`, and raise a flag for an instant.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from lotka.model._evaluate import evaluate
from lotka.model._formula import (
    CLOCK,
    COMPARISONS,
    LOGICAL,
    ONE,
    TIME,
    ZERO,
    Formula,
    apply,
    difference,
    name,
    number,
    remainder,
)
from lotka.model._network import Network
from lotka.model._parts import Event

_FLAG = "_lotka_equal_"
_FIRST, _LAST, _BELOW_ANY = number(1e300), number(-1e300), -1e100
_TIE_BREAK, _AN_INSTANT = 1e-12, 1e-9
_NEAR = number(1e-6)  # a gap that is wider, in proportion, when it has changed its sign has jumped


class _Moment(NamedTuple):
    """A trigger that compares the clock with a constant. `op` is set if it reads `time <op> formula`."""

    op: str | None
    formula: Formula
    time: float


def with_portable_events(network: Network) -> Network:
    flowing = {CLOCK, *network.counted, *network.slopes}
    flags: dict[tuple[Formula, ...], str] = {}

    def watched(condition: Formula) -> Formula:
        if condition.op in LOGICAL:
            return apply(condition.op, *map(watched, condition.args))
        expanded = network.expand(condition)
        if condition.op == "name" and expanded.is_condition:
            return watched(expanded)
        if condition.op not in ("eq", "ne") or not any(_flows(side, flowing) for side in expanded.args):
            return condition
        flag = name(flags.setdefault(expanded.args, f"{_FLAG}{len(flags)}"))
        return apply("or" if condition.op == "eq" else "and", condition, apply(condition.op, flag, ONE))

    timed = [_moment(network, e.trigger) for e in network.events if CLOCK in network.expand(e.trigger).names]

    def portable(event: Event) -> Formula:
        moment = _moment(network, event.trigger)
        if moment and moment.op == "eq" and (event.t0 or moment.time >= 0):
            return apply("ge", TIME, moment.formula)
        if moment and moment.op == "gt":
            # It must fire after a `time >= T`. If nothing else can fire at T, it must show in the output at T.
            if any(other and other.time == moment.time and other.op != "gt" for other in timed):
                return _just_after(event.trigger)
            if moment.time > 0 and all(timed):
                return _or_equal(event.trigger)
        return watched(event.trigger)

    events = [replace(event, trigger=portable(event)) for event in network.events]
    if len(events) > 1 or flags:
        events = [replace(e, priority=priority) for e, priority in zip(events, _priorities(network), strict=True)]
    events += [helper for sides, flag in flags.items() for helper in _helpers(flag, *sides)]
    return replace(network, events=tuple(events), values=(*network.values, *((flag, ZERO) for flag in flags.values())))


def restore_events(events: list[tuple[Event, int]], names: Iterable[str]) -> tuple[list[tuple[Event, int]], set[str]]:
    """Take out the helpers, the shifts in time, and the priorities that only repeat the order of the events.

    Each event comes with its line. Also returns the flags among `names` that are no longer needed.
    """

    def restored(node: Formula) -> Formula | None:
        if node.op not in ("or", "and") or len(node.args) != 2:
            return None
        first, second = node.args
        is_shifted = first.op == "gt" and node in (_or_equal(first), _just_after(first))
        return first if is_shifted or second.args in tests else None

    flags = {key for key in names if key.startswith(_FLAG)}
    tests = {(name(flag), ONE) for flag in flags}
    own = [
        (replace(event, trigger=event.trigger.rewrite(restored)), line)
        for event, line in events
        if not all(target in flags for target, _ in event.assignments)
    ]
    if any(flags & formula.names for event, _ in own for formula in event.formulas):
        return events, set()  # another program has reworded the triggers
    if all(event.priority == number(-1 - place) for place, (event, _) in enumerate(own)):
        own = [(replace(event, priority=None), line) for event, line in own]
    return own, flags


def _flows(formula: Formula, flowing: set[str]) -> bool:
    """Whether it can change other than by jumps."""
    if formula.op == "name":
        return formula.value in flowing
    stepped = formula.is_condition or formula.op in ("floor", "ceil")
    return not stepped and any(_flows(arg, flowing) for arg in formula.args)


def _moment(network: Network, trigger: Formula) -> _Moment | None:
    expanded = network.expand(trigger)
    if expanded.op not in COMPARISONS or TIME not in expanded.args:
        return None
    formula = expanded.args[expanded.args[0] == TIME]
    if formula.names & {CLOCK, *network.variables}:
        return None
    plain = expanded.op == "eq" or trigger.args[:1] == (TIME,)
    return _Moment(expanded.op if plain else None, formula, float(evaluate(formula, network.initial)))


def _or_equal(greater: Formula) -> Formula:
    """Spelled so that it can be told from a `>=` that the user wrote."""
    return apply("or", greater, apply("ge", *greater.args))


def _just_after(greater: Formula) -> Formula:
    clock, moment = greater.args
    return apply("and", greater, apply("gt", clock, apply("add", moment, _nudge(moment, _AN_INSTANT))))


def _nudge(formula: Formula, share: float) -> Formula:
    return apply("mul", number(float(f"{share:.15g}")), apply("add", ONE, apply("abs", formula)))


def _helpers(flag: str, a: Formula, b: Formula) -> list[Event]:
    gap, scale = difference(a, b), apply("add", ONE, apply("abs", a))
    for sawtooth, level in ((a, b), (b, a)):
        # A remainder touches 0 without passing it, and falls back between two steps. A sine has the same zeros.
        if wrapped := _as_remainder(sawtooth):
            x, period = wrapped
            gap = apply("sin", apply("div", apply("mul", number(math.pi), difference(x, level)), period))
            in_range = apply("and", apply("le", ZERO, level), apply("lt", level, period))
            gap, scale = apply("piecewise", gap, in_range, ONE), ONE
    raised = ((flag, apply("le", apply("abs", gap), apply("mul", _NEAR, scale))),)
    return [
        *(Event(None, apply(op, gap, ZERO), raised, priority=_FIRST) for op in ("ge", "le")),
        Event(None, apply("eq", name(flag), ONE), ((flag, ZERO),), priority=_LAST),
    ]


def _as_remainder(formula: Formula) -> tuple[Formula, ...] | None:
    """`x` and `p`, if this is `x % p` or `x - p*floor(x/p)`."""
    for ratio in (node for node in formula.walk() if node.op == "div"):
        x, period = ratio.args
        whole = apply("floor", ratio)
        products = apply("mul", period, whole), apply("mul", whole, period)
        if formula in (remainder(x, period), *(difference(x, product) for product in products)):
            return ratio.args
    return None


def _priorities(network: Network) -> list[Formula]:
    """Priorities without ties, in lotka's order."""
    given = [network.expand(event.priority) for event in network.events if event.priority]
    constant = not any(priority.names & {CLOCK, *network.variables} for priority in given)
    distinct = constant and len({evaluate(priority, network.initial) for priority in given}) == len(given)
    priorities = []
    for place, event in enumerate(network.events):
        if event.priority is None:
            priorities.append(number((place + 1) * (_BELOW_ANY if given else -1)))
        elif distinct or not place:
            priorities.append(event.priority)
        else:
            priorities.append(difference(event.priority, _nudge(event.priority, place * _TIE_BREAK)))
    return priorities
