"""Events that a loop makes for many labels at once, and events whose assignments read what they have just drawn."""

from collections import defaultdict
from dataclasses import replace

from lotka._errors import warn
from lotka.model._draft import Draft
from lotka.model._formula import Formula, chain, name
from lotka.model._parts import Event
from lotka.model._strata import subscripts_of

_Steps = list[Event]


def settle_events(draft: Draft, statements: list[int], is_expanded: bool) -> None:
    """`statements` tells which written event each of the draft's comes from."""
    copies: dict[int, list[_Steps]] = defaultdict(list)
    lines = {statement: line for statement, (_, line) in zip(statements, draft.events, strict=True)}
    for statement, (event, line) in zip(statements, draft.events, strict=True):
        copies[statement].append(_in_steps(draft, event, line))
    draft.events = [
        (e, lines[statement]) for statement, own in copies.items() for e in _joined(draft, own, lines[statement])
    ]
    if is_expanded:
        _warn_of_lost_changes(draft)


def _in_steps(draft: Draft, event: Event, line: int) -> _Steps:
    """What follows a draw sees it, so it is an event of its own, which fires next."""
    draws, steps = dict(event.draws), [dict[str, Formula]()]
    for target, formula in event.assignments:
        read = draft.sources(chain("add", list(draws[target].args)) if target in draws else formula, draft.definitions)
        if read & draws.keys() & steps[-1].keys():
            steps.append({})
        steps[-1][target] = formula
    if len(steps) == 1:
        return [event]
    if not event.persistent or len(dict(event.assignments)) < len(event.assignments):
        draft.fail(
            line, f"the event '{event.label}' reads what it draws, so it must be persistent and set each name once."
        )
    return [
        replace(
            event,
            name=event.name if k == 0 else None,
            assignments=tuple(step.items()),
            draws=tuple((key, draws[key]) for key in step if key in draws),
            from_trigger=False,
        )
        for k, step in enumerate(steps)
    ]


def _joined(draft: Draft, copies: list[_Steps], line: int) -> list[Event]:
    """Copies with one trigger are one event, in which the gains and losses of a name add up.

    If that cannot be, but they set the same names, each reads the state that those before it have left.
    """
    events = [event for steps in copies for event in steps]
    targets = [target for event in events for target, _ in event.assignments]
    are_alike = len({(event.trigger, event.priority) for event in events}) == 1 and len(set(map(len, copies))) == 1
    drawn = {target for event in events for target, _ in event.draws}
    if len(copies) == 1 or (len(set(targets)) == len(targets) and not are_alike):
        return events
    if not are_alike or (len(copies[0]) > 1 and len(set(targets)) < len(targets) and _is_drawn_twice(events, drawn)):
        return [replace(event, from_trigger=False) for event in events]
    return [_as_one(draft, list(step), line) for step in zip(*copies, strict=True)]


def _is_drawn_twice(events: list[Event], drawn: set[str]) -> bool:
    return sum(len(event.draws) for event in events) > len(drawn)


def _as_one(draft: Draft, events: list[Event], line: int) -> Event:
    given: dict[str, list[Formula]] = defaultdict(list)
    draws = dict(draw for event in events for draw in event.draws)
    for target, formula in (each for event in events for each in event.assignments):
        given[target].append(formula)
    assignments = []
    for target, formulas in given.items():
        changes = [f for f in formulas if f.op == "add" and f.args.count(name(target)) == 1]
        bases = list(dict.fromkeys(f for f in formulas if f not in changes))
        if len(bases) > 1 or (target in draws and len(formulas) > 1):
            draft.fail(
                line,
                f"this event sets '{target}' in different ways for different labels. Write gains as "
                f"'{target} = {target} + ...', which add up, and draw into a name with a subscript, as in n[a].",
            )
        gains = [term for formula in changes for term in formula.args if term != name(target)]
        assignments.append(
            (target, chain("add", [*(bases or [name(target)]), *gains]) if formulas[1:] else formulas[0])
        )
    first = events[0]
    return replace(
        first,
        name=first.name and subscripts_of(first.name)[0],
        assignments=tuple(assignments),
        draws=tuple(draws.items()),
    )


def _warn_of_lost_changes(draft: Draft) -> None:
    earlier: dict[tuple[Formula, str], int] = {}
    warned: set[int] = set()
    for event, line in draft.events:
        for target, formula in event.assignments:
            first = earlier.setdefault((event.trigger, target), line)
            if first != line and event.from_trigger and target in formula.names and line not in warned:
                warned.add(line)
                warn(
                    f"{draft.source}, line {line}: this event fires with that of line {first}, and sets "
                    f"'{target}' from "
                    "its value before both, so the first change is lost. Make them one event, or add "
                    "'fromTrigger=false'."
                )
