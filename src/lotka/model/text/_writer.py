"""Write a `Model` as model text."""

from lotka._errors import ModelError
from lotka.model._formula import CLOCK
from lotka.model._network import Network


def write_antimony(network: Network) -> str:
    _check_clock_is_visible(network)
    reacting = [species for r in network.reactions for species, _ in r.reactants + r.products]
    defined = dict(network.definitions)
    # Reactions leave a species alone if it is marked with a '$'.
    marked = network.fixed | {species for species in reacting if species in defined}
    implied = not marked and tuple(dict.fromkeys(reacting)) == network.species
    declared = ", ".join(f"${s}" if s in marked else s for s in network.species)
    paragraphs = [
        [f"# {line}".rstrip() for line in network.description.splitlines()],
        [] if implied else [f"species {declared}"],
        [str(reaction) for reaction in network.reactions],
        [f"{key} := {formula}" for key, formula in network.definitions],
        [f"{key} = {formula}" for key, formula in network.values],
        [str(event) for event in network.events],
    ]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines) + "\n"


def _check_clock_is_visible(network: Network) -> None:
    """SBML can use the clock beside a quantity called `time`; model text cannot."""
    if "time" not in network.initial:
        return
    formulas = [
        *(reaction.rate for reaction in network.reactions),
        *(formula for _, formula in network.values + network.definitions),
        *(event.trigger for event in network.events),
        *(formula for event in network.events for _, formula in event.assignments),
    ]
    if any(CLOCK in formula.names for formula in formulas):
        raise ModelError(f"{network.name} uses both the clock and a quantity named 'time'. Rename the quantity.")
