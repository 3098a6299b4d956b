"""The ODE of a model as it is written: one equation for each indexed species, with sums over its loops."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from lotka.model._formula import ONE, Formula, apply, name, number
from lotka.model._network import Network
from lotka.model._strata import families, subscripts_of
from lotka.model.text._syntax import Loops, Subject, parse_unresolved
from lotka.model.text._written import Written, formula_text
from lotka.views.report._mathml import Row, Term, equation

_WORD = re.compile(r'"[^"]*"|[^\W\d]\w*')


def stages_of(reaction: Written) -> Formula:
    """How many a reaction with `after` has."""
    return parse_unresolved(reaction.parts[-1].rsplit(None, 1)[0][2:].strip(), "the stages")


def written_equations(network: Network, statements: Sequence[Written], symbols: dict[str, str]) -> list[Row] | None:
    """None if the text alone does not give the rates, as with compartments or a rate that is set later."""
    reactions = [each for each in statements if each.kind in ("reaction", "waiting")]
    counted = dict.fromkeys(families(key)[-1] for key in network.counted)
    free = (
        {families(key)[-1] for key in network.shown if "[" in key and not network.counted_in(key)}
        if network.fixed
        else set()
    )
    if not _rates_are_as_written(statements, reactions) or not free.isdisjoint(counted):
        return None
    effects = defaultdict(list)
    for reaction in reactions:
        for species, change in _changes(reaction):
            effects[subscripts_of(species)[0]].append((reaction, species, change))
    rows = []
    for array in (key for key in network.shown if key in counted):
        variables = _variables(network, array, [(reaction, species) for reaction, species, _ in effects[array]])
        terms = [_term(network, variables, *effect) for effect in effects[array]]
        rows.append(equation(f"{array}[{', '.join(variables)}]" if variables else array, terms, symbols))
    for rule in (each for each in statements if each.kind == "rate_rule"):
        rows.append(equation(str(rule.parts[0].key), [Term(1, rule.parts[1], (), rule.conditions)], symbols))
    return rows


def _rates_are_as_written(statements: Sequence[Written], reactions: Sequence[Written]) -> bool:
    subjects = [part for each in statements for part in each.parts if isinstance(part, Subject)]
    names = {subscripts_of(each.parts[0].key)[0] for each in reactions if each.parts[0]}
    for each in statements:
        if each.kind == "attribute" or (each.kind == "declaration" and "compartment" in each.parts):
            return False
        if each.kind in ("assignment", "definition") and subscripts_of(each.parts[0].key)[0] in names:
            return False
        if each.kind == "reaction" and (each.parts[4] is None or each.parts[5] is not None):
            return False
    for each in reactions:  # as in M[age, age], which runs through the index twice
        for subscripts in (subscripts_of(species)[1] for species, _ in _changes(each)):
            if any(subscripts.count(part) > 1 and part not in dict(each.loops) for part in subscripts):
                return False
    return not any(subject.home for subject in subjects)


def _changes(reaction: Written) -> Iterator[tuple[str, float | tuple[int, Formula]]]:
    """Each species as it is written, with its net change; or with the sign and the name of a stoichiometry."""
    net: dict[str, float] = defaultdict(float)
    for sign, side in ((-1, reaction.parts[1]), (1, reaction.parts[3])):
        for count, _, species in side or []:
            array, subscripts = subscripts_of(species)
            key = f"{array}[{', '.join(subscripts)}]" if subscripts else array
            if count is not None and count.names:
                yield key, (sign, count)
            else:
                net[key] += sign * (count or ONE).value
    yield from ((key, change) for key, change in net.items() if change)


def _loops(network: Network, reaction: Written) -> Loops:
    """With those that an index implies by standing as a subscript."""
    sides = [species for side in reaction.parts[1:4:2] for _, _, species in side or []]
    written = [*([reaction.parts[0].key] if reaction.parts[0] else []), *sides]
    implied = {part: part for key in written for part in subscripts_of(key)[1] if part in network.strata.indices}
    return (*reaction.loops, *(pair for pair in implied.items() if pair[0] not in dict(reaction.loops)))


def _variables(network: Network, array: str, uses: list[tuple[Written, str]]) -> list[str]:
    """The subscripts on the left of an equation: the first loop variables that run through its indices."""
    variables: list[str] = []
    for place, index in enumerate(network.strata.arrays.get(array, ())):
        written = ((subscripts_of(species)[1][place], dict(reaction.loops)) for reaction, species in uses)
        variable = next((part for part, loops in written if loops.get(part) == index.name), index.name)
        variables.append(_unused(variable, variables))
    return variables


def _unused(variable: str, taken: Sequence[str]) -> str:
    while variable in taken:
        variable += "′"
    return variable


def _term(
    network: Network, variables: list[str], reaction: Written, species: str, change: float | tuple[int, Formula]
) -> Term:
    """A sum over the loops, where the subscripts equal `variables`. A subscript that is a loop variable needs none."""
    (array, subscripts), loops = subscripts_of(species), _loops(network, reaction)
    renamed: dict[str, str] = {}
    matches = []
    for part, index, variable in zip(subscripts, network.strata.arrays.get(array, ()), variables, strict=True):
        if dict(loops).get(part) == index.name and part not in renamed:
            renamed[part] = variable
        else:
            matches.append((part, variable))
    summed = [(key, domain) for key, domain in loops if key not in renamed]
    for key, _ in summed:
        renamed[key] = _unused(key, [*variables, *renamed.values()])
    conditions = [_renamed(condition, renamed, variables) for condition in reaction.conditions]
    conditions += [apply("eq", name(variable), name(_in_text(part, renamed))) for part, variable in matches]
    size, rate = (
        (change, _rate(reaction))
        if isinstance(change, float)
        else (change[0], apply("mul", change[1], _rate(reaction)))
    )
    bindings = tuple((renamed[key], _in_text(domain, renamed) if ".." in domain else domain) for key, domain in summed)
    return Term(size, _renamed(rate, renamed, variables), bindings, tuple(conditions))


def _rate(reaction: Written) -> Formula:
    """With `after`, individuals leave from the last stage."""
    written: Formula = reaction.parts[4]
    if reaction.kind == "reaction":
        return written
    species, stages = str(reaction.parts[1][0][2]), stages_of(reaction)
    if stages == number(1):
        return apply("div", name(species), written)
    return apply("div", apply("mul", stages, name(f"{species}{{{formula_text(stages)}}}")), written)


def _in_text(text: str, renamed: Mapping[str, str]) -> str:
    return _WORD.sub(lambda word: renamed.get(word[0], word[0]), text)


def _renamed(formula: Formula, renamed: Mapping[str, str], variables: list[str]) -> Formula:
    def rule(node: Formula) -> Formula | None:
        if node.op == "name":
            array, bracket, rest = node.value.partition("[")
            return name(array + bracket + _in_text(rest, renamed) if bracket else renamed.get(array, array))
        if node.op != "sum":
            return None
        inner = dict(renamed)
        for key, _ in node.value:
            inner[key] = _unused(key, [*variables, *inner.values()])
        loops = tuple((inner[key], _in_text(domain, inner) if ".." in domain else domain) for key, domain in node.value)
        return Formula("sum", tuple(_renamed(arg, inner, variables) for arg in node.args), loops)

    return formula.rewrite(rule)
