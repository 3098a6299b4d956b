"""What a request asks for, checked and bounded."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from lotka._checks import checked_seed, finite, positive, whole
from lotka._errors import InputError, ModelError
from lotka.compiler._countable import only_an_ode
from lotka.model._model import Model, network_of
from lotka.model._scaling import enlarged
from lotka.model.text._reader import read_antimony
from lotka.model.text._rewrite import rewritten
from lotka.model.text._syntax import clean
from lotka.ode._span import natural_span
from lotka.views.overview._questions import changing_quantities

LONGEST_TEXT = 20_000
SIZES = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000)
_MOST_SPECIES, _MOST_REACTIONS, _MOST_EVENTS, _MOST_TERMS = 40, 100, 20, 3000


@dataclass(frozen=True)
class Choices:
    """`model` is that of `text`. An `until` of None is left to the model, and `size` multiplies the population."""

    text: str
    model: Model
    until: float | None
    size: int
    seed: int

    @cached_property
    def span(self) -> float:
        return self.until or natural_span(self.model)

    @cached_property
    def sized(self) -> Model:
        """A model that only the ODE runs counts no individuals, so it keeps its size."""
        return self.model if only_an_ode(network_of(self.model)) else enlarged(self.model, self.size)

    @staticmethod
    def of(asked: Any, name: str) -> Choices:
        """The text is only ever parsed as reactions: it is never taken for a path, or for XML."""
        if not isinstance(asked, dict) or not isinstance(asked.get("text"), str):
            raise InputError("The request holds no model text. Reload the page.")
        text, values, until = clean(asked["text"]), asked.get("values") or {}, asked.get("until")
        if not isinstance(values, dict):
            raise InputError("The request holds no values by name. Reload the page.")
        if len(text) > LONGEST_TEXT:
            raise _too_large(f"{LONGEST_TEXT:,} characters of model text")
        model = read_antimony(text.encode(errors="replace").decode(), name, name)
        _check_size(model)
        if values:
            model = model.with_values({key: finite(value, key) for key, value in values.items()})
            text = rewritten(text, model, values)
        size, seed = whole(asked.get("size", 1), "size", 1, SIZES[-1]), checked_seed(asked.get("seed"))
        return Choices(text, model, None if until is None else positive(until, "until"), size, seed)


def _check_size(model: Model) -> None:
    network = network_of(model)
    if not changing_quantities(model):
        raise ModelError(f"No reaction of {model.name} changes a species. Add one, such as 'X -> 2 X; 0.5*X'.")
    formulas = [*network.rates, *network.slopes.values(), *(network.expand(event.trigger) for event in model.events)]
    formulas += [network.expand(value) for event in model.events for _, value in event.assignments]
    for count, most, what in (
        (len({*model.species, *network.slopes}), _MOST_SPECIES, "species"),
        (len(model.reactions), _MOST_REACTIONS, "reactions"),
        (len(model.events), _MOST_EVENTS, "events"),
        (sum(formula._size for formula in formulas), _MOST_TERMS, "terms in its formulas"),
    ):
        if count > most:
            raise _too_large(f"{most:,} {what}")


def _too_large(limit: str) -> InputError:
    return InputError(f"The explorer takes a model of up to {limit}. For a larger one, use lotka report or simulate.")
