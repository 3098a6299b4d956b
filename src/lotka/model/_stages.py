"""The method of stages: a species whose members leave after an Erlang time is a chain of species.

The reaction with `after` leaves the last stage. Any other that takes a member does so from every stage. What
arrives enters the first stage, and a member that a reaction gives back keeps its stage.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from lotka._errors import warn
from lotka.model._draft import Draft, side
from lotka.model._draws import Draw
from lotka.model._formula import ZERO, Formula, apply, chain, name
from lotka.model._parts import Event, Reaction
from lotka.model._strata import stage, subscripts_of

MAX_STAGES = 1000
MAX_REACTIONS = 100_000


def expand_stages(draft: Draft, timed: set[int]) -> None:
    """`timed` are the places of the reactions with `after`. Their rates read the last stage already."""
    stages = draft.strata.stages
    reactions: list[tuple[Reaction, int]] = []
    _warn_of_moves(draft, timed)
    for place, (reaction, line) in enumerate(draft.reactions):
        made = _passages(draft, reaction) if place in timed else _from_each_stage(draft, reaction, line)
        reactions += [(each, line) for each in made]
        if len(reactions) > MAX_REACTIONS:
            draft.fail(line, f"with its stages, the model passes the limit of {MAX_REACTIONS:,} reactions. Use fewer.")
    draft.reactions = reactions
    draft.events = [(_on_stages(draft, event, line), line) for event, line in draft.events]
    for key, names in stages.items():
        formula, line = (draft.definitions if key in draft.definitions else draft.values)[key]
        if key in draft.fixed or key in draft.rate_rules or key in draft.definitions:
            draft.fail(line, f"'{key}' has stages, so only reactions and events can change it.")
        del draft.values[key]
        draft.values |= dict.fromkeys(names, (ZERO, line)) | {names[0]: (formula, line)}
        if key in draft.draws:
            draft.draws[names[0]] = draft.draws.pop(key)
        draft.definitions[key] = chain("add", list(map(name, names))), line


def _arriving(draft: Draft, terms: dict[str, float]) -> list[tuple[str, float]]:
    return [(draft.strata.stages.get(key, [key])[0], count) for key, count in terms.items()]


def _passages(draft: Draft, reaction: Reaction) -> Iterator[Reaction]:
    names = draft.strata.stages[reaction.reactants[0][0]]
    for early, late in pairwise(names):
        yield Reaction(None, ((early, 1.0),), ((late, 1.0),), reaction.rate.substitute({names[-1]: name(early)}))
    yield replace(reaction, reactants=((names[-1], 1.0),), products=side(_arriving(draft, dict(reaction.products))))


def _from_each_stage(draft: Draft, reaction: Reaction, line: int) -> list[Reaction]:
    stages, taken, made = draft.strata.stages, dict(reaction.reactants), dict(reaction.products)
    staged = [key for key in taken if key in stages]
    kept = {key: min(made.get(key, 0.0), 1.0) for key in staged}
    for key in staged:
        if taken[key] != 1:
            draft.fail(
                line,
                f"'{reaction.label}' takes {taken[key]:g} of '{key}', which has stages. Let it take one, and put the "
                f"others in its rate, as in '{key} -> ; c*{key}*({key} - 1)'.",
            )
    others = side((key, count) for key, count in taken.items() if key not in stages)
    arrivals = side(_arriving(draft, {key: count - kept.get(key, 0.0) for key, count in made.items()}))
    variants = [replace(reaction, reactants=others, products=arrivals)]
    for key in staged:
        if kept[key] and _with_factor(draft, reaction.rate, key, name(key)) is not None:
            continue  # the rate vanishes without a member, and which one takes part makes no difference
        variants = [
            replace(
                each,
                reactants=(*each.reactants, (part, 1.0)),
                products=side([*each.products, (part, kept[key])]),
                rate=_with_factor(draft, each.rate, key, name(part))
                or apply("mul", each.rate, apply("div", name(part), name(key))),
            )
            for each in variants
            for part in stages[key]
        ]
    if len(variants) == 1 or not reaction.name:
        return variants
    return [replace(each, name=stage(reaction.name, k)) for k, each in enumerate(variants, start=1)]


def _with_factor(draft: Draft, formula: Formula, key: str, factor: Formula, depth: int = 0) -> Formula | None:
    """The formula with `factor` in place of one factor `key`; None unless every term has such a factor."""
    op, args = formula.op, list(formula.args)
    if formula == name(key):
        return factor
    if op == "name" and formula.value in draft.definitions and depth < 50:
        return _with_factor(draft, draft.definitions[formula.value][0], key, factor, depth + 1)
    if op == "pow" and args[0] == name(key) and args[1].op == "number" and args[1].value >= 1:
        return apply("mul", factor, apply("pow", args[0], replace(args[1], value=args[1].value - 1)))
    if op in ("mul", "div"):
        for place in range(len(args) if op == "mul" else 1):
            if (found := _with_factor(draft, args[place], key, factor, depth)) is not None:
                return apply(op, *args[:place], found, *args[place + 1 :])
    if op in ("add", "neg", "piecewise"):
        for place in range(0, len(args), 2 if op == "piecewise" else 1):
            found = args[place] if args[place] == ZERO else _with_factor(draft, args[place], key, factor, depth)
            if found is None:
                return None
            args[place] = found
        return apply(op, *args)
    return None


def _warn_of_moves(draft: Draft, timed: set[int]) -> None:
    stages, lines = draft.strata.stages, dict[int, str]()
    for place, (reaction, line) in enumerate(draft.reactions):
        taken, made = dict(reaction.reactants), dict(reaction.products)
        left, joined = (
            {subscripts_of(key)[0] for key in one if key in stages and key not in other}
            for one, other in ((taken, made), (made, taken))
        )
        if place not in timed and left & joined:
            lines.setdefault(line, min(left & joined))
    for line, array in lines.items():
        warn(
            f"{draft.source}, line {line}: whoever moves between elements of '{array}' enters the first stage again, "
            f"and so stays in '{array}' for longer. To keep the stage, give '{array}' an index for it instead."
        )


def _on_stages(draft: Draft, event: Event, line: int) -> Event:
    """An event can empty all stages, add to the first, or thin each."""
    assignments: list[tuple[str, Formula]] = []
    draws = dict(event.draws)
    for key, formula in event.assignments:
        names, whole = draft.strata.stages.get(key), name(key)
        if names is None:
            assignments.append((key, formula))
        elif (draw := draws.pop(key, None)) and draw.family == "binomial" and draw.args[0] == whole:
            draws |= {part: Draw("binomial", (name(part), draw.args[1])) for part in names}
            assignments += [(part, draws[part].mean) for part in names]
        elif not draw and formula == ZERO:
            assignments += [(part, ZERO) for part in names]
        elif not draw and formula.op == "add" and formula.args.count(whole) == 1 and not _subtracts(formula):
            assignments.append((names[0], apply("add", *(name(names[0]) if a == whole else a for a in formula.args))))
        else:
            draft.fail(
                line,
                f"'{key}' has stages, and the event '{event.label}' does not say which of them change. Write "
                f"'{key} = {key} + 5' for arrivals, '{key} ~ binomial({key}, 0.5)' for losses, or '{key} = 0'.",
            )
    return replace(event, assignments=tuple(assignments), draws=tuple(draws.items()))


def _subtracts(total: Formula) -> bool:
    return any(term.op == "neg" or (term.op == "number" and term.value < 0) for term in total.args)
