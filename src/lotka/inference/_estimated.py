"""Which of a model's values a fit estimates."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from lotka._errors import InputError
from lotka._wording import listing, option, suggestion
from lotka.model._formula import Formula
from lotka.model._model import Model, network_of
from lotka.model._network import Network
from lotka.model._strata import split_names

MOST_PARAMETERS = 20


def estimated_names(model: Model, given: str | Sequence[str] | None) -> list[str]:
    network = network_of(model)
    if given is None:
        names = _by_default(model)
    else:
        written = split_names(given) if isinstance(given, str) else [name.strip() for name in given]
        names = list(dict.fromkeys(key for name in written for key in network.elements_named(name)))
    if not 1 <= len(names) <= MOST_PARAMETERS:
        raise InputError(f"Name 1 to {MOST_PARAMETERS} parameters of {model.name} with {option('estimate')}.")
    for name in names:
        if name not in network.settable:
            indices = ",".join(index.name for index in network.strata.arrays.get(name, ()))
            hint = f" For each element, write {name}[{indices}]." if indices else suggestion(name, network.settable)
            hint = hint or f" It has {listing(network.settable)}."
            raise InputError(f"{model.name} has no parameter or species '{name}' to estimate.{hint}")
    return names


def _by_default(model: Model) -> list[str]:
    """The numbers behind the rates, the events and the observations, and those with a prior.

    What sets a start value, such as the size of the population, is left out unless it has a prior or is all there is.
    """
    network, priors = network_of(model), dict(model._priors)
    used, drawn, parameters = behind(network, driving_formulas(network)), dict(network.draws), model.parameters
    numbers = [
        key
        for key, formula in network.values
        if key in used and key in parameters and not (formula.names or key in network.moving or key in drawn)
    ]
    starting = behind_the_start(network)
    chosen = [key for key in numbers if key not in starting] or numbers
    return [key for key in network.settable if key in chosen or key in priors]


def driving_formulas(network: Network) -> list[Formula]:
    """All that act after time 0."""
    formulas = [*network.rates, *network.slopes.values(), *(sigma for _, sigma in network.noises)]
    formulas += [formula for event in network.events for formula in event.formulas]
    formulas += [arg for _, draw in network.observations for arg in draw.args]
    return formulas


def behind(network: Network, formulas: Iterable[Formula]) -> set[str]:
    """The names that the formulas read, directly or by way of parameters, `:=` formulas and their distributions."""
    reads = {key: formula.names for key, formula in network.values + network.definitions if key not in network.index}
    reads |= {key: draw.names for key, draw in network.draws if key not in network.index}
    found, waiting = set[str](), [key for formula in formulas for key in formula.names]
    while waiting:
        if (key := waiting.pop()) not in found:
            found.add(key)
            waiting += reads.get(key, ())
    return found


def behind_the_start(network: Network) -> set[str]:
    starts = [formula for key, formula in network.values if key in network.index]
    return behind(
        network, [*starts, *(arg for key, draw in network.draws if key in network.index for arg in draw.args)]
    )


def in_whole_steps(network: Network, names: Sequence[str]) -> list[str]:
    """Those that set a count, so that the likelihood of the random model is a staircase in them."""
    drawn = dict(network.draws).keys() - set(names)
    draws = [*network.draws, *network.observations, *(each for event in network.events for each in event.draws)]
    formulas = [formula for key, formula in network.values if key in network.index and key not in drawn]
    formulas += [draw.args[0] for _, draw in draws if draw.family in ("binomial", "exactly")]
    formulas += [formula for event in network.events for key, formula in event.assignments if key in network.index]
    fixed = replace(network, values=tuple(each for each in network.values if each[0] not in drawn), draws=())
    counts = behind(fixed, formulas) | set(network.species)
    return [key for key in names if key in counts]
