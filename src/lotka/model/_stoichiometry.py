"""Express stoichiometries that are formulas, and conversion factors, by reactions with constant numbers."""

import math
from dataclasses import replace

from lotka.model._draft import Draft, Term, side
from lotka.model._evaluate import evaluate
from lotka.model._formula import ONE, Formula, apply, chain
from lotka.model._network import Network
from lotka.model._parts import Reaction


def settle_stoichiometry(draft: Draft) -> set[int]:
    """Give each reaction its sides. Returns the places of those that lost a term, and of those that took one over.

    A term that is not a constant number becomes a reaction of its own, `-> S; count*rate`. That has the same ODE but
    other noise, so the model is marked `ode_only`.
    """
    changing = draft.changing
    draft.reserved.update(reaction.name for reaction, _ in draft.reactions if reaction.name)
    rewritten: set[int] = set()
    for place, terms in enumerate(draft.terms):
        reaction, line = draft.reactions[place]
        reactants: list[tuple[str, float]] = []
        products: list[tuple[str, float]] = []
        for term in terms:
            unmoved = term.species in draft.fixed
            factor = ONE if unmoved else draft.conversion_factors.get(term.species, (ONE, 0))[0]
            count = chain("mul", [part for part in (term.multiple, factor) if part != ONE])
            value = 1.0 if unmoved and count.names else _constant(draft, count, changing)
            if value is None:
                rewritten |= {place, len(draft.reactions)}
                draft.reactions.append((_own_reaction(draft, reaction, term, count), line))
                feature = "the conversion factor" if factor != ONE else "the variable stoichiometry"
                draft.ode_only = draft.ode_only or f"{feature} of '{term.species}'"
            elif not math.isfinite(value):
                draft.fail(line, f"the stoichiometry of '{term.species}' is {value}. Give it a finite value.")
            else:
                (products if term.is_product == (value >= 0) else reactants).append((term.species, abs(value)))
        draft.reactions[place] = replace(reaction, reactants=side(reactants), products=side(products)), line
    draft.terms, draft.conversion_factors = [], {}
    return rewritten


def _own_reaction(draft: Draft, reaction: Reaction, term: Term, count: Formula) -> Reaction:
    label = reaction.name and draft.fresh(f"{reaction.name}_{term.species}")
    one, rate = ((term.species, 1.0),), apply("mul", count, reaction.rate)
    return Reaction(label, (), one, rate) if term.is_product else Reaction(label, one, (), rate)


def _constant(draft: Draft, count: Formula, changing: set[str]) -> float | None:
    """The number to write for `count`, if any.

    A whole number is written even if it comes from parameters, for the sake of random runs. Those parameters become
    `:=` formulas, so that nothing can set them and leave the number behind.
    """
    if not count.names:
        return float(evaluate(count, {}))
    sources = sorted(draft.sources(count, draft.values, draft.definitions))
    statements = {key: draft.values.get(key) or draft.definitions.get(key) for key in sources}
    formulas = tuple((key, statement[0]) for key, statement in statements.items() if statement)
    if len(formulas) < len(sources) or not changing.isdisjoint(sources):
        return None
    value = float(evaluate(count, Network(draft.name, (), (), (), "", frozenset(), formulas, ()).initial))
    if not value.is_integer():
        return None
    draft.definitions.update({key: draft.values.pop(key) for key in sources if key in draft.values})
    return value
