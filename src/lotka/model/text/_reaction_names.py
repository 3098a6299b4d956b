"""Decide what a reaction's name stands for in the rest of the text.

In Antimony it is the rate, to read and to set. But `birth: X -> 2 X; birth*X` with `birth = 0.5` is a model too.
"""

from collections.abc import Mapping, Set
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from lotka._errors import warn
from lotka.model._draft import Draft
from lotka.model._formula import Formula, chain, name

NO_RATE = name("<no rate>")


def set_rates(draft: Draft, quantities: Set[str], set_later: Mapping[str, bool]) -> None:
    """Make a value that bears a reaction's name its rate, unless it is plainly a parameter.

    `quantities` are declared to be something else, and `set_later` says whether a value follows its reaction.
    """
    quantities = {*quantities, *draft.changing}
    used = {key for formula, _, _ in draft.formulas() for key in formula.names}
    for place, (reaction, line) in enumerate(draft.reactions):
        key = reaction.name or ""
        table = draft.definitions if key in draft.definitions else draft.values
        if key in table and key not in quantities:
            formula, set_on = table[key]
            reads = draft.sources(formula, draft.definitions)
            if key in draft.sources(reaction.rate, draft.values, draft.definitions):
                continue
            later = set_later.get(key) and (key not in used or not reads.isdisjoint(draft.species))
            if later or reaction.rate == NO_RATE:
                if reaction.rate not in (NO_RATE, formula):
                    warn(
                        f"{draft.source}, line {set_on}: '{key}' is a reaction, so {formula} replaces its rate on "
                        f"line {line}. To make it a parameter, rename it, or add the line 'formula {key}'."
                    )
                draft.reactions[place] = replace(reaction, rate=table.pop(key)[0]), line
            elif key in used:
                warn(
                    f"{draft.source}, line {set_on}: '{key}' names both a reaction and a value. Formulas read the "
                    "value, where Antimony would read the rate. Rename one."
                )
        if draft.reactions[place][0].rate == NO_RATE:
            draft.fail(line, f"the reaction '{reaction.label}' has no rate. Write one after its ';'.")


def write_out_rates(draft: Draft, taken: Set[str]) -> None:
    """Where a formula names a reaction, put in its rate. `taken` are the names that mean something else."""
    reactions = {r.name: (r.rate, line) for r, line in draft.reactions if r.name and r.name not in taken}
    for array in draft.strata.arrays.keys() - taken - reactions.keys():
        if elements := draft.strata.elements(array, reactions):
            reactions[array] = chain("add", list(map(name, elements))), reactions[elements[0]][1]
    used = {key for formula, _, _ in draft.formulas() for key in formula.names if key in reactions}
    used |= {element for key in used for element in reactions[key][0].names if element in reactions}
    rates: dict[str, Formula] = {}
    try:
        for key in TopologicalSorter({key: reactions[key][0].names & used for key in sorted(used)}).static_order():
            rates[key] = reactions[key][0].substitute(rates)
    except CycleError as error:
        key = error.args[1][0]
        draft.fail(reactions[key][1], f"the rate of '{key}' refers to itself. Give '{key}' a value, as in '{key} = 1'.")
    if rates:
        draft.substitute(rates)
