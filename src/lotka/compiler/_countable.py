"""Whether a model can be run by counting individuals, as random runs and the master equation do."""

from lotka._errors import ModelError
from lotka._wording import listing, setting
from lotka.model._network import Network


def only_an_ode(network: Network) -> str | None:
    """Why only the ODE can run the model, if so."""
    if feature := network.ode_only:
        return f"it has {feature}"
    for key in network.slopes:
        if key in network.species:
            return f"the species '{key}' has a rate rule"
    for key in network.slopes:
        if species := sorted(influences(network, {key}) & network.index.keys()):
            return f"the parameter '{key}' has a rate rule, and depends on the species {listing(species)}"
    return None if network.counted else "it has no species that reactions can change"


def require_countable(network: Network) -> None:
    if reason := only_an_ode(network):
        raise ModelError(
            f"{network.name} has no random runs or exact probabilities, because {reason}. "
            f"Solve its ODE: simulate with {setting('method', 'ode')}."
        )


def influences(network: Network, keys: set[str]) -> set[str]:
    """These names, and all that their course depends on through rate rules and events."""
    while True:
        formulas = [slope for key, slope in network.slopes.items() if key in keys]
        for event in network.events:
            if values := [value for target, value in event.assignments if target in keys]:
                formulas += map(network.expand, [event.trigger, *values, *filter(None, [event.priority])])
        more = keys.union(*(formula.names for formula in formulas))
        if more == keys:
            return keys
        keys = more
