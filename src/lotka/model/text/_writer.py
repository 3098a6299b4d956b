"""Write a `Model` as model text."""

from lotka._errors import ModelError
from lotka.model._formula import CLOCK
from lotka.model._network import Network
from lotka.model._parts import ODE_ONLY_NOTE


def write_antimony(network: Network, origin: str | None) -> str:
    _check_clock_is_visible(network)
    reacting = [species for r in network.reactions for species, _ in r.reactants + r.products]
    ruled = dict(network.definitions + network.rate_rules)
    # Reactions leave a species alone if it is marked with a '$'.
    marked = network.fixed | {species for species in reacting if species in ruled}
    implied = not marked and tuple(dict.fromkeys(reacting)) == network.species
    declared = ", ".join(f"${s}" if s in marked else s for s in network.species)
    # Undeclared, a value that bears a reaction's name might be read as its rate.
    namesakes = [r.name for r in network.reactions if r.name in network.initial and r.name not in r.rate.names]
    draws = dict(network.draws)
    paragraphs = [
        [f"# {line}".rstrip() for line in network.description.splitlines()],
        [f"origin {origin}"] if origin else [],
        [] if implied else [f"species {declared}"],
        [f"formula {key}" for key in namesakes],
        [str(reaction) for reaction in network.reactions],
        [*(f"{key} := gamma_noise({sigma})" for key, sigma in network.noises), *network.rules],
        [f"{key} ~ {draws[key]}" if key in draws else f"{key} = {formula}" for key, formula in network.values],
        [str(event) for event in network.events],
        [f"observe {key} ~ {draw}" for key, draw in network.observations],
        [f"prior {key} ~ {draw}" for key, draw in network.priors],
        [f'model notes "{ODE_ONLY_NOTE}{network.ode_only}"'] if network.ode_only else [],
    ]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines) + "\n"


def _check_clock_is_visible(network: Network) -> None:
    """SBML can use the clock beside a quantity called `time`; model text cannot."""
    if "time" not in network.initial:
        return
    formulas = [
        *(reaction.rate for reaction in network.reactions),
        *(formula for _, formula in network.values + network.definitions + network.rate_rules),
        *(formula for event in network.events for formula in event.formulas),
    ]
    if any(CLOCK in formula.names for formula in formulas):
        raise ModelError(f"{network.name} uses both the clock and a quantity named 'time'. Rename the quantity.")
