"""Find the moments at which a condition on time can change its truth."""

from dataclasses import dataclass

from lotka._errors import warn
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
    chain,
    negative,
)
from lotka.model._network import Network


@dataclass(frozen=True)
class Timed:
    """A condition in which time appears only as `time <comparison> moment`."""

    condition: Formula
    moments: tuple[Formula, ...]


def solve_for_time(condition: Formula) -> Timed | None:
    """Rewrite each comparison that involves time; None unless all of them are linear in it."""
    if CLOCK not in condition.names:
        return Timed(condition, ())
    if condition.op in LOGICAL:
        parts = [part for arg in condition.args if (part := solve_for_time(arg))]
        if len(parts) < len(condition.args):
            return None
        moments = tuple(moment for part in parts for moment in part.moments)
        return Timed(apply(condition.op, *(part.condition for part in parts)), moments)
    if condition.op not in COMPARISONS:
        return None
    op, (left, right) = condition.op, condition.args
    line = as_line(apply("add", left, negative(right)))
    if line is None:
        return None
    slope, offset = line
    moment = apply("div", negative(offset), slope)
    # Dividing by a negative slope turns the comparison round, and a zero slope takes time out of it.
    cases = [
        apply("and", apply("gt", slope, ZERO), apply(op, TIME, moment)),
        apply("and", apply("lt", slope, ZERO), apply(op, moment, TIME)),
        apply("and", apply("eq", slope, ZERO), apply(op, offset, ZERO)),
    ]
    return Timed(apply("or", *cases), (moment,))


def as_line(formula: Formula) -> tuple[Formula, Formula] | None:
    """The slope and offset of a formula that is linear in time."""
    if CLOCK not in formula.names:
        return ZERO, formula
    if formula == TIME:
        return ONE, ZERO
    timed = [place for place, arg in enumerate(formula.args) if CLOCK in arg.names]
    linear = {"add": True, "neg": True, "mul": len(timed) == 1, "div": timed == [0]}
    lines = [line for arg in formula.args if (line := as_line(arg))]
    if not linear.get(formula.op) or len(lines) < len(formula.args):
        return None
    if formula.op == "add":
        return chain("add", [lines[place][0] for place in timed]), chain("add", [o for _, o in lines])
    slope = [line[0] if place in timed else line[1] for place, line in enumerate(lines)]
    return apply(formula.op, *slope), apply(formula.op, *(offset for _, offset in lines))


def warn_of_missed_events(network: Network) -> None:
    """A trigger such as `time >= 0` is true from the start, so it does not turn true then."""
    for event in network.events:
        trigger = network.expand(event.trigger)
        changing = (*network.counted, *network.slopes) if CLOCK in trigger.names else network.variables
        if event.t0 and trigger.names.isdisjoint(changing) and evaluate(trigger, network.initial):
            warn(
                f"The trigger of '{event.label}' is true from the start, so the event does not fire at "
                "time 0. To make it fire, write 'at (...), t0=false: ...'."
            )
