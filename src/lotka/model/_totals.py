"""Make the bare name of an indexed species or value stand for the sum of its elements."""

from collections import defaultdict
from dataclasses import replace

from lotka.model._counters import is_counter
from lotka.model._draft import Draft
from lotka.model._formula import ZERO, Formula, chain, name
from lotka.model._strata import subscripts_of


def define_totals(draft: Draft) -> None:
    """The totals of species are species too, which come before all elements. Other totals are defined if used."""
    groups: dict[str, list[str]] = defaultdict(list)
    for key in dict.fromkeys([*draft.species, *draft.values, *draft.definitions, *draft.rate_rules]):
        if (array := subscripts_of(key)[0]) != key:
            groups[array].append(key)
    arrays = {array: draft.strata.elements(array, keys) for array, keys in groups.items()}
    _refuse_totals_in_reactions(draft, arrays)
    used = {key for formula, _, _ in draft.formulas() for key in formula.names}
    order = dict.fromkeys(subscripts_of(key)[0] for key in draft.species)
    for array, keys in arrays.items():
        _spread_over_elements(draft, array, keys)
        first = draft.sources(name(keys[0]), draft.definitions)
        if array in order or array in used or any(map(is_counter, first)):
            parts = [name(part) for key in keys for part in draft.strata.stages.get(key, [key])]
            draft.definitions[array] = chain("add", parts), 0
    draft.species = order | dict.fromkeys(key for array in order for key in arrays.get(array, ()))


def _refuse_totals_in_reactions(draft: Draft, arrays: dict[str, list[str]]) -> None:
    for terms, (reaction, line) in zip(draft.terms, draft.reactions, strict=True):
        if totals := [term.species for term in terms if term.species in arrays]:
            example = arrays[totals[0]][0]
            draft.fail(
                line, f"'{reaction.label}' takes or makes the total '{totals[0]}'. Name an element, as {example}."
            )


def _spread_over_elements(draft: Draft, array: str, keys: list[str]) -> None:
    """A total can be given only as 0, which is then the value of each element that has none of its own."""
    indices = ", ".join(index.name for index in draft.strata.arrays[array])
    advice = f"'{array}' is the total of {array}[{indices}], so it cannot be set."
    for table in (draft.values, draft.definitions, draft.rate_rules):
        if array in table:
            formula, line = table.pop(array)
            if table is not draft.values or formula != ZERO:
                draft.fail(line, f"{advice} Set an element, or each of them by '{array}[{indices}] = ...'.")
            table.update((key, (ZERO, line)) for key in keys if key not in table and key not in draft.definitions)
    if array in draft.fixed:
        draft.fixed.update(keys)
    for place, (event, line) in enumerate(draft.events):
        assigned = dict(event.assignments)
        if array in assigned:
            if assigned.pop(array) != ZERO:
                draft.fail(line, f"{advice} Put the event in a loop, and set each element.")
            draft.events[place] = replace(event, assignments=(*assigned.items(), *((key, ZERO) for key in keys))), line


def check_written_out_size(draft: Draft, limit: int) -> None:
    """A total in every rate makes the model grow with the square of the number of labels."""
    sizes: dict[str, int] = {}

    def size_of(formula: Formula) -> int:
        for key in formula.names & draft.definitions.keys() - sizes.keys():
            sizes[key] = 0  # a circle is reported later
            sizes[key] = size_of(draft.definitions[key][0])
        return formula._size + sum(sizes.get(key, 0) for key in formula.names)

    total = 0
    for formula, line, _ in draft.formulas():
        total += size_of(formula)
        if total > 2 * limit:
            draft.fail(
                line,
                f"with its totals and := formulas written out, the model passes the limit of {2 * limit:,} terms here. "
                "Use fewer labels.",
            )
