"""What to ask of a model, where the user has not said."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from lotka._errors import InputError
from lotka._wording import listing, option, suggestion
from lotka.compiler._countable import only_an_ode
from lotka.model._model import Model, network_of
from lotka.model._network import Network
from lotka.model._roles import (
    by_totals,
    can_be_restocked,
    counted_among,
    independent_totals,
    infected_species,
    mortal_groups,
)
from lotka.model._strata import families
from lotka.ode._span import explodes
from lotka.views._groups import Groups, groups_in, leading_groups, spelled
from lotka.views._quantities import is_stratified, usual_incidence

_MOST_SHOWN = 6
_MOST_GROUPS = 8


@dataclass(frozen=True)
class Questions:
    """
    Attributes:
        species: Those to draw.
        infected: Those that carry an infection, if there is one.
        when: The condition of extinction, if there can be any.
        loss: That condition in words, such as "the infection dies out".
        stop: The losses at which runs must end, because a survivor would multiply without bound.
        incidence: The counts of reactions to draw.
        groups: What to draw by group.
    """

    species: tuple[str, ...]
    infected: tuple[str, ...]
    when: str | None
    loss: str
    stop: str | None
    incidence: tuple[str, ...]
    groups: tuple[Groups, ...]

    def is_infected(self, key: str) -> bool:
        return any(family in self.infected for family in families(key))


def changing_quantities(model: Model) -> tuple[str, ...]:
    """What a page can draw: the counted species, and for a model that only the ODE runs, all with a rate rule.

    Elements and stages go by their totals.
    """
    network = network_of(model)
    counted = network.counted if model.reactions else ()
    species, changing = set(network.species), (*counted, *network.slopes) if only_an_ode(network) else counted
    totals = dict.fromkeys(families(key)[-1] if key in species else key for key in changing)
    return tuple(
        sorted(totals, key=lambda key: network.species.index(key) if key in species else len(species))
        if is_stratified(network)
        else totals
    )


def questions_for(
    model: Model,
    until: float,
    species: Sequence[str] | None = None,
    infected: Sequence[str] | None = None,
    when: str | None = None,
) -> Questions:
    network, changing = network_of(model), changing_quantities(model)
    shown, incidence, grouped = _sorted_out(network, changing, species or ())
    named = [key for each in infected or () for key in _known(network, changing, each, "infected")]
    if only_an_ode(network):  # the reactions tell only a part of what happens
        infected = named
    else:
        infected = infected_species(model) if infected is None else by_totals(network, counted_among(network, named))
    if not species:
        incidence = usual_incidence(network)[:_MOST_SHOWN]
    shown = shown or list(changing[:_MOST_SHOWN])
    grouped = grouped or list(filter(None, [leading_groups(network, shown, infected)]))
    drawn = Questions(tuple(shown), tuple(infected), None, "", None, tuple(incidence), tuple(grouped))
    if only_an_ode(network):
        return drawn
    groups = mortal_groups(model, infected)
    if len(groups) > _MOST_GROUPS:  # patches rather than species
        groups = [[name for group in groups for name in group]]
    releasing = []
    if len(groups) > 1 and not explodes(model, until):
        releasing = [group for group in groups if explodes(model.with_values(dict.fromkeys(group, 0)), until)]
    if when is not None:
        network.condition(when, "the condition")
    first = " for the first time" if any(can_be_restocked(model, group) for group in groups) else ""
    loss = f"{when} comes true" if when else _in_words(groups, bool(infected), len(changing)) + first
    return replace(drawn, when=when or _any_gone(groups), loss=loss, stop=_any_gone(releasing))


def _sorted_out(
    network: Network, changing: Sequence[str], names: Sequence[str]
) -> tuple[list[str], list[str], list[Groups]]:
    """The species, the counts of reactions, and the quantities by group. `I[age]` brings its total."""
    species, incidence, grouped = [], [], []
    for key in dict.fromkeys(names):
        if groups := groups_in(network, key):
            grouped.append(groups)
            species += [groups.name] if groups.name in changing else []
        elif isinstance(key, str) and ("count(" in key or spelled(network, key) in network.incidence):
            network.formula_for(key)
            incidence.append(key)
        else:
            species += _known(network, changing, key, "species")
    return list(dict.fromkeys(species)), incidence, grouped


def _known(network: Network, changing: Sequence[str], name: str, keyword: str) -> list[str]:
    keys = network.elements_named(name) if isinstance(name, str) else []
    if keys and all(key in changing or (key in network.shown and families(key)[-1] in changing) for key in keys):
        return keys
    hint = suggestion(str(name), changing) or f" It has {listing(changing)}."
    raise InputError(f"{network.name} has no changing species '{name}' for {option(keyword)}.{hint}")


def _any_gone(groups: list[list[str]]) -> str | None:
    return " || ".join(f"{' + '.join(group)} == 0" for group in groups) or None


def fills_a_plane(model: Model, questions: Questions) -> bool:
    """Whether two species are drawn, and neither follows from the other."""
    return (
        len({families(key)[-1] for key in questions.species})
        == len(questions.species)
        == 2
        == independent_totals(model)
    )


def _in_words(groups: list[list[str]], is_infection: bool, species: int) -> str:
    if is_infection:
        return "the infection dies out"
    if len(groups) > 1:
        return "a species dies out"
    whole = not groups or len(groups[0]) > 1 or species == 1
    return "the population dies out" if whole else f"the species {groups[0][0]} dies out"
