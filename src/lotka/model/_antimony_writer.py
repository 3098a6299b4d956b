"""Write a `Model` as model text."""

from lotka._errors import ModelError
from lotka.model._formula import CLOCK
from lotka.model._model import Model


def write_antimony(model: Model) -> str:
    _check_clock_is_visible(model)
    reacting = [species for r in model.reactions for species, _ in r.reactants + r.products]
    defined = dict(model._definitions)
    # Reactions leave a species alone if it is marked with a '$'.
    marked = model._fixed | {species for species in reacting if species in defined}
    implied = not marked and tuple(dict.fromkeys(reacting)) == model.species
    declared = ", ".join(f"${s}" if s in marked else s for s in model.species)
    paragraphs = [
        [f"# {line}".rstrip() for line in model.description.splitlines()],
        [] if implied else [f"species {declared}"],
        [str(reaction) for reaction in model.reactions],
        [f"{key} := {formula}" for key, formula in model._definitions],
        [f"{key} = {formula}" for key, formula in model._values],
        [str(event) for event in model.events],
    ]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines) + "\n"


def _check_clock_is_visible(model: Model) -> None:
    """SBML can use the clock beside a quantity called `time`; model text cannot."""
    if "time" not in model._initial:
        return
    formulas = [
        *(reaction.rate for reaction in model.reactions),
        *(formula for _, formula in model._values + model._definitions),
        *(event.trigger for event in model.events),
        *(formula for event in model.events for _, formula in event.assignments),
    ]
    if any(CLOCK in formula.names for formula in formulas):
        raise ModelError(f"{model.name} uses both the clock and a quantity named 'time'. Rename the quantity.")
