"""What to ask of a model, where the user has not said."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lotka._errors import InputError
from lotka._wording import listing, option, suggestion
from lotka.compiler._countable import only_an_ode
from lotka.model._model import Model, network_of
from lotka.model._roles import can_be_restocked, infected_species, mortal_groups
from lotka.ode._span import explodes
from lotka.ode._vector_field import Field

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
    """

    species: tuple[str, ...]
    infected: tuple[str, ...]
    when: str | None
    loss: str
    stop: str | None


def changing_quantities(model: Model) -> tuple[str, ...]:
    """What a page can draw: the counted species, and for a model that only the ODE runs, all with a rate rule."""
    network = network_of(model)
    counted = network.counted if model.reactions else ()
    return (*counted, *network.slopes) if only_an_ode(network) else counted


def questions_for(
    model: Model,
    until: float,
    species: Sequence[str] | None = None,
    infected: Sequence[str] | None = None,
    when: str | None = None,
) -> Questions:
    network = network_of(model)
    changing = changing_quantities(model)
    for keyword, names in (("species", species), ("infected", infected)):
        if unknown := [name for name in names or () if name not in changing]:
            name = unknown[0]
            hint = suggestion(str(name), changing) or f" It has {listing(changing)}."
            raise InputError(f"{model.name} has no changing species '{name}' for {option(keyword)}.{hint}")
    shown = tuple(dict.fromkeys(species or changing[:_MOST_SHOWN]))
    if only_an_ode(network):  # the reactions tell only a part of what happens
        return Questions(shown, tuple(infected or ()), None, "", None)
    infected = infected_species(model) if infected is None else tuple(infected)
    groups = mortal_groups(model, infected)
    if len(groups) > _MOST_GROUPS:  # patches rather than species
        groups = [[name for group in groups for name in group]]
    releasing = []
    if len(groups) > 1 and not explodes(model, until):
        releasing = [group for group in groups if explodes(model.with_values(dict.fromkeys(group, 0)), until)]
    if when is not None:
        network.condition(when, "the condition")
    first = " for the first time" if any(can_be_restocked(model, group) for group in groups) else ""
    loss = f"{when} comes true" if when else _in_words(groups, bool(infected), len(network.counted)) + first
    return Questions(shown, infected, when or _any_gone(groups), loss, _any_gone(releasing))


def _any_gone(groups: list[list[str]]) -> str | None:
    return " || ".join(f"{' + '.join(group)} == 0" for group in groups) or None


def fills_a_plane(model: Model, questions: Questions) -> bool:
    """Whether two species are drawn, and neither follows from the other."""
    return bool(len(questions.species) == 2 == np.linalg.matrix_rank(Field(network_of(model)).stoichiometry))


def _in_words(groups: list[list[str]], is_infection: bool, species: int) -> str:
    if is_infection:
        return "the infection dies out"
    if len(groups) > 1:
        return "a species dies out"
    whole = not groups or len(groups[0]) > 1 or species == 1
    return "the population dies out" if whole else f"the species {groups[0][0]} dies out"
