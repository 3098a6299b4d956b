"""Give each `gamma_noise(sigma)` a name, which is 1 wherever no step draws it."""

from lotka.model._draft import Draft, Statements
from lotka.model._formula import Formula, name

_ADVICE = "It belongs in the rate of a reaction, as a factor: 'beta*S*I*gamma_noise(sigma)'."


def name_noises(draft: Draft) -> None:
    """Each one that is written is a noise of its own. Rates share one by way of a `:=` formula."""

    noises: Statements = {}
    lines = {node: line for formula, line, _ in draft.formulas() for node in formula.walk() if node.op == "gamma_noise"}

    def rule(node: Formula) -> Formula | None:
        if node.op != "gamma_noise":
            return None
        key = f"gamma_noise#{len(noises) + 1}"
        noises[key] = node.args[0], lines[node]
        return name(key)

    draft.change_formulas(lambda formula: formula.rewrite(rule))
    draft.noises = noises


def check_noises(draft: Draft) -> None:
    """Only as a factor does a noise of mean 1 leave the mean of a rate as it is."""
    noisy = {
        key for key, (f, _) in draft.definitions.items() if draft.sources(f, draft.definitions) & draft.noises.keys()
    }
    noisy |= draft.noises.keys()

    def is_linear(formula: Formula) -> bool:
        if formula.op == "name":
            return formula.value not in draft.definitions or is_linear(draft.definitions[formula.value][0])
        places = [place for place, arg in enumerate(formula.args) if arg.names & noisy]
        allowed = {"add": True, "neg": True, "div": places == [0], "piecewise": not any(k % 2 for k in places)}
        sources = [draft.sources(formula.args[k], draft.definitions) & draft.noises.keys() for k in places]
        allowed["mul"] = sum(map(len, sources)) == len(set[str]().union(*sources))
        return not places or (allowed.get(formula.op, False) and all(is_linear(formula.args[k]) for k in places))

    for reaction, line in draft.reactions:
        if not is_linear(reaction.rate):
            draft.fail(line, f"gamma_noise is no factor of the rate of '{reaction.label}'. {_ADVICE}")
    for formula, line, place in draft.formulas():
        if formula.names & noisy and not place.startswith(("the rate of", "the formula for")):
            draft.fail(line, f"gamma_noise cannot stand in {place}. {_ADVICE}")
