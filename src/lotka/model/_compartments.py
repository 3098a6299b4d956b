"""Turn concentrations into amounts, which is all that a `Model` holds."""

from collections.abc import Mapping
from dataclasses import replace

from lotka._errors import warn
from lotka.model._draft import Draft
from lotka.model._formula import CLOCK, Formula, apply, name
from lotka.model._parts import Event


def convert_to_amounts(draft: Draft, compartments: Mapping[str, str]) -> None:
    """`compartments` gives the compartment of each species whose name, so far, stands for its concentration.

    As in SBML, a change of size leaves an amount as it is, unless a rule governs the concentration.
    """
    if not compartments:
        return
    sizes = {species: name(compartment) for species, compartment in compartments.items()}
    draft.substitute({species: apply("div", name(species), size) for species, size in sizes.items()})
    moving = {CLOCK, *draft.rate_rules, *(draft.species.keys() - draft.fixed - draft.definitions.keys())}
    for species, size in sizes.items():
        by_formula = species in draft.rate_rules and size.value in draft.definitions
        if by_formula and draft.sources(size, draft.definitions) & moving:
            _integrate_concentration(draft, species, size)
            continue
        for table in (draft.values, draft.definitions, draft.rate_rules):
            if species in table:
                table[species] = _times(table[species][0], size), table[species][1]
        if species in draft.rate_rules and size.value in draft.rate_rules:
            slope, line = draft.rate_rules[species]
            swelling = apply("mul", apply("div", name(species), size), draft.rate_rules[size.value][0])
            draft.rate_rules[species] = apply("add", slope, swelling), line
    draft.events = [(_setting_amounts(draft, event, sizes), line) for event, line in draft.events]


def _times(concentration: Formula, size: Formula) -> Formula:
    """Both formats state an amount as `amount/size`, which must come back exactly."""
    if concentration.op == "div" and concentration.args[1] == size:
        return concentration.args[0]
    return apply("mul", concentration, size)


def _integrate_concentration(draft: Draft, species: str, size: Formula) -> None:
    """The slope of a size that a formula gives is not known. So a parameter takes the rule, and the amount follows."""
    key = draft.fresh(f"{species}_concentration")
    draft.rate_rules[key] = draft.rate_rules.pop(species)
    if species in draft.values:
        draft.values[key] = draft.values.pop(species)
    draft.definitions[species] = apply("mul", name(key), size), draft.rate_rules[key][1]
    draft.events = [
        (replace(event, assignments=tuple((key if k == species else k, f) for k, f in event.assignments)), line)
        for event, line in draft.events
    ]


def _setting_amounts(draft: Draft, event: Event, sizes: Mapping[str, Formula]) -> Event:
    """A concentration is multiplied by the size just before the event fires."""
    used = [sizes[key] for key, _ in event.assignments if key in sizes]
    if not used:
        return event
    others = {key for other, _ in draft.events if other is not event for key, _ in other.assignments}
    if event.from_trigger and any(draft.sources(size, draft.definitions) & others for size in used):
        if not any(draft.sources(formula, draft.definitions) & others for _, formula in event.assignments):
            event = replace(event, from_trigger=False)  # which changes nothing but when the size is read
        else:
            warn(
                f"{draft.source}: the event '{event.label}' sets a concentration, and another event resizes its "
                "compartment. If both fire at once, the size from before both is used."
            )
    amounts = tuple(
        (key, apply("mul", value, sizes[key]) if key in sizes else value) for key, value in event.assignments
    )
    return replace(event, assignments=amounts)
